//! One registration, and the route by which its readiness arrives.

use std::io;

use tidepoll_sys::fd::Direction;
use tidepoll_sys::probe::{self, Readiness};
use tidepoll_sys::{AsDescriptor, BorrowedDescriptor, OwnedDescriptor};

use super::edge_triggered::EdgeTriggered;
use super::priority::Priority;
use super::sys::{self, Foreign, SelectThread};
use super::{Backend, Capabilities, Event, Events, Key, Mode, Ready, Registration};

/// A connection's end takes this many events of an error or a hang-up. With more in a row, the
/// condition is taken to persist: it does not end the operations that it wakes.
const TRANSIENT_HANG_UPS: u8 = 2;

enum Route {
    /// One of tidepoll's own sockets, which the backend watches as it is.
    Owned(OwnedDescriptor),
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

    /// For a socket that the backend has been given.
    pub fn owned(key: Key, socket: OwnedDescriptor, interest: Ready) -> Self {
        Self::new(key, interest, Route::Owned(socket))
    }

    pub fn foreign(
        backend: &mut dyn Backend,
        key: Key,
        original: BorrowedDescriptor,
        interest: Ready,
        mode: Mode,
    ) -> io::Result<Self> {
        let Some(foreign) = Foreign::open(original, mode)? else {
            return Ok(Self::new(key, interest, Route::AlwaysReady));
        };
        let is_direct = mode == Mode::NonBlocking || backend.keeps_mode();
        let added = match foreign.duplicate() {
            _ if !foreign.is_watchable() => None,
            Some(duplicate) if is_direct => {
                // SAFETY: if the backend takes it, the entry keeps `foreign`.
                let watched = unsafe { Registration::new(key, duplicate, interest) };
                Some(backend.add(watched).map(|()| None))
            }
            duplicate => {
                let watched = duplicate.unwrap_or(original);
                Some(add_edge_triggered(backend, key, watched, interest).map(Some))
            }
        };
        match added {
            Some(Ok(edge_triggered)) => {
                let entry = Self::new(key, interest, Route::Foreign(foreign));
                Ok(Self {
                    edge_triggered,
                    ..entry
                })
            }
            Some(Err(error)) if !sys::is_refusal(&error) => Err(error),
            _ => {
                let thread = Box::new(SelectThread::start(foreign)?);
                let entry = Self::new(key, interest, Route::Thread(thread));
                entry.add_to(backend).map(|()| entry)
            }
        }
    }

    pub fn priority(
        backend: &mut dyn Backend,
        key: Key,
        original: BorrowedDescriptor,
        mode: Mode,
    ) -> io::Result<Self> {
        let priority = Priority::open(original, mode)?;
        let route = priority.map_or(Route::NeverReady, |it| Route::Priority(Box::new(it)));
        let entry = Self::new(key, Ready::READ, route);
        entry.add_to(backend).map(|()| entry)
    }

    /// What the backend watches for this entry.
    #[inline]
    fn watched(&self) -> Option<Registration> {
        let (descriptor, interest) = match (&self.edge_triggered, &self.route) {
            (Some(edge_triggered), _) => (edge_triggered.descriptor(), Ready::READ),
            (_, Route::Owned(socket)) => (socket.as_descriptor(), self.interest),
            (_, Route::Foreign(foreign)) => (foreign.duplicate()?, self.interest),
            (_, Route::Thread(thread)) => (thread.descriptor(), Ready::READ),
            (_, Route::Priority(priority)) => (priority.descriptor(), Ready::READ),
            (_, Route::AlwaysReady | Route::NeverReady) => return None,
        };
        // SAFETY: the entry owns each of these, and the selector takes an entry out of its backend
        // before it lets go of it.
        Some(unsafe { Registration::new(self.key, descriptor, interest) })
    }

    pub fn take_priority(&mut self) -> bool {
        match &mut self.route {
            Route::Priority(priority) => priority.take(),
            _ => false,
        }
    }

    pub fn into_owned(self) -> Option<OwnedDescriptor> {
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
            Route::Owned(socket) => Some(socket.as_descriptor()),
            Route::Foreign(foreign) => foreign.descriptor(),
            _ => return Ready::ALL,
        };
        // A backend that looks at the state would report it at each wait. If this fails, it goes on
        // doing so, and the waiters' pauses have to do.
        if self.edge_triggered.is_none()
            && backend.capabilities().needs_arm
            && let Some(direct) = self.watched()
            && let Ok(edge_triggered) =
                add_edge_triggered(backend, self.key, direct.descriptor(), self.interest)
        {
            backend.remove(direct);
            self.edge_triggered = Some(edge_triggered);
        }
        let is_ready = |direction| {
            descriptor.and_then(|it| probe::readiness(it, direction).ok()) == Some(Readiness::Ready)
        };
        Ready::HANGUP
            | Ready::READ.when(is_ready(Direction::Read))
            | Ready::WRITE.when(is_ready(Direction::Write))
    }
}

/// Has `backend` watch the changes of a descriptor, and not the descriptor itself. The result has
/// to go into the entry of `key`.
fn add_edge_triggered(
    backend: &mut dyn Backend,
    key: Key,
    watched: BorrowedDescriptor,
    interest: Ready,
) -> io::Result<Box<EdgeTriggered>> {
    let poller = Box::new(EdgeTriggered::of(watched, interest)?);
    // SAFETY: both callers put `poller` into the entry.
    backend.add(unsafe { Registration::new(key, poller.descriptor(), Ready::READ) })?;
    Ok(poller)
}
