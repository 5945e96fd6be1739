//! How the host's loop learns that a selector has something.

use std::cell::Cell;
use std::io;
use std::rc::{Rc, Weak};

use napi::sys::napi_env;
use tidepoll_poll::selector::libuv::{EventLoop, Hook, Poll, Polled, Waker};
use tidepoll_poll::selector::{Helper, PollerHandle, Ready};

use super::callback::guarded;
use super::thread_safe::ThreadSafe;

/// Is called by the host's loop, from outside JavaScript.
pub trait Client: 'static {
    /// The loop may be about to sleep.
    fn before_wait(&self);
    /// The loop has woken, though perhaps for somebody else.
    fn after_wait(&self);
}

/// What watches the poller.
enum Watcher {
    /// The backend is part of the host's loop, and has no poller of its own.
    None,
    Loop {
        _handle: Poll,
        readable: Rc<Cell<bool>>,
    },
    Thread(Helper),
}

enum Wakeup {
    Libuv { waker: Waker, _hooks: [Hook; 2] },
    ThreadSafe(ThreadSafe),
}

pub struct HostWaker {
    // Before `wakeup`, which a helper thread uses until it has been joined.
    watcher: Watcher,
    wakeup: Wakeup,
    keeps_alive: bool,
}

impl HostWaker {
    /// For a host with a real libuv. The client is called once a turn, however many events came.
    ///
    /// # Safety
    ///
    /// The result has to be dropped before the backend of `poller` is dropped or made to block.
    pub unsafe fn on_libuv<L: Client>(
        env: napi_env,
        host: &Rc<EventLoop>,
        poller: Option<PollerHandle>,
        client: Weak<L>,
    ) -> io::Result<Self> {
        let waker = Waker::new(host)?;
        // On Windows libuv also runs poll callbacks at the start of a turn, before it sleeps.
        let before = Hook::before_wait(host, notifier(env, client.clone(), L::before_wait))?;
        let after = Hook::after_wait(host, notifier(env, client, L::after_wait))?;
        let watcher = match poller {
            None => Watcher::None,
            // SAFETY: the caller vouches for `poller`. `watcher` is dropped before `wakeup`, which
            // joins the thread.
            Some(poller) => unsafe {
                match watch_on_loop(host, poller) {
                    Some(watcher) => watcher,
                    None => Watcher::Thread(Helper::start(poller, waker.remote())?),
                }
            },
        };
        // Electron would not turn its loop, and so not tell the kernel of the new watch.
        waker.wake();
        let _hooks = [before, after];
        Ok(Self::new(watcher, Wakeup::Libuv { waker, _hooks }))
    }

    /// For any host: it needs Node-API alone.
    ///
    /// # Safety
    ///
    /// The result has to be dropped before the backend of `poller` is dropped or made to block.
    pub unsafe fn thread_safe<L: Client>(
        env: napi_env,
        poller: Option<PollerHandle>,
        client: Weak<L>,
    ) -> io::Result<Self> {
        let poller = poller.ok_or(io::ErrorKind::Unsupported)?;
        let function = ThreadSafe::new(env, notifier(env, client, L::after_wait))?;
        // SAFETY: up to the caller.
        let watcher = Watcher::Thread(unsafe { Helper::start(poller, function.remote()) }?);
        Ok(Self::new(watcher, Wakeup::ThreadSafe(function)))
    }

    fn new(watcher: Watcher, wakeup: Wakeup) -> Self {
        Self {
            watcher,
            wakeup,
            keeps_alive: false,
        }
    }

    /// Has [`Client::after_wait`] called soon.
    pub fn wake(&self) {
        match &self.wakeup {
            Wakeup::Libuv { waker, .. } => waker.wake(),
            Wakeup::ThreadSafe(function) => function.call(),
        }
    }

    #[inline]
    pub fn keep_alive(&mut self, alive: bool) {
        if alive != self.keeps_alive {
            self.keeps_alive = alive;
            match &self.wakeup {
                Wakeup::Libuv { waker, .. } => waker.keep_alive(alive),
                Wakeup::ThreadSafe(function) => function.keep_alive(alive),
            }
        }
    }

    /// Whether the poller has been found readable. If so, [`resume`](Self::resume) has to follow.
    #[inline]
    pub fn take_readiness(&self) -> bool {
        match &self.watcher {
            Watcher::None => false,
            Watcher::Loop { readable, .. } => readable.take(),
            Watcher::Thread(helper) => helper.has_signaled(),
        }
    }

    /// Goes on watching, now that JavaScript has had its chance to poll.
    #[inline]
    pub fn resume(&self) {
        if let Watcher::Thread(helper) = &self.watcher {
            helper.resume();
        }
    }
}

/// Gives `None` if the loop cannot watch this poller.
///
/// # Safety
///
/// The backend of `poller` has to outlive the result.
unsafe fn watch_on_loop(host: &Rc<EventLoop>, poller: PollerHandle) -> Option<Watcher> {
    let readable = Rc::new(Cell::new(false));
    let seen = Rc::clone(&readable);
    let on_poll = move |polled| {
        seen.set(true);
        matches!(polled, Polled::Stopped).then_some(Ready::READ)
    };
    // SAFETY: up to the caller.
    let handle = unsafe { Poll::new(host, poller.descriptor()?, on_poll) };
    let _handle = handle.ok().filter(|it| it.watch(Ready::READ).is_ok())?;
    Some(Watcher::Loop { _handle, readable })
}

fn notifier<L: Client>(env: napi_env, client: Weak<L>, notify: fn(&L)) -> impl Fn() + 'static {
    move || {
        if let Some(client) = client.upgrade() {
            guarded(env, || notify(&client));
        }
    }
}
