//! Reading a descriptor that keeps message bounds, where the system drops what does not fit.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::os::fd::BorrowedFd;

use super::{call, kind, ready};

/// Room for a message whose length cannot be asked: an IP packet and a tun device's headers.
const MAX_UNMEASURED: usize = 64 * 1024 + 256;

/// How many empty messages one call passes over, so that a flood of them cannot keep the thread.
const MAX_EMPTY: usize = 64;

#[derive(Default)]
pub struct Messages {
    /// What is left of a message that was longer than the caller's buffer.
    pub rest: VecDeque<u8>,
    /// Takes a message that may not fit. It is kept, since clearing one costs more than the read.
    spare: Vec<u8>,
    /// Linux reports a reset ahead of the messages that came before it.
    reset: Option<io::Error>,
}

impl Messages {
    /// Reads a socket's next message that has bytes. After `EINTR`, call again without a wait.
    pub fn receive(&mut self, fd: BorrowedFd, buffer: &mut [u8]) -> io::Result<usize> {
        let nothing_queued = || kind::unread(fd).unwrap_or(0) == 0;
        for _ in 0..MAX_EMPTY {
            let received = next_size(fd).and_then(|size| {
                // A CAN socket tells no length.
                let room = if size == 0 { MAX_UNMEASURED } else { size };
                self.whole(room, buffer, |into| call::receive(fd, into, 0))
            });
            match received {
                Err(error) if error.raw_os_error() == Some(libc::ECONNRESET) => {
                    if nothing_queued() {
                        return Err(error);
                    }
                    self.reset = Some(error);
                }
                // An empty message reads as the end does, and more may be queued behind it.
                Ok(0) if !(ready::hung_up(fd)? && nothing_queued()) => {}
                Ok(0) => return self.reset.take().map_or(Ok(0), Err),
                result => return result,
            }
        }
        Err(io::Error::from_raw_os_error(libc::EINTR))
    }

    /// Reads the next packet of a tun device.
    pub fn packet(
        &mut self,
        buffer: &mut [u8],
        read: impl FnOnce(&mut [u8]) -> io::Result<usize>,
    ) -> io::Result<usize> {
        self.whole(MAX_UNMEASURED, buffer, read)
    }

    /// Gives `read` at least `room` bytes, and keeps what `buffer` cannot hold.
    fn whole(
        &mut self,
        room: usize,
        buffer: &mut [u8],
        read: impl FnOnce(&mut [u8]) -> io::Result<usize>,
    ) -> io::Result<usize> {
        if room <= buffer.len() {
            return read(buffer);
        }
        self.spare.resize(room.max(self.spare.len()), 0);
        let count = read(&mut self.spare)?;
        let mut message = &self.spare[..count];
        let taken = message.read(buffer)?;
        self.rest = message.to_vec().into();
        Ok(taken)
    }
}

/// Not every family has `FIONREAD`, but most tell the whole length to one who peeks.
#[cfg(target_os = "linux")]
fn next_size(fd: BorrowedFd) -> io::Result<usize> {
    call::receive(fd, &mut [], libc::MSG_PEEK | libc::MSG_TRUNC)
}

/// This counts all that is queued. The peek sees to it that the next message is among that.
#[cfg(not(target_os = "linux"))]
fn next_size(fd: BorrowedFd) -> io::Result<usize> {
    call::receive(fd, &mut [0], libc::MSG_PEEK)?;
    kind::unread(fd)
}
