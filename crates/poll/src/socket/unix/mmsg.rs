//! Linux's calls for several datagrams at once.

use std::io;
use std::mem;
use std::os::fd::AsRawFd;
use std::ptr;

use socket2::{SockAddr, SockAddrStorage, Socket};

use super::{RECEIVE_FLAGS, SEND_FLAGS, check};
use crate::errno::uninterrupted;
use crate::socket::datagram::{Datagram, Slot, receive_singly, send_singly};

fn header(data: &mut libc::iovec, name: *mut SockAddrStorage, length: u32) -> libc::mmsghdr {
    // SAFETY: all zeros is an empty header. Some C libraries add private padding fields.
    let mut header: libc::mmsghdr = unsafe { mem::zeroed() };
    header.msg_hdr.msg_iov = data;
    header.msg_hdr.msg_iovlen = 1;
    header.msg_hdr.msg_name = name.cast();
    header.msg_hdr.msg_namelen = length;
    header
}

/// Fills slots from the first on, and returns how many.
pub fn receive(socket: &Socket, slots: &mut [Slot]) -> io::Result<usize> {
    if slots.len() == 1 {
        return receive_singly(socket, slots);
    }
    let mut parts: Vec<_> = (slots.iter_mut())
        .map(|slot| {
            let (iov_base, iov_len) = (slot.buffer.as_mut_ptr().cast(), slot.buffer.len());
            (libc::iovec { iov_base, iov_len }, SockAddrStorage::zeroed())
        })
        .collect();
    let mut headers: Vec<_> = (parts.iter_mut())
        .map(|(data, name)| header(data, name, size_of::<SockAddrStorage>() as u32))
        .collect();
    let (first, count) = (headers.as_mut_ptr(), headers.len() as u32);
    // SAFETY: each header points into `parts` and through it to a slot, which outlive the call.
    let received = uninterrupted(|| unsafe {
        let flags = RECEIVE_FLAGS as _;
        check(libc::recvmmsg(
            socket.as_raw_fd(),
            first,
            count,
            flags,
            ptr::null_mut(),
        ))
    })?;
    for ((slot, header), (_, name)) in slots.iter_mut().zip(&headers[..received]).zip(parts) {
        // SAFETY: the kernel stored an address of this length, or left the zeros.
        let sender = unsafe { SockAddr::new(name, header.msg_hdr.msg_namelen) };
        let truncated = header.msg_hdr.msg_flags & libc::MSG_TRUNC != 0;
        slot.fill(header.msg_len as usize, truncated, &sender);
    }
    Ok(received)
}

/// Sends datagrams from the first on, and returns how many.
pub fn send(socket: &Socket, datagrams: &[Datagram]) -> io::Result<usize> {
    if datagrams.len() == 1 {
        return send_singly(socket, datagrams);
    }
    let mut parts: Vec<_> = (datagrams.iter())
        .map(|datagram| libc::iovec {
            iov_base: datagram.bytes.as_ptr().cast_mut().cast(),
            iov_len: datagram.bytes.len(),
        })
        .collect();
    let mut headers: Vec<_> = (parts.iter_mut().zip(datagrams))
        .map(|(data, datagram)| match &datagram.destination {
            Some(name) => header(data, name.as_ptr().cast_mut(), name.len()),
            None => header(data, ptr::null_mut(), 0),
        })
        .collect();
    let (first, count) = (headers.as_mut_ptr(), headers.len() as u32);
    // SAFETY: each header points into `parts` and `datagrams`, which outlive the call.
    uninterrupted(|| unsafe {
        check(libc::sendmmsg(
            socket.as_raw_fd(),
            first,
            count,
            SEND_FLAGS as _,
        ))
    })
}
