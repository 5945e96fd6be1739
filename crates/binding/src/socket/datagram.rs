//! Datagrams in batches.
//!
//! A batch is three arrays. Datagram `i` has `sizes[i]` bytes at `i * stride` in `data`, and the
//! `i`th record of `addresses`.

use std::io;

use napi::Result;
use napi_derive::napi;
use tidepoll_sys::errno;
use tidepoll_sys::socket::datagram::{self, Datagram, Slot, TRUNCATED};
use tidepoll_sys::socket::{MAX_BUFFERS, address};

use super::address::form;
use super::number;
use crate::args::{self, Bytes, View};

const MAX_STRIDE: usize = TRUNCATED as usize - 1;

/// Fills a batch from its start, and returns with how many datagrams. With `raw`, each sender is
/// the bytes of its `sockaddr`.
#[napi(
    catch_unwind,
    ts_args_type = "descriptor: number, data: Uint8Array, stride: number, sizes: Uint32Array, addresses: Uint8Array, raw?: boolean"
)]
pub fn socket_receive_batch(
    descriptor: f64,
    mut data: Bytes,
    stride: f64,
    mut sizes: View<u32>,
    mut addresses: Bytes,
    raw: Option<bool>,
) -> Result<f64> {
    let stride = args::integer("the stride", stride, MAX_STRIDE)?;
    if data.overlaps(&sizes) || data.overlaps(&addresses) || sizes.overlaps(&addresses) {
        return Err(args::invalid("the arrays of a batch must not overlap"));
    }
    let mut slots: Vec<_> = (data.as_mut_slice().chunks_exact_mut(stride.max(1)))
        .zip(sizes.as_mut_slice())
        .zip(addresses.as_mut_slice().as_chunks_mut().0)
        .map(|((buffer, size), sender)| Slot {
            buffer,
            size,
            sender,
            form: form(raw),
        })
        .take(MAX_BUFFERS)
        .collect();
    if stride == 0 || slots.is_empty() {
        return Err(args::invalid("the batch has no room for a datagram"));
    }
    number(descriptor, |it| datagram::receive(it, &mut slots))
}

/// Sends a batch's datagrams from `start` to before `end`, and returns how many went. Those for
/// which `addresses` has no record go to the socket's peer.
#[napi(
    catch_unwind,
    ts_args_type = "descriptor: number, data: Uint8Array, stride: number, sizes: Uint32Array, addresses: Uint8Array, start: number, end: number"
)]
pub fn socket_send_batch(
    descriptor: f64,
    data: Bytes,
    stride: f64,
    sizes: View<u32>,
    addresses: Bytes,
    start: f64,
    end: f64,
) -> Result<f64> {
    let sizes = sizes.as_slice();
    let stride = args::integer("the stride", stride, MAX_STRIDE)?;
    let end = args::integer("the end", end, sizes.len().min(MAX_BUFFERS))?;
    let start = args::integer("the start", start, end)?;
    let records = addresses.as_slice().as_chunks().0;
    let mut datagrams = Vec::with_capacity(end - start);
    for (index, size) in sizes[..end].iter().enumerate().skip(start) {
        let bytes = (data.as_slice().get(index.saturating_mul(stride)..))
            .and_then(|rest| rest.get(..(size & !TRUNCATED) as usize))
            .ok_or_else(|| args::invalid("a datagram lies outside its buffer"))?;
        let destination: io::Result<_> = records.get(index).map_or(Ok(None), address::read);
        match destination {
            Ok(destination) => datagrams.push(Datagram { bytes, destination }),
            Err(error) if datagrams.is_empty() => return Ok(errno::code(&error).into()),
            Err(_) => break,
        }
    }
    number(descriptor, |it| datagram::send(it, &datagrams))
}
