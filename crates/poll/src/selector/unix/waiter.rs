//! Waiting on a backend's own descriptor.

use std::io::{self, PipeReader, PipeWriter, Write};
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};

use tidepoll_sys::errno::retry;

/// A descriptor that is readable while its backend has something.
#[derive(Clone, Copy, Debug)]
pub struct PollerHandle<'backend>(pub BorrowedFd<'backend>);

impl<'backend> PollerHandle<'backend> {
    /// The descriptor that another event loop can watch.
    pub fn descriptor(&self) -> Option<BorrowedFd<'backend>> {
        Some(self.0)
    }
}

pub struct Waiter {
    poller: RawFd,
    interrupted: PipeReader,
    interrupter: PipeWriter,
}

impl Waiter {
    /// # Safety
    ///
    /// The backend has to outlive every [`wait`](Self::wait).
    pub unsafe fn new(poller: PollerHandle) -> io::Result<Self> {
        let (interrupted, interrupter) = io::pipe()?;
        Ok(Self {
            poller: poller.0.as_raw_fd(),
            interrupted,
            interrupter,
        })
    }

    /// Returns when the backend may have something. It takes no event from it.
    pub fn wait(&self) {
        let mut watched = [self.poller, self.interrupted.as_raw_fd()].map(|fd| libc::pollfd {
            fd,
            events: libc::POLLIN,
            revents: 0,
        });
        // A failure counts as readiness: a wake-up too many is harmless, and a lost one is not.
        // SAFETY: the array has the two elements that the call is told of.
        let _ = retry(|| unsafe { libc::poll(watched.as_mut_ptr(), 2, -1) });
    }

    /// Ends the current wait, or else the next.
    pub fn interrupt(&self) {
        // One byte fits an empty pipe whose reader is open, so this cannot fail.
        let _ = (&self.interrupter).write_all(&[0]);
    }
}
