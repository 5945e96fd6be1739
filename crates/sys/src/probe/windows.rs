//! The probe on Windows, where only sockets can be polled.

use std::io;
use std::os::windows::io::{AsRawSocket, BorrowedSocket};
use std::ptr::null_mut;

use socket2::SockRef;
use windows_sys::Win32::Networking::WinSock::{
    FD_SET, POLLHUP, POLLRDNORM, POLLWRNORM, SOCKET, SOCKET_ERROR, TIMEVAL, WSAENOTSOCK,
    WSANOTINITIALISED, WSAPOLLFD, WSAPoll, select,
};

use super::connection_identity;
use crate::fd::Direction;

/// Whether a transfer would return at once, be it with an error or the end of the stream.
pub fn is_ready(socket: BorrowedSocket, direction: Direction) -> io::Result<bool> {
    let wanted = match direction {
        Direction::Read => POLLRDNORM,
        Direction::Write => POLLWRNORM,
    };
    let reported = events_of(socket, wanted)? != 0;
    Ok(reported || direction == Direction::Write && connect_has_failed(socket)?)
}

/// Whether the other side has closed or stopped sending, even if there is still input to read.
pub fn is_disconnected(socket: BorrowedSocket) -> io::Result<bool> {
    Ok(events_of(socket, POLLRDNORM)? & POLLHUP != 0)
}

/// Those of `events` that `socket` has now, and its errors and hang-ups.
fn events_of(socket: BorrowedSocket, events: i16) -> io::Result<i16> {
    let mut entry = WSAPOLLFD {
        fd: socket.as_raw_socket() as SOCKET,
        events,
        revents: 0,
    };
    // SAFETY: the pointer is to one entry.
    any(unsafe { WSAPoll(&raw mut entry, 1, 0) })?;
    Ok(entry.revents)
}

/// `WSAPoll` is silent about this before Windows 10 version 2004. Unlike `SO_ERROR`, this leaves
/// the cause for the socket's owner to take. Urgent data passes for a failure.
pub fn connect_has_failed(socket: BorrowedSocket) -> io::Result<bool> {
    let mut errors = FD_SET {
        fd_count: 1,
        fd_array: [socket.as_raw_socket() as SOCKET; 64],
    };
    let at_once = TIMEVAL {
        tv_sec: 0,
        tv_usec: 0,
    };
    // SAFETY: the set and the time outlive the call, and the other two sets may be null.
    any(unsafe {
        select(
            0,
            null_mut(),
            null_mut(),
            &raw mut errors,
            &raw const at_once,
        )
    })
}

fn any(count: i32) -> io::Result<bool> {
    match count {
        SOCKET_ERROR => Err(io::Error::last_os_error()),
        _ => Ok(count > 0),
    }
}

/// A number that changes when `socket` comes to name another one, or [`super::ANONYMOUS`].
pub fn identity(socket: BorrowedSocket) -> io::Result<u64> {
    check_is_socket(socket).map(|()| connection_identity(SockRef::from(&socket)))
}

/// Fails with `WSAENOTSOCK` for any other handle.
pub fn check_is_socket(socket: BorrowedSocket) -> io::Result<()> {
    match SockRef::from(&socket).r#type() {
        // A process that has not started Winsock has no sockets.
        Err(error) if error.raw_os_error() == Some(WSANOTINITIALISED) => {
            Err(io::Error::from_raw_os_error(WSAENOTSOCK))
        }
        result => result.map(drop),
    }
}
