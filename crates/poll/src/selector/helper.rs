//! A thread that waits on a backend, where the host's loop cannot.

use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

use super::PollerHandle;
use super::sys::Waiter;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Watching,
    /// The poller stays readable until the owner has polled, so watching it now would spin.
    Signaled,
    Stopping,
}

struct Shared {
    waiter: Waiter,
    phase: Mutex<Phase>,
    changed: Condvar,
}

impl Shared {
    fn phase(&self) -> MutexGuard<'_, Phase> {
        self.phase.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns whether the phase was `from`.
    fn advance(&self, from: Phase, to: Phase) -> bool {
        let mut phase = self.phase();
        let matched = *phase == from;
        if matched {
            *phase = to;
        }
        matched
    }

    fn run(&self, signal: impl Fn()) {
        loop {
            self.waiter.wait();
            if !self.advance(Phase::Watching, Phase::Signaled) {
                return;
            }
            signal();
            let resumed = self
                .changed
                .wait_while(self.phase(), |phase| *phase == Phase::Signaled);
            if *resumed.unwrap_or_else(PoisonError::into_inner) == Phase::Stopping {
                return;
            }
        }
    }
}

/// Signals once when a backend has something, and then pauses until it is resumed.
/// Dropping it ends the thread.
pub struct Helper {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl Helper {
    /// Starts the thread, which is where `signal` runs.
    ///
    /// # Safety
    ///
    /// The helper has to be dropped before the backend is dropped or made to block.
    pub unsafe fn start(
        poller: PollerHandle,
        signal: impl Fn() + Send + 'static,
    ) -> io::Result<Self> {
        let shared = Arc::new(Shared {
            // SAFETY: up to the caller.
            waiter: unsafe { Waiter::new(poller) }?,
            phase: Mutex::new(Phase::Watching),
            changed: Condvar::new(),
        });
        let theirs = Arc::clone(&shared);
        let thread = spawn("tidepoll-helper", move || theirs.run(signal))?;
        Ok(Self {
            shared,
            thread: Some(thread),
        })
    }

    /// Whether it has signaled and waits to be resumed.
    pub fn has_signaled(&self) -> bool {
        *self.shared.phase() == Phase::Signaled
    }

    /// Goes back to watching. If the backend still has something, it signals again at once.
    pub fn resume(&self) {
        if self.shared.advance(Phase::Signaled, Phase::Watching) {
            self.shared.changed.notify_one();
        }
    }
}

impl Drop for Helper {
    fn drop(&mut self) {
        *self.shared.phase() = Phase::Stopping;
        self.shared.changed.notify_one();
        self.shared.waiter.interrupt();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

/// Starts a thread that does little but wait.
pub(super) fn spawn(name: &str, run: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    let builder = thread::Builder::new().name(name.into());
    // The system says `EAGAIN` when it is out of threads, which would pass for "would block".
    let spawned = builder.stack_size(256 * 1024).spawn(run);
    spawned.map_err(|_| io::ErrorKind::OutOfMemory.into())
}
