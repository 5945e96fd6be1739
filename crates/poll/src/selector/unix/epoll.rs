//! What sets Linux and its epoll apart.

use std::io;
use std::os::fd::RawFd;

use mio::Interest;
use mio::unix::SourceFd;

/// A short read also stops at urgent data and before the end of the stream, but with [`READ`] both
/// are reported as a hang-up.
pub const SHORT_READ_DRAINS: bool = true;

/// What to register for reading.
pub const READ: Interest = Interest::READABLE.add(Interest::PRIORITY);

/// Whether `descriptor` is a file or a device that has no notion of waiting.
pub fn is_always_ready(descriptor: RawFd, status: &libc::stat) -> io::Result<bool> {
    if matches!(
        status.st_mode & libc::S_IFMT,
        libc::S_IFSOCK | libc::S_IFIFO | 0
    ) {
        return Ok(false);
    }
    // The type does not tell: a message queue and `/proc/kmsg` are regular files that do block.
    let probe = mio::Poll::new()?;
    let source = &mut SourceFd(&descriptor);
    match probe.registry().register(source, mio::Token(0), READ) {
        Err(error) if error.raw_os_error() == Some(libc::EPERM) => Ok(true),
        result => result.map(|()| false),
    }
}

/// Whatever epoll accepts, it reports faithfully.
pub fn is_watchable(_status: &libc::stat) -> bool {
    true
}

/// Has `handler` run when the process exits, which Bun does through `quick_exit` here.
pub fn at_exit(handler: extern "C" fn()) {
    unsafe extern "C" {
        fn at_quick_exit(handler: extern "C" fn()) -> libc::c_int;
    }
    // SAFETY: both calls only store the pointer, and the addon is never unloaded.
    unsafe {
        libc::atexit(handler);
        at_quick_exit(handler);
    }
}
