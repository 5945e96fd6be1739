//! Non-blocking system calls on descriptors, sockets and processes, free of Node-API.
//!
//! Every call borrows its descriptor or owns it. One that keeps a borrow past its return is
//! `unsafe`.

mod descriptor;
pub mod errno;
pub mod fd;
pub mod probe;
pub mod process;
pub mod socket;
#[cfg(windows)]
pub mod windows;
pub mod zero_copy;

pub use descriptor::*;
