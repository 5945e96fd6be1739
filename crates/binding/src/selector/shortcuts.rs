//! The methods that run for each message or turn, as plain Node-API callbacks.
//!
//! `#[napi]` unwraps, type-checks and borrow-tracks a method's receiver, which costs several times
//! what these methods do. An open selector therefore gets properties of the same names, which
//! already know their receiver.

use std::ffi::{CStr, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::{io, ptr};

use napi::JsError;
use napi::bindgen_prelude::{FromNapiValue, panic_to_error};
use napi::sys::{self, napi_callback_info, napi_env, napi_value};

use super::Selector;
use super::callback::check;

type Shortcut = unsafe extern "C" fn(napi_env, napi_callback_info) -> napi_value;

/// Puts the shortcuts to `selector` on `object`.
pub fn install(env: napi_env, object: napi_value, selector: &Selector) -> io::Result<()> {
    let shortcuts: [(&CStr, Shortcut); 3] = [(c"arm", arm), (c"poll", poll), (c"watch", watch)];
    for (name, shortcut) in shortcuts {
        // Each function has its own, because JavaScript can keep one and drop the rest.
        let data = Box::into_raw(Box::new(selector.clone())).cast();
        let (length, mut function) = (name.count_bytes() as _, ptr::null_mut());
        let (name, call) = (name.as_ptr(), Some(shortcut));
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
                Some(free),
                hint,
                reference,
            ))?;
            check(sys::napi_set_named_property(env, object, name, function))?;
        }
    }
    Ok(())
}

unsafe extern "C" fn free(_: napi_env, data: *mut c_void, _: *mut c_void) {
    // SAFETY: `install` leaked this box for the function that has now been collected.
    drop(unsafe { Box::from_raw(data.cast::<Selector>()) });
}

unsafe extern "C" fn arm(env: napi_env, info: napi_callback_info) -> napi_value {
    // SAFETY: Node-API passed both to a function of `install`'s.
    unsafe {
        forward(env, info, |it, token, interest| {
            Some(it.arm(token, interest))
        })
    }
}

unsafe extern "C" fn poll(env: napi_env, info: napi_callback_info) -> napi_value {
    // SAFETY: as in `arm`.
    unsafe {
        forward(env, info, |it, events, timeout| {
            Some(it.poll(events, timeout))
        })
    }
}

unsafe extern "C" fn watch(env: napi_env, info: napi_callback_info) -> napi_value {
    let call = |it: &Selector, keep_alive, _: Unused| {
        it.watch(keep_alive);
        None
    };
    // SAFETY: as in `arm`.
    unsafe { forward(env, info, call) }
}

struct Unused;

impl FromNapiValue for Unused {
    unsafe fn from_napi_value(_: napi_env, _: napi_value) -> napi::Result<Self> {
        Ok(Self)
    }
}

/// Calls `method` with the first two arguments. `None` from it is `undefined`.
///
/// # Safety
///
/// `env` and `info` have to be those of a running call to a function that `install` made.
#[inline]
unsafe fn forward<A: FromNapiValue, B: FromNapiValue>(
    env: napi_env,
    info: napi_callback_info,
    method: impl FnOnce(&Selector, A, B) -> Option<i32>,
) -> napi_value {
    let (mut count, mut values, mut data) = (2, [ptr::null_mut(); 2], ptr::null_mut());
    // SAFETY: `values` has room for `count` arguments, and a missing one is `undefined`.
    let outcome = catch_unwind(AssertUnwindSafe(|| unsafe {
        let this = ptr::null_mut();
        sys::napi_get_cb_info(env, info, &mut count, values.as_mut_ptr(), this, &mut data);
        let first = A::from_napi_value(env, values[0])?;
        let second = B::from_napi_value(env, values[1])?;
        Ok(method(&*data.cast::<Selector>(), first, second))
    }));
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
