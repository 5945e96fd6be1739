//! Address records, whose layout `tidepoll_sys::socket::address` gives.

use std::io;

use napi::Result;
use napi_derive::napi;
use tidepoll_sys::errno;
use tidepoll_sys::socket::address::{self, Form, Record, SIZE};
use tidepoll_sys::socket::{SockAddr, Socket};

use super::with_socket;
use crate::args::{self, Bytes};

fn too_short() -> napi::Error {
    args::invalid(format!("an address record must have {SIZE} bytes"))
}

fn as_record<'a>(bytes: &'a Bytes) -> Result<&'a Record> {
    bytes.as_slice().first_chunk().ok_or_else(too_short)
}

fn as_record_mut<'a>(bytes: &'a mut Bytes) -> Result<&'a mut Record> {
    bytes.as_mut_slice().first_chunk_mut().ok_or_else(too_short)
}

/// The address in a record that has to hold one.
pub(super) fn required(record: &Bytes) -> Result<io::Result<SockAddr>> {
    let address = address::read(as_record(record)?).transpose();
    address.ok_or_else(|| args::invalid("the address record is empty"))
}

pub(super) fn form(raw: Option<bool>) -> Form {
    match raw {
        Some(true) => Form::Raw,
        _ => Form::Parts,
    }
}

/// Stores an IP address in a record, and returns whether `text` is one.
#[napi(catch_unwind, ts_args_type = "text: string, record: Uint8Array")]
pub fn socket_parse_ip(text: String, mut record: Bytes) -> Result<bool> {
    let record = as_record_mut(&mut record)?;
    Ok(text.parse().map(|ip| address::write_ip(ip, record)).is_ok())
}

/// The canonical text of the IPv6 address in a record.
#[napi(catch_unwind, ts_args_type = "record: Uint8Array")]
pub fn socket_format_ipv6(record: Bytes) -> Result<String> {
    Ok(address::ipv6(as_record(&record)?).to_string())
}

/// Stores a socket's own address in a record, or its peer's. With `raw`, it goes as its bytes.
#[napi(
    catch_unwind,
    ts_args_type = "descriptor: number, peer: boolean, record: Uint8Array, raw?: boolean"
)]
pub fn socket_address(
    descriptor: f64,
    peer: bool,
    mut record: Bytes,
    raw: Option<bool>,
) -> Result<i32> {
    let record = as_record_mut(&mut record)?;
    let found = with_socket(
        descriptor,
        if peer {
            Socket::peer_addr
        } else {
            Socket::local_addr
        },
    )?;
    Ok(errno::status(
        found.map(|found| form(raw).write(&found, record)),
    ))
}
