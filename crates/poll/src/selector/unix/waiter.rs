//! Waiting on a backend's own descriptor.

use std::io::{self, PipeReader, PipeWriter, Write};
use std::os::fd::{AsRawFd, RawFd};

use tidepoll_sys::errno::uninterrupted;

use super::check;

/// A descriptor that is readable while its backend has something.
#[derive(Clone, Copy, Debug)]
pub struct PollerHandle(pub RawFd);

impl PollerHandle {
    /// The descriptor that another event loop can watch.
    pub fn descriptor(&self) -> Option<RawFd> {
        Some(self.0)
    }
}

pub struct Waiter {
    poller: PollerHandle,
    interrupted: PipeReader,
    interrupter: PipeWriter,
}

impl Waiter {
    pub fn new(poller: PollerHandle) -> io::Result<Self> {
        let (interrupted, interrupter) = io::pipe()?;
        Ok(Self {
            poller,
            interrupted,
            interrupter,
        })
    }

    /// Returns when the backend may have something. It takes no event from it.
    pub fn wait(&self) {
        let mut watched = [self.poller.0, self.interrupted.as_raw_fd()].map(|fd| libc::pollfd {
            fd,
            events: libc::POLLIN,
            revents: 0,
        });
        // A failure counts as readiness: a wake-up too many is harmless, and a lost one is not.
        // SAFETY: the array has the two elements that the call is told of.
        let _ = uninterrupted(|| check(unsafe { libc::poll(watched.as_mut_ptr(), 2, -1) }));
    }

    /// Ends the current wait, or else the next.
    pub fn interrupt(&self) {
        // One byte fits an empty pipe whose reader is open, so this cannot fail.
        let _ = (&self.interrupter).write_all(&[0]);
    }
}
