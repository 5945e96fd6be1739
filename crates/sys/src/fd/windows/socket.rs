//! A socket as a byte stream. It needs no thread, since Windows can poll it.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::net::Shutdown;
use std::os::windows::io::{BorrowedSocket, RawSocket};

use socket2::{SockRef, Type};

use super::raw;

/// No datagram is longer.
const MAX_MESSAGE: usize = 64 * 1024;

pub struct Socket {
    pub socket: RawSocket,
    pub keeps_bounds: bool,
    /// What is left of a message that was longer than the caller's buffer.
    pub rest: VecDeque<u8>,
    owned: bool,
}

impl Socket {
    pub fn new(socket: RawSocket, owned: bool) -> io::Result<Self> {
        let keeps_bounds = with(socket, |socket| socket.r#type())? != Type::STREAM;
        if owned {
            with(socket, |socket| socket.set_nonblocking(true))?;
        }
        Ok(Self {
            socket,
            keeps_bounds,
            rest: VecDeque::new(),
            owned,
        })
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
        match with(self.socket, |socket| socket.shutdown(Shutdown::Write)) {
            // There is no peer to tell.
            Err(error) if error.kind() == io::ErrorKind::NotConnected => Ok(()),
            result => result,
        }
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        if self.owned {
            let _ = raw::close(self.socket);
        }
    }
}

fn with<T>(socket: RawSocket, call: impl FnOnce(SockRef) -> T) -> T {
    // SAFETY: Winsock checks the number at each call.
    call(SockRef::from(&unsafe {
        BorrowedSocket::borrow_raw(socket)
    }))
}
