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

/// libuv batches its `epoll_ctl` calls through an io_uring wherever it can set one up, and aborts
/// if it then cannot enter it. A seccomp filter can allow the one and forbid the other.
pub fn check_libuv_can_poll() -> io::Result<()> {
    // The arguments are invalid, so a call that gets past the filter fails in a known way.
    let failure_of = |call, first: libc::c_long| {
        // SAFETY: every pointer is null, and there is no such descriptor.
        unsafe { libc::syscall(call, first, 0_usize, 0_usize, 0_usize, 0_usize, 0_usize) };
        io::Error::last_os_error()
    };
    if failure_of(libc::SYS_io_uring_setup, 1).raw_os_error() != Some(libc::EFAULT) {
        return Ok(());
    }
    match failure_of(libc::SYS_io_uring_enter, -1) {
        error if error.raw_os_error() == Some(libc::EBADF) => Ok(()),
        error => Err(error),
    }
}
