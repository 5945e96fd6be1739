//! Socket addresses as records of one size, which JavaScript can read on every platform.
//!
//! | Bytes | Content |
//! | --- | --- |
//! | 0 | the family: 0 for no address, 1 for Unix, 4 or 6 for IP, 255 for raw bytes |
//! | 1 | the length of a path, or of raw bytes |
//! | 2, 3 | the port, big-endian |
//! | 4 to 7 | the IPv6 zone, big-endian |
//! | 8 on | the IP address, the path, or a whole `sockaddr` |

use std::io;
use std::net::{IpAddr, Ipv6Addr, SocketAddr, SocketAddrV6};

use socket2::{SockAddr, SockAddrStorage};

/// The size of a [`Record`].
pub const SIZE: usize = 128;

/// An address, laid out as the module describes.
pub type Record = [u8; SIZE];

const NONE: u8 = 0;
const UNIX: u8 = 1;
const IPV4: u8 = 4;
const IPV6: u8 = 6;
const RAW: u8 = 255;
const BODY: usize = 8;

/// Where `sun_path` starts, with or without BSD's length byte before the family.
const SUN_PATH: usize = 2;
const HAS_ABSTRACT_NAMES: bool = cfg!(target_os = "linux");

/// The address in `record`, if it holds one.
pub fn read(record: &Record) -> io::Result<Option<SockAddr>> {
    let port = u16::from_be_bytes(field(record, 2));
    Ok(Some(match record[0] {
        NONE => return Ok(None),
        IPV4 => SocketAddr::from((field::<4>(record, BODY), port)).into(),
        IPV6 => {
            let zone = u32::from_be_bytes(field(record, 4));
            SocketAddrV6::new(ipv6(record), port, 0, zone).into()
        }
        UNIX => super::sys::unix_address(counted_body(record)?)?,
        RAW => from_bytes(counted_body(record)?),
        _ => return Err(io::ErrorKind::InvalidInput.into()),
    }))
}

fn counted_body(record: &Record) -> io::Result<&[u8]> {
    let body = record[BODY..].get(..usize::from(record[1]));
    Ok(body.ok_or(io::ErrorKind::InvalidInput)?)
}

fn from_bytes(bytes: &[u8]) -> SockAddr {
    let mut storage = SockAddrStorage::zeroed();
    // SAFETY: the storage is larger than a record's body, and any bytes are a value of it. Only the
    // kernel makes sense of them, and it checks them against their length.
    unsafe {
        storage.view_as::<[u8; SIZE - BODY]>()[..bytes.len()].copy_from_slice(bytes);
        SockAddr::new(storage, bytes.len() as _)
    }
}

/// How a record gives an address that came from the kernel.
#[derive(Clone, Copy)]
pub enum Form {
    /// In its parts, if it is an IP address or a path.
    Parts,
    /// As the bytes of its `sockaddr`.
    Raw,
}

impl Form {
    /// Stores `address` in `record`.
    #[inline]
    pub fn write(self, address: &SockAddr, record: &mut Record) {
        match self {
            Self::Parts => write(address, record),
            Self::Raw => write_counted(RAW, as_bytes(address), record),
        }
    }
}

fn write_counted(family: u8, body: &[u8], record: &mut Record) {
    let length = body.len().min(SIZE - BODY);
    record[0] = if length == 0 { NONE } else { family };
    record[1] = length as u8;
    record[BODY..][..length].copy_from_slice(&body[..length]);
}

/// Stores `address` in `record`. A Unix socket without a name has no address.
pub fn write(address: &SockAddr, record: &mut Record) {
    record[..BODY].fill(0);
    if let Some(address) = address.as_socket() {
        write_ip(address.ip(), record);
        record[2..4].copy_from_slice(&address.port().to_be_bytes());
        if let SocketAddr::V6(address) = address {
            record[4..BODY].copy_from_slice(&address.scope_id().to_be_bytes());
        }
    } else if address.is_unix() {
        write_counted(UNIX, path(address), record);
    }
}

/// Stores the family and the bytes of `ip`, and leaves the port and the zone.
pub fn write_ip(ip: IpAddr, record: &mut Record) {
    match ip {
        IpAddr::V4(ip) => {
            record[0] = IPV4;
            record[BODY..][..4].copy_from_slice(&ip.octets());
        }
        IpAddr::V6(ip) => {
            record[0] = IPV6;
            record[BODY..][..16].copy_from_slice(&ip.octets());
        }
    }
}

/// The IP address in a record of the IPv6 family.
pub fn ipv6(record: &Record) -> Ipv6Addr {
    field::<16>(record, BODY).into()
}

fn field<const N: usize>(record: &Record, start: usize) -> [u8; N] {
    std::array::from_fn(|index| record[start + index])
}

fn as_bytes(address: &SockAddr) -> &[u8] {
    let length = (address.len() as usize).min(size_of::<SockAddrStorage>());
    // SAFETY: the storage is zeroed when it is made, and `length` lies within it.
    unsafe { std::slice::from_raw_parts(address.as_ptr().cast::<u8>(), length) }
}

/// Kernels disagree on whether the length counts a closing NUL, or even the padding after it.
fn path(address: &SockAddr) -> &[u8] {
    match as_bytes(address).get(SUN_PATH..).unwrap_or_default() {
        name @ [0, ..] if HAS_ABSTRACT_NAMES => name,
        path => path.split(|&byte| byte == 0).next().unwrap_or_default(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ip_address_survives_a_record() {
        for text in ["127.0.0.1:80", "[::1]:65535", "[fe80::1%7]:443"] {
            let address = SockAddr::from(text.parse::<SocketAddr>().unwrap());
            let mut record = [0xff; SIZE];
            write(&address, &mut record);
            assert_eq!(read(&record).unwrap(), Some(address));
        }
    }

    #[test]
    fn a_path_that_overruns_its_record_is_refused() {
        let mut record = [b'a'; SIZE];
        (record[0], record[1]) = (UNIX, 255);
        assert!(read(&record).is_err());
    }
}
