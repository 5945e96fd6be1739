//! UDP segmentation offload: a run of like datagrams crosses Linux's network stack as one packet,
//! and is cut up at its far end. Receivers see the same datagrams either way.

use std::io;
use std::mem;

use socket2::Socket;

use super::get_raw_option;
use crate::socket::datagram::Datagram;

/// A segment cannot be fragmented. This size fits the smallest MTU that IPv6 allows.
const MAX_SIZE: usize = 1232;

/// `UDP_MAX_SEGMENTS` of the oldest kernels that segment.
const MAX_SEGMENTS: usize = 64;

/// What one IPv4 packet can carry.
const MAX_TOTAL: usize = 65507;

/// The control message that gives a run's segment size.
#[repr(C)]
pub struct SegmentSize {
    header: libc::cmsghdr,
    size: u16,
}

impl SegmentSize {
    pub fn of(run: &[Datagram]) -> Self {
        // SAFETY: all zeros is an empty header. Some C libraries add private padding fields.
        let mut header: libc::cmsghdr = unsafe { mem::zeroed() };
        header.cmsg_level = libc::SOL_UDP;
        header.cmsg_type = libc::UDP_SEGMENT;
        header.cmsg_len = (mem::offset_of!(Self, size) + size_of::<u16>()) as _;
        let size = run[0].bytes.len() as u16;
        Self { header, size }
    }
}

/// Divides `datagrams` into runs of one size and one destination.
pub fn runs<'a, 'b>(datagrams: &'a [Datagram<'b>]) -> Vec<&'a [Datagram<'b>]> {
    let alike = |a: &Datagram, b: &Datagram| {
        let size = a.bytes.len();
        (1..=MAX_SIZE).contains(&size) && size == b.bytes.len() && a.destination == b.destination
    };
    let most = |run: &[Datagram]| (MAX_TOTAL / run[0].bytes.len().max(1)).clamp(1, MAX_SEGMENTS);
    (datagrams
        .chunk_by(alike)
        .flat_map(|run| run.chunks(most(run))))
    .collect()
}

/// Whether `socket` segments, and its user has not asked for a segment size of their own. A Unix
/// socket or a kernel before 4.18 would ignore the control message, and join the datagrams.
pub fn available(socket: &Socket) -> bool {
    let mut size = [0; 4];
    get_raw_option(socket, libc::SOL_UDP, libc::UDP_SEGMENT, &mut size).is_ok() && size == [0; 4]
}

/// Whether the route or the device may have refused only the segmenting.
pub fn refused(error: &io::Error) -> bool {
    matches!(
        error.raw_os_error(),
        Some(libc::EINVAL | libc::EIO | libc::EMSGSIZE)
    )
}
