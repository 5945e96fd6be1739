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

/// A callback that passes its first two arguments to `$method`.
macro_rules! callback {
    ($method:expr) => {{
        unsafe extern "C" fn call(env: napi_env, info: napi_callback_info) -> napi_value {
            let method = $method;
            // SAFETY: Node-API passed both to a function of `install`'s.
            unsafe { forward(env, info, method) }
        }
        call
    }};
}

/// Puts the fast methods of `selector` on `object`.
pub fn install(env: napi_env, object: napi_value, selector: &Selector) -> io::Result<()> {
    let arm = callback!(|it: &Selector, token, interest| Some(it.arm(token, interest)));
    let deregister = callback!(|it: &Selector, token, _: Unused| Some(it.deregister(token)));
    let poll = callback!(|it: &Selector, events, timeout| Some(it.poll(events, timeout)));
    let register = callback!(|it: &Selector, fd, flags| Some(it.register(fd, flags)));
    let watch = callback!(|it: &Selector, keep_alive, _: Unused| {
        it.watch(keep_alive);
        None
    });
    let methods: [(_, plain::Callback); 5] = [
        (c"arm", arm),
        (c"deregister", deregister),
        (c"poll", poll),
        (c"register", register),
        (c"watch", watch),
    ];
    plain::install(env, object, selector, &methods)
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
