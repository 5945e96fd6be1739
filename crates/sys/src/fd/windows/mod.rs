//! Sockets and handles on Windows.

use crate::windows::check;

mod any;
pub mod console;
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
