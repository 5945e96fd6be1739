//! One descriptor behind an edge-triggered poller of its own.

use std::io;
use std::time::Duration;

use tidepoll_sys::RawDescriptor;

use super::{Backend, Events, MioBackend, Ready, Registration};

/// Turns a condition that persists into one event for each change, whatever backend watches this.
///
/// That backend never touches the descriptor itself. It may be closed first, and keeps its mode.
pub struct EdgeTriggered {
    poller: MioBackend,
    descriptor: RawDescriptor,
    events: Events,
}

impl EdgeTriggered {
    /// The descriptor's present state counts as its first change. Windows has no such poller.
    pub fn of(watched: Registration) -> io::Result<Self> {
        let mut poller = MioBackend::new()?;
        let descriptor = poller.poller().and_then(|poller| poller.descriptor());
        let descriptor = descriptor.ok_or(io::ErrorKind::Unsupported)?;
        poller.add(watched)?;
        Ok(Self {
            poller,
            descriptor,
            events: Events::new(),
        })
    }

    /// What is readable when [`take`](Self::take) has something.
    pub fn descriptor(&self) -> RawDescriptor {
        self.descriptor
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
