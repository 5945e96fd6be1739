//! What all Unix systems share. Each one's own calls are in the module `os`.

mod ancillary;
#[cfg(target_os = "linux")]
pub mod mmsg;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(target_os = "freebsd", path = "freebsd.rs")]
#[cfg_attr(target_vendor = "apple", path = "apple.rs")]
mod os;
#[cfg(target_os = "linux")]
mod segments;

use std::ffi::{OsStr, c_int};
use std::io;
use std::os::fd::{AsFd, AsRawFd, IntoRawFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;

pub use ancillary::{receive_descriptors, send_descriptors};
pub use os::{is_listening, peer_credentials, set_reuse_port};
use socket2::{Domain, MaybeUninitSlice, SockAddr, SockRef, Socket, Type};

use crate::errno::uninterrupted;
use crate::fd::{Direction, any_ready, unless_stdio, without_blocking};

/// Keeps message boundaries on a connection.
pub const SEQPACKET: Option<Type> = Some(Type::SEQPACKET);

// A process that shares the socket can make it blocking again, so each call says that it is not.
pub const SEND_FLAGS: c_int = os::SEND_WITHOUT_WAITING | libc::MSG_NOSIGNAL;
const RECEIVE_FLAGS: c_int = libc::MSG_DONTWAIT;

pub const KEEP_ALIVE_IDLE: (i32, i32) = (libc::IPPROTO_TCP, os::TCP_KEEPIDLE);
pub const KEEP_ALIVE_INTERVAL: (i32, i32) = (libc::IPPROTO_TCP, libc::TCP_KEEPINTVL);
pub const KEEP_ALIVE_PROBES: (i32, i32) = (libc::IPPROTO_TCP, libc::TCP_KEEPCNT);

/// Closes a socket, unless it is a standard stream.
pub fn close(socket: OwnedFd) -> io::Result<()> {
    let Some(socket) = unless_stdio(socket) else {
        return Ok(());
    };
    // SAFETY: the descriptor was ours to close.
    let Err(error) = check(unsafe { libc::close(socket.into_raw_fd()) }) else {
        return Ok(());
    };
    // After any other failure the number is free all the same, and must not be closed again.
    match error.raw_os_error() {
        Some(libc::EBADF) => Err(error),
        _ => Ok(()),
    }
}

/// As [`close`], for a socket that has `SO_LINGER` set. Unlike every other call here, it blocks.
pub fn close_lingering(socket: OwnedFd) -> io::Result<()> {
    let Some(socket) = unless_stdio(socket) else {
        return Ok(());
    };
    // Linux lingers in `close` whatever the socket's mode, and the BSDs only if it is blocking.
    if !cfg!(target_os = "linux") {
        _ = SockRef::from(&socket).set_nonblocking(false);
    }
    close(socket)
}

/// Makes a socket from elsewhere like those that are made here.
pub fn adopt(socket: &Socket) -> io::Result<()> {
    socket.set_cloexec(true)?;
    socket.set_nonblocking(true)
}

/// The address family of `socket`.
pub fn domain(socket: &Socket) -> io::Result<Domain> {
    Ok(socket.local_addr()?.domain())
}

/// Takes the next connection that is still alive from a listener's queue.
pub fn accept(listener: &Socket) -> io::Result<Socket> {
    // `accept` has no flag against waiting, and a process that shares the listener can clear its mode.
    let once = || without_blocking(listener.as_fd(), Direction::Read, || os::accept(listener));
    loop {
        match uninterrupted(once) {
            Err(error) if error.raw_os_error() == Some(libc::ECONNABORTED) => {}
            result => return result.and_then(above_stdio),
        }
    }
}

/// Makes a non-blocking socket that no child inherits.
pub fn open(domain: Domain, kind: Type) -> io::Result<Socket> {
    os::open(domain, kind).and_then(above_stdio)
}

/// Moves a new socket off descriptors 0 to 2, which a program may have closed. There `close` would
/// leave it open.
pub fn above_stdio(socket: Socket) -> io::Result<Socket> {
    if socket.as_raw_fd() > libc::STDERR_FILENO {
        return Ok(socket);
    }
    // The standard library's duplicates start at 3.
    socket.as_fd().try_clone_to_owned().map(Socket::from)
}

pub fn connect_goes_on(error: &io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EINPROGRESS | libc::EINTR))
}

pub fn connect_has_settled(socket: &Socket) -> io::Result<bool> {
    any_ready([(socket.as_fd(), Direction::Write)], false)
}

#[inline]
pub fn receive(socket: &Socket, buffer: &mut [u8]) -> io::Result<usize> {
    if os::PLAIN_READS_LEAK_DESCRIPTORS {
        return Ok(receive_descriptors(socket, buffer, 0)?.length);
    }
    uninterrupted(|| os::receive(socket, buffer))
}

#[inline]
pub fn send(socket: &Socket, bytes: &[u8]) -> io::Result<usize> {
    uninterrupted(|| os::send(socket, bytes))
}

/// Returns the datagram's length, whether it was cut, and its sender.
pub fn receive_from(socket: &Socket, buffer: &mut [u8]) -> io::Result<(usize, bool, SockAddr)> {
    if os::PLAIN_READS_LEAK_DESCRIPTORS {
        let (message, sender) = ancillary::receive_message(socket, buffer, 0)?;
        return Ok((message.length, message.truncated, sender));
    }
    let mut buffers = [MaybeUninitSlice::new(super::as_uninit(buffer))];
    let (length, flags, sender) =
        uninterrupted(|| socket.recv_from_vectored_with_flags(&mut buffers, RECEIVE_FLAGS))?;
    Ok((length, flags.is_truncated(), sender))
}

pub fn unix_address(path: &[u8]) -> io::Result<SockAddr> {
    SockAddr::unix(OsStr::from_bytes(path))
        .map_err(|_| io::Error::from_raw_os_error(libc::ENAMETOOLONG))
}

pub fn set_reuse_address(socket: &Socket, on: bool) -> io::Result<()> {
    // The BSDs let datagram sockets share a port, as a multicast group's members do, only thus.
    if !cfg!(target_os = "linux") && socket.r#type()? == Type::DGRAM {
        socket.set_reuse_port(on)?;
    }
    socket.set_reuse_address(on)
}

/// `setsockopt(2)`.
pub fn set_raw_option(socket: &Socket, level: i32, name: i32, value: &[u8]) -> io::Result<()> {
    let (descriptor, length) = (socket.as_raw_fd(), option_length(value)?);
    // SAFETY: `value` has `length` bytes.
    check(unsafe { libc::setsockopt(descriptor, level, name, value.as_ptr().cast(), length) })?;
    Ok(())
}

/// `getsockopt(2)`. Returns the length of the value.
pub fn get_raw_option(
    socket: &Socket,
    level: i32,
    name: i32,
    value: &mut [u8],
) -> io::Result<usize> {
    if os::UNBOUNDED_OPTIONS.contains(&(level, name)) {
        return Err(io::ErrorKind::Unsupported.into());
    }
    let (descriptor, mut length) = (socket.as_raw_fd(), option_length(value)?);
    let data = value.as_mut_ptr().cast();
    // SAFETY: `value` has room for `length` bytes.
    check(unsafe { libc::getsockopt(descriptor, level, name, data, &mut length) })?;
    Ok(value.len().min(length as usize))
}

fn option_length(value: &[u8]) -> io::Result<libc::socklen_t> {
    (value.len().try_into()).map_err(|_| io::ErrorKind::InvalidInput.into())
}

/// The result of a call that returns -1 and sets `errno` when it fails.
#[inline]
fn check<T: TryInto<usize>>(result: T) -> io::Result<usize> {
    result.try_into().map_err(|_| io::Error::last_os_error())
}

/// Transfers through the C library, for the systems whose system calls are not a stable interface.
#[cfg(not(target_os = "linux"))]
mod through_libc {
    use super::{RECEIVE_FLAGS, SEND_FLAGS, Socket, io};

    #[inline]
    pub fn receive(socket: &Socket, buffer: &mut [u8]) -> io::Result<usize> {
        socket.recv_with_flags(crate::socket::as_uninit(buffer), RECEIVE_FLAGS)
    }

    #[inline]
    pub fn send(socket: &Socket, bytes: &[u8]) -> io::Result<usize> {
        socket.send_with_flags(bytes, SEND_FLAGS)
    }
}

/// For the systems that set a connection's flags as they accept it.
#[cfg(not(target_vendor = "apple"))]
fn accept4(listener: &Socket) -> io::Result<Socket> {
    let (flags, null) = (
        libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK,
        std::ptr::null_mut(),
    );
    // SAFETY: the address may be null, and then so is its length.
    let accepted = unsafe { libc::accept4(listener.as_raw_fd(), null, null.cast(), flags) };
    check(accepted)?;
    // SAFETY: the descriptor is new, and nobody else has it.
    Ok(unsafe { crate::from_raw(accepted) }.into())
}

/// The user and the group of the peer, on the systems that have `getpeereid`.
#[cfg(not(target_os = "linux"))]
fn peer_ids(socket: &Socket, pid: Option<i32>) -> io::Result<super::Credentials> {
    let (mut uid, mut gid) = (0, 0);
    // SAFETY: both pointers are to locals.
    check(unsafe { libc::getpeereid(socket.as_raw_fd(), &mut uid, &mut gid) })?;
    Ok(super::Credentials { uid, gid, pid })
}
