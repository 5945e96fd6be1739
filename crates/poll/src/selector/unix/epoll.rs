//! What sets Linux and its epoll apart.

use std::io;
use std::mem;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};

use mio::Interest;
use mio::unix::SourceFd;
use tidepoll_sys::errno::check;

/// A short read also stops at urgent data and before the end of the stream, but with [`READ`] both
/// are reported as a hang-up.
pub const SHORT_READ_DRAINS: bool = true;

/// What to register for reading.
pub const READ: Interest = Interest::READABLE.add(Interest::PRIORITY);

/// Whether `descriptor` is a file or a device that has no notion of waiting.
pub fn is_always_ready(descriptor: BorrowedFd, status: &libc::stat) -> io::Result<bool> {
    if matches!(
        status.st_mode & libc::S_IFMT,
        libc::S_IFSOCK | libc::S_IFIFO | 0
    ) {
        return Ok(false);
    }
    // The type does not tell: a message queue and `/proc/kmsg` are regular files that do block.
    let probe = mio::Poll::new()?;
    let source = &mut SourceFd(&descriptor.as_raw_fd());
    match probe.registry().register(source, mio::Token(0), READ) {
        Err(error) if error.raw_os_error() == Some(libc::EPERM) => Ok(true),
        result => result.map(|()| false),
    }
}

/// Whatever epoll accepts, it reports faithfully.
pub fn is_watchable(_status: &libc::stat) -> bool {
    true
}

/// Whether anybody has a record lock on the file, this process included.
pub fn is_locked(descriptor: BorrowedFd) -> bool {
    // SAFETY: zeroes are valid, and stand for the whole file.
    let mut lock: libc::flock = unsafe { mem::zeroed() };
    lock.l_type = libc::F_WRLCK as _;
    // Unlike `F_GETLK`, this asks in the open file's name, so the process's own locks are in the way.
    // SAFETY: the command takes a pointer to a `flock`.
    let asked = unsafe { libc::fcntl(descriptor.as_raw_fd(), libc::F_OFD_GETLK, &raw mut lock) };
    asked == 0 && lock.l_type != libc::F_UNLCK as libc::c_short
}

/// For a locked file, a descriptor that remembers it without being a duplicate of it.
pub fn identify_if_locked(descriptor: BorrowedFd) -> io::Result<Option<OwnedFd>> {
    if !is_locked(descriptor) {
        return Ok(None);
    }
    // SAFETY: the call takes no pointer, and the descriptor that it gives is nobody else's.
    let identity =
        unsafe { OwnedFd::from_raw_fd(check(libc::epoll_create1(libc::EPOLL_CLOEXEC))?) };
    control(&identity, libc::EPOLL_CTL_ADD, descriptor.as_raw_fd()).map(|()| Some(identity))
}

/// Whether `number` still names the open file that `identity` was made for.
pub fn is_same_file(number: RawFd, identity: &OwnedFd) -> bool {
    // epoll files its entries under the number and the open file together (epoll(7), "Questions and
    // answers").
    control(identity, libc::EPOLL_CTL_MOD, number).is_ok()
}

fn control(epoll: &OwnedFd, operation: libc::c_int, descriptor: RawFd) -> io::Result<()> {
    let mut nothing = libc::epoll_event { events: 0, u64: 0 };
    // SAFETY: the pointer is to a whole event.
    check(unsafe { libc::epoll_ctl(epoll.as_raw_fd(), operation, descriptor, &mut nothing) })
        .map(drop)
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
