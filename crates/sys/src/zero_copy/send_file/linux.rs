//! Linux's `sendfile(2)`.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

use super::unix::transfer;
use crate::errno::retry;
use crate::fd::Direction;

/// Sends up to `length` bytes of `file`, from `offset` on, and leaves the file's position alone. A
/// count of 0 is the end of the file.
pub fn send_file(
    sink: BorrowedFd,
    file: BorrowedFd,
    offset: usize,
    length: usize,
) -> io::Result<usize> {
    let mut offset = libc::off_t::try_from(offset).or(Err(io::ErrorKind::Unsupported))?;
    transfer(sink, Direction::Write, || {
        // SAFETY: the one pointer is to a live local.
        retry(|| unsafe { libc::sendfile(sink.as_raw_fd(), file.as_raw_fd(), &mut offset, length) })
            .map(|count| count as usize)
    })
}
