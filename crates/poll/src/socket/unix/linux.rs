//! Linux.

use std::ffi::c_int;
use std::io;

pub use libc::TCP_KEEPIDLE;
use socket2::{Domain, Socket, Type};

use crate::socket::Credentials;

pub const CLOSE_RECEIVED_ON_EXEC: c_int = libc::MSG_CMSG_CLOEXEC;

/// Options whose reading writes outside the value: `SO_GET_FILTER` counts its length in
/// instructions, and `TCP_ZEROCOPY_RECEIVE` follows pointers.
pub const UNBOUNDED_OPTIONS: &[(i32, i32)] = &[
    (libc::SOL_SOCKET, libc::SO_GET_FILTER),
    (libc::IPPROTO_TCP, libc::TCP_ZEROCOPY_RECEIVE),
];

/// Makes a socket.
pub fn open(domain: Domain, kind: Type) -> io::Result<Socket> {
    Socket::new(domain, kind.nonblocking(), None)
}

pub fn accept(listener: &Socket) -> io::Result<Socket> {
    // Linux reports a queued connection's network error as a failure of `accept` itself.
    super::accept4(listener).map_err(|error| match error.raw_os_error() {
        Some(
            libc::EHOSTDOWN
            | libc::EHOSTUNREACH
            | libc::ENETDOWN
            | libc::ENETUNREACH
            | libc::ENONET
            | libc::ENOPROTOOPT
            | libc::EPROTO,
        ) => io::Error::from_raw_os_error(libc::ECONNABORTED),
        _ => error,
    })
}

/// Whether `listen` was called on `socket`.
pub fn is_listening(socket: &Socket) -> io::Result<bool> {
    socket.is_listener()
}

pub fn set_reuse_port(socket: &Socket, on: bool) -> io::Result<()> {
    socket.set_reuse_port(on)
}

/// Who made the other end of a Unix socket.
pub fn peer_credentials(socket: &Socket) -> io::Result<Credentials> {
    let mut ucred = [[0; 4]; 3];
    let value = ucred.as_flattened_mut();
    super::get_raw_option(socket, libc::SOL_SOCKET, libc::SO_PEERCRED, value)?;
    let [pid, uid, gid] = ucred.map(u32::from_ne_bytes);
    // Without a peer, the call succeeds and names nobody.
    if uid == u32::MAX {
        return Err(io::Error::from_raw_os_error(libc::ENOTCONN));
    }
    // A process outside this PID namespace is given as 0.
    let pid = (pid != 0).then_some(pid as i32);
    Ok(Credentials { uid, gid, pid })
}
