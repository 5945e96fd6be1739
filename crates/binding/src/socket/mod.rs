//! Socket calls. Each returns a count, a descriptor or 0, or else a negative libuv errno.

pub mod address;
pub mod ancillary;
pub mod datagram;
pub mod options;
pub mod raw;
pub mod stream;

use std::io;
use std::net::Shutdown;

use napi::bindgen_prelude::AsyncTask;
use napi::{Env, Result, Task};
use napi_derive::napi;
use tidepoll_sys::socket::{self, Domain, SockRef, Socket, Type};
use tidepoll_sys::{OwnedDescriptor, errno};

use crate::args::{self, Bytes};

/// Families by the number that an address record gives them.
const FAMILIES: [(usize, Domain); 3] = [(1, Domain::UNIX), (4, Domain::IPV4), (6, Domain::IPV6)];

/// Types by number: stream, datagram, seqpacket.
const TYPES: [Option<Type>; 3] = [Some(Type::STREAM), Some(Type::DGRAM), socket::SEQPACKET];

/// Runs `call` on the socket with the number `descriptor`.
#[inline]
fn with_socket<T>(descriptor: f64, call: impl FnOnce(&Socket) -> T) -> Result<T> {
    Ok(call(&SockRef::from(&args::descriptor(&descriptor)?)))
}

/// [`with_socket`], for a call that gives a count or a descriptor.
#[inline]
fn number(descriptor: f64, call: impl FnOnce(&Socket) -> io::Result<usize>) -> Result<f64> {
    with_socket(descriptor, call).map(errno::number)
}

/// [`with_socket`], for a call that gives nothing.
fn status(descriptor: f64, call: impl FnOnce(&Socket) -> io::Result<()>) -> Result<i32> {
    with_socket(descriptor, call).map(errno::status)
}

/// Makes a socket of a family (1 for Unix, 4, 6) and a type (stream 0, datagram 1, seqpacket 2).
#[napi(catch_unwind)]
pub fn socket_open(family: f64, kind: f64) -> Result<f64> {
    let Some(&(_, domain)) = FAMILIES.iter().find(|(number, _)| *number as f64 == family) else {
        return Err(args::invalid("the family must be 1, 4 or 6"));
    };
    let Some(kind) = TYPES[args::integer("the type", kind, TYPES.len() - 1)?] else {
        return Ok(errno::ENOTSUP.into());
    };
    Ok(errno::number(
        socket::open(domain, kind).map(args::hand_over),
    ))
}

/// The family of a socket, as `socketOpen` takes it.
#[napi(catch_unwind)]
pub fn socket_family(descriptor: f64) -> Result<f64> {
    number(descriptor, |it| {
        let domain = socket::domain(it)?;
        let family = FAMILIES.iter().find(|(_, known)| *known == domain);
        Ok(family.ok_or(io::ErrorKind::Unsupported)?.0)
    })
}

/// The type of a socket, as `socketOpen` takes it.
#[napi(catch_unwind)]
pub fn socket_type(descriptor: f64) -> Result<f64> {
    number(descriptor, |it| {
        let kind = it.r#type()?;
        let number = TYPES.iter().position(|known| *known == Some(kind));
        Ok(number.ok_or(io::ErrorKind::Unsupported)?)
    })
}

/// 1 if the socket listens, and 0 if not.
#[napi(catch_unwind)]
pub fn socket_is_listening(descriptor: f64) -> Result<f64> {
    number(descriptor, |it| socket::is_listening(it).map(usize::from))
}

/// Makes a socket from elsewhere non-blocking, and keeps it from child processes.
#[napi(catch_unwind)]
pub fn socket_adopt(descriptor: f64) -> Result<i32> {
    status(descriptor, socket::adopt)
}

/// Binds a socket to the address in a record.
#[napi(catch_unwind, ts_args_type = "descriptor: number, record: Uint8Array")]
pub fn socket_bind(descriptor: f64, record: Bytes) -> Result<i32> {
    let address = address::required(&record)?;
    status(descriptor, |socket| address.and_then(|to| socket.bind(&to)))
}

/// Starts to listen. The system cuts `backlog` to its own limit.
#[napi(catch_unwind)]
pub fn socket_listen(descriptor: f64, backlog: f64) -> Result<i32> {
    let backlog = args::integer("the backlog", backlog, i32::MAX as usize)?;
    status(descriptor, |it| socket::listen(it, backlog as i32))
}

/// Takes a connection from a listener's queue.
#[napi(catch_unwind)]
pub fn socket_accept(descriptor: f64) -> Result<f64> {
    number(descriptor, |it| socket::accept(it).map(args::hand_over))
}

/// Starts to connect to the address in a record. "Would block" means that nothing was started.
#[napi(catch_unwind, ts_args_type = "descriptor: number, record: Uint8Array")]
pub fn socket_start_connect(descriptor: f64, record: Bytes) -> Result<i32> {
    let address = address::required(&record)?;
    status(descriptor, |it| socket::start_connect(it, &address?))
}

/// The outcome of `socketStartConnect`, or "would block" while there is none.
#[napi(catch_unwind)]
pub fn socket_finish_connect(descriptor: f64) -> Result<i32> {
    status(descriptor, socket::finish_connect)
}

/// Takes the failure that no call has reported yet, or 0.
#[napi(catch_unwind)]
pub fn socket_take_error(descriptor: f64) -> Result<i32> {
    status(descriptor, socket::pending_error)
}

/// Ends the sending half of a connection.
#[napi(catch_unwind)]
pub fn socket_shutdown(descriptor: f64) -> Result<i32> {
    status(descriptor, |socket| socket.shutdown(Shutdown::Write))
}

/// Closes a socket, or on Unix any descriptor but 0, 1 and 2, which stay open.
#[napi(catch_unwind)]
pub fn socket_close(descriptor: f64) -> Result<i32> {
    // SAFETY: to close it is to give it up.
    let socket = unsafe { args::owned_descriptor(descriptor) }?;
    Ok(errno::status(socket::close(socket)))
}

/// The closing of a socket that lingers.
pub struct LingeringClose(Option<OwnedDescriptor>);

impl Task for LingeringClose {
    type Output = i32;
    type JsValue = i32;

    fn compute(&mut self) -> Result<i32> {
        Ok(errno::status(
            self.0.take().map_or(Ok(()), socket::close_lingering),
        ))
    }

    fn resolve(&mut self, _: Env, status: i32) -> Result<i32> {
        Ok(status)
    }
}

/// Closes a socket in the host's thread pool, because with `SO_LINGER` that call blocks.
#[napi(catch_unwind, ts_return_type = "Promise<number>")]
pub fn socket_close_lingering(descriptor: f64) -> Result<AsyncTask<LingeringClose>> {
    // SAFETY: to close it is to give it up.
    let socket = unsafe { args::owned_descriptor(descriptor) }?;
    Ok(AsyncTask::new(LingeringClose(Some(socket))))
}
