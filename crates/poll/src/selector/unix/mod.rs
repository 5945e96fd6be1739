//! The selector's Unix half.

mod foreign;
#[cfg_attr(target_os = "linux", path = "epoll.rs")]
#[cfg_attr(not(target_os = "linux"), path = "kqueue.rs")]
mod kernel;
mod mio_backend;
mod select_thread;
mod waiter;

use std::io;
use std::os::fd::BorrowedFd;

pub use foreign::Foreign;
pub use mio_backend::MioBackend;
pub use select_thread::SelectThread;
pub use waiter::{PollerHandle, Waiter};

pub fn not_open() -> io::Error {
    io::Error::from_raw_os_error(libc::EBADF)
}

pub fn too_many() -> io::Error {
    io::Error::from_raw_os_error(libc::EMFILE)
}

/// Whether `error` from adding a descriptor says that the backend does not watch its kind.
pub fn is_refusal(error: &io::Error) -> bool {
    use libc::{EINVAL, ENODEV, ENOTSUP, ENXIO, EOPNOTSUPP, EPERM};
    let refusals = [EINVAL, ENODEV, ENOTSUP, ENXIO, EOPNOTSUPP, EPERM];
    refusals.contains(&error.raw_os_error().unwrap_or(0))
}

/// The poller of a libuv loop.
///
/// # Safety
///
/// `backend` has to be the `uv_backend_fd` of a loop that outlives the result.
pub unsafe fn libuv_poller<'a>(backend: libc::c_int) -> Option<PollerHandle<'a>> {
    // SAFETY: up to the caller.
    (backend >= 0).then(|| PollerHandle(unsafe { BorrowedFd::borrow_raw(backend) }))
}

/// Fails where making or turning a new libuv loop would abort the process.
pub fn check_libuv_can_run() -> io::Result<()> {
    kernel::check_libuv_can_poll()?;
    // A first loop needs this many descriptors. Two of them are libuv's process-wide signal lock,
    // and it aborts if it cannot have those.
    let pipes = [io::pipe()?, io::pipe()?, io::pipe()?];
    pipes[0].0.try_clone().map(drop)
}

/// A failed connect reaches whichever direction libuv watches.
pub const LIBUV_HIDES_FAILED_CONNECT: bool = false;

/// Never asked, given [`LIBUV_HIDES_FAILED_CONNECT`].
pub fn connect_has_failed(_socket: BorrowedFd) -> bool {
    false
}
