//! Descriptors that travel with a message (`SCM_RIGHTS`).

use std::io;
use std::mem;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};

use socket2::{SockAddr, SockAddrStorage, Socket, Type};

use super::{RECEIVE_FLAGS, SEND_FLAGS, check, os};
use crate::errno::uninterrupted;
use crate::socket::{MAX_DESCRIPTORS, MAX_TRANSFER, Message};

/// Room for more than any kernel passes at once, because macOS leaks the descriptors that do not
/// fit. The element type gives the alignment of a `cmsghdr`.
type Control = [usize; 512];

/// Linux's `SCM_PIDFD`, which brings a descriptor too once `SO_PASSPIDFD` is set.
const SCM_PIDFD: Option<i32> = if cfg!(target_os = "linux") {
    Some(4)
} else {
    None
};

fn header(data: &mut libc::iovec, control: &mut Control, control_length: usize) -> libc::msghdr {
    // SAFETY: all zeros is an empty header. Some C libraries add private padding fields.
    let mut header: libc::msghdr = unsafe { mem::zeroed() };
    header.msg_iov = data;
    header.msg_iovlen = 1;
    header.msg_control = control.as_mut_ptr().cast();
    header.msg_controllen = control_length as _;
    header
}

/// Sends `descriptors` with the start of `bytes`, and returns how many bytes went.
pub fn send_descriptors(
    socket: &Socket,
    bytes: &[u8],
    descriptors: &[BorrowedFd],
) -> io::Result<usize> {
    if !(1..=MAX_DESCRIPTORS).contains(&descriptors.len()) {
        return Err(io::ErrorKind::InvalidInput.into());
    }
    let size = size_of_val(descriptors);
    let mut control: Control = [0; _];
    let mut data = libc::iovec {
        iov_base: bytes.as_ptr().cast_mut().cast(),
        iov_len: bytes.len().min(MAX_TRANSFER),
    };
    // SAFETY: only arithmetic.
    let space = unsafe { libc::CMSG_SPACE(size as u32) };
    let header = header(&mut data, &mut control, space as usize);
    // SAFETY: `control` is aligned, and holds a header and `MAX_DESCRIPTORS` descriptors. A
    // `BorrowedFd` has the layout of its number.
    unsafe {
        let rights = libc::CMSG_FIRSTHDR(&header);
        (*rights).cmsg_level = libc::SOL_SOCKET;
        (*rights).cmsg_type = libc::SCM_RIGHTS;
        (*rights).cmsg_len = libc::CMSG_LEN(size as u32) as _;
        libc::CMSG_DATA(rights).copy_from_nonoverlapping(descriptors.as_ptr().cast(), size);
    }
    // SAFETY: the header points to `data` and `control`, which outlive the call.
    uninterrupted(|| check(unsafe { libc::sendmsg(socket.as_raw_fd(), &header, SEND_FLAGS) }))
}

/// Receives bytes, and up to `limit` of the descriptors that come with them.
pub fn receive_descriptors(
    socket: &Socket,
    buffer: &mut [u8],
    limit: usize,
) -> io::Result<Message> {
    receive_message(socket, buffer, limit).map(|(message, _)| message)
}

/// [`receive_descriptors`], and the sender.
pub fn receive_message(
    socket: &Socket,
    buffer: &mut [u8],
    limit: usize,
) -> io::Result<(Message, SockAddr)> {
    match receive_once(socket, buffer, limit) {
        // With no room for the descriptors, Linux closes them and delivers the bytes. The BSDs
        // close them and fail, and keep a stream's bytes for the next call.
        Err(error)
            if matches!(error.raw_os_error(), Some(libc::EMFILE | libc::EMSGSIZE))
                && socket.r#type()? != Type::DGRAM =>
        {
            let (mut message, sender) = receive_once(socket, buffer, limit)?;
            message.descriptors_truncated = true;
            Ok((message, sender))
        }
        result => result,
    }
}

fn receive_once(
    socket: &Socket,
    buffer: &mut [u8],
    limit: usize,
) -> io::Result<(Message, SockAddr)> {
    let mut control: Control = [0; _];
    let mut data = libc::iovec {
        iov_base: buffer.as_mut_ptr().cast(),
        iov_len: buffer.len().min(MAX_TRANSFER),
    };
    let mut header = header(&mut data, &mut control, size_of::<Control>());
    let mut name = SockAddrStorage::zeroed();
    header.msg_name = (&raw mut name).cast();
    header.msg_namelen = name.size_of();
    let (descriptor, flags) = (
        socket.as_raw_fd(),
        RECEIVE_FLAGS | os::CLOSE_RECEIVED_ON_EXEC,
    );
    // SAFETY: the header points to `name`, `data` and `control`, which outlive the call.
    let length = uninterrupted(|| check(unsafe { libc::recvmsg(descriptor, &mut header, flags) }))?;
    // SAFETY: the call has just filled the header.
    let mut descriptors = unsafe { take_rights(&header) };
    let surplus = descriptors.split_off(limit.min(descriptors.len()));

    if os::CLOSE_RECEIVED_ON_EXEC == 0 {
        for descriptor in &descriptors {
            // SAFETY: takes no pointer. It cannot fail on an open descriptor.
            unsafe { libc::fcntl(descriptor.as_raw_fd(), libc::F_SETFD, libc::FD_CLOEXEC) };
        }
    }
    let message = Message {
        length,
        truncated: header.msg_flags & libc::MSG_TRUNC != 0,
        descriptors,
        descriptors_truncated: header.msg_flags & libc::MSG_CTRUNC != 0 || !surplus.is_empty(),
    };
    // SAFETY: the kernel stored an address of this length, or left the zeros.
    Ok((message, unsafe { SockAddr::new(name, header.msg_namelen) }))
}

/// The descriptors that the peer sent. Any other that the message brought is closed.
///
/// # Safety
///
/// `recvmsg` must have filled `header`, and its control buffer must still be alive. Nobody
/// may have taken its descriptors before.
#[allow(
    clippy::unnecessary_cast,
    reason = "the lengths' types differ by platform"
)]
unsafe fn take_rights(header: &libc::msghdr) -> Vec<OwnedFd> {
    let mut descriptors = Vec::new();
    let end = header.msg_control.addr() + header.msg_controllen as usize;
    // SAFETY: the macros stay within the control buffer, and each entry's data is cut to its end.
    unsafe {
        let mut next = libc::CMSG_FIRSTHDR(header);
        while let Some(entry) = next.as_ref() {
            let data = libc::CMSG_DATA(next);
            let entry_end = end.min(next.addr() + entry.cmsg_len as usize);
            let count = entry_end.saturating_sub(data.addr()) / size_of::<RawFd>();
            let numbers = (0..count).map(|index| data.cast::<RawFd>().add(index).read_unaligned());
            let received = numbers.map(|number| OwnedFd::from_raw_fd(number));
            match (entry.cmsg_level, entry.cmsg_type) {
                (libc::SOL_SOCKET, libc::SCM_RIGHTS) => descriptors.extend(received),
                (libc::SOL_SOCKET, kind) if Some(kind) == SCM_PIDFD => received.for_each(drop),
                _ => {}
            }
            next = libc::CMSG_NXTHDR(header, next);
        }
    }
    descriptors
}
