//! One registration, and the route by which its readiness arrives.

use std::io;

use super::sys::{self, Foreign, Relay};
use super::{Backend, Capabilities, Event, Events, Key, Ready, Registration};
use crate::RawDescriptor;

enum Route {
    /// One of tidepoll's own sockets, which the backend watches as it is.
    Owned(RawDescriptor),
    /// The backend watches a duplicate.
    Foreign(Foreign),
    /// The backend cannot watch the duplicate, and watches a thread that can.
    Relayed(Box<Relay>),
    /// A file, which never blocks.
    AlwaysReady,
}

pub struct Entry {
    key: Key,
    interest: Ready,
    /// The directions that were armed and have not been delivered since.
    awaited: Ready,
    route: Route,
}

impl Entry {
    fn new(key: Key, interest: Ready, route: Route) -> Self {
        Self {
            key,
            interest,
            awaited: Ready::NONE,
            route,
        }
    }

    pub fn owned(backend: &mut dyn Backend, socket: Registration) -> io::Result<Self> {
        backend.add(socket)?;
        let route = Route::Owned(socket.descriptor);
        Ok(Self::new(socket.key, socket.interest, route))
    }

    pub fn foreign(backend: &mut dyn Backend, original: Registration) -> io::Result<Self> {
        let Registration { key, interest, .. } = original;
        let Some(foreign) = Foreign::open(original.descriptor)? else {
            return Ok(Self::new(key, interest, Route::AlwaysReady));
        };
        if foreign.is_watchable() {
            match backend.add(Registration {
                descriptor: foreign.descriptor(),
                ..original
            }) {
                Ok(()) => return Ok(Self::new(key, interest, Route::Foreign(foreign))),
                Err(error) if sys::is_refusal(&error) => {}
                Err(error) => return Err(error),
            }
        }
        let relay = Box::new(Relay::start(foreign)?);
        let entry = Self::new(key, interest, Route::Relayed(relay));
        entry.add_to(backend)?;
        Ok(entry)
    }

    /// What the backend watches for this entry.
    #[inline]
    fn watched(&self) -> Option<Registration> {
        let (descriptor, interest) = match &self.route {
            Route::Owned(socket) => (*socket, self.interest),
            Route::Foreign(foreign) => (foreign.descriptor(), self.interest),
            Route::Relayed(relay) => (relay.descriptor(), Ready::READ),
            Route::AlwaysReady => return None,
        };
        Some(Registration {
            key: self.key,
            descriptor,
            interest,
        })
    }

    pub fn owned_socket(&self) -> Option<RawDescriptor> {
        match self.route {
            Route::Owned(socket) => Some(socket),
            _ => None,
        }
    }

    pub fn capabilities(&self, backend: &dyn Backend) -> Capabilities {
        match self.route {
            Route::Owned(_) | Route::Foreign(_) => backend.capabilities(),
            Route::Relayed(_) | Route::AlwaysReady => Capabilities::ONE_SHOT,
        }
    }

    pub fn add_to(&self, backend: &mut dyn Backend) -> io::Result<()> {
        self.watched().map_or(Ok(()), |it| backend.add(it))
    }

    pub fn remove_from(&self, backend: &mut dyn Backend) {
        if let Some(watched) = self.watched() {
            backend.remove(watched);
        }
    }

    #[inline]
    pub fn arm(
        &mut self,
        backend: &mut dyn Backend,
        directions: Ready,
        events: &mut Events,
    ) -> io::Result<()> {
        if directions.is_empty() || !self.interest.contains(directions) {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        let added = directions - self.awaited;
        if added.is_empty() {
            return Ok(());
        }
        match &self.route {
            Route::AlwaysReady => events.push_back(Event {
                key: self.key,
                ready: added,
            }),
            Route::Relayed(relay) => relay.arm(added)?,
            Route::Owned(_) | Route::Foreign(_) => {}
        }
        self.arm_backend(backend, self.awaited | added)?;
        self.awaited |= added;
        Ok(())
    }

    #[inline]
    fn arm_backend(&self, backend: &mut dyn Backend, awaited: Ready) -> io::Result<()> {
        let Some(watched) = self.watched() else {
            return Ok(());
        };
        match self.route {
            Route::Relayed(_) => backend.arm(watched, Ready::READ),
            _ => backend.arm(watched, awaited),
        }
    }

    /// Arms `backend` for what is still awaited. Should that fail, returns those directions, to be
    /// reported as ready: their waiters then arm again, and get the error themselves.
    pub fn resume(&self, backend: &mut dyn Backend) -> Option<Event> {
        let failed = !self.awaited.is_empty() && self.arm_backend(backend, self.awaited).is_err();
        failed.then_some(Event {
            key: self.key,
            ready: self.awaited,
        })
    }

    /// Turns the backend's report into the one to deliver.
    #[inline]
    pub fn accept(&mut self, backend: &mut dyn Backend, reported: Ready) -> Ready {
        let Route::Relayed(relay) = &self.route else {
            self.awaited = self.awaited - reported;
            return reported;
        };
        let mut ready = relay.take();
        self.awaited = self.awaited - ready;
        if let Some(event) = self.resume(backend) {
            ready |= event.ready;
            self.awaited = Ready::NONE;
        }
        ready
    }
}
