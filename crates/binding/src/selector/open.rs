//! An open selector, and the switch between its two modes.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::Duration;
use std::{io, ptr};

use napi::sys::{self, napi_env};
use tidepoll_poll::selector::libuv::{Api, EventLoop, LibuvBackend};
use tidepoll_poll::selector::{Backend, Interrupt, MioBackend, Selector};
use tidepoll_sys::BorrowedDescriptor;

use super::callback::Callback;
use super::cleanup_hook::CleanupHook;
use super::host_waker::{Client, HostWaker};
use crate::plain::check;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Mio,
    Libuv,
    Uring,
}

impl Kind {
    /// A backend that can block. `host` is the host's libuv, if it has a real one.
    fn open(self, host: Option<Api>) -> io::Result<Box<dyn Backend>> {
        Ok(match self {
            Self::Mio => Box::new(MioBackend::new()?),
            Self::Libuv => {
                let api = private_libuv(host).ok_or(io::ErrorKind::Unsupported)?;
                Box::new(LibuvBackend::private(api)?)
            }
            Self::Uring => tidepoll_poll::uring::open()?,
        })
    }
}

/// The libuv that runs a private loop.
///
/// On Windows a libuv's set-up gives the system console and power callbacks for good. The bundled
/// one's would point into this library, which is unloaded if only workers loaded it.
fn private_libuv(host: Option<Api>) -> Option<Api> {
    if cfg!(windows) {
        host
    } else {
        Api::bundled().or(host)
    }
}

/// What the JavaScript object, the host's loop and the clean-up hook all reach.
///
/// No JavaScript runs while the selector is borrowed, so JavaScript may call anything at any time.
#[derive(Default)]
pub struct Shared {
    open: RefCell<Option<OpenSelector>>,
    closed: Cell<bool>,
}

impl Shared {
    pub fn open(self: &Rc<Self>, env: napi_env, kind: Kind, host_libuv: bool) -> io::Result<()> {
        if self.closed.get() || self.open.borrow().is_some() {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        // SAFETY: the caller knows that the host's libuv is real.
        let api = host_libuv.then(|| unsafe { Api::host() }).flatten();
        let backend = kind.open(api)?;
        if api.is_none() && backend.poller().is_none() {
            // It could never be hosted.
            return Err(io::ErrorKind::Unsupported.into());
        }
        let this = Rc::clone(self);
        let close = move || this.close();
        let host = match api {
            Some(api) => {
                let mut raw = ptr::null_mut();
                // SAFETY: `env` is that of the running call.
                check(unsafe { sys::napi_get_uv_event_loop(env, &mut raw) })?;
                let hook = CleanupHook::waiting(env, close)?;
                // SAFETY: it is this thread's loop, which the host keeps until the hook is dropped.
                Host::Libuv(unsafe { EventLoop::borrow(api, raw.cast(), hook) })
            }
            None => Host::Other {
                _hook: CleanupHook::immediate(env, close)?,
            },
        };
        self.open.replace(Some(OpenSelector {
            hosting: None,
            selector: Selector::new(backend),
            spare: None,
            interrupt: None,
            kind,
            env,
            shared: Rc::downgrade(self),
            host,
        }));
        Ok(())
    }

    /// Gives `None` unless it is open.
    #[inline]
    pub fn with<T>(&self, call: impl FnOnce(&mut OpenSelector) -> T) -> Option<T> {
        self.open.borrow_mut().as_mut().map(call)
    }

    pub fn close(&self) {
        self.closed.set(true);
        drop(self.open.take());
    }
}

impl Client for Shared {
    fn before_wait(&self) {
        self.with(OpenSelector::flush);
    }

    fn after_wait(&self) {
        let Some((wake, first)) = self.with(OpenSelector::due).flatten() else {
            return;
        };
        wake.call(first);
        self.with(|open| {
            open.flush();
            if let Some(hosting) = &open.hosting {
                hosting.waker.resume();
            }
        });
    }
}

enum Host {
    Libuv(Rc<EventLoop>),
    Other { _hook: CleanupHook },
}

impl Host {
    /// The descriptor of a worker's loop, where there is one.
    fn worker_loop(&self) -> Option<BorrowedDescriptor<'_>> {
        match self {
            Self::Libuv(host) if !host.is_default() => host.poller()?.descriptor(),
            _ => None,
        }
    }
}

struct Hosting {
    waker: HostWaker,
    wake: Rc<Callback>,
    /// Whether `wake` takes the first event, which spares a lone one the call of `poll`.
    takes_first: bool,
}

pub struct OpenSelector {
    // Before `selector`, whose poller it watches.
    hosting: Option<Hosting>,
    pub selector: Selector,
    /// libuv's private loop, while the registrations are on the host's.
    spare: Option<Box<dyn Backend>>,
    /// Lets a worker be terminated while it blocks.
    interrupt: Option<Interrupt>,
    kind: Kind,
    env: napi_env,
    shared: Weak<Shared>,
    // Last, because the environment's teardown goes on once this is dropped.
    host: Host,
}

impl OpenSelector {
    #[inline]
    pub fn poll(&mut self, pairs: &mut [i32], timeout: Option<Duration>) -> io::Result<usize> {
        if self.hosting.is_some() {
            return self.selector.poll(pairs, Some(Duration::ZERO));
        }
        if self.interrupt.is_none()
            && timeout != Some(Duration::ZERO)
            && let Some(host) = self.host.worker_loop()
        {
            // Being short of descriptors is no reason to fail the wait. The next one tries again.
            self.interrupt = Interrupt::set(&mut self.selector, host).ok();
        }
        match &mut self.interrupt {
            Some(interrupt) => interrupt.poll(&mut self.selector, pairs, timeout),
            None => self.selector.poll(pairs, timeout),
        }
    }

    /// Puts the host's loop in charge. After an error, nothing has changed.
    pub fn host(&mut self, wake: Callback, takes_first: bool) -> io::Result<()> {
        let wake = Rc::new(wake);
        if let Some(hosting) = &mut self.hosting {
            hosting.wake = wake;
            hosting.takes_first = takes_first;
            return Ok(());
        }
        if let Some(interrupt) = self.interrupt.take() {
            interrupt.remove(&mut self.selector);
        }
        let (env, client) = (self.env, Weak::clone(&self.shared));
        let waker = match &self.host {
            Host::Libuv(host) if self.kind == Kind::Libuv => {
                // SAFETY: there is no poller to outlive.
                let waker = unsafe { HostWaker::on_libuv(env, host, None, client) }?;
                let mut backend: Box<dyn Backend> = Box::new(LibuvBackend::on(host)?);
                self.selector.swap_backend(&mut backend)?;
                self.spare = Some(backend);
                waker
            }
            // SAFETY: `hosting` is dropped before `selector`, which does not block meanwhile.
            Host::Libuv(host) => unsafe {
                HostWaker::on_libuv(env, host, self.selector.poller(), client)?
            },
            // SAFETY: as above.
            Host::Other { .. } => unsafe {
                HostWaker::thread_safe(env, self.selector.poller(), client)?
            },
        };
        self.hosting = Some(Hosting {
            waker,
            wake,
            takes_first,
        });
        self.flush();
        Ok(())
    }

    /// Lets `poll` block. After an error, nothing has changed.
    pub fn own(&mut self) -> io::Result<()> {
        if let Some(private) = &mut self.spare {
            self.selector.swap_backend(private)?;
        }
        self.spare = None;
        self.hosting = None;
        Ok(())
    }

    #[inline]
    pub fn watch(&mut self, keep_alive: bool) {
        if let Some(hosting) = &mut self.hosting {
            hosting.waker.keep_alive(keep_alive);
        }
        self.flush();
    }

    /// Makes sure that the host's loop does not sleep on something that the poller does not show.
    #[inline]
    fn flush(&mut self) {
        if let Some(hosting) = &self.hosting
            && has_events(&mut self.selector)
        {
            hosting.waker.wake();
        }
    }

    /// The function to call and its arguments, if there is a reason to.
    fn due(&mut self) -> Option<(Rc<Callback>, [i32; 2])> {
        let hosting = self.hosting.as_ref()?;
        let due = hosting.waker.take_readiness() || has_events(&mut self.selector);
        due.then(|| {
            let first = hosting.takes_first.then(|| first_event(&mut self.selector));
            (Rc::clone(&hosting.wake), first.unwrap_or([0, MORE]))
        })
    }
}

/// Among the bits of what is ready, says that `poll` has to be called for the rest.
const MORE: i32 = 8;

/// A token and what is ready, which is nothing if there was no event.
#[inline]
fn first_event(selector: &mut Selector) -> [i32; 2] {
    let mut pair = [0; 2];
    // `poll` is also where JavaScript can be told of a failure.
    if selector.poll(&mut pair, Some(Duration::ZERO)).is_err() || selector.has_more() {
        pair[1] |= MORE;
    }
    pair
}

/// A failure counts too: the next `poll` is where JavaScript can be told of it.
#[inline]
fn has_events(selector: &mut Selector) -> bool {
    selector.flush().unwrap_or(true)
}
