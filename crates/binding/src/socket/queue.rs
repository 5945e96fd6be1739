//! A queue of writes to many streams, which are made in one crossing.

use std::cell::RefCell;
use std::rc::Rc;

use napi::bindgen_prelude::{FromNapiValue, JsValue, Object};
use napi::sys::{napi_callback_info, napi_env, napi_value};
use napi::{Env, Result};
use napi_derive::napi;
use tidepoll_sys::socket::queue::SendQueue;

use super::stream::count_or_code;
use crate::args::{self, Bytes, View};
use crate::plain;

type Shared = Rc<RefCell<SendQueue>>;

/// Makes a queue. `add` copies the first `length` of some bytes. `flush` makes all the writes that
/// were added, and stores the count of each.
#[napi(
    catch_unwind,
    ts_return_type = "{ add(descriptor: number, bytes: Uint8Array, length: number): void; flush(counts: Int32Array): void }"
)]
pub fn socket_send_queue(env: &Env) -> Result<Object<'_>> {
    let object = Object::new(env)?;
    let methods: [(_, plain::Callback); 2] = [(c"add", add), (c"flush", flush)];
    plain::install(env.raw(), object.raw(), &Shared::default(), &methods)?;
    Ok(object)
}

unsafe extern "C" fn add(env: napi_env, info: napi_callback_info) -> napi_value {
    // SAFETY: Node-API passed both to a method of a `Shared`, and the values are that call's.
    // JavaScript flushes the queue before it closes a stream.
    unsafe {
        plain::method(env, info, |queue: &Shared, [descriptor, bytes, length]| {
            let descriptor = f64::from_napi_value(env, descriptor)?;
            let stream = args::descriptor(&descriptor)?;
            let length = f64::from_napi_value(env, length)?;
            let mut bytes = Bytes::from_napi_value(env, bytes)?;
            queue.borrow_mut().add(stream, bytes.range(0.0, length)?);
            Ok(None)
        })
    }
}

unsafe extern "C" fn flush(env: napi_env, info: napi_callback_info) -> napi_value {
    // SAFETY: as in `add`.
    unsafe {
        plain::method(env, info, |queue: &Shared, [counts]| {
            let mut queue = queue.borrow_mut();
            let mut counts = View::<i32>::from_napi_value(env, counts)?;
            let Some(counts) = counts.as_mut_slice().get_mut(..queue.count()) else {
                return Err(args::invalid("the array has no room for every count"));
            };
            queue.flush(|index, result| counts[index] = count_or_code(result));
            Ok(None)
        })
    }
}
