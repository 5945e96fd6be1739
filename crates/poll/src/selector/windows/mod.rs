//! The selector's Windows half.

mod foreign;
mod iocp;

use std::io;
use std::os::windows::io::BorrowedSocket;

pub use foreign::Foreign;
pub use iocp::{MioBackend, PollerHandle, Waiter};
use windows_sys::Win32::Networking::WinSock::{WSAEBADF, WSAEMFILE};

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

/// Windows has no second way to wait, so there is never such a thread.
pub enum SelectThread {}

impl SelectThread {
    pub fn start(_device: Foreign) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn descriptor(&self) -> BorrowedSocket<'_> {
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
///
/// # Safety
///
/// It does nothing, and is unsafe only as on Unix.
pub unsafe fn libuv_poller<'a>(_backend: i32) -> Option<PollerHandle<'a>> {
    None
}

/// libuv reports every failure to make a loop.
pub fn check_libuv_can_run() -> io::Result<()> {
    Ok(())
}

/// libuv asks for a failed connect only on a writer's behalf, and reports it as room to write.
pub const LIBUV_HIDES_FAILED_CONNECT: bool = true;

/// Urgent data passes for a failure, which costs a spurious event.
pub fn connect_has_failed(socket: BorrowedSocket) -> bool {
    tidepoll_sys::probe::connect_has_failed(socket).unwrap_or(false)
}
