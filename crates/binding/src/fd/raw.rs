//! One system call each, on a descriptor that JavaScript owns.

use std::io;

use napi::Result;
use napi_derive::napi;
use tidepoll_sys::{OwnedDescriptor, errno, fd};

use crate::args::{Bytes, View, descriptor, hand_over, owned_descriptor};

/// Makes a pipe, and stores its reader and its writer in `ends`.
#[napi(catch_unwind)]
pub fn fd_pipe(#[napi(ts_arg_type = "Float64Array")] ends: View<f64>) -> Result<i32> {
    store_pair(ends, fd::pipe)
}

/// Makes two connected sockets, and stores them in `ends`.
#[napi(catch_unwind)]
pub fn fd_socket_pair(#[napi(ts_arg_type = "Float64Array")] ends: View<f64>) -> Result<i32> {
    store_pair(ends, fd::socket_pair)
}

fn store_pair(mut ends: View<f64>, make: fn() -> io::Result<[OwnedDescriptor; 2]>) -> Result<i32> {
    // Checked first, so that a bad array leaks no descriptors.
    let ends = ends.range(0.0, 2.0)?;
    Ok(errno::status(make().map(|pair| {
        ends.copy_from_slice(&pair.map(|end| hand_over(end) as f64))
    })))
}

/// Closes a descriptor, even a standard stream.
#[napi(catch_unwind)]
pub fn fd_close(fd: f64) -> Result<i32> {
    // SAFETY: to close it is to give it up.
    Ok(errno::status(fd::close(unsafe { owned_descriptor(fd) }?)))
}

/// Gives a second descriptor for the same file, which children do not inherit.
#[napi(catch_unwind)]
pub fn fd_duplicate(fd: f64) -> Result<f64> {
    let duplicate = descriptor(&fd)?.try_clone_to_owned();
    Ok(errno::number(duplicate.map(hand_over)))
}

/// Makes a descriptor non-blocking.
#[napi(catch_unwind)]
pub fn fd_set_non_blocking(fd: f64) -> Result<i32> {
    Ok(errno::status(fd::set_non_blocking(descriptor(&fd)?)))
}

/// Reads once.
#[napi(catch_unwind)]
pub fn fd_read(fd: f64, #[napi(ts_arg_type = "Uint8Array")] mut buffer: Bytes) -> Result<f64> {
    let result = fd::read(descriptor(&fd)?, buffer.as_mut_slice());
    Ok(errno::number(result))
}

/// Writes once.
#[napi(catch_unwind)]
pub fn fd_write(fd: f64, #[napi(ts_arg_type = "Uint8Array")] bytes: Bytes) -> Result<f64> {
    Ok(errno::number(fd::write(descriptor(&fd)?, bytes.as_slice())))
}
