//! Sockets and handles on Windows.

use std::io;

mod any;
mod device;
mod listing;
mod port;
pub mod raw;
pub mod relay;
mod socket;
pub mod stream;

pub use any::Stream;
pub use listing::list_ports;
pub use port::Port;
pub use relay::pin_module as stay_loaded;

/// The outcome of a call that reports failure as zero.
pub fn check(succeeded: i32) -> io::Result<()> {
    match succeeded {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}
