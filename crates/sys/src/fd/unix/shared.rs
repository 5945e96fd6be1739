//! Transfers that do not block, whatever others do to the open file.
//!
//! `O_NONBLOCK` belongs to the open file, which a shell, a pipeline and children may share. Any of
//! them can clear it, and libuv does so for each standard stream that it hands to a child.

use std::io;
use std::os::fd::BorrowedFd;

use super::kind::{self, Kind};
use super::{call, ready, sigpipe};
use crate::fd::Direction;

/// What a terminal that says it is writable has room for.
const TERMINAL_ROOM: usize = 256;

/// macOS has `MSG_DONTWAIT`, but its `send` blocks all the same.
const SEND_OBEYS_DONTWAIT: bool = !cfg!(target_vendor = "apple");

/// Who else has the open file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sharing {
    /// Nobody, and it is non-blocking.
    Private,
    /// Its owner has handed it over to be made non-blocking, but others may undo that.
    Borrowed,
    /// It is a standard stream. `O_NONBLOCK` there would break the reads and writes of the rest of
    /// the pipeline, and a killed process could never take it back.
    Inherited,
}

/// The way to keep a descriptor's transfers from blocking.
pub struct Access {
    pub kind: Kind,
    pub sharing: Sharing,
    /// Whether a single call can be told not to wait. The first refusal settles it.
    obeys: bool,
}

impl Access {
    pub fn new(kind: Kind, sharing: Sharing) -> Self {
        let sharing = match kind {
            Kind::File => Sharing::Private,
            _ => sharing,
        };
        Self {
            kind,
            sharing,
            obeys: kind != Kind::Terminal,
        }
    }

    pub fn read(&mut self, fd: BorrowedFd, buffer: &mut [u8]) -> io::Result<usize> {
        if self.sharing == Sharing::Private {
            return call::read(fd, buffer);
        }
        if self.kind == Kind::Socket {
            return call::receive(fd, buffer, 0);
        }
        if let Some(result) = self.now(|| call::read_now(fd, buffer)) {
            return result;
        }
        if self.sharing == Sharing::Borrowed {
            return without_blocking(fd, Direction::Read, || call::read(fd, buffer));
        }
        require_ready(fd, Direction::Read).and_then(|()| call::read(fd, buffer))
    }

    pub fn write(&mut self, fd: BorrowedFd, bytes: &[u8]) -> io::Result<usize> {
        match self.kind {
            Kind::Socket if SEND_OBEYS_DONTWAIT => call::send(fd, bytes),
            Kind::Socket | Kind::Pipe => sigpipe::suppress(fd, || self.write_plainly(fd, bytes)),
            _ => self.write_plainly(fd, bytes),
        }
    }

    fn write_plainly(&mut self, fd: BorrowedFd, bytes: &[u8]) -> io::Result<usize> {
        if self.sharing == Sharing::Private {
            return call::write(fd, bytes);
        }
        if let Some(result) = self.now(|| call::write_now(fd, bytes)) {
            return result;
        }
        if self.sharing == Sharing::Borrowed {
            return without_blocking(fd, Direction::Write, || call::write(fd, bytes));
        }
        require_ready(fd, Direction::Write)?;
        // Readiness promises room for no more than this.
        let room = match self.kind {
            Kind::Pipe | Kind::Socket => libc::PIPE_BUF,
            Kind::Terminal => TERMINAL_ROOM,
            Kind::File | Kind::Tun | Kind::Device => usize::MAX,
        };
        call::write(fd, &bytes[..bytes.len().min(room)])
    }

    fn now<T>(&mut self, transfer: impl FnOnce() -> Option<T>) -> Option<T> {
        let result = self.obeys.then(transfer).flatten();
        self.obeys = result.is_some();
        result
    }
}

/// Makes a call that cannot be told not to wait.
///
/// Whoever has made the file blocking needs it so. It is therefore non-blocking only for the length
/// of the call, and only when there is something to do.
pub fn without_blocking<T>(
    fd: BorrowedFd,
    direction: Direction,
    call: impl FnOnce() -> io::Result<T>,
) -> io::Result<T> {
    let flags = kind::flags(fd)?;
    if flags & libc::O_NONBLOCK != 0 || !kind::allows(fd, direction)? {
        return call();
    }
    require_ready(fd, direction)?;
    // On the BSDs some descriptors have no such mode, and then readiness has to do.
    let changed = kind::set_flags(fd, flags | libc::O_NONBLOCK).is_ok();
    let result = call();
    if changed {
        let _ = kind::set_flags(fd, flags);
    }
    result
}

/// Fails with `WouldBlock` unless `fd` is ready.
fn require_ready(fd: BorrowedFd, direction: Direction) -> io::Result<()> {
    match ready::any([(fd, direction)], false)? {
        true => Ok(()),
        false => Err(io::ErrorKind::WouldBlock.into()),
    }
}

/// The path by which `fd` can be opened anew, to get a mode of its own.
#[cfg(target_os = "linux")]
pub fn reopening_path(fd: BorrowedFd, kind: Kind) -> Option<String> {
    /// `/dev/ptmx`, `/dev/tty` and `/dev/console`, where each open may reach another terminal.
    const ALIAS_MAJOR: u32 = 5;
    let possible = match kind {
        Kind::Terminal => libc::major(kind::status(fd).ok()?.st_rdev) != ALIAS_MAJOR,
        // Packet mode belongs to the open file too.
        Kind::Pipe => !kind.keeps_bounds(fd).ok()?,
        _ => false,
    };
    possible.then(|| format!("/proc/self/fd/{}", crate::AsDescriptor::as_raw(&fd)))
}

/// Opening `/dev/fd/N` only duplicates the descriptor here.
#[cfg(not(target_os = "linux"))]
pub fn reopening_path(_: BorrowedFd, _: Kind) -> Option<String> {
    None
}
