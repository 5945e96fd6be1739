//! Looks at somebody else's descriptor without waiting, transferring or changing anything.

#[cfg(target_os = "linux")]
mod linux;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod sys;

use std::hash::{DefaultHasher, Hash, Hasher};

#[cfg(target_os = "linux")]
pub use linux::readiness;
use socket2::SockRef;
#[cfg(windows)]
pub use sys::{check_is_socket, connect_has_failed};
pub use sys::{identity, is_disconnected};

/// The identity of a descriptor that cannot be told from another with the same number.
pub const ANONYMOUS: u64 = 0;

/// What a transfer would meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readiness {
    /// It would block.
    Blocked,
    /// It would return at once.
    Ready,
    /// There is an error or a hang-up and nothing else. It may return that, or block all the same.
    /// A socket has a number here, which changes as its error queue is read.
    ErrorOnly(Option<u32>),
}

/// What a transfer would meet. Here an error or a hang-up is one that it would return.
#[cfg(not(target_os = "linux"))]
pub fn readiness(
    fd: crate::BorrowedDescriptor,
    direction: crate::fd::Direction,
) -> std::io::Result<Readiness> {
    Ok(match sys::is_ready(fd, direction)? {
        true => Readiness::Ready,
        false => Readiness::Blocked,
    })
}

/// Whether the readiness is [`Readiness::ErrorOnly`]. Where it never is, this asks the kernel
/// nothing.
pub fn has_error_only(fd: crate::BorrowedDescriptor, direction: crate::fd::Direction) -> bool {
    cfg!(target_os = "linux") && matches!(readiness(fd, direction), Ok(Readiness::ErrorOnly(_)))
}

/// Tells connected IP sockets apart by their two addresses.
fn connection_identity(socket: SockRef<'_>) -> u64 {
    let ends = [socket.local_addr(), socket.peer_addr()].map(|end| end.ok()?.as_socket());
    if ends.contains(&None) {
        return ANONYMOUS;
    }
    let mut hasher = DefaultHasher::new();
    ends.hash(&mut hasher);
    hasher.finish()
}
