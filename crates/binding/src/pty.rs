//! Pseudoterminals on Unix. Each call but the first takes the descriptor of a master.

use napi::{Either, Result};
use napi_derive::napi;
use tidepoll_sys::errno;
use tidepoll_sys::fd::Stream;
use tidepoll_sys::process::pty;

use crate::args::descriptor;
use crate::fd::stream::FdStream;
use crate::process::{TerminalModes, given_stream, size};

/// A terminal's foreground process group.
#[napi(object, object_from_js = false)]
pub struct ForegroundGroup {
    /// The group's number, which is that of its leader.
    pub pid: u32,
    /// The leader's name.
    pub name: Option<String>,
}

/// Makes a terminal, and hands over its master and its slave as `ChildProcess.takeStream` does.
#[napi(catch_unwind)]
pub fn pty_open(numbers: Vec<f64>, modes: TerminalModes) -> Result<Either<Vec<FdStream>, i32>> {
    let opened = pty::open(size(&numbers)?, modes.into())
        .and_then(|(master, slave)| Ok([Stream::private(master)?, Stream::private(slave)?]));
    Ok(match opened {
        Ok(streams) => Either::A(streams.map(given_stream).into()),
        Err(error) => Either::B(errno::code(&error)),
    })
}

/// The path of the slave.
#[napi(catch_unwind)]
pub fn pty_name(fd: f64) -> Result<Option<String>> {
    Ok(pty::name(descriptor(&fd)?).ok())
}

/// Gives the terminal a new size.
#[napi(catch_unwind)]
pub fn pty_resize(fd: f64, numbers: Vec<f64>) -> Result<i32> {
    Ok(errno::status(pty::resize(
        descriptor(&fd)?,
        size(&numbers)?,
    )))
}

/// Changes the terminal's modes.
#[napi(catch_unwind)]
pub fn pty_set_modes(fd: f64, modes: TerminalModes) -> Result<i32> {
    Ok(errno::status(pty::set_modes(
        descriptor(&fd)?,
        modes.into(),
    )))
}

/// The foreground process group, if there is one.
#[napi(catch_unwind)]
pub fn pty_foreground(fd: f64) -> Result<Option<ForegroundGroup>> {
    Ok(pty::foreground(descriptor(&fd)?).map(|(pid, name)| ForegroundGroup { pid, name }))
}
