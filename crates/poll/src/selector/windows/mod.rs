//! The selector's Windows half.

mod foreign;
mod iocp;

use std::io;
use std::os::windows::io::RawSocket;

pub use foreign::Foreign;
pub use iocp::{Beacon, Lookout, MioBackend};
use windows_sys::Win32::Networking::WinSock::{WSAEBADF, WSAEMFILE, closesocket};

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

/// Windows has no second way to wait, so there is never a relay.
pub enum Relay {}

impl Relay {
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
pub fn libuv_beacon(_backend: i32) -> Option<Beacon> {
    None
}

/// libuv reports every failure to make a loop.
pub fn check_room_for_libuv() -> io::Result<()> {
    Ok(())
}
