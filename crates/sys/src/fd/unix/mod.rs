//! Descriptors on Linux, macOS and FreeBSD.

use std::io;

use crate::errno::uninterrupted;

mod call;
mod kind;
#[cfg_attr(target_os = "linux", path = "listing_linux.rs")]
#[cfg_attr(target_vendor = "apple", path = "listing_apple.rs")]
#[cfg_attr(
    not(any(target_os = "linux", target_vendor = "apple")),
    path = "listing_bsd.rs"
)]
mod listing;
mod messages;
mod port;
pub mod raw;
#[cfg_attr(target_vendor = "apple", path = "ready_select.rs")]
#[cfg_attr(not(target_vendor = "apple"), path = "ready_poll.rs")]
pub mod ready;
mod serial;
pub mod shared;
mod sigpipe;
mod stream;
mod watcher;

pub use listing::list_ports;
pub use port::Port;
pub use stream::Stream;

/// Keeps this code loaded for a thread that outlives its worker. The addon is linked never to be
/// unloaded, where the system would do that.
pub fn stay_loaded() {}

/// Makes a call that reports failure as -1, again if a signal interrupts it.
fn retry<T: PartialEq + From<i8>>(mut call: impl FnMut() -> T) -> io::Result<T> {
    uninterrupted(|| match call() {
        failure if failure == T::from(-1) => Err(io::Error::last_os_error()),
        result => Ok(result),
    })
}
