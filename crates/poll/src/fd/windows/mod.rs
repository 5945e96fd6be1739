//! Sockets and handles on Windows.

use std::io;

mod device;
pub mod raw;
mod relay;
pub mod stream;

/// The outcome of a call that reports failure as zero.
fn check(succeeded: i32) -> io::Result<()> {
    match succeeded {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}
