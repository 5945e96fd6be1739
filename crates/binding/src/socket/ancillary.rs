//! What Unix sockets carry beside bytes: descriptors and credentials.

use napi::{Either, Result};
use napi_derive::napi;
use tidepoll_sys::errno;
use tidepoll_sys::socket::{self, MAX_DESCRIPTORS};

use super::{number, with_socket};
use crate::args::{self, Bytes, View};

/// Who is at the other end of a Unix socket.
#[napi(object, object_from_js = false)]
pub struct SocketCredentials {
    /// The effective user.
    pub uid: u32,
    /// The effective group.
    pub gid: u32,
    /// The process, where the platform tells.
    pub pid: Option<i32>,
}

/// Bytes that came with descriptors.
#[napi(object, object_from_js = false)]
pub struct SocketMessage {
    /// The bytes that were stored.
    pub length: u32,
    /// Whether the message was longer than the buffer.
    pub truncated: bool,
    /// The descriptors, which the caller has to close.
    pub descriptors: Vec<f64>,
    /// Whether more descriptors were sent. Those are closed.
    pub descriptors_truncated: bool,
}

/// The credentials of a Unix socket's peer.
#[napi(catch_unwind)]
pub fn socket_peer_credentials(descriptor: f64) -> Result<Either<SocketCredentials, i32>> {
    Ok(match with_socket(descriptor, socket::peer_credentials)? {
        Ok(socket::Credentials { uid, gid, pid }) => Either::A(SocketCredentials { uid, gid, pid }),
        Err(error) => Either::B(errno::code(&error)),
    })
}

/// Sends descriptors with the start of `bytes`, and returns how many bytes went.
#[napi(
    catch_unwind,
    ts_args_type = "descriptor: number, bytes: Uint8Array, passed: Float64Array"
)]
pub fn socket_send_descriptors(descriptor: f64, bytes: Bytes, passed: View<f64>) -> Result<f64> {
    let numbers: Vec<_> = (passed.as_slice().iter().copied())
        .take(MAX_DESCRIPTORS + 1)
        .collect();
    let passed = numbers
        .iter()
        .map(args::descriptor)
        .collect::<Result<Vec<_>>>()?;
    number(descriptor, |it| {
        socket::send_descriptors(it, bytes.as_slice(), &passed)
    })
}

/// Receives bytes, and up to `limit` of the descriptors that come with them.
#[napi(
    catch_unwind,
    ts_args_type = "descriptor: number, buffer: Uint8Array, limit: number"
)]
pub fn socket_receive_descriptors(
    descriptor: f64,
    mut buffer: Bytes,
    limit: f64,
) -> Result<Either<SocketMessage, i32>> {
    let limit = args::integer("the limit", limit, MAX_DESCRIPTORS)?;
    let buffer = buffer.as_mut_slice();
    let received = with_socket(descriptor, |it| {
        socket::receive_descriptors(it, buffer, limit)
    })?;
    Ok(match received {
        Ok(message) => Either::A(SocketMessage {
            length: message.length as u32,
            truncated: message.truncated,
            descriptors: message
                .descriptors
                .into_iter()
                .map(|it| args::hand_over(it) as f64)
                .collect(),
            descriptors_truncated: message.descriptors_truncated,
        }),
        Err(error) => Either::B(errno::code(&error)),
    })
}
