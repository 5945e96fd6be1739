//! One system call each, on a descriptor that the caller owns.

use std::io;
use std::os::fd::{IntoRawFd, RawFd};
use std::os::unix::net::UnixStream;

use super::{retry, sigpipe};

/// macOS refuses a longer transfer, where the others shorten it.
const MAX_TRANSFER: usize = i32::MAX as usize - 1;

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

/// Reads once. A count of 0 is the end of the stream.
pub fn read(fd: RawFd, buffer: &mut [u8]) -> io::Result<usize> {
    let length = buffer.len().min(MAX_TRANSFER);
    // SAFETY: `buffer` is writable for `length` bytes.
    retry(|| unsafe { libc::read(fd, buffer.as_mut_ptr().cast(), length) }).map(|n| n as usize)
}

/// Writes once. A reader that has gone gives `EPIPE`, never a fatal signal.
pub fn write(fd: RawFd, bytes: &[u8]) -> io::Result<usize> {
    let length = bytes.len().min(MAX_TRANSFER);
    sigpipe::suppress(fd, || {
        // SAFETY: `bytes` is readable for `length` bytes.
        retry(|| unsafe { libc::write(fd, bytes.as_ptr().cast(), length) }).map(|n| n as usize)
    })
}
