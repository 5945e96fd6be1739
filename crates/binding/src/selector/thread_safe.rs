//! A thread-safe function that runs Rust on the environment's thread.

use std::ffi::c_void;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::{io, ptr};

use napi::sys::{self, napi_env, napi_threadsafe_function, napi_value};

use crate::plain::check;

struct Raw(napi_threadsafe_function);

// SAFETY: it is made to be called from any thread.
unsafe impl Send for Raw {}

#[derive(Default)]
struct Shared {
    /// Empty once it is released, or once the host has finalized it, which at the environment's
    /// teardown the host does unasked.
    function: Mutex<Option<Raw>>,
    /// A call is on its way, which will serve later ones too.
    queued: AtomicBool,
}

impl Shared {
    fn with<T>(&self, body: impl FnOnce(&mut Option<Raw>) -> T) -> T {
        body(&mut self.function.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn call(&self) {
        if self.queued.swap(true, Ordering::AcqRel) {
            return;
        }
        self.with(|function| {
            let Some(Raw(raw)) = *function else { return };
            let mode = sys::ThreadsafeFunctionCallMode::nonblocking;
            // SAFETY: the lock keeps it from being finalized meanwhile.
            let status = unsafe { sys::napi_call_threadsafe_function(raw, ptr::null_mut(), mode) };
            if status == sys::Status::napi_closing {
                // That counts as a release, and it must not be used again.
                *function = None;
            }
        });
    }
}

/// What the host holds until it finalizes the function.
struct Context {
    shared: Arc<Shared>,
    run: Box<dyn Fn()>,
}

pub struct ThreadSafe {
    env: napi_env,
    shared: Arc<Shared>,
}

impl ThreadSafe {
    /// A function that does not keep the process alive. `run` must not panic.
    pub fn new(env: napi_env, run: impl Fn() + 'static) -> io::Result<Self> {
        const NAME: &str = "tidepoll";
        let (mut name, mut raw) = (ptr::null_mut(), ptr::null_mut());
        // SAFETY: `env` is that of the running call, and the length is the string's.
        check(unsafe {
            sys::napi_create_string_utf8(env, NAME.as_ptr().cast(), NAME.len() as _, &mut name)
        })?;
        let shared = Arc::<Shared>::default();
        let context = Box::into_raw(Box::new(Context {
            shared: Arc::clone(&shared),
            run: Box::new(run),
        }));
        // SAFETY: as above. The context lives until `finalize`, and leaks if this fails, since
        // hosts differ on whether they finalize it then.
        check(unsafe {
            sys::napi_create_threadsafe_function(
                env,
                ptr::null_mut(),
                ptr::null_mut(),
                name,
                0,
                1,
                context.cast(),
                Some(finalize),
                context.cast(),
                Some(dispatch),
                &mut raw,
            )
        })?;
        shared.with(|function| *function = Some(Raw(raw)));
        let function = Self { env, shared };
        function.keep_alive(false);
        Ok(function)
    }

    /// Has `run` called soon, once for any number of calls until then.
    pub fn call(&self) {
        self.shared.call();
    }

    /// [`call`](Self::call), for any thread. It does nothing once the function is gone.
    pub fn remote(&self) -> impl Fn() + Send + use<> {
        let shared = Arc::clone(&self.shared);
        move || shared.call()
    }

    pub fn keep_alive(&self, alive: bool) {
        let set = match alive {
            true => sys::napi_ref_threadsafe_function,
            false => sys::napi_unref_threadsafe_function,
        };
        self.shared.with(|function| {
            if let Some(Raw(raw)) = *function {
                // SAFETY: this is the environment's thread, and the function is not finalized.
                unsafe { set(self.env, raw) };
            }
        });
    }
}

impl Drop for ThreadSafe {
    fn drop(&mut self) {
        if let Some(Raw(raw)) = self.shared.with(Option::take) {
            let mode = sys::ThreadsafeFunctionReleaseMode::release;
            // SAFETY: it has not been finalized, which happens on this thread.
            unsafe { sys::napi_release_threadsafe_function(raw, mode) };
        }
    }
}

unsafe extern "C" fn dispatch(env: napi_env, _: napi_value, context: *mut c_void, _: *mut c_void) {
    // Without an environment, the host is emptying the queue, and the context may be gone.
    if !env.is_null() {
        // SAFETY: `finalize` has not run yet.
        let context = unsafe { &*context.cast::<Context>() };
        // A swap, so that it sees what was done before a call that relied on this one.
        context.shared.queued.swap(false, Ordering::AcqRel);
        (context.run)();
    }
}

unsafe extern "C" fn finalize(_: napi_env, context: *mut c_void, _: *mut c_void) {
    // SAFETY: `new` leaked this box, and the host finalizes once.
    let context = unsafe { Box::from_raw(context.cast::<Context>()) };
    context.shared.with(Option::take);
}
