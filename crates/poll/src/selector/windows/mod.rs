//! The selector's Windows half.

mod foreign;
mod iocp;

use std::os::windows::io::RawSocket;
use std::{io, ptr};

pub use foreign::Foreign;
pub use iocp::{MioBackend, PollerHandle, Waiter};
use windows_sys::Win32::Networking::WinSock::{
    FD_SET, TIMEVAL, WSAEBADF, WSAEMFILE, closesocket, select,
};

use super::Ready;

pub fn not_open() -> io::Error {
    io::Error::from_raw_os_error(WSAEBADF)
}

pub fn too_many() -> io::Error {
    io::Error::from_raw_os_error(WSAEMFILE)
}

/// Every backend takes every socket, and nothing else gets as far as a backend.
pub fn is_refusal(_error: &io::Error) -> bool {
    false
}

/// # Safety
///
/// Nobody else may use or close `socket`.
pub unsafe fn close(socket: RawSocket) {
    // SAFETY: up to the caller.
    unsafe { closesocket(socket as usize) };
}

/// Windows has no second way to wait, so there is never such a thread.
pub enum SelectThread {}

impl SelectThread {
    pub fn start(_device: Foreign) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn descriptor(&self) -> RawSocket {
        match *self {}
    }

    pub fn arm(&self, _directions: Ready) -> io::Result<()> {
        match *self {}
    }

    pub fn take(&self) -> Ready {
        match *self {}
    }
}

/// libuv does not give out a loop's completion port.
pub fn libuv_poller(_backend: i32) -> Option<PollerHandle> {
    None
}

/// libuv reports every failure to make a loop.
pub fn check_libuv_can_run() -> io::Result<()> {
    Ok(())
}

/// libuv asks for a failed connect only on a writer's behalf, and reports it as room to write.
pub const LIBUV_HIDES_FAILED_CONNECT: bool = true;

/// Unlike `SO_ERROR`, this leaves the cause for the socket's owner to take. Urgent data passes for
/// a failure, which costs a spurious event.
pub fn connect_has_failed(socket: RawSocket) -> bool {
    let mut failed = FD_SET {
        fd_count: 1,
        fd_array: [socket as usize; _],
    };
    let (none, now) = (ptr::null_mut(), TIMEVAL::default());
    // SAFETY: the pointers are to locals, and a set may be null.
    unsafe { select(0, none, none, &mut failed, &now) > 0 }
}
