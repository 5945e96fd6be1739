//! One-shot reports out of libuv's level-triggered poll handles.

use std::cell::{Cell, RefCell};
use std::collections::hash_map::{Entry, HashMap};
use std::rc::Rc;
use std::time::Duration;
use std::{io, mem};

use tidepoll_sys::RawDescriptor;
use tidepoll_sys::fd::Direction;
use tidepoll_sys::probe;

use super::event_loop::PrivateLoop;
use super::{Api, EventLoop, Poll, Polled, Waker};
use crate::selector::{
    Backend, Beacon, Capabilities, Event, Events, Key, Ready, Registration, sys,
};

/// How many reports in a row that nobody awaits cost about as much as to stop a watch and start it
/// again. A loop that is behind with its fibers gets them for sockets that it is about to read. On
/// Windows it is each report that costs a system call, and stopping is free.
const PATIENCE: u8 = if cfg!(windows) { 0 } else { 8 };

/// What the handles' callbacks share with the backend.
#[derive(Default)]
struct Mailbox {
    events: RefCell<Events>,
    /// The loop wants to sleep, so an unwanted direction is dropped at its first report.
    impatient: Cell<bool>,
    /// There was an unwanted report. The kernel will repeat it until the loop has had another turn.
    unsettled: Cell<bool>,
}

/// Who waits for what on one descriptor.
struct Demand {
    /// Changing this costs two system calls. So a direction stays after its report, in the hope
    /// that it is awaited again before the next one, as on a busy socket it is.
    watched: Ready,
    awaited: Vec<(Key, Ready)>,
    /// What is left of [`PATIENCE`].
    patience: u8,
    descriptor: RawDescriptor,
    /// Whether it may have a connect whose failure libuv would hide from a reader. Until that is
    /// ruled out, writing is watched along with reading.
    connecting: bool,
}

impl Demand {
    /// Tells a failed connect or a hang-up from room to write, as which libuv reports both.
    fn unmask(&mut self, fired: Ready) -> Ready {
        if !fired.contains(Ready::WRITE) {
            return fired;
        }
        let is_broken = if self.connecting {
            self.connecting = sys::connect_has_failed(self.descriptor);
            self.connecting
        } else {
            // Where reading is watched too, a hang-up comes as one.
            self.watched == Ready::WRITE && probe::is_troubled(self.descriptor, Direction::Write)
        };
        if is_broken { Ready::ALL } else { fired }
    }

    /// Returns the directions to watch from now on, if they have changed.
    fn report(&mut self, polled: Polled, mailbox: &Mailbox) -> Option<Ready> {
        let fired = match polled {
            Polled::Ready(fired) => self.unmask(fired),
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
                mailbox.events.borrow_mut().push_back(event);
            }
        }
        if unwanted.is_empty() {
            self.patience = PATIENCE;
            return None;
        }
        mailbox.unsettled.set(true);
        if self.patience > 0 && !mailbox.impatient.get() {
            self.patience -= 1;
            return None;
        }
        // What is ready and not awaited would be reported on every turn, and the loop would spin.
        self.watched = self.watched - unwanted;
        self.patience = PATIENCE;
        Some(self.watched)
    }
}

struct Watch {
    handle: Poll,
    demand: Rc<RefCell<Demand>>,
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
    mailbox: Rc<Mailbox>,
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
            mailbox: Rc::default(),
            changed: false,
            runner,
        }
    }

    fn collect(&self, events: &mut Events) {
        events.append(&mut self.mailbox.events.borrow_mut());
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
        let vacancy = match self.watches.entry(registration.descriptor) {
            Entry::Vacant(vacancy) => vacancy,
            Entry::Occupied(watch) => {
                watch.get().demand.borrow_mut().awaited.push(waiter);
                return Ok(());
            }
        };
        let event_loop = match &self.runner {
            Runner::Private(private) => &private.event_loop,
            Runner::Host(host, _) => host,
        };
        let demand = Rc::new(RefCell::new(Demand {
            watched: Ready::NONE,
            awaited: vec![waiter],
            patience: PATIENCE,
            descriptor: registration.descriptor,
            connecting: sys::LIBUV_HIDES_FAILED_CONNECT,
        }));
        let (shared, mailbox) = (Rc::clone(&demand), Rc::clone(&self.mailbox));
        let handle = Poll::new(event_loop, registration.descriptor, move |polled| {
            shared.borrow_mut().report(polled, &mailbox)
        })?;
        vacancy.insert(Watch { handle, demand });
        Ok(())
    }

    fn arm(&mut self, registration: Registration, directions: Ready) -> io::Result<()> {
        let watch = self.watches.get(&registration.descriptor);
        let watch = watch.ok_or(io::ErrorKind::NotFound)?;
        let mut demand = watch.demand.borrow_mut();
        let needed = directions | Ready::WRITE.when(demand.connecting);
        if !demand.watched.contains(needed) {
            watch.handle.watch(demand.watched | needed)?;
            demand.watched |= needed;
            self.changed = true;
        }
        for (key, awaited) in &mut demand.awaited {
            *awaited |= directions.when(*key == registration.key);
        }
        Ok(())
    }

    fn remove(&mut self, registration: Registration) {
        let Entry::Occupied(watch) = self.watches.entry(registration.descriptor) else {
            return;
        };
        let mut demand = watch.get().demand.borrow_mut();
        demand.awaited.retain(|(key, _)| *key != registration.key);
        if demand.awaited.is_empty() {
            drop(demand);
            watch.remove();
            self.changed = true;
        }
    }

    fn wait(&mut self, events: &mut Events, timeout: Option<Duration>) -> io::Result<()> {
        if let Runner::Private(private) = &self.runner {
            self.changed = false;
            self.mailbox.unsettled.set(false);
            self.mailbox.impatient.set(timeout != Some(Duration::ZERO));
            private.turn(timeout);
        }
        self.collect(events);
        Ok(())
    }

    fn flush(&mut self, events: &mut Events) -> io::Result<()> {
        let changed = mem::take(&mut self.changed);
        match &self.runner {
            Runner::Private(private) => {
                self.mailbox.impatient.set(true);
                let mut behind = self.mailbox.unsettled.take() || changed;
                // This ends, because a watch can be narrowed only twice.
                while behind {
                    private.turn(Some(Duration::ZERO));
                    behind = self.mailbox.unsettled.take();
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

    fn beacon(&self) -> Option<Beacon> {
        match &self.runner {
            Runner::Private(private) => private.event_loop.beacon(),
            Runner::Host(..) => None,
        }
    }
}
