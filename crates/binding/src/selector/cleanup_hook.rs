//! Clean-up at the end of an environment: a worker's exit or termination, or a page's reload.

use std::cell::Cell;
use std::ffi::c_void;
use std::panic::{self, AssertUnwindSafe};
use std::ptr::NonNull;
use std::{io, ptr};

use napi::sys::{self, napi_async_cleanup_hook_handle, napi_env};

use crate::plain::check;

/// Empty once it has run.
type Task = Cell<Option<Box<dyn FnOnce()>>>;

enum Hook {
    Unset,
    Immediate(napi_env),
    Waiting(napi_async_cleanup_hook_handle),
}

/// Runs a task when the environment ends, unless it is dropped first. The task may drop it.
pub struct CleanupHook {
    task: NonNull<Task>,
    hook: Hook,
}

impl CleanupHook {
    fn new(task: impl FnOnce() + 'static) -> Self {
        let task: Box<Task> = Box::new(Cell::new(Some(Box::new(task))));
        Self {
            task: NonNull::from(Box::leak(task)),
            hook: Hook::Unset,
        }
    }

    /// The environment ends as soon as the task returns.
    pub fn immediate(env: napi_env, task: impl FnOnce() + 'static) -> io::Result<Self> {
        let mut this = Self::new(task);
        // SAFETY: `drop` removes the hook before it frees the task.
        check(unsafe { sys::napi_add_env_cleanup_hook(env, Some(run), this.argument()) })?;
        this.hook = Hook::Immediate(env);
        Ok(this)
    }

    /// The environment's loop goes on turning until this is dropped, so that handles can close.
    pub fn waiting(env: napi_env, task: impl FnOnce() + 'static) -> io::Result<Self> {
        unsafe extern "C" fn start(_: napi_async_cleanup_hook_handle, task: *mut c_void) {
            // SAFETY: it is the argument that `run` expects.
            unsafe { run(task) }
        }
        let (mut this, mut handle) = (Self::new(task), ptr::null_mut());
        // SAFETY: `drop` removes the hook before it frees the task.
        check(unsafe {
            sys::napi_add_async_cleanup_hook(env, Some(start), this.argument(), &mut handle)
        })?;
        this.hook = Hook::Waiting(handle);
        Ok(this)
    }

    fn argument(&self) -> *mut c_void {
        self.task.as_ptr().cast()
    }
}

unsafe extern "C" fn run(task: *mut c_void) {
    // SAFETY: a hook is called only while its `CleanupHook` lives, and the task is moved out of
    // that.
    if let Some(task) = unsafe { &*task.cast::<Task>() }.take() {
        // No JavaScript is left to hear of a panic, which has printed its message.
        let _ = panic::catch_unwind(AssertUnwindSafe(task));
    }
}

impl Drop for CleanupHook {
    fn drop(&mut self) {
        // SAFETY: `new` leaked this box.
        let task = unsafe { Box::from_raw(self.task.as_ptr()) }.take();
        match self.hook {
            // SAFETY: the hook has not run, so the environment is still there.
            Hook::Immediate(env) if task.is_some() => unsafe {
                sys::napi_remove_env_cleanup_hook(env, Some(run), self.argument());
            },
            // SAFETY: the environment waits for this call, whether the hook has run or not.
            Hook::Waiting(handle) => unsafe {
                sys::napi_remove_async_cleanup_hook(handle);
            },
            Hook::Immediate(_) | Hook::Unset => {}
        }
    }
}
