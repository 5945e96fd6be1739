//! Sockets and handles on Windows.

use std::io;

mod any;
mod device;
pub mod io_thread;
mod listing;
mod port;
pub mod raw;
mod socket;
pub mod stream;

pub use any::Stream;
pub use io_thread::pin_module as stay_loaded;
pub use listing::list_ports;
pub use port::Port;

/// The outcome of a call that reports failure as zero.
pub fn check(succeeded: i32) -> io::Result<()> {
    match succeeded {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}
