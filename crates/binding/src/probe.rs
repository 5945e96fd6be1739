//! Questions about a descriptor that neither wait nor change it.

use napi::Result;
use napi_derive::napi;
use tidepoll_sys::errno;
use tidepoll_sys::fd::Direction;
use tidepoll_sys::probe::{self, Readiness};

use crate::args::descriptor;

/// The bits of an integer that a JavaScript number holds exactly.
const EXACT: u64 = (1 << f64::MANTISSA_DIGITS) - 1;

/// 1 if a read, or with `writes` a write, would return at once, and 0 if it would block. It
/// is 2 for an error or a hang-up alone, which that call may or may not return. For a
/// socket it is then a larger number, which changes as the error queue is read.
#[napi(catch_unwind)]
pub fn probe_ready(fd: f64, writes: bool) -> Result<f64> {
    let direction = if writes {
        Direction::Write
    } else {
        Direction::Read
    };
    let readiness = probe::readiness(descriptor(&fd)?, direction);
    Ok(errno::number(readiness.map(|it| match it {
        Readiness::Blocked => 0,
        Readiness::Ready => 1,
        Readiness::ErrorOnly(None) => 2,
        Readiness::ErrorOnly(Some(backlog)) => 3 + backlog as usize,
    })))
}

/// 1 if the other side has closed or stopped sending, even with input left to read, and else 0.
#[napi(catch_unwind)]
pub fn probe_disconnected(fd: f64) -> Result<f64> {
    let disconnected = probe::is_disconnected(descriptor(&fd)?);
    Ok(errno::number(disconnected.map(usize::from)))
}

/// A positive number that tells a socket from the next with its number, or 0 if there is none.
#[napi(catch_unwind)]
pub fn probe_identity(fd: f64) -> Result<f64> {
    Ok(match probe::identity(descriptor(&fd)?) {
        Ok(identity) => (identity & EXACT) as f64,
        Err(error) => errno::code(&error).into(),
    })
}
