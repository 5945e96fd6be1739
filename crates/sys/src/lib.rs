//! Non-blocking system calls on descriptors, sockets and processes, free of Node-API.

pub mod errno;
pub mod fd;
pub mod probe;
pub mod process;
pub mod socket;
#[cfg(windows)]
pub mod windows;

/// A file descriptor.
#[cfg(unix)]
pub type RawDescriptor = std::os::fd::RawFd;

/// A `SOCKET`, which is not a C runtime descriptor.
#[cfg(windows)]
pub type RawDescriptor = std::os::windows::io::RawSocket;
