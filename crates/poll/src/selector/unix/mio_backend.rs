//! Edge-triggered epoll and kqueue, through mio.

use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::time::Duration;

use mio::Interest;
use mio::unix::SourceFd;

use super::{PollerHandle, kernel};
use crate::selector::mio_events::{self, MioPoller, token};
use crate::selector::{Backend, Capabilities, Events, Ready, Registration};

/// Registers a descriptor once, and from then on reports each change of it.
pub struct MioBackend(MioPoller);

impl MioBackend {
    /// Opens an epoll or kqueue descriptor.
    pub fn new() -> io::Result<Self> {
        MioPoller::new().map(Self)
    }
}

fn interest(registration: Registration) -> Interest {
    let interest = mio_events::interest(registration.interest);
    if interest.is_readable() {
        interest | kernel::READ
    } else {
        interest
    }
}

impl Backend for MioBackend {
    fn capabilities(&self) -> Capabilities {
        Capabilities {
            needs_arm: false,
            short_read_drains: kernel::SHORT_READ_DRAINS,
        }
    }

    fn add(&mut self, registration: Registration) -> io::Result<()> {
        let source = &mut SourceFd(&registration.descriptor().as_raw_fd());
        let registry = self.0.poll.registry();
        let result = registry.register(source, token(registration.key), interest(registration));
        // kqueue takes each direction as a filter of its own, and may have refused only one.
        if result.as_ref().is_err_and(super::is_refusal) {
            self.remove(registration);
        }
        result
    }

    fn arm(&mut self, registration: Registration, _awaited: Ready) -> io::Result<()> {
        // Modifying a registration makes the kernel look at the descriptor's present state.
        let source = &mut SourceFd(&registration.descriptor().as_raw_fd());
        let registry = self.0.poll.registry();
        registry.reregister(source, token(registration.key), interest(registration))
    }

    fn remove(&mut self, registration: Registration) {
        // Closing would not do: epoll watches the open file, which other descriptors keep alive.
        let source = &mut SourceFd(&registration.descriptor().as_raw_fd());
        let _ = self.0.poll.registry().deregister(source);
    }

    fn wait(&mut self, events: &mut Events, timeout: Option<Duration>) -> io::Result<()> {
        self.0.wait(events, timeout)
    }

    fn poller(&self) -> Option<PollerHandle<'_>> {
        Some(PollerHandle(self.0.poll.registry().as_fd()))
    }
}
