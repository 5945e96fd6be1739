//! The methods that run for each message, connection or turn, as plain Node-API callbacks.
//!
//! `#[napi]` unwraps, type-checks and borrow-tracks a method's receiver, which costs several times
//! what these methods do. An open selector therefore gets properties of the same names, which
//! already know their receiver.

use std::io;

use napi::bindgen_prelude::FromNapiValue;
use napi::sys::{napi_callback_info, napi_env, napi_value};

use super::Selector;
use crate::plain;

/// Puts the fast methods of `selector` on `object`.
pub fn install(env: napi_env, object: napi_value, selector: &Selector) -> io::Result<()> {
    let fast_calls: [(_, plain::Callback); 5] = [
        (c"arm", arm),
        (c"deregister", deregister),
        (c"poll", poll),
        (c"register", register),
        (c"watch", watch),
    ];
    plain::install(env, object, selector, &fast_calls)
}

unsafe extern "C" fn arm(env: napi_env, info: napi_callback_info) -> napi_value {
    // SAFETY: Node-API passed both to a function of `install`'s.
    unsafe {
        forward(env, info, |it, token, interest| {
            Some(it.arm(token, interest))
        })
    }
}

unsafe extern "C" fn deregister(env: napi_env, info: napi_callback_info) -> napi_value {
    // SAFETY: as in `arm`.
    unsafe { forward(env, info, |it, token, _: Unused| Some(it.deregister(token))) }
}

unsafe extern "C" fn register(env: napi_env, info: napi_callback_info) -> napi_value {
    // SAFETY: as in `arm`.
    unsafe { forward(env, info, |it, fd, flags| Some(it.register(fd, flags))) }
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
    // SAFETY: the caller vouches for `env` and `info`, and the values are that call's.
    unsafe {
        plain::method(env, info, |selector, [first, second]| {
            let first = A::from_napi_value(env, first)?;
            let second = B::from_napi_value(env, second)?;
            Ok(method(selector, first, second))
        })
    }
}
