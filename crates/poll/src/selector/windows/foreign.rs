//! A private duplicate of somebody else's socket.
//!
//! Winsock has no call that reads a socket's mode, so the socket stays non-blocking afterwards.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io;
use std::os::windows::io::{AsRawSocket, AsSocket, BorrowedSocket, OwnedSocket, RawSocket};
use std::rc::{Rc, Weak};

use socket2::SockRef;
use tidepoll_sys::probe::check_is_socket;
use windows_sys::Win32::Foundation::{CompareObjectHandles, HANDLE};

use crate::selector::Mode;

thread_local! {
    // libuv's poll requests are exclusive: two for one socket would cancel each other without end,
    // also through different duplicates. Sharing the duplicate lets the backend see that it is one.
    static DUPLICATES: RefCell<HashMap<RawSocket, Weak<Duplicate>>> = RefCell::default();
}

struct Duplicate {
    socket: OwnedSocket,
    original: RawSocket,
}

impl Duplicate {
    /// The original may have been closed since, and its number given to another socket.
    fn is_current(&self) -> bool {
        let ours = self.socket.as_raw_socket();
        // SAFETY: the call only looks the handles up, and says no if one is not open.
        unsafe { CompareObjectHandles(ours as HANDLE, self.original as HANDLE) != 0 }
    }
}

impl Drop for Duplicate {
    fn drop(&mut self) {
        let _ = DUPLICATES.try_with(|duplicates| {
            let mut duplicates = duplicates.borrow_mut();
            let listed = duplicates.get(&self.original);
            if listed.is_some_and(|listed| listed.strong_count() == 0) {
                duplicates.remove(&self.original);
            }
        });
    }
}

pub struct Foreign(Rc<Duplicate>);

impl Foreign {
    /// Never returns `None`, which on Unix stands for a descriptor that is always ready.
    pub fn open(borrowed: BorrowedSocket, mode: Mode) -> io::Result<Option<Self>> {
        check_is_socket(borrowed)?;
        let original = borrowed.as_raw_socket();
        let known = DUPLICATES.with_borrow(|all| all.get(&original).and_then(Weak::upgrade));
        let duplicate = match known.filter(|known| known.is_current()) {
            Some(known) => known,
            None => {
                let socket = borrowed.try_clone_to_owned()?;
                // Winsock makes a duplicate inheritable, whatever it is asked for.
                SockRef::from(&socket).set_no_inherit(true)?;
                Rc::new(Duplicate { socket, original })
            }
        };
        if mode == Mode::NonBlocking {
            SockRef::from(&borrowed).set_nonblocking(true)?;
        }
        DUPLICATES.with_borrow_mut(|all| all.insert(original, Rc::downgrade(&duplicate)));
        Ok(Some(Self(duplicate)))
    }

    #[inline]
    pub fn duplicate(&self) -> Option<BorrowedSocket<'_>> {
        Some(self.0.socket.as_socket())
    }

    pub fn descriptor(&self) -> Option<BorrowedSocket<'_>> {
        self.duplicate()
    }

    pub fn is_watchable(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use std::net::UdpSocket;

    use windows_sys::Win32::Foundation::{GetHandleInformation, HANDLE_FLAG_INHERIT};

    use super::*;

    #[test]
    fn a_child_does_not_inherit_the_duplicate() {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let foreign = Foreign::open(socket.as_socket(), Mode::NonBlocking)
            .unwrap()
            .unwrap();
        let mut flags = 0;
        // SAFETY: the handle is open, and the pointer is to a local.
        let asked =
            unsafe { GetHandleInformation(foreign.0.socket.as_raw_socket() as HANDLE, &mut flags) };
        assert_ne!(asked, 0);
        assert_eq!(flags & HANDLE_FLAG_INHERIT, 0);
    }
}
