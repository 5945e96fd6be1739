//! FreeBSD.

use std::ffi::c_int;
use std::io;

pub use libc::TCP_KEEPIDLE;
use socket2::{Domain, Socket, Type};

pub use super::through_libc::{receive, send};
use crate::socket::Credentials;

pub const SEND_WITHOUT_WAITING: c_int = libc::MSG_DONTWAIT;
pub const CLOSE_RECEIVED_ON_EXEC: c_int = libc::MSG_CMSG_CLOEXEC;
pub const PLAIN_READS_LEAK_DESCRIPTORS: bool = false;
pub const UNBOUNDED_OPTIONS: &[(i32, i32)] = &[];

/// Makes a socket.
pub fn open(domain: Domain, kind: Type) -> io::Result<Socket> {
    Socket::new(domain, kind.nonblocking(), None)
}

pub fn accept(listener: &Socket) -> io::Result<Socket> {
    super::accept4(listener)
}

/// Whether `listen` was called on `socket`.
pub fn is_listening(socket: &Socket) -> io::Result<bool> {
    socket.is_listener()
}

/// Plain `SO_REUSEPORT` would give every connection to one of the sockets.
pub fn set_reuse_port(socket: &Socket, on: bool) -> io::Result<()> {
    socket.set_reuse_port_lb(on)
}

/// Who made the other end of a Unix socket.
pub fn peer_credentials(socket: &Socket) -> io::Result<Credentials> {
    super::peer_ids(socket, None)
}
