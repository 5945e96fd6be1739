//! What sets macOS, FreeBSD and their kqueue apart.

use std::io;
use std::os::fd::{BorrowedFd, OwnedFd, RawFd};

use mio::Interest;

/// A read stops short at urgent data, which mio's filters do not report, and no event follows.
pub const SHORT_READ_DRAINS: bool = false;

/// What to register for reading.
pub const READ: Interest = Interest::READABLE;

/// Whether `descriptor` is a file, which has no notion of waiting.
///
/// kqueue would accept one, but unlike `poll(2)` calls it unreadable at its end. It refuses the
/// null device, which is therefore left to a thread, and which `select(2)` finds always ready.
pub fn is_always_ready(_descriptor: BorrowedFd, status: &libc::stat) -> io::Result<bool> {
    Ok(matches!(
        status.st_mode & libc::S_IFMT,
        libc::S_IFREG | libc::S_IFDIR
    ))
}

/// macOS accepts a FIFO that has a name, and then does not report that its last writer has gone.
pub fn is_watchable(status: &libc::stat) -> bool {
    let is_named_fifo = status.st_mode & libc::S_IFMT == libc::S_IFIFO && status.st_nlink > 0;
    !(cfg!(target_vendor = "apple") && is_named_fifo)
}

/// No portable call shows a process its own locks. Files, which have them, are never duplicated.
pub fn is_locked(_descriptor: BorrowedFd) -> bool {
    false
}

/// There is none, given [`is_locked`].
pub fn identify_if_locked(_descriptor: BorrowedFd) -> io::Result<Option<OwnedFd>> {
    Ok(None)
}

/// Never asked, given [`identify_if_locked`].
pub fn is_same_file(_number: RawFd, _identity: &OwnedFd) -> bool {
    false
}

/// libuv needs nothing here but the kqueue, whose failure it reports.
pub fn check_libuv_can_poll() -> io::Result<()> {
    Ok(())
}
