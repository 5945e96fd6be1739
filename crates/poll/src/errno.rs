//! Failures as the negative numbers that libuv and Node.js use.

use std::io;

/// Stands for `EAGAIN` and its kin on every platform.
pub const WOULD_BLOCK: i32 = -65536;

/// The negative libuv number of `error`, or [`WOULD_BLOCK`].
pub fn code(error: &io::Error) -> i32 {
    if error.kind() == io::ErrorKind::WouldBlock {
        return WOULD_BLOCK;
    }
    -error.raw_os_error().unwrap_or(4094)
}
