//! Plain Node-API callbacks, for the calls on which `#[napi]`'s wrapping costs too much.

use std::ffi::{CStr, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{io, ptr};

use napi::bindgen_prelude::panic_to_error;
use napi::sys::{self, napi_callback_info, napi_env, napi_status, napi_value};
use napi::{JsError, Result};

/// A function as Node-API calls it.
pub type Callback = unsafe extern "C" fn(napi_env, napi_callback_info) -> napi_value;

/// The result of a Node-API call.
pub fn check(status: napi_status) -> io::Result<()> {
    match status {
        sys::Status::napi_ok => Ok(()),
        _ => Err(io::Error::other("a Node-API call failed")),
    }
}

/// Runs the body of a callback. `None` from it is `undefined`, and an error or a panic is thrown.
///
/// # Safety
///
/// `env` must be that of the running callback.
#[inline]
pub unsafe fn respond(env: napi_env, body: impl FnOnce() -> Result<Option<i32>>) -> napi_value {
    let outcome = catch_unwind(AssertUnwindSafe(body));
    let mut value = ptr::null_mut();
    // SAFETY: the caller vouches for `env`.
    unsafe {
        match outcome.unwrap_or_else(|panic| Err(panic_to_error(panic))) {
            Ok(Some(number)) => _ = sys::napi_create_int32(env, number, &mut value),
            Ok(None) => {}
            Err(error) => JsError::from(error).throw_into(env),
        }
    }
    value
}

/// Puts `methods` on `object`, as functions that already know their `receiver`.
pub fn install<T: Clone>(
    env: napi_env,
    object: napi_value,
    receiver: &T,
    methods: &[(&CStr, Callback)],
) -> io::Result<()> {
    for &(name, method) in methods {
        // Each function has its own, because JavaScript can keep one and drop the rest.
        let data = Box::into_raw(Box::new(receiver.clone())).cast();
        let (length, mut function) = (name.count_bytes() as _, ptr::null_mut());
        let (name, call) = (name.as_ptr(), Some(method));
        // SAFETY: `env` and `object` are those of the running call. `data` lives until the
        // function is collected, and leaks if that cannot be arranged.
        unsafe {
            check(sys::napi_create_function(
                env,
                name,
                length,
                call,
                data,
                &mut function,
            ))?;
            let (hint, reference) = (ptr::null_mut(), ptr::null_mut());
            check(sys::napi_add_finalizer(
                env,
                function,
                data,
                Some(free::<T>),
                hint,
                reference,
            ))?;
            check(sys::napi_set_named_property(env, object, name, function))?;
        }
    }
    Ok(())
}

unsafe extern "C" fn free<T>(_: napi_env, data: *mut c_void, _: *mut c_void) {
    // SAFETY: `install` leaked this box for the function that has now been collected.
    drop(unsafe { Box::from_raw(data.cast::<T>()) });
}

/// As [`respond`], for a method: `body` gets the receiver and the first `N` arguments.
///
/// # Safety
///
/// `env` and `info` must be those of a running call to a function that [`install`] made for a `T`.
#[inline]
pub unsafe fn method<T, const N: usize>(
    env: napi_env,
    info: napi_callback_info,
    body: impl FnOnce(&T, [napi_value; N]) -> Result<Option<i32>>,
) -> napi_value {
    let (mut count, mut values, mut data) = (N, [ptr::null_mut(); N], ptr::null_mut());
    // SAFETY: `values` has room for `count` arguments, and a missing one is `undefined`. The caller
    // vouches for the rest.
    unsafe {
        let this = ptr::null_mut();
        sys::napi_get_cb_info(env, info, &mut count, values.as_mut_ptr(), this, &mut data);
        respond(env, || body(&*data.cast::<T>(), values))
    }
}
