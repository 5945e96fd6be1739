//! Reading and writing streams: the hot path.
//!
//! A read or a write makes four Node-API calls and allocates nothing. They are plain callbacks, so
//! that they skip the borrow tracking that `#[napi]` wraps around a function.

use std::io;
use std::ptr;

use napi::bindgen_prelude::{Array, FromNapiValue, Function, Unknown};
use napi::{Env, Result, sys};
use napi_derive::napi;
use tidepoll_sys::errno;
use tidepoll_sys::socket::{self, MAX_BUFFERS, Socket};

use super::{number, with_socket};
use crate::args::{self, Bytes, View};
use crate::plain;

/// Makes the function that reads a stream into a buffer, and returns the count.
#[napi(
    catch_unwind,
    ts_return_type = "(descriptor: number, buffer: Uint8Array) => number"
)]
pub fn socket_receiver(env: &Env) -> Result<Function<'_>> {
    unsafe extern "C" fn receive(
        env: sys::napi_env,
        info: sys::napi_callback_info,
    ) -> sys::napi_value {
        // SAFETY: Node-API passed both to this callback.
        unsafe { transfer::<2>(env, info, socket::receive) }
    }
    env.create_function("socketReceive", receive)
}

/// Makes the function that writes at most `limit` of some bytes to a stream, and returns the count.
#[napi(
    catch_unwind,
    ts_return_type = "(descriptor: number, bytes: Uint8Array, limit: number) => number"
)]
pub fn socket_sender(env: &Env) -> Result<Function<'_>> {
    unsafe extern "C" fn send(
        env: sys::napi_env,
        info: sys::napi_callback_info,
    ) -> sys::napi_value {
        // SAFETY: Node-API passed both to this callback.
        unsafe { transfer::<3>(env, info, |socket, bytes| socket::send(socket, bytes)) }
    }
    env.create_function("socketSend", send)
}

/// Runs `call` on the descriptor and the bytes that a callback was given. Where it has three
/// `ARGUMENTS`, the last limits the bytes.
///
/// # Safety
///
/// `env` and `info` must be those of the running callback.
#[inline]
unsafe fn transfer<const ARGUMENTS: usize>(
    env: sys::napi_env,
    info: sys::napi_callback_info,
    call: impl FnOnce(&Socket, &mut [u8]) -> io::Result<usize>,
) -> sys::napi_value {
    let body = || {
        let (mut count, mut values) = (ARGUMENTS, [ptr::null_mut(); ARGUMENTS]);
        // A value that is no number leaves these in place: no descriptor, and no limit.
        let (mut descriptor, mut limit) = (f64::NAN, f64::INFINITY);
        // SAFETY: `values` has room for `count` arguments, and a missing one is `undefined`.
        let mut bytes = unsafe {
            let (this, data) = (ptr::null_mut(), ptr::null_mut());
            sys::napi_get_cb_info(env, info, &mut count, values.as_mut_ptr(), this, data);
            sys::napi_get_value_double(env, values[0], &mut descriptor);
            if let Some(&value) = values.get(2) {
                sys::napi_get_value_double(env, value, &mut limit);
            }
            Bytes::from_napi_value(env, values[1])?
        };
        let bytes = bytes.as_mut_slice();
        let length = bytes.len().min(limit as usize);
        let result = with_socket(descriptor, |it| call(it, &mut bytes[..length]))?;
        Ok(Some(count_or_code(result)))
    };
    // SAFETY: the caller vouches for `env`.
    unsafe { plain::respond(env, body) }
}

/// The result of a read or a write, whose count always fits.
#[inline]
fn count_or_code(result: io::Result<usize>) -> i32 {
    result.map_or_else(|error| errno::code(&error), |count| count as i32)
}

/// Makes `count` writes to as many streams. `table` has a descriptor and a length for each, and
/// their bytes follow each other in `bytes`. Each descriptor is replaced with its write's result.
///
/// Every argument is checked before the first system call, so an error has moved no bytes.
#[napi(
    catch_unwind,
    ts_args_type = "table: Int32Array, bytes: Uint8Array, count: number"
)]
pub fn socket_send_each(mut table: View<i32>, bytes: Bytes, count: f64) -> Result<()> {
    let count = args::integer("the count", count, table.as_slice().len() / 2)?;
    if table.overlaps(&bytes) {
        return Err(args::invalid("the table and the bytes overlap"));
    }
    let (mut writes, mut rest) = (Vec::with_capacity(count), bytes.as_slice());
    for pair in table.as_slice().chunks_exact(2).take(count) {
        let descriptor = f64::from(pair[0]);
        args::descriptor(&descriptor)?;
        let length = args::integer("a length", pair[1].into(), rest.len())?;
        writes.push((descriptor, &rest[..length]));
        rest = &rest[length..];
    }
    for (index, (descriptor, bytes)) in writes.into_iter().enumerate() {
        let result = with_socket(descriptor, |it| socket::send(it, bytes))?;
        table.as_mut_slice()[2 * index] = count_or_code(result);
    }
    Ok(())
}

/// Writes the start of several buffers to a stream in one call, and returns the count.
#[napi(
    catch_unwind,
    ts_args_type = "descriptor: number, buffers: readonly Uint8Array[]"
)]
pub fn socket_send_vectored(descriptor: f64, buffers: Array) -> Result<f64> {
    // An element's getter could detach an earlier buffer, so all are fetched before any is viewed.
    let values = (0..buffers.len().min(MAX_BUFFERS as u32))
        .filter_map(|index| buffers.get::<Unknown>(index).transpose())
        .collect::<Result<Vec<_>>>()?;
    let views = (values.into_iter().map(Bytes::from_unknown)).collect::<Result<Vec<_>>>()?;
    let slices = views.iter().map(Bytes::as_slice);
    number(descriptor, |it| socket::send_vectored(it, slices))
}
