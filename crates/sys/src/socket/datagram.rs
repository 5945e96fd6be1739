//! Datagrams, several to a call.

use std::io;

use socket2::Socket;

use super::address::{Form, Record};
use super::sys;

#[cfg(not(target_os = "linux"))]
pub use self::{receive_singly as receive, send_singly as send};
#[cfg(target_os = "linux")]
pub use sys::mmsg::{receive, send};

/// Set in a received datagram's size when its end did not fit.
pub const TRUNCATED: u32 = 1 << 31;

/// Room for one datagram.
pub struct Slot<'a> {
    /// Takes the datagram.
    pub buffer: &'a mut [u8],
    /// Takes the number of bytes stored, and [`TRUNCATED`].
    pub size: &'a mut u32,
    /// Takes the sender.
    pub sender: &'a mut Record,
    /// How the sender is given.
    pub form: Form,
}

impl Slot<'_> {
    pub(super) fn fill(&mut self, length: usize, truncated: bool, sender: &socket2::SockAddr) {
        // Winsock reports no length for a datagram that it cut.
        *self.size = if truncated {
            self.buffer.len() as u32 | TRUNCATED
        } else {
            length as u32
        };
        self.form.write(sender, self.sender);
    }
}

/// A datagram to send.
pub struct Datagram<'a> {
    /// The payload, which may be empty.
    pub bytes: &'a [u8],
    /// Where to, unless the socket is connected.
    pub destination: Option<socket2::SockAddr>,
}

/// Fills slots from the first on, with one call each, and returns how many.
pub fn receive_singly(socket: &Socket, slots: &mut [Slot]) -> io::Result<usize> {
    until_failure(slots.iter_mut(), |slot| {
        let (length, truncated, sender) = sys::receive_from(socket, slot.buffer)?;
        slot.fill(length, truncated, &sender);
        Ok(())
    })
}

/// Sends datagrams from the first on, with one call each, and returns how many.
pub fn send_singly(socket: &Socket, datagrams: &[Datagram]) -> io::Result<usize> {
    until_failure(datagrams.iter(), |datagram| {
        match &datagram.destination {
            Some(address) => socket.send_to_with_flags(
                datagram.bytes,
                &super::reachable(address),
                sys::SEND_FLAGS,
            ),
            None => socket.send_with_flags(datagram.bytes, sys::SEND_FLAGS),
        }
        .map(drop)
    })
}

/// As with `sendmmsg`, a failure counts only if it comes first. One that lasts meets the next call.
fn until_failure<T>(
    items: impl Iterator<Item = T>,
    mut call: impl FnMut(T) -> io::Result<()>,
) -> io::Result<usize> {
    let mut done = 0;
    for item in items {
        match call(item) {
            Ok(()) => done += 1,
            Err(error) if done == 0 => return Err(error),
            Err(_) => break,
        }
    }
    Ok(done)
}
