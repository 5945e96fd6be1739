//! A `uv_loop_t`, together with the libuv that it belongs to.

use std::any::Any;
use std::cell::Cell;
use std::ffi::c_int;
use std::io;
use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::rc::Rc;
use std::time::Duration;

use super::api::{Api, Opaque, check};
use super::handle::Timer;
use crate::selector::{PollerHandle, sys};

const UV_RUN_DEFAULT: c_int = 0;
const UV_RUN_ONCE: c_int = 1;
const UV_RUN_NOWAIT: c_int = 2;

/// Zeroed memory for a libuv structure, which must not move.
pub(super) struct Memory(NonNull<[MaybeUninit<u128>]>);

impl Memory {
    pub fn new(size: usize) -> Self {
        let words = vec![MaybeUninit::new(0); size.div_ceil(size_of::<u128>())];
        Self(NonNull::from(Box::leak(words.into_boxed_slice())))
    }

    pub fn raw(&self) -> Opaque {
        self.0.as_ptr().cast()
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: `new` leaked this box.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

/// A loop that handles can be put on. Each of them holds it until it has finished closing.
pub struct EventLoop {
    pub(super) api: Api,
    pub(super) raw: Opaque,
    /// Whether one of its hooks is running.
    pub(super) in_hook: Cell<bool>,
    _owner: Box<dyn Any>,
}

impl EventLoop {
    /// A loop that somebody else runs. `owner` is dropped once nothing of ours is left on it.
    ///
    /// # Safety
    ///
    /// `raw` has to be a loop of `api`'s libuv that runs on this thread, and to outlive `owner`.
    pub unsafe fn borrow(api: Api, raw: Opaque, owner: impl Any) -> Rc<Self> {
        Rc::new(Self {
            api,
            raw,
            in_hook: Cell::new(false),
            _owner: Box::new(owner),
        })
    }

    /// Whether this is its libuv's default loop, which in Node.js is the main thread's.
    pub fn is_default(&self) -> bool {
        // SAFETY: the call takes nothing.
        self.raw == unsafe { (self.api.uv_default_loop)() }
    }

    /// What shows that the loop has an event, where libuv gives that out.
    pub fn poller(&self) -> Option<PollerHandle<'_>> {
        // SAFETY: the loop is initialized, and keeps its descriptor for as long as `self` lives.
        unsafe { sys::libuv_poller((self.api.uv_backend_fd)(self.raw)) }
    }

    /// Whether it is in a turn, and tells whoever runs it not to sleep before the next.
    pub(super) fn turns_again(&self) -> bool {
        // SAFETY: the loop is initialized.
        self.in_hook.get() && unsafe { (self.api.uv_backend_timeout)(self.raw) } == 0
    }

    fn run(&self, mode: c_int) {
        // SAFETY: only a `PrivateLoop` is run, on its thread, and none of its callbacks runs it.
        unsafe { (self.api.uv_run)(self.raw, mode) };
    }
}

/// The owner of a private loop.
struct Initialized(Api, Memory);

impl Drop for Initialized {
    fn drop(&mut self) {
        // SAFETY: the loop is initialized, and each handle held this owner until it was closed.
        unsafe { (self.0.uv_loop_close)(self.1.raw()) };
    }
}

/// A loop that runs only when it is told to. Its other handles have to be dropped before it.
pub(super) struct PrivateLoop {
    pub event_loop: Rc<EventLoop>,
    deadline: Option<Timer>,
}

impl PrivateLoop {
    pub fn new(api: Api) -> io::Result<Self> {
        sys::check_libuv_can_run()?;
        // SAFETY: the call takes nothing.
        let memory = Memory::new(unsafe { (api.uv_loop_size)() });
        let raw = memory.raw();
        // SAFETY: the memory has the size that this libuv asked for.
        check(unsafe { (api.uv_loop_init)(raw) })?;
        // SAFETY: the loop was made just now, and the owner owns it.
        let event_loop = unsafe { EventLoop::borrow(api, raw, Initialized(api, memory)) };
        Ok(Self {
            deadline: Some(Timer::new(&event_loop)?),
            event_loop,
        })
    }

    /// Runs one turn, which waits up to `timeout`.
    pub fn turn(&self, timeout: Option<Duration>) {
        // Also without a limit, since libuv does not poll at all unless a handle keeps it alive.
        let limit = timeout.filter(|limit| !limit.is_zero());
        if let Some(deadline) = &self.deadline {
            deadline.start(limit.unwrap_or(Duration::MAX));
        }
        self.event_loop.run(match timeout {
            Some(Duration::ZERO) => UV_RUN_NOWAIT,
            _ => UV_RUN_ONCE,
        });
    }
}

impl Drop for PrivateLoop {
    fn drop(&mut self) {
        self.deadline = None;
        // Closing takes a turn, and on Windows as many as the canceled requests take to come back.
        self.event_loop.run(UV_RUN_DEFAULT);
    }
}
