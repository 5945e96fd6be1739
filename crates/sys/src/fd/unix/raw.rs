//! Calls on a descriptor that the caller owns, and of which nothing is known beforehand.

use std::io;
use std::os::fd::{IntoRawFd, RawFd};
use std::os::unix::net::UnixStream;

use super::kind::Kind;
use super::shared::{Access, Sharing, without_blocking};
use super::{call, port, sigpipe};
use crate::fd::Direction;

/// Makes a non-blocking pipe: the reader, then the writer.
pub fn pipe() -> io::Result<[RawFd; 2]> {
    let (writer, reader) = mio::unix::pipe::new()?;
    Ok([reader.into_raw_fd(), writer.into_raw_fd()])
}

/// Makes two connected, non-blocking stream sockets.
pub fn socket_pair() -> io::Result<[RawFd; 2]> {
    let (a, b) = UnixStream::pair()?;
    a.set_nonblocking(true)?;
    b.set_nonblocking(true)?;
    Ok([a.into_raw_fd(), b.into_raw_fd()])
}

/// Closes `fd`.
pub fn close(fd: RawFd) -> io::Result<()> {
    port::close_promptly(fd, || close_now(fd))
}

fn close_now(fd: RawFd) -> io::Result<()> {
    // SAFETY: the call touches no memory, and the kernel checks the number.
    if unsafe { libc::close(fd) } == 0 {
        return Ok(());
    }
    let error = io::Error::last_os_error();
    match error.raw_os_error() {
        // The number is free all the same, and a second try could close its next owner's.
        Some(libc::EINTR | libc::EINPROGRESS) => Ok(()),
        _ => Err(error),
    }
}

/// Reads once, and never blocks. A count of 0 is the end of the stream, or an empty message.
pub fn read(fd: RawFd, buffer: &mut [u8]) -> io::Result<usize> {
    let first = call::read_now(fd, buffer)
        .unwrap_or_else(|| without_blocking(fd, Direction::Read, || call::read(fd, buffer)));
    if matches!(first, Ok(1..)) || buffer.is_empty() {
        return first;
    }
    match Kind::of(fd)? {
        // Told not to wait, a file does not wait for its disk either, and no event would follow.
        Kind::File => call::read(fd, buffer),
        kind => kind.settle_read(fd, first, || {
            Access::new(fd, kind, Sharing::Borrowed).read(buffer)
        }),
    }
}

/// Writes once, and never blocks. A reader that has gone gives `EPIPE`, never a fatal signal.
pub fn write(fd: RawFd, bytes: &[u8]) -> io::Result<usize> {
    let first = sigpipe::suppress(fd, || {
        call::write_now(fd, bytes)
            .unwrap_or_else(|| without_blocking(fd, Direction::Write, || call::write(fd, bytes)))
    });
    if first.is_ok() {
        return first;
    }
    match Kind::of(fd)? {
        Kind::File => call::write(fd, bytes),
        kind => kind.settle_write(fd, first),
    }
}
