//! Sockets by the platform's own numbers.

use napi::Result;
use napi_derive::napi;
use tidepoll_sys::errno;
use tidepoll_sys::socket::Socket;

use crate::args;

/// Makes a socket of any family, type and protocol.
#[napi(catch_unwind)]
pub fn raw_socket_open(family: f64, kind: f64, protocol: f64) -> Result<f64> {
    let number = |name, value| args::integer(name, value, i32::MAX as usize).map(|n| n as i32);
    let opened = Socket::new(
        number("the family", family)?.into(),
        number("the type", kind)?.into(),
        Some(number("the protocol", protocol)?.into()),
    );
    Ok(errno::number(opened.and_then(|opened| {
        opened.set_nonblocking(true)?;
        #[cfg(unix)]
        let opened = tidepoll_sys::socket::above_stdio(opened)?;
        Ok(args::hand_over(opened))
    })))
}
