//! libuv handles that close when they are dropped, which they may be from their own callbacks.
//!
//! None keeps its loop alive unless it says so. A callback that panics aborts the process, as any
//! panic does that reaches C, so one that can panic has to catch it.

use std::ffi::c_int;
use std::io;
use std::ptr::NonNull;
use std::rc::Rc;
use std::time::Duration;

use tidepoll_sys::{AsDescriptor, BorrowedDescriptor};

use super::api::{Api, Opaque, check};
use super::event_loop::{EventLoop, Memory};
use crate::selector::Ready;

const UV_ASYNC: c_int = 1;
const UV_CHECK: c_int = 2;
const UV_POLL: c_int = 8;
const UV_PREPARE: c_int = 9;
const UV_TIMER: c_int = 13;

const UV_READABLE: c_int = 1;
const UV_WRITABLE: c_int = 2;
const UV_DISCONNECT: c_int = 4;

/// What has to stay until libuv has finished closing the handle.
struct Block<F: ?Sized> {
    memory: Memory,
    event_loop: Rc<EventLoop>,
    callback: Box<F>,
}

struct Handle<F: ?Sized>(NonNull<Block<F>>);

impl<F: ?Sized> Handle<F> {
    /// `init` gets the functions, the loop, and memory for a handle of `kind`.
    fn new(
        event_loop: &Rc<EventLoop>,
        kind: c_int,
        callback: Box<F>,
        init: impl FnOnce(&Api, Opaque, Opaque) -> c_int,
    ) -> io::Result<Self> {
        let api = &event_loop.api;
        // SAFETY: `kind` is a `uv_handle_type`.
        let memory = Memory::new(unsafe { (api.uv_handle_size)(kind) });
        let raw = memory.raw();
        let status = init(api, event_loop.raw, raw);
        // On Windows, `uv_poll_init_socket` can fail after it has put the handle on the loop. Such a
        // handle has to be closed like any other, or the loop would keep a pointer to freed memory.
        // SAFETY: the memory was zeroed, and its second field is `uv_loop_t *loop` in every 1.x.
        if unsafe { raw.cast::<Opaque>().add(1).read() }.is_null() {
            check(status)?;
        }
        let block = NonNull::from(Box::leak(Box::new(Block {
            memory,
            event_loop: Rc::clone(event_loop),
            callback,
        })));
        // SAFETY: the handle is initialized, and starts with `void *data` in every libuv 1.x.
        unsafe {
            raw.cast::<NonNull<Block<F>>>().write(block);
            (api.uv_unref)(raw);
        }
        let handle = Self(block);
        check(status).map(|()| handle)
    }

    fn parts(&self) -> (&Api, Opaque) {
        // SAFETY: the block is freed only after `drop` has closed the handle.
        let block = unsafe { self.0.as_ref() };
        (&block.event_loop.api, block.memory.raw())
    }
}

impl<F: ?Sized> Drop for Handle<F> {
    fn drop(&mut self) {
        unsafe extern "C" fn on_closed<F: ?Sized>(raw: Opaque) {
            // SAFETY: `new` leaked this box, and libuv is done with the handle.
            drop(unsafe { Box::from_raw(block::<F>(raw)) });
        }
        let (api, raw) = self.parts();
        // SAFETY: the handle is initialized, and this is its only close.
        unsafe { (api.uv_close)(raw, on_closed::<F>) };
    }
}

/// # Safety
///
/// `raw` has to be the handle of a `Handle<F>`, and its block not yet freed.
unsafe fn block<F: ?Sized>(raw: Opaque) -> *mut Block<F> {
    // SAFETY: `Handle::new` stored the pointer there.
    unsafe { raw.cast::<*mut Block<F>>().read() }
}

unsafe extern "C" fn on_call(raw: Opaque) {
    // SAFETY: only handles with such a callback are started with this function.
    let block = unsafe { &*block::<dyn Fn()>(raw) };
    block.event_loop.in_hook.set(true);
    (block.callback)();
    block.event_loop.in_hook.set(false);
}

unsafe extern "C" fn do_nothing(_: Opaque) {}

/// What libuv says of a watched descriptor.
#[derive(Clone, Copy, Debug)]
pub enum Polled {
    /// These are ready, and will be reported on each turn while they are ready and watched.
    Ready(Ready),
    /// The descriptor has an error, and libuv has stopped watching it.
    Stopped,
}

type OnPoll = dyn Fn(Polled) -> Option<Ready>;

/// A level-triggered watch on a descriptor.
pub struct Poll(Handle<OnPoll>);

impl Poll {
    /// Watches nothing yet. `callback` may return the directions to watch from then on, and must
    /// not do so if it has dropped the watch.
    ///
    /// # Safety
    ///
    /// `descriptor` has to stay open until the watch is dropped.
    pub unsafe fn new(
        event_loop: &Rc<EventLoop>,
        descriptor: BorrowedDescriptor,
        callback: impl Fn(Polled) -> Option<Ready> + 'static,
    ) -> io::Result<Self> {
        let (descriptor, callback): (_, Box<OnPoll>) = (descriptor.as_raw(), Box::new(callback));
        // SAFETY: the memory is for a poll handle of this loop. On Unix any descriptor will do.
        let init =
            |api: &Api, on, raw| unsafe { (api.uv_poll_init_socket)(on, raw, descriptor as _) };
        Handle::new(event_loop, UV_POLL, callback, init).map(Self)
    }

    /// Replaces the directions that are watched. With none, it stops.
    pub fn watch(&self, directions: Ready) -> io::Result<()> {
        let (api, raw) = self.0.parts();
        // SAFETY: this is an open poll handle.
        check(unsafe { (api.uv_poll_start)(raw, poll_mask(directions), on_poll) })
    }
}

fn poll_mask(directions: Ready) -> c_int {
    let reads = c_int::from(directions.contains(Ready::READ));
    let writes = c_int::from(directions.contains(Ready::WRITE));
    (reads * (UV_READABLE | UV_DISCONNECT)) | (writes * UV_WRITABLE)
}

unsafe extern "C" fn on_poll(raw: Opaque, status: c_int, mask: c_int) {
    // SAFETY: only a `Poll` is started with this function.
    let block = unsafe { &*block::<OnPoll>(raw) };
    let polled = match status {
        0.. => Polled::Ready(
            Ready::READ.when(mask & (UV_READABLE | UV_DISCONNECT) != 0)
                | Ready::WRITE.when(mask & UV_WRITABLE != 0)
                | Ready::HANGUP.when(mask & UV_DISCONNECT != 0),
        ),
        _ => Polled::Stopped,
    };
    if let Some(directions) = (block.callback)(polled) {
        // It fails only if another handle has the descriptor, and this one had it just now.
        // SAFETY: the callback has not closed the handle.
        unsafe { (block.event_loop.api.uv_poll_start)(raw, poll_mask(directions), on_poll) };
    }
}

/// Calls back on each turn of the loop.
pub struct Hook {
    _handle: Handle<dyn Fn()>,
}

impl Hook {
    /// Calls back just before the loop decides how long to wait.
    pub fn before_wait(on: &Rc<EventLoop>, callback: impl Fn() + 'static) -> io::Result<Self> {
        // SAFETY: the memory is for a prepare handle of this loop. Neither call can fail.
        Self::new(on, UV_PREPARE, Box::new(callback), |api, on, raw| unsafe {
            (api.uv_prepare_init)(on, raw);
            (api.uv_prepare_start)(raw, on_call)
        })
    }

    /// Calls back once all of a wait's events have had their own callbacks.
    pub fn after_wait(on: &Rc<EventLoop>, callback: impl Fn() + 'static) -> io::Result<Self> {
        // SAFETY: the memory is for a check handle of this loop. Neither call can fail.
        Self::new(on, UV_CHECK, Box::new(callback), |api, on, raw| unsafe {
            (api.uv_check_init)(on, raw);
            (api.uv_check_start)(raw, on_call)
        })
    }

    fn new(
        event_loop: &Rc<EventLoop>,
        kind: c_int,
        callback: Box<dyn Fn()>,
        start: impl FnOnce(&Api, Opaque, Opaque) -> c_int,
    ) -> io::Result<Self> {
        Handle::new(event_loop, kind, callback, start).map(|_handle| Self { _handle })
    }
}

/// Makes the loop take a turn.
pub struct Waker(Handle<()>);

impl Waker {
    /// A waker that does not keep the loop alive.
    pub fn new(event_loop: &Rc<EventLoop>) -> io::Result<Self> {
        // SAFETY: the memory is for an async handle of this loop.
        let init = |api: &Api, on, raw| unsafe { (api.uv_async_init)(on, raw, do_nothing) };
        Handle::new(event_loop, UV_ASYNC, Box::new(()), init).map(Self)
    }

    /// Ends the loop's current wait, or else its next.
    pub fn wake(&self) {
        // SAFETY: the function is called at once.
        (unsafe { self.remote() })();
    }

    /// [`wake`](Self::wake), for any thread.
    ///
    /// # Safety
    ///
    /// The last call has to return before the waker is dropped.
    pub unsafe fn remote(&self) -> impl Fn() + Send + use<> {
        let (api, raw) = self.0.parts();
        let (send, address) = (api.uv_async_send, raw.expose_provenance());
        // SAFETY: the handle is open, and this is the one libuv call that any thread may make.
        move || _ = unsafe { send(std::ptr::with_exposed_provenance_mut(address)) }
    }

    /// Sets whether the loop goes on when it has nothing else to wait for.
    pub fn keep_alive(&self, alive: bool) {
        let (api, raw) = self.0.parts();
        // SAFETY: the handle is open.
        unsafe { (if alive { api.uv_ref } else { api.uv_unref })(raw) };
    }
}

/// Limits a wait, and keeps the loop alive once it is started.
pub(super) struct Timer(Handle<()>);

impl Timer {
    pub fn new(event_loop: &Rc<EventLoop>) -> io::Result<Self> {
        // SAFETY: the memory is for a timer of this loop.
        let init = |api: &Api, on, raw| unsafe { (api.uv_timer_init)(on, raw) };
        let handle = Handle::new(event_loop, UV_TIMER, Box::new(()), init)?;
        // SAFETY: the handle is open.
        unsafe { (event_loop.api.uv_ref)(handle.parts().1) };
        Ok(Self(handle))
    }

    pub fn start(&self, after: Duration) {
        let nanos = u64::try_from(after.as_nanos()).unwrap_or(u64::MAX);
        let millis = nanos.div_ceil(1_000_000);
        // SAFETY: the handle is open, so its block is there.
        let Block {
            memory, event_loop, ..
        } = unsafe { self.0.0.as_ref() };
        // It repeats, because a libuv that runs timers before its wait would otherwise use this
        // one up and then wait without limit.
        // SAFETY: this is an open timer of that loop.
        unsafe {
            (event_loop.api.uv_update_time)(event_loop.raw);
            (event_loop.api.uv_timer_start)(memory.raw(), do_nothing, millis, millis);
        }
    }
}

#[cfg(all(test, feature = "bundled-libuv"))]
mod tests {
    use super::super::event_loop::PrivateLoop;
    use super::*;

    const UV_FAILURE: c_int = -1;

    /// How many handles hold the loop after `init` has failed, and after the loop's next turn.
    fn holders_after_failure(init: impl FnOnce(&Api, Opaque, Opaque)) -> [usize; 2] {
        let private = PrivateLoop::new(Api::bundled().unwrap()).unwrap();
        let before = Rc::strong_count(&private.event_loop);
        let holders = || Rc::strong_count(&private.event_loop) - before;
        let made = Handle::new(
            &private.event_loop,
            UV_TIMER,
            Box::new(()),
            |api, on, raw| {
                init(api, on, raw);
                UV_FAILURE
            },
        );
        assert!(made.is_err());
        let at_once = holders();
        private.turn(Some(Duration::ZERO));
        [at_once, holders()]
    }

    #[test]
    fn a_handle_that_fails_before_it_is_on_the_loop_is_freed_at_once() {
        assert_eq!(holders_after_failure(|_, _, _| {}), [0, 0]);
    }

    #[test]
    fn a_handle_that_fails_once_it_is_on_the_loop_stays_until_it_is_closed() {
        // SAFETY: the memory is for a timer of this loop.
        let init = |api: &Api, on, raw| _ = unsafe { (api.uv_timer_init)(on, raw) };
        assert_eq!(holders_after_failure(init), [1, 0]);
    }
}
