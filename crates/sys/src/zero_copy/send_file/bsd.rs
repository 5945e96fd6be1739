//! The `sendfile(2)` of macOS and of FreeBSD, which give their count beside their status.

use std::io::{self, ErrorKind};
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::ptr;

use libc::{c_int, off_t};

use super::unix::transfer;
use crate::errno::{check, uninterrupted};
use crate::fd::Direction;

/// Sends up to `length` bytes of `file`, from `offset` on, and leaves the file's position alone. A
/// count of 0 is the end of the file.
pub fn send_file(
    sink: BorrowedFd,
    file: BorrowedFd,
    offset: usize,
    length: usize,
) -> io::Result<usize> {
    // To both systems a length of 0 means all of the file.
    if length == 0 {
        return Ok(0);
    }
    let offset = off_t::try_from(offset).or(Err(ErrorKind::Unsupported))?;
    let once = || {
        let (status, sent) = call(sink.as_raw_fd(), file.as_raw_fd(), offset, length);
        match check(status) {
            // Both manuals say that `EAGAIN` and `EINTR` may come after some bytes have gone.
            Err(error) if sent == 0 || !stops_short(&error) => Err(error),
            _ => Ok(sent as usize),
        }
    };
    transfer(sink, Direction::Write, || uninterrupted(once))
}

fn stops_short(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

#[cfg(target_vendor = "apple")]
fn call(sink: RawFd, file: RawFd, offset: off_t, length: usize) -> (c_int, off_t) {
    let mut count = length as off_t;
    // SAFETY: `count` is a live local, and the headers may be null.
    let status = unsafe { libc::sendfile(file, sink, offset, &mut count, ptr::null_mut(), 0) };
    (status, count)
}

#[cfg(not(target_vendor = "apple"))]
fn call(sink: RawFd, file: RawFd, offset: off_t, length: usize) -> (c_int, off_t) {
    let (mut count, headers) = (0, ptr::null_mut());
    // SAFETY: `count` is a live local, and the headers may be null.
    let status = unsafe { libc::sendfile(file, sink, offset, length, headers, &mut count, 0) };
    (status, count)
}
