//! Calls on plain descriptors.

#[cfg(unix)]
#[path = "unix/mod.rs"]
mod sys;
#[cfg(windows)]
#[path = "windows/mod.rs"]
mod sys;

pub use sys::raw::{close, pipe, read, socket_pair, write};
