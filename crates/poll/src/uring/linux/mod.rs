//! One ring, shared by poll requests and operations.

mod exit;
mod operations;
mod polls;
mod ring;

use std::io;
use std::time::Duration;

use tidepoll_sys::BorrowedDescriptor;

use self::operations::Operations;
use self::polls::Polls;
use self::ring::{Request, Ring};
use super::{Completer, Operation};
use crate::selector::{Backend, Capabilities, Events, PollerHandle, Ready, Registration};

/// How long a closing ring waits for its operations before it cancels them once more.
const CANCEL_TIMEOUT: Duration = Duration::from_millis(10);

/// Sets up a ring, which only the calling thread may use. A kernel before 6.0 gives `EINVAL`.
pub fn open() -> io::Result<Box<dyn Backend>> {
    Ok(Box::new(Uring {
        ring: Ring::new()?,
        polls: Polls::default(),
        operations: Operations::default(),
    }))
}

struct Uring {
    ring: Ring,
    polls: Polls,
    operations: Operations,
}

impl Uring {
    fn reap(&mut self, events: &mut Events) -> io::Result<()> {
        loop {
            while let Some(completion) = self.ring.next_completion() {
                match completion.request {
                    Request::Poll(index) => {
                        events.extend(self.polls.complete(&mut self.ring, index, completion));
                    }
                    Request::Operation(number) => {
                        self.operations.complete(number, completion.result)
                    }
                    Request::Cancel => self.operations.cancel_missed(&mut self.ring),
                    Request::CancelTimer => self.operations.cancel_again(&mut self.ring),
                }
            }
            if !self.ring.refill()? {
                return Ok(());
            }
        }
    }
}

impl Backend for Uring {
    fn capabilities(&self) -> Capabilities {
        Capabilities::ONE_SHOT
    }

    fn add(&mut self, registration: Registration) -> io::Result<()> {
        // The ring would not look at the descriptor before the first wait.
        tidepoll_sys::fd::flags(registration.descriptor())?;
        self.polls.add(registration.key);
        Ok(())
    }

    fn arm(&mut self, registration: Registration, awaited: Ready) -> io::Result<()> {
        self.polls.arm(&mut self.ring, registration, awaited)
    }

    fn remove(&mut self, registration: Registration) {
        self.polls.remove(&mut self.ring, registration.key);
        // A request keeps its file open, and there may never be another wait. After a failure the
        // cancel stays queued, and the next wait or flush reports the cause.
        let _ = self.ring.submit_before_close();
    }

    fn wait(&mut self, events: &mut Events, timeout: Option<Duration>) -> io::Result<()> {
        let idle = !self.operations.has_completions();
        let timeout = if idle { timeout } else { Some(Duration::ZERO) };
        let entered = self.ring.enter(timeout);
        self.reap(events).and(entered)
    }

    fn flush(&mut self, _events: &mut Events) -> io::Result<()> {
        // What completes at once stays in the completion queue, which makes the ring readable.
        self.ring.submit()
    }

    fn poller(&self) -> Option<PollerHandle<'_>> {
        Some(PollerHandle(self.ring.descriptor()))
    }

    fn completer(&mut self) -> Option<&mut dyn Completer> {
        Some(self)
    }
}

impl Completer for Uring {
    unsafe fn start(&mut self, descriptor: BorrowedDescriptor, operation: Operation) -> u32 {
        // SAFETY: up to the caller.
        unsafe { self.operations.start(&mut self.ring, descriptor, operation) }
    }

    fn cancel(&mut self, number: u32) -> io::Result<()> {
        self.operations.cancel(&mut self.ring, number)
    }

    fn next_completion(&mut self) -> Option<(u32, i32)> {
        self.operations.next_completion()
    }

    fn collect(&mut self, number: u32, target: &mut [u8]) -> io::Result<()> {
        self.operations.collect(number, target)
    }
}

impl Drop for Uring {
    fn drop(&mut self) {
        // Their descriptors may have been closed by now, and the numbers given to others.
        for request in self.ring.withdraw() {
            if let Request::Operation(number) = request {
                self.operations.complete(number, -libc::ECANCELED);
            }
        }
        // Closing the ring cancels too, but in the background, while the buffers are being freed.
        loop {
            self.ring.cancel_all();
            let timeout = match self.operations.in_flight() {
                0 => Duration::ZERO,
                _ => CANCEL_TIMEOUT,
            };
            let entered = self.ring.enter(Some(timeout));
            let reaped = self.reap(&mut Events::new());
            if entered.and(reaped).is_err() || self.operations.in_flight() == 0 {
                return;
            }
        }
    }
}
