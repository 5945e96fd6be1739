//! Linux.

use std::ffi::{c_int, c_long};
use std::io;
use std::os::fd::AsRawFd;

pub use libc::TCP_KEEPIDLE;
use socket2::{Domain, Socket, Type};

use crate::socket::Credentials;

pub const SEND_WITHOUT_WAITING: c_int = libc::MSG_DONTWAIT;
pub const CLOSE_RECEIVED_ON_EXEC: c_int = libc::MSG_CMSG_CLOEXEC;
pub const PLAIN_READS_LEAK_DESCRIPTORS: bool = false;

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

#[inline]
pub fn receive(socket: &Socket, buffer: &mut [u8]) -> io::Result<usize> {
    let (data, length) = (buffer.as_mut_ptr(), buffer.len());
    // SAFETY: `buffer` has room for `length` bytes.
    unsafe {
        transfer(
            libc::SYS_recvfrom,
            socket,
            data,
            length,
            super::RECEIVE_FLAGS,
        )
    }
}

#[inline]
pub fn send(socket: &Socket, bytes: &[u8]) -> io::Result<usize> {
    let (data, length) = (bytes.as_ptr().cast_mut(), bytes.len());
    // SAFETY: `bytes` has `length` bytes, which this call only reads.
    unsafe { transfer(libc::SYS_sendto, socket, data, length, super::SEND_FLAGS) }
}

/// `recvfrom` or `sendto` with no address, as a bare system call. The C library's functions are
/// cancelation points, which costs two atomic operations in a process with threads.
///
/// # Safety
///
/// `data` must be valid for `length` bytes, for what `call` does with them.
#[inline]
unsafe fn transfer(
    call: c_long,
    socket: &Socket,
    data: *mut u8,
    length: usize,
    flags: c_int,
) -> io::Result<usize> {
    let (descriptor, flags) = (c_long::from(socket.as_raw_fd()), c_long::from(flags));
    // SAFETY: the caller vouches for `data`, and the address and its length are both null.
    super::check(unsafe { libc::syscall(call, descriptor, data, length, flags, 0_usize, 0_usize) })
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
