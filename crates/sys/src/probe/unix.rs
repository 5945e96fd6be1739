//! The probe on Linux, macOS and FreeBSD.

use std::io;
use std::os::fd::BorrowedFd;

use socket2::SockRef;

use super::{ANONYMOUS, connection_identity};
use crate::fd::status;

/// Whether a transfer would return at once, be it with an error or the end of the stream.
#[cfg(not(target_os = "linux"))]
pub fn is_ready(fd: BorrowedFd, direction: crate::fd::Direction) -> io::Result<bool> {
    crate::fd::any_ready([(fd, direction)], false)
}

/// A number that changes when `fd` comes to name another socket, or [`ANONYMOUS`].
pub fn identity(fd: BorrowedFd) -> io::Result<u64> {
    let status = status(fd)?;
    // Other inodes are shared: by all eventfds and timerfds, and by every opening of a FIFO.
    if status.st_mode & libc::S_IFMT != libc::S_IFSOCK {
        return Ok(ANONYMOUS);
    }
    if status.st_ino != 0 {
        return Ok(status.st_ino as _);
    }
    // The BSDs give IP sockets no inode.
    Ok(connection_identity(SockRef::from(&fd)))
}
