//! One read on each of many streams, in one crossing.
//!
//! Every argument is checked before the first system call, so an error has moved no bytes.

use std::ptr;

use napi::bindgen_prelude::{FromNapiValue, Function};
use napi::{Env, Result, sys};
use napi_derive::napi;
use tidepoll_sys::socket;

use super::stream::count_or_code;
use super::with_socket;
use crate::args::{self, Bytes, View};
use crate::plain;

/// The most streams that one call reads.
const MAX_READS: usize = 256;

/// Makes the function that reads each of up to 256 `descriptors` into its buffer, and replaces it
/// with the count.
///
/// The buffers are arguments because Node-API fetches those at once, and an array's elements one by
/// one and through their getters.
#[napi(
    catch_unwind,
    ts_return_type = "(descriptors: Int32Array, ...buffers: Uint8Array[]) => void"
)]
pub fn socket_each_receiver(env: &Env) -> Result<Function<'_>> {
    unsafe extern "C" fn call(
        env: sys::napi_env,
        info: sys::napi_callback_info,
    ) -> sys::napi_value {
        let body = || {
            let mut values = [ptr::null_mut(); 1 + MAX_READS];
            let (mut count, this, data) = (values.len(), ptr::null_mut(), ptr::null_mut());
            // SAFETY: Node-API passed `env` and `info`. `values` has room for `count` arguments,
            // and a missing one is `undefined`.
            let (descriptors, buffers) = unsafe {
                sys::napi_get_cb_info(env, info, &mut count, values.as_mut_ptr(), this, data);
                let descriptors = View::from_napi_value(env, values[0])?;
                let most = MAX_READS.min(descriptors.as_slice().len());
                let count = args::integer("the number of buffers", count as f64 - 1.0, most)?;
                let mut buffers = Vec::with_capacity(count);
                for &value in &values[1..=count] {
                    buffers.push(Bytes::from_napi_value(env, value)?);
                }
                (descriptors, buffers)
            };
            receive_each(descriptors, buffers).map(|()| None)
        };
        // SAFETY: Node-API passed `env` to this callback.
        unsafe { plain::respond(env, body) }
    }
    env.create_function("socketReceiveEach", call)
}

fn receive_each(mut descriptors: View<i32>, buffers: Vec<Bytes>) -> Result<()> {
    let mut reads = Vec::with_capacity(buffers.len());
    for (buffer, &descriptor) in buffers.into_iter().zip(descriptors.as_slice()) {
        args::descriptor(&descriptor.into())?;
        reads.push((descriptor, buffer));
    }
    for (index, (stream, mut buffer)) in reads.into_iter().enumerate() {
        let result = with_socket(stream.into(), |it| {
            socket::receive(it, buffer.as_mut_slice())
        })?;
        descriptors.as_mut_slice()[index] = count_or_code(result);
    }
    Ok(())
}
