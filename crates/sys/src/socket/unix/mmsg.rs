//! Linux's calls for several datagrams at once.

use std::io;
use std::mem;
use std::os::fd::AsRawFd;
use std::ptr;

use socket2::{SockAddr, SockAddrStorage, Socket};

use super::segments::{self, SegmentSize};
use super::{RECEIVE_FLAGS, SEND_FLAGS, check};
use crate::errno::uninterrupted;
use crate::socket::datagram::{Datagram, Slot, receive_singly, send_singly};

fn header(data: &mut [libc::iovec], name: *mut SockAddrStorage, length: u32) -> libc::mmsghdr {
    // SAFETY: all zeros is an empty header. Some C libraries add private padding fields.
    let mut header: libc::mmsghdr = unsafe { mem::zeroed() };
    header.msg_hdr.msg_iov = data.as_mut_ptr();
    header.msg_hdr.msg_iovlen = data.len() as _;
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
            (
                [libc::iovec { iov_base, iov_len }],
                SockAddrStorage::zeroed(),
            )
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
    let runs = segments::runs(datagrams);
    if runs.len() < datagrams.len() && segments::available(socket) {
        match send_runs(socket, &runs) {
            Err(error) if segments::refused(&error) => {}
            result => return result,
        }
    }
    send_runs(socket, &datagrams.chunks(1).collect::<Vec<_>>())
}

/// Sends each run as one message, and returns how many datagrams went.
fn send_runs(socket: &Socket, runs: &[&[Datagram]]) -> io::Result<usize> {
    let mut parts: Vec<_> = (runs.iter().copied().flatten())
        .map(|datagram| libc::iovec {
            iov_base: datagram.bytes.as_ptr().cast_mut().cast(),
            iov_len: datagram.bytes.len(),
        })
        .collect();
    let mut sizes: Vec<_> = runs.iter().map(|run| SegmentSize::of(run)).collect();
    let mut rest = parts.as_mut_slice();
    let mut headers: Vec<_> = (runs.iter().zip(&mut sizes))
        .map(|(run, size)| {
            let data = rest.split_off_mut(..run.len()).unwrap_or_default();
            let mut header = match &run[0].destination {
                Some(name) => header(data, name.as_ptr().cast_mut(), name.len()),
                None => header(data, ptr::null_mut(), 0),
            };
            if run.len() > 1 {
                header.msg_hdr.msg_control = ptr::from_mut(size).cast();
                header.msg_hdr.msg_controllen = size_of::<SegmentSize>() as _;
            }
            header
        })
        .collect();
    let (descriptor, first, count) = (
        socket.as_raw_fd(),
        headers.as_mut_ptr(),
        headers.len() as u32,
    );
    let sent = uninterrupted(|| {
        // SAFETY: each header points into `parts`, `sizes` and `runs`, which outlive the call.
        check(unsafe { libc::sendmmsg(descriptor, first, count, SEND_FLAGS as _) })
    })?;
    Ok(runs[..sent].iter().map(|run| run.len()).sum())
}
