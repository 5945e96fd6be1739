//! One-shot events out of libuv's level-triggered poll handles.

use std::cell::{Cell, RefCell};
use std::collections::hash_map::{Entry, HashMap};
use std::rc::Rc;
use std::time::Duration;
use std::{io, mem};

use tidepoll_sys::fd::Direction;
use tidepoll_sys::probe;
use tidepoll_sys::{AsDescriptor, RawDescriptor};

use super::event_loop::PrivateLoop;
use super::{Api, EventLoop, Poll, Polled, Waker};
use crate::selector::{
    Backend, Capabilities, Event, Events, Key, PollerHandle, Ready, Registration, sys,
};

/// How many events in a row that nobody awaits cost about as much as to stop a watch and start it
/// again. A loop that is behind with its fibers gets them for sockets that it is about to read. On
/// Windows it is each event that costs a system call, and stopping is free.
const MAX_UNWANTED_EVENTS: u8 = if cfg!(windows) { 0 } else { 8 };

/// What the handles' callbacks share with the backend.
#[derive(Default)]
struct Shared {
    events: RefCell<Events>,
    /// The loop wants to sleep, so an unwanted direction is dropped at its first event.
    about_to_block: Cell<bool>,
    /// There was an unwanted event. The kernel will repeat it until the loop has had another turn.
    had_unwanted: Cell<bool>,
}

/// Who waits for what on one descriptor.
struct Interests {
    /// Changing this costs two system calls. So a direction stays after its event, in the hope
    /// that it is awaited again before the next one, as on a busy socket it is.
    watched: Ready,
    awaited: Vec<(Key, Ready)>,
    /// What is left of [`MAX_UNWANTED_EVENTS`].
    unwanted_left: u8,
    /// The first that had this descriptor.
    registration: Registration,
    /// Whether it may have a connect whose failure libuv would hide from a reader. Until that is
    /// ruled out, writing is watched along with reading.
    connecting: bool,
}

impl Interests {
    /// Tells a failed connect or a hang-up from room to write, as which libuv reports both.
    fn classify(&mut self, fired: Ready) -> Ready {
        if !fired.contains(Ready::WRITE) {
            return fired;
        }
        let is_broken = if self.connecting {
            self.connecting = sys::connect_has_failed(self.registration.descriptor());
            self.connecting
        } else {
            // Where reading is watched too, a hang-up comes as one.
            self.watched == Ready::WRITE
                && probe::has_error_only(self.registration.descriptor(), Direction::Write)
        };
        if is_broken { Ready::ALL } else { fired }
    }

    /// Returns the directions to watch from now on, if they have changed.
    fn on_poll(&mut self, polled: Polled, shared: &Shared) -> Option<Ready> {
        let fired = match polled {
            Polled::Ready(fired) => self.classify(fired),
            Polled::Stopped => {
                // The next `arm` starts the handle again.
                self.watched = Ready::NONE;
                Ready::ALL
            }
        };
        let hung_up = fired.contains(Ready::HANGUP);
        let ready = if hung_up { Ready::ALL } else { fired };
        let mut unwanted = fired & self.watched;
        for (key, awaited) in &mut self.awaited {
            if !(*awaited & fired).is_empty() {
                unwanted = unwanted - *awaited;
                *awaited = *awaited - ready;
                let event = Event { key: *key, ready };
                shared.events.borrow_mut().push_back(event);
            }
        }
        if unwanted.is_empty() {
            self.unwanted_left = MAX_UNWANTED_EVENTS;
            return None;
        }
        shared.had_unwanted.set(true);
        if self.unwanted_left > 0 && !shared.about_to_block.get() {
            self.unwanted_left -= 1;
            return None;
        }
        // What is ready and not awaited would be reported on every turn, and the loop would spin.
        self.watched = self.watched - unwanted;
        self.unwanted_left = MAX_UNWANTED_EVENTS;
        Some(self.watched)
    }
}

struct Watch {
    handle: Poll,
    interests: Rc<RefCell<Interests>>,
}

/// Who turns the loop.
enum Runner {
    /// The backend runs the loop.
    Private(PrivateLoop),
    /// The host does.
    Host(Rc<EventLoop>, Waker),
}

/// Keeps one poll handle for each descriptor.
pub struct LibuvBackend {
    // Before `runner`, since a private loop has to outlive its handles.
    watches: HashMap<RawDescriptor, Watch>,
    shared: Rc<Shared>,
    /// A handle has been started or closed, which takes effect on the loop's next turn.
    changed: bool,
    runner: Runner,
}

impl LibuvBackend {
    /// A backend with a loop of its own.
    pub fn private(api: Api) -> io::Result<Self> {
        Ok(Self::new(Runner::Private(PrivateLoop::new(api)?)))
    }

    /// A backend on a loop that somebody else runs. It never waits: it hands over the events that
    /// the loop's turns have left.
    pub fn on(host: &Rc<EventLoop>) -> io::Result<Self> {
        Ok(Self::new(Runner::Host(Rc::clone(host), Waker::new(host)?)))
    }

    fn new(runner: Runner) -> Self {
        Self {
            watches: HashMap::new(),
            shared: Rc::default(),
            changed: false,
            runner,
        }
    }

    fn collect(&self, events: &mut Events) {
        events.append(&mut self.shared.events.borrow_mut());
    }
}

impl Backend for LibuvBackend {
    fn capabilities(&self) -> Capabilities {
        Capabilities::ONE_SHOT
    }

    fn keeps_mode(&self) -> bool {
        false
    }

    fn add(&mut self, registration: Registration) -> io::Result<()> {
        let waiter = (registration.key, Ready::NONE);
        let vacancy = match self.watches.entry(registration.descriptor().as_raw()) {
            Entry::Vacant(vacancy) => vacancy,
            Entry::Occupied(watch) => {
                watch.get().interests.borrow_mut().awaited.push(waiter);
                return Ok(());
            }
        };
        let event_loop = match &self.runner {
            Runner::Private(private) => &private.event_loop,
            Runner::Host(host, _) => host,
        };
        let interests = Rc::new(RefCell::new(Interests {
            watched: Ready::NONE,
            awaited: vec![waiter],
            unwanted_left: MAX_UNWANTED_EVENTS,
            registration,
            connecting: sys::LIBUV_HIDES_FAILED_CONNECT,
        }));
        let (theirs, shared) = (Rc::clone(&interests), Rc::clone(&self.shared));
        let on_poll = move |polled| theirs.borrow_mut().on_poll(polled, &shared);
        // SAFETY: a registration's descriptor stays open until `remove`, which drops the last one's
        // watch.
        let handle = unsafe { Poll::new(event_loop, registration.descriptor(), on_poll) }?;
        vacancy.insert(Watch { handle, interests });
        Ok(())
    }

    fn arm(&mut self, registration: Registration, directions: Ready) -> io::Result<()> {
        let watch = self.watches.get(&registration.descriptor().as_raw());
        let watch = watch.ok_or(io::ErrorKind::NotFound)?;
        let mut interests = watch.interests.borrow_mut();
        let needed = directions | Ready::WRITE.when(interests.connecting);
        if !interests.watched.contains(needed) {
            watch.handle.watch(interests.watched | needed)?;
            interests.watched |= needed;
            self.changed = true;
        }
        for (key, awaited) in &mut interests.awaited {
            *awaited |= directions.when(*key == registration.key);
        }
        Ok(())
    }

    fn remove(&mut self, registration: Registration) {
        let Entry::Occupied(watch) = self.watches.entry(registration.descriptor().as_raw()) else {
            return;
        };
        let mut interests = watch.get().interests.borrow_mut();
        interests
            .awaited
            .retain(|(key, _)| *key != registration.key);
        if interests.awaited.is_empty() {
            drop(interests);
            watch.remove();
            self.changed = true;
        }
    }

    fn wait(&mut self, events: &mut Events, timeout: Option<Duration>) -> io::Result<()> {
        if let Runner::Private(private) = &self.runner {
            self.changed = false;
            self.shared.had_unwanted.set(false);
            self.shared
                .about_to_block
                .set(timeout != Some(Duration::ZERO));
            private.turn(timeout);
        }
        self.collect(events);
        Ok(())
    }

    fn flush(&mut self, events: &mut Events) -> io::Result<()> {
        let changed = mem::take(&mut self.changed);
        match &self.runner {
            Runner::Private(private) => {
                self.shared.about_to_block.set(true);
                let mut behind = self.shared.had_unwanted.take() || changed;
                // This ends, because a watch can be narrowed only twice.
                while behind {
                    private.turn(Some(Duration::ZERO));
                    behind = self.shared.had_unwanted.take();
                }
            }
            // Electron turns its libuv loop only when the kernel has an event for it, and the
            // kernel has not yet heard of a handle that was started from a page's event.
            Runner::Host(host, waker) if changed && !host.turns_again() => waker.wake(),
            Runner::Host(..) => {}
        }
        self.collect(events);
        Ok(())
    }

    fn poller(&self) -> Option<PollerHandle<'_>> {
        match &self.runner {
            Runner::Private(private) => private.event_loop.poller(),
            Runner::Host(..) => None,
        }
    }
}
