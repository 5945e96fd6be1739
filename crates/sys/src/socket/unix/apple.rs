//! macOS, which sets a descriptor's flags only after making it.

use std::ffi::c_int;
use std::io;

pub use libc::TCP_KEEPALIVE as TCP_KEEPIDLE;
use socket2::{Domain, Socket, Type};

pub use super::through_libc::{receive, send};
use crate::socket::Credentials;

/// A send heeds `MSG_DONTWAIT` only for the socket's lock. For room, it looks at XNU's `MSG_NBIO`.
pub const SEND_WITHOUT_WAITING: c_int = libc::MSG_DONTWAIT | 0x20000;
/// There is no such flag.
pub const CLOSE_RECEIVED_ON_EXEC: c_int = 0;
/// A read without a control buffer still opens the descriptors that come with its bytes, and
/// nobody learns their numbers.
pub const PLAIN_READS_LEAK_DESCRIPTORS: bool = true;
pub const UNBOUNDED_OPTIONS: &[(i32, i32)] = &[];

/// Makes a socket.
pub fn open(domain: Domain, kind: Type) -> io::Result<Socket> {
    let socket = Socket::new(domain, kind, None)?;
    socket.set_nonblocking(true)?;
    Ok(socket)
}

pub fn accept(listener: &Socket) -> io::Result<Socket> {
    // `SO_NOSIGPIPE` is inherited. Setting it again fails once the peer has reset the connection.
    let (socket, _) = listener.accept_raw()?;
    super::adopt(&socket)?;
    Ok(socket)
}

/// Whether `socket` may be listening. `SO_ACCEPTCONN` cannot be read, so having no peer stands in.
pub fn is_listening(socket: &Socket) -> io::Result<bool> {
    let error = socket.peer_addr().err();
    Ok(error.is_some_and(|error| error.kind() == io::ErrorKind::NotConnected))
}

/// `SO_REUSEPORT` would give every connection to one of the sockets.
pub fn set_reuse_port(_: &Socket, _: bool) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// Who made the other end of a Unix socket.
pub fn peer_credentials(socket: &Socket) -> io::Result<Credentials> {
    let mut pid = [0; 4];
    let known = super::get_raw_option(socket, libc::SOL_LOCAL, libc::LOCAL_PEERPID, &mut pid);
    super::peer_ids(socket, known.ok().map(|_| i32::from_ne_bytes(pid)))
}
