//! What `splice` and `sendfile` lack: neither takes `MSG_DONTWAIT` or `MSG_NOSIGNAL` for a socket.

use std::io;
use std::os::fd::BorrowedFd;

use crate::fd::{Direction, suppress_sigpipe, without_blocking};

/// Makes `call`, which moves bytes from `fd` or to it, even if a child has made `fd` blocking.
pub fn transfer(
    fd: BorrowedFd,
    direction: Direction,
    call: impl FnOnce() -> io::Result<usize>,
) -> io::Result<usize> {
    let call = || without_blocking(fd, direction, call);
    let result = match direction {
        Direction::Read => call(),
        Direction::Write => suppress_sigpipe(fd, call),
    };
    result.map_err(|error| match error.raw_os_error() {
        Some(number) if REFUSALS.contains(&number) => io::ErrorKind::Unsupported.into(),
        _ => error,
    })
}

/// By a file system, a kind of descriptor, the kernel or a seccomp filter. If the cause is another,
/// the plain call that follows meets it too, and names it as every other read or write would.
const REFUSALS: [i32; 7] = [
    libc::EINVAL,
    libc::ENOSYS,
    libc::ENOTCONN,
    libc::ENOTSOCK,
    libc::ENOTSUP,
    libc::EOPNOTSUPP,
    libc::EPERM,
];
