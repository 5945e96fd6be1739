//! One descriptor behind an edge-triggered poller of its own.

use std::io;
use std::time::Duration;

use tidepoll_sys::BorrowedDescriptor;

use super::{Backend, Events, Key, MioBackend, Ready, Registration};

/// Turns a condition that persists into one event for each change, whatever backend watches this.
///
/// That backend never touches the descriptor itself. It may be closed first, and keeps its mode.
pub struct EdgeTriggered {
    poller: MioBackend,

    events: Events,
}

impl EdgeTriggered {
    /// The descriptor's present state counts as its first change. Windows has no such poller.
    pub fn of(watched: BorrowedDescriptor, interest: Ready) -> io::Result<Self> {
        let mut poller = MioBackend::new()?;
        poller
            .poller()
            .and_then(|it| it.descriptor())
            .ok_or(io::ErrorKind::Unsupported)?;
        // SAFETY: epoll and kqueue forget a file when it is closed, and `poller` is never given the
        // number again.
        poller.add(unsafe { Registration::new(Key::from_bits(0), watched, interest) })?;
        Ok(Self {
            poller,
            events: Events::new(),
        })
    }

    /// What is readable when [`take`](Self::take) has something.
    pub fn descriptor(&self) -> BorrowedDescriptor<'_> {
        let descriptor = self.poller.poller().and_then(|it| it.descriptor());
        descriptor.expect("`of` has found one")
    }

    /// What has been reported since the last call.
    pub fn take(&mut self) -> Ready {
        match self.poller.wait(&mut self.events, Some(Duration::ZERO)) {
            Ok(()) => (self.events.drain(..)).fold(Ready::NONE, |all, event| all | event.ready),
            // A wake-up too many is harmless, and a lost one is not.
            Err(_) => Ready::ALL,
        }
    }
}
