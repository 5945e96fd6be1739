//! Translation to and from mio's types, for each mechanism that mio drives.

use std::io;
use std::time::Duration;

use mio::Interest;

use super::{Event, Events, Key, Ready};

/// A token that is no registration's, for a waker.
pub const WAKER_TOKEN: mio::Token = mio::Token(usize::MAX);

/// What does not fit stays in the kernel until the next wait.
const BATCH: usize = 1024;

const _: () = assert!(usize::BITS >= 64, "a mio token has to hold a whole key");

pub fn token(key: Key) -> mio::Token {
    mio::Token(key.to_bits() as usize)
}

pub fn interest(directions: Ready) -> Interest {
    match directions {
        Ready::READ => Interest::READABLE,
        Ready::WRITE => Interest::WRITABLE,
        _ => Interest::READABLE | Interest::WRITABLE,
    }
}

/// A `mio::Poll` and the buffer that it fills.
pub struct MioPoller {
    pub poll: mio::Poll,
    batch: mio::Events,
}

impl MioPoller {
    pub fn new() -> io::Result<Self> {
        Ok(Self {
            poll: mio::Poll::new()?,
            batch: mio::Events::with_capacity(BATCH),
        })
    }

    pub fn wait(&mut self, events: &mut Events, timeout: Option<Duration>) -> io::Result<()> {
        self.poll.poll(&mut self.batch, timeout)?;
        let reported = self
            .batch
            .iter()
            .filter(|event| event.token() != WAKER_TOKEN);
        events.extend(reported.map(|event| Event {
            key: Key::from_bits(event.token().0 as u64),
            ready: readiness(event),
        }));
        Ok(())
    }
}

#[inline]
fn readiness(event: &mio::event::Event) -> Ready {
    // These can come with neither direction: a full pipe whose reader has gone gives `ERR` alone.
    if event.is_error() || event.is_read_closed() || event.is_write_closed() || event.is_priority()
    {
        return Ready::ALL;
    }
    Ready::READ.when(event.is_readable()) | Ready::WRITE.when(event.is_writable())
}
