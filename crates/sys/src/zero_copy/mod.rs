//! Transfers whose bytes stay in the kernel. None waits for a peer, and none raises `SIGPIPE`.
//!
//! Each fails with `Unsupported` where the system, the descriptor or a sandbox refuses it. It has
//! then moved nothing, and the caller reads and writes instead.

#[cfg_attr(target_os = "linux", path = "pipe/linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "pipe/unsupported.rs")]
mod pipe;
#[cfg_attr(target_os = "linux", path = "send_file/linux.rs")]
#[cfg_attr(all(unix, not(target_os = "linux")), path = "send_file/bsd.rs")]
#[cfg_attr(windows, path = "send_file/unsupported.rs")]
mod send_file;
#[cfg(unix)]
mod unix;

pub use pipe::Pipe;
pub use send_file::send_file;
