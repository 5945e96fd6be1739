//! One transfer, in each of the ways that the system has for it.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

use super::retry;

/// macOS refuses a longer transfer, where the others shorten it.
const MAX_TRANSFER: usize = i32::MAX as usize - 1;

/// Blocks if the open file does.
pub fn read(fd: BorrowedFd, buffer: &mut [u8]) -> io::Result<usize> {
    let length = buffer.len().min(MAX_TRANSFER);
    // SAFETY: `buffer` is writable for `length` bytes.
    retry(|| unsafe { libc::read(fd.as_raw_fd(), buffer.as_mut_ptr().cast(), length) })
        .map(|n| n as usize)
}

/// Blocks if the open file does, and may raise `SIGPIPE`.
pub fn write(fd: BorrowedFd, bytes: &[u8]) -> io::Result<usize> {
    let length = bytes.len().min(MAX_TRANSFER);
    // SAFETY: `bytes` is readable for `length` bytes.
    retry(|| unsafe { libc::write(fd.as_raw_fd(), bytes.as_ptr().cast(), length) })
        .map(|n| n as usize)
}

/// Never blocks.
pub fn receive(fd: BorrowedFd, buffer: &mut [u8], flags: libc::c_int) -> io::Result<usize> {
    let (start, length) = (buffer.as_mut_ptr().cast(), buffer.len().min(MAX_TRANSFER));
    // SAFETY: `buffer` is writable for `length` bytes.
    retry(|| unsafe { libc::recv(fd.as_raw_fd(), start, length, flags | libc::MSG_DONTWAIT) })
        .map(|n| n as usize)
}

/// Never blocks, except on macOS, whose `send` does whatever it is told.
pub fn send(fd: BorrowedFd, bytes: &[u8]) -> io::Result<usize> {
    let (start, length) = (bytes.as_ptr().cast(), bytes.len().min(MAX_TRANSFER));
    // SAFETY: `bytes` is readable for `length` bytes.
    retry(|| unsafe {
        libc::send(
            fd.as_raw_fd(),
            start,
            length,
            libc::MSG_DONTWAIT | libc::MSG_NOSIGNAL,
        )
    })
    .map(|n| n as usize)
}

/// A read that is told not to wait, or `None` if `fd` cannot be told so.
pub fn read_now(fd: BorrowedFd, buffer: &mut [u8]) -> Option<io::Result<usize>> {
    // SAFETY: `buffer` is writable for its length.
    unsafe { sys::now(sys::READ, fd, buffer.as_mut_ptr(), buffer.len()) }
}

/// A write that is told not to wait, or `None` if `fd` cannot be told so. It may raise `SIGPIPE`.
pub fn write_now(fd: BorrowedFd, bytes: &[u8]) -> Option<io::Result<usize>> {
    // SAFETY: `bytes` is readable for its length, and a write only reads it.
    unsafe { sys::now(sys::WRITE, fd, bytes.as_ptr().cast_mut(), bytes.len()) }
}

#[cfg(target_os = "linux")]
mod sys {
    use super::{AsRawFd, BorrowedFd, io, retry};
    use libc::c_long;
    pub use libc::{SYS_preadv2 as READ, SYS_pwritev2 as WRITE};

    /// The offset that stands for the file's own.
    const HERE: c_long = -1;

    /// # Safety
    /// `start` has to be valid for `length` bytes, in the way that `call` uses them.
    pub unsafe fn now(
        call: c_long,
        fd: BorrowedFd,
        start: *mut u8,
        length: usize,
    ) -> Option<io::Result<usize>> {
        // An empty vector never reaches the descriptor, so it would send no empty message.
        if length == 0 {
            return None;
        }
        let part = libc::iovec {
            iov_base: start.cast(),
            iov_len: length,
        };
        let (fd, parts, flags) = (
            fd.as_raw_fd() as c_long,
            1 as c_long,
            libc::RWF_NOWAIT as c_long,
        );
        // SAFETY: the caller vouches for the one part. An old C library has no wrapper for the call.
        match retry(|| unsafe {
            libc::syscall(call, fd, &raw const part, parts, HERE, HERE, flags)
        }) {
            Err(error) if is_refusal(&error) => None,
            result => Some(result.map(|count| count as usize)),
        }
    }

    /// By the descriptor, the file system, the kernel or a sandbox.
    fn is_refusal(error: &io::Error) -> bool {
        matches!(
            error.raw_os_error(),
            Some(libc::EOPNOTSUPP | libc::EINVAL | libc::ENOSYS | libc::EPERM)
        )
    }
}

#[cfg(not(target_os = "linux"))]
mod sys {
    use super::{BorrowedFd, io};

    pub const READ: u8 = 0;
    pub const WRITE: u8 = 1;

    /// # Safety
    /// It does nothing, since only Linux has such a call.
    pub unsafe fn now(_: u8, _: BorrowedFd, _: *mut u8, _: usize) -> Option<io::Result<usize>> {
        None
    }
}
