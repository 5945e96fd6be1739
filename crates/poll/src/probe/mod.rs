//! Looks at somebody else's descriptor without waiting, transferring or changing anything.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod sys;

use std::hash::{DefaultHasher, Hash, Hasher};

use socket2::SockRef;
pub use sys::{identity, is_ready};

/// The identity of a descriptor that cannot be told from another with the same number.
pub const ANONYMOUS: u64 = 0;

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
