//! A socket as a byte stream. It needs no thread, since Windows can poll it.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::net::Shutdown;
use std::os::windows::io::{AsRawSocket, AsSocket, BorrowedSocket, OwnedSocket};

use socket2::{SockRef, Type};

use super::raw;

/// No datagram is longer.
const MAX_MESSAGE: usize = 64 * 1024;

pub struct Socket {
    /// Either `_owned`, or one that outlives this. It is never given out with this lifetime.
    socket: BorrowedSocket<'static>,
    pub keeps_bounds: bool,
    /// What is left of a message that was longer than the caller's buffer.
    pub rest: VecDeque<u8>,
    _owned: Option<OwnedSocket>,
}

impl Socket {
    /// # Safety
    ///
    /// `socket` has to be open during every later call.
    pub unsafe fn borrow(socket: BorrowedSocket) -> io::Result<Self> {
        Ok(Self {
            // SAFETY: up to the caller.
            socket: unsafe { BorrowedSocket::borrow_raw(socket.as_raw_socket()) },
            keeps_bounds: SockRef::from(&socket).r#type()? != Type::STREAM,
            rest: VecDeque::new(),
            _owned: None,
        })
    }

    pub fn adopt(socket: OwnedSocket) -> Result<Self, (io::Error, OwnedSocket)> {
        // SAFETY: the result gets `socket` below, or is dropped.
        let opened = unsafe { Self::borrow(socket.as_socket()) };
        match opened.and_then(|it| SockRef::from(&socket).set_nonblocking(true).map(|()| it)) {
            Ok(opened) => Ok(Self {
                _owned: Some(socket),
                ..opened
            }),
            Err(error) => Err((error, socket)),
        }
    }

    pub fn descriptor(&self) -> BorrowedSocket<'_> {
        self.socket
    }

    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.keeps_bounds {
            return raw::read(self.socket, buffer);
        }
        // An empty message is not the end.
        while self.rest.is_empty() {
            let mut whole = vec![0; MAX_MESSAGE];
            let count = raw::read(self.socket, &mut whole)?;
            whole.truncate(count);
            self.rest = whole.into();
        }
        self.rest.read(buffer)
    }

    pub fn shutdown(&self) -> io::Result<()> {
        match SockRef::from(&self.socket).shutdown(Shutdown::Write) {
            // There is no peer to tell.
            Err(error) if error.kind() == io::ErrorKind::NotConnected => Ok(()),
            result => result,
        }
    }
}
