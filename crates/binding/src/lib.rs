//! The Node-API face of `tidepoll-poll` and `tidepoll-sys`, and the hooks into the host's event
//! loop.

pub mod args;
pub mod fd;
mod plain;
pub mod probe;
pub mod process;
#[cfg(unix)]
pub mod pty;
pub mod selector;
pub mod socket;
pub mod uring;
#[cfg(windows)]
pub mod windows;
pub mod zero_copy;
