//! The probe on Linux, macOS and FreeBSD.

use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{BorrowedFd, RawFd};

use socket2::SockRef;

use super::{ANONYMOUS, connection_identity};
use crate::fd::{Direction, any_ready};

/// Whether a transfer would return at once, be it with an error or the end of the stream.
pub fn is_ready(fd: RawFd, direction: Direction) -> io::Result<bool> {
    any_ready([(fd, direction)], false)
}

/// A number that changes when `fd` comes to name another socket, or [`ANONYMOUS`].
pub fn identity(fd: RawFd) -> io::Result<u64> {
    let mut status = MaybeUninit::<libc::stat>::uninit();
    // SAFETY: the pointer is to a whole `stat`.
    if unsafe { libc::fstat(fd, status.as_mut_ptr()) } == -1 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the call succeeded, so it filled the structure.
    let status = unsafe { status.assume_init() };
    // Other inodes are shared: by all eventfds and timerfds, and by every opening of a FIFO.
    if status.st_mode & libc::S_IFMT != libc::S_IFSOCK {
        return Ok(ANONYMOUS);
    }
    if status.st_ino != 0 {
        return Ok(status.st_ino as _);
    }
    // The BSDs give IP sockets no inode.
    // SAFETY: `fstat` has just found it open, and the borrow ends with this function.
    let socket = unsafe { BorrowedFd::borrow_raw(fd) };
    Ok(connection_identity(SockRef::from(&socket)))
}
