//! One call that may block, on a thread of its own.

use std::sync::mpsc::{self, Receiver};
use std::{io, thread};

use super::{close, socket_pair, sys, write};
use crate::RawDescriptor;

/// A call that is under way. Dropping this leaves the call to finish alone.
pub struct BlockingTask<T> {
    waker: End,
    outcome: Receiver<io::Result<T>>,
}

impl<T: Send + 'static> BlockingTask<T> {
    /// Starts `call`. What it has captured is dropped before the waker fires.
    pub fn start(call: impl FnOnce() -> io::Result<T> + Send + 'static) -> io::Result<Self> {
        let [waker, far_end] = socket_pair()?.map(End);
        let (sender, outcome) = mpsc::channel();
        sys::stay_loaded();
        thread::Builder::new()
            .name("tidepoll-task".into())
            .spawn(move || {
                let _ = sender.send(call());
                far_end.wake();
            })?;
        Ok(Self { waker, outcome })
    }

    /// The descriptor that becomes readable when the call has ended.
    pub fn wait_descriptor(&self) -> RawDescriptor {
        self.waker.0
    }

    /// The outcome, once, after the call has ended.
    pub fn collect(&self) -> Option<io::Result<T>> {
        match self.outcome.try_recv() {
            Ok(outcome) => Some(outcome),
            Err(mpsc::TryRecvError::Empty) => None,
            Err(mpsc::TryRecvError::Disconnected) => Some(Err(io::Error::other("no outcome"))),
        }
    }
}

struct End(RawDescriptor);

impl End {
    /// The close alone would go unheard for as long as a forked child has a copy.
    fn wake(self) {
        let _ = write(self.0, &[0]);
    }
}

impl Drop for End {
    fn drop(&mut self) {
        let _ = close(self.0);
    }
}
