//! Socket addresses as records of one size, which JavaScript can read on every platform.
//!
//! | Bytes | Content |
//! | --- | --- |
//! | 0 | the family: 0 for no address, 1 for Unix, 4 or 6 for IP |
//! | 1 | the length of a path |
//! | 2, 3 | the port, big-endian |
//! | 4 to 7 | the IPv6 zone, big-endian |
//! | 8 on | the IP address or the path |

use std::io;
use std::net::{IpAddr, Ipv6Addr, SocketAddr, SocketAddrV6};

use socket2::SockAddr;

/// The size of a [`Record`].
pub const SIZE: usize = 128;

/// An address, laid out as the module describes.
pub type Record = [u8; SIZE];

const NONE: u8 = 0;
const UNIX: u8 = 1;
const IPV4: u8 = 4;
const IPV6: u8 = 6;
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
        UNIX => {
            let path = record[BODY..].get(..usize::from(record[1]));
            super::sys::unix_address(path.ok_or(io::ErrorKind::InvalidInput)?)?
        }
        _ => return Err(io::ErrorKind::InvalidInput.into()),
    }))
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
        let path = path(address);
        let length = path.len().min(SIZE - BODY);
        record[0] = if length == 0 { NONE } else { UNIX };
        record[1] = length as u8;
        record[BODY..][..length].copy_from_slice(&path[..length]);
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

/// Kernels disagree on whether the length counts a closing NUL, or even the padding after it.
fn path(address: &SockAddr) -> &[u8] {
    let length = (address.len() as usize).min(size_of::<socket2::SockAddrStorage>());
    // SAFETY: the storage is zeroed when it is made, and `length` lies within it.
    let bytes = unsafe { std::slice::from_raw_parts(address.as_ptr().cast::<u8>(), length) };
    match bytes.get(SUN_PATH..).unwrap_or_default() {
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
