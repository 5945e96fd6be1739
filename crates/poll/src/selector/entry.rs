//! One registration, and the route by which its readiness arrives.

use std::io;

use tidepoll_sys::RawDescriptor;
use tidepoll_sys::fd::Direction;
use tidepoll_sys::probe::{self, Readiness};

use super::edge_triggered::EdgeTriggered;
use super::priority::Priority;
use super::sys::{self, Foreign, SelectThread};
use super::{Backend, Capabilities, Event, Events, Key, Ready, Registration};

/// A connection's end takes this many events of an error or a hang-up. With more in a row, the
/// condition is taken to persist: it does not end the operations that it wakes.
const TRANSIENT_HANG_UPS: u8 = 2;

enum Route {
    /// One of tidepoll's own sockets, which the backend watches as it is.
    Owned(RawDescriptor),
    /// The backend watches a duplicate.
    Foreign(Foreign),
    /// The backend cannot watch the duplicate, and watches a thread that can.
    Thread(Box<SelectThread>),
    /// The backend watches a poller of priority events.
    Priority(Box<Priority>),
    /// A file, which never blocks.
    AlwaysReady,
    /// The priority events of such a file.
    NeverReady,
}

pub struct Entry {
    key: Key,
    interest: Ready,
    /// The directions that were armed and have not been delivered since.
    awaited: Ready,
    /// How many events in a row had an error or a hang-up.
    hang_ups: u8,
    /// What the backend watches in place of an `Owned` or `Foreign` route's descriptor.
    edge_triggered: Option<Box<EdgeTriggered>>,
    route: Route,
}

impl Entry {
    fn new(key: Key, interest: Ready, route: Route) -> Self {
        Self {
            key,
            interest,
            awaited: Ready::NONE,
            hang_ups: 0,
            edge_triggered: None,
            route,
        }
    }

    pub fn owned(backend: &mut dyn Backend, socket: Registration) -> io::Result<Self> {
        backend.add(socket)?;
        let route = Route::Owned(socket.descriptor);
        Ok(Self::new(socket.key, socket.interest, route))
    }

    pub fn foreign(
        backend: &mut dyn Backend,
        original: Registration,
        keep_mode: bool,
    ) -> io::Result<Self> {
        let Registration { key, interest, .. } = original;
        let Some(foreign) = Foreign::open(original.descriptor, keep_mode)? else {
            return Ok(Self::new(key, interest, Route::AlwaysReady));
        };
        if foreign.is_watchable() {
            let watched = Registration {
                descriptor: foreign.descriptor(),
                ..original
            };
            let added = if foreign.is_duplicate() && (!keep_mode || backend.keeps_mode()) {
                backend.add(watched).map(|()| None)
            } else {
                add_edge_triggered(backend, watched).map(Some)
            };
            match added {
                Ok(edge_triggered) => {
                    let entry = Self::new(key, interest, Route::Foreign(foreign));
                    return Ok(Self {
                        edge_triggered,
                        ..entry
                    });
                }
                Err(error) if sys::is_refusal(&error) => {}
                Err(error) => return Err(error),
            }
        }
        let thread = Box::new(SelectThread::start(foreign)?);
        let entry = Self::new(key, interest, Route::Thread(thread));
        entry.add_to(backend)?;
        Ok(entry)
    }

    pub fn priority(
        backend: &mut dyn Backend,
        key: Key,
        original: RawDescriptor,
        keep_mode: bool,
    ) -> io::Result<Self> {
        let priority = Priority::open(original, keep_mode)?;
        let route = priority.map_or(Route::NeverReady, |it| Route::Priority(Box::new(it)));
        let entry = Self::new(key, Ready::READ, route);
        entry.add_to(backend)?;
        Ok(entry)
    }

    /// What the backend watches for this entry.
    #[inline]
    fn watched(&self) -> Option<Registration> {
        let (descriptor, interest) = match (&self.edge_triggered, &self.route) {
            (Some(edge_triggered), _) => (edge_triggered.descriptor(), Ready::READ),
            (_, Route::Owned(socket)) => (*socket, self.interest),
            (_, Route::Foreign(foreign)) => (foreign.descriptor(), self.interest),
            (_, Route::Thread(thread)) => (thread.descriptor(), Ready::READ),
            (_, Route::Priority(priority)) => (priority.descriptor(), Ready::READ),
            (_, Route::AlwaysReady | Route::NeverReady) => return None,
        };
        Some(Registration {
            key: self.key,
            descriptor,
            interest,
        })
    }

    pub fn take_priority(&mut self) -> bool {
        match &mut self.route {
            Route::Priority(priority) => priority.take(),
            _ => false,
        }
    }

    pub fn owned_socket(&self) -> Option<RawDescriptor> {
        match self.route {
            Route::Owned(socket) => Some(socket),
            _ => None,
        }
    }

    pub fn capabilities(&self, backend: &dyn Backend) -> Capabilities {
        match self.route {
            Route::Thread(_) | Route::AlwaysReady => Capabilities::ONE_SHOT,
            _ => backend.capabilities(),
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
            Route::Thread(thread) => thread.arm(added)?,
            _ => {}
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
        let is_indirect = self.edge_triggered.is_some() || matches!(self.route, Route::Thread(_));
        backend.arm(watched, if is_indirect { Ready::READ } else { awaited })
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

    /// Turns the backend's event into the one to deliver.
    #[inline]
    pub fn accept(&mut self, backend: &mut dyn Backend, reported: Ready) -> Ready {
        let ready = match (&mut self.edge_triggered, &mut self.route) {
            (Some(edge_triggered), _) => edge_triggered.take(),
            (_, Route::Thread(thread)) => {
                let ready = thread.take();
                return ready | self.await_next(backend, self.awaited - ready);
            }
            (_, Route::Priority(priority)) => {
                priority.collect();
                Ready::READ
            }
            _ => reported,
        };
        self.awaited = self.awaited - ready;
        let mut ready = if ready.contains(Ready::HANGUP) {
            self.accept_hang_up(backend)
        } else {
            self.hang_ups = 0;
            ready
        };
        // Every change is reported from here on, so data wakes a waiter that has been told to back
        // off.
        if self.edge_triggered.is_some() && backend.capabilities().needs_arm {
            ready |= self.await_next(backend, self.interest);
        }
        ready
    }

    /// Returns the directions that have to be reported now, because the backend cannot be armed.
    fn await_next(&mut self, backend: &mut dyn Backend, awaited: Ready) -> Ready {
        self.awaited = awaited;
        let failed = self.resume(backend).map_or(Ready::NONE, |it| it.ready);
        self.awaited = awaited - failed;
        failed
    }

    /// An error or a hang-up that persists is reported with only those directions that are ready in
    /// themselves, so that a waiter can tell data from a repeat of the error.
    #[cold]
    fn accept_hang_up(&mut self, backend: &mut dyn Backend) -> Ready {
        self.hang_ups = self.hang_ups.saturating_add(1);
        let descriptor = match &self.route {
            _ if self.hang_ups <= TRANSIENT_HANG_UPS => return Ready::ALL,
            Route::Owned(socket) => *socket,
            Route::Foreign(foreign) => foreign.descriptor(),
            _ => return Ready::ALL,
        };
        // A backend that looks at the state would report it at each wait. If this fails, it goes on
        // doing so, and the waiters' pauses have to do.
        if self.edge_triggered.is_none()
            && backend.capabilities().needs_arm
            && let Some(direct) = self.watched()
            && let Ok(edge_triggered) = add_edge_triggered(backend, direct)
        {
            backend.remove(direct);
            self.edge_triggered = Some(edge_triggered);
        }
        let is_ready =
            |direction| probe::readiness(descriptor, direction).ok() == Some(Readiness::Ready);
        Ready::HANGUP
            | Ready::READ.when(is_ready(Direction::Read))
            | Ready::WRITE.when(is_ready(Direction::Write))
    }
}

/// Has `backend` watch the changes of a descriptor, and not the descriptor itself.
fn add_edge_triggered(
    backend: &mut dyn Backend,
    watched: Registration,
) -> io::Result<Box<EdgeTriggered>> {
    let edge_triggered = EdgeTriggered::of(watched)?;
    backend.add(Registration {
        key: watched.key,
        descriptor: edge_triggered.descriptor(),
        interest: Ready::READ,
    })?;
    Ok(Box::new(edge_triggered))
}
