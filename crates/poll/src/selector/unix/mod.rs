//! The selector's Unix half.

mod edge;
mod foreign;
#[cfg_attr(target_os = "linux", path = "epoll.rs")]
#[cfg_attr(not(target_os = "linux"), path = "kqueue.rs")]
mod kernel;
mod lookout;
mod relay;

use std::io;
use std::os::fd::RawFd;

pub use edge::MioBackend;
pub use foreign::Foreign;
pub use lookout::{Beacon, Lookout};
pub use relay::Relay;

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

/// # Safety
///
/// Nobody else may use or close `socket`.
pub unsafe fn close(socket: RawFd) {
    // SAFETY: up to the caller.
    unsafe { libc::close(socket) };
}

fn check(result: libc::c_int) -> io::Result<libc::c_int> {
    match result {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(result),
    }
}

/// The beacon of a libuv loop, from its `uv_backend_fd`.
pub fn libuv_beacon(backend: libc::c_int) -> Option<Beacon> {
    Some(Beacon(backend))
}

/// Fails unless there is room for all the descriptors of a libuv's first loop. Two of them are its
/// process-wide signal lock, and it aborts the process if it cannot have those.
pub fn check_room_for_libuv() -> io::Result<()> {
    let pipes = [io::pipe()?, io::pipe()?, io::pipe()?];
    pipes[0].0.try_clone().map(drop)
}
