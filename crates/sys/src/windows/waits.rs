//! Waits on handles, 63 to a thread.
//!
//! The system's thread pool would do the waiting, but it cannot say that a canceled wait will take
//! no signal: Wine's goes on waiting for a moment. Here a cancel has the thread's word for it.

use std::os::windows::io::{AsRawHandle, BorrowedHandle, OwnedHandle};
use std::rc::{Rc, Weak};
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::thread::JoinHandle;
use std::{io, ptr};

use windows_sys::Win32::Foundation::{GetLastError, WAIT_FAILED};
use windows_sys::Win32::System::Threading::{
    CreateEventW, INFINITE, SetEvent, WaitForMultipleObjects,
};

use super::events::Events;
use super::waitable::Waitable;
use super::{Key, failure, lock, made, spawn};

/// `MAXIMUM_WAIT_OBJECTS`, less the event that interrupts the thread.
const PER_THREAD: usize = 63;

struct Target {
    key: Key,
    waitable: Waitable,
    /// Set once the signal has been taken, or to the Win32 code of a failure.
    outcome: OnceLock<Result<(), u32>>,
}

#[derive(Default)]
struct State {
    targets: Vec<Arc<Target>>,
    /// How often the thread's wait has returned.
    rounds: u64,
    stopping: bool,
}

struct Shared {
    state: Mutex<State>,
    round_ended: Condvar,
    interruption: OwnedHandle,
}

impl Shared {
    fn run(&self, events: &Events) {
        let mut state = lock(&self.state);
        while !state.stopping {
            let targets = state.targets.clone();
            drop(state);
            let (ended, outcome) = self.wait(&targets);
            state = lock(&self.state);
            for target in ended {
                let _ = target.outcome.set(outcome);
                state.targets.retain(|it| it.key != target.key);
                events.post(target.key);
            }
            state.rounds += 1;
            self.round_ended.notify_all();
        }
    }

    /// Gives the targets whose wait is over, and how it ended.
    fn wait<'a>(&self, targets: &'a [Arc<Target>]) -> (&'a [Arc<Target>], Result<(), u32>) {
        let handles = targets.iter().map(|it| it.waitable.handle());
        // The first that is signaled wins, so interruptions come last and can starve nobody.
        let handles: Vec<_> = handles.chain([self.interruption.as_raw_handle()]).collect();
        // SAFETY: the handles are open, and the count is theirs.
        match unsafe { WaitForMultipleObjects(handles.len() as u32, handles.as_ptr(), 0, INFINITE) }
        {
            // SAFETY: takes no argument.
            WAIT_FAILED => (targets, Err(unsafe { GetLastError() })),
            index => {
                let index = index as usize;
                (targets.get(index..=index).unwrap_or_default(), Ok(()))
            }
        }
    }

    fn interrupt(&self) {
        // SAFETY: the event is open.
        unsafe { SetEvent(self.interruption.as_raw_handle()) };
    }
}

/// One thread, which ends when this is dropped.
struct Waiter {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl Waiter {
    fn start(events: Arc<Events>) -> io::Result<Self> {
        let shared = Arc::new(Shared {
            state: Mutex::default(),
            round_ended: Condvar::new(),
            // SAFETY: both pointers may be null.
            interruption: unsafe { made(CreateEventW(ptr::null(), 0, 0, ptr::null())) }?,
        });
        let theirs = Arc::clone(&shared);
        let thread = Some(spawn("tidepoll-waits", move || theirs.run(&events))?);
        Ok(Self { shared, thread })
    }

    fn has_room(&self) -> bool {
        lock(&self.shared.state).targets.len() < PER_THREAD
    }

    fn add(&self, target: Arc<Target>) {
        lock(&self.shared.state).targets.push(target);
        self.shared.interrupt();
    }

    /// When this returns, the target's outcome is set or never will be.
    fn remove(&self, target: &Target) {
        let mut state = lock(&self.shared.state);
        if target.outcome.get().is_some() {
            return;
        }
        state.targets.retain(|it| it.key != target.key);
        self.shared.interrupt();
        // The round that is under way may still take the signal. No later one knows the handle.
        let round = state.rounds;
        let ended = &self.shared.round_ended;
        let state = ended.wait_while(state, |it| it.rounds == round);
        drop(state.unwrap_or_else(PoisonError::into_inner));
    }
}

impl Drop for Waiter {
    fn drop(&mut self) {
        lock(&self.shared.state).stopping = true;
        self.shared.interrupt();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

/// The threads of one driver. Each lives as long as one of its waits.
#[derive(Default)]
pub struct Waiters {
    all: Vec<Weak<Waiter>>,
    /// Is kept, so that one wait after another does not start a thread each time.
    first: Option<Rc<Waiter>>,
}

impl Waiters {
    /// Starts a wait. If it does not end at once, `key` is posted when it does.
    pub fn wait(
        &mut self,
        events: &Arc<Events>,
        key: Key,
        handle: BorrowedHandle,
    ) -> io::Result<Wait> {
        let target = Arc::new(Target {
            key,
            waitable: Waitable::open(handle)?,
            outcome: OnceLock::new(),
        });
        let waiter = if target.waitable.try_take()? {
            let _ = target.outcome.set(Ok(()));
            None
        } else {
            let waiter = self.with_room(events)?;
            waiter.add(Arc::clone(&target));
            Some(waiter)
        };
        Ok(Wait {
            target,
            waiter,
            claimed: false,
        })
    }

    fn with_room(&mut self, events: &Arc<Events>) -> io::Result<Rc<Waiter>> {
        self.all.retain(|it| it.strong_count() > 0);
        let mut running = self.all.iter().filter_map(Weak::upgrade);
        if let Some(waiter) = running.find(|it| it.has_room()) {
            return Ok(waiter);
        }
        let waiter = Rc::new(Waiter::start(Arc::clone(events))?);
        self.all.push(Rc::downgrade(&waiter));
        self.first.get_or_insert_with(|| Rc::clone(&waiter));
        Ok(waiter)
    }
}

/// One wait. Dropping it cancels it, and gives back a signal that nobody has claimed.
pub struct Wait {
    target: Arc<Target>,
    waiter: Option<Rc<Waiter>>,
    claimed: bool,
}

impl Wait {
    /// Makes the signal the caller's, or fails with `WouldBlock`.
    pub fn claim(&mut self) -> io::Result<()> {
        let outcome = self.target.outcome.get().ok_or(io::ErrorKind::WouldBlock)?;
        self.claimed = true;
        outcome.map_err(failure)
    }
}

impl Drop for Wait {
    fn drop(&mut self) {
        if let Some(waiter) = &self.waiter {
            waiter.remove(&self.target);
        }
        if !self.claimed && self.target.outcome.get() == Some(&Ok(())) {
            self.target.waitable.give_back();
        }
    }
}
