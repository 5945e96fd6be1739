//! Transfers that do not block, on a descriptor whose mode is not ours to change.
//!
//! `O_NONBLOCK` belongs to the open file, which the shell and the rest of a pipeline share. Set
//! there, it breaks their reads and writes, and a killed process could never take it back.

use std::fs::{File, Metadata};
use std::io::{self, IsTerminal};
use std::os::fd::RawFd;
use std::os::unix::fs::FileTypeExt;

use super::{raw, ready, retry};
use crate::fd::Direction;

/// What a terminal that says it is writable has room for.
const TERMINAL_ROOM: usize = 256;

/// macOS has `MSG_DONTWAIT`, but its `send` blocks all the same.
const SOCKETS_OBEY_DONTWAIT: bool = !cfg!(target_vendor = "apple");

/// How to keep a transfer from blocking.
#[derive(Clone, Copy)]
pub enum Shared {
    /// Ask each call not to.
    Socket,
    /// Look first, then write no more than readiness promises room for.
    LookFirst { room: usize },
}

impl Shared {
    pub fn of(file: &File, metadata: &Metadata) -> Self {
        let kind = metadata.file_type();
        if kind.is_socket() && SOCKETS_OBEY_DONTWAIT {
            return Self::Socket;
        }
        let room = if kind.is_fifo() || kind.is_socket() {
            libc::PIPE_BUF
        } else if file.is_terminal() {
            TERMINAL_ROOM
        } else {
            usize::MAX
        };
        Self::LookFirst { room }
    }

    pub fn read(self, fd: RawFd, buffer: &mut [u8]) -> io::Result<usize> {
        if let Self::LookFirst { .. } = self {
            return require_ready(fd, Direction::Read).and_then(|()| raw::read(fd, buffer));
        }
        let (start, length) = (buffer.as_mut_ptr().cast(), buffer.len());
        // SAFETY: `buffer` is writable for `length` bytes.
        retry(|| unsafe { libc::recv(fd, start, length, libc::MSG_DONTWAIT) }).map(|n| n as usize)
    }

    pub fn write(self, fd: RawFd, bytes: &[u8]) -> io::Result<usize> {
        if let Self::LookFirst { room } = self {
            require_ready(fd, Direction::Write)?;
            return raw::write(fd, &bytes[..bytes.len().min(room)]);
        }
        let flags = libc::MSG_DONTWAIT | libc::MSG_NOSIGNAL;
        // SAFETY: `bytes` is readable for its length.
        retry(|| unsafe { libc::send(fd, bytes.as_ptr().cast(), bytes.len(), flags) })
            .map(|n| n as usize)
    }
}

/// Fails with `WouldBlock` unless `fd` is ready.
pub fn require_ready(fd: RawFd, direction: Direction) -> io::Result<()> {
    match ready::any([(fd, direction)], false)? {
        true => Ok(()),
        false => Err(io::ErrorKind::WouldBlock.into()),
    }
}

/// The path by which `file` can be opened anew, to get a mode of its own.
#[cfg(target_os = "linux")]
pub fn reopening_path(file: &File, metadata: &Metadata) -> Option<String> {
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::MetadataExt;

    /// `/dev/ptmx`, `/dev/tty` and `/dev/console`, where each open may reach another terminal.
    const ALIAS_MAJOR: u32 = 5;
    let terminal = file.is_terminal() && libc::major(metadata.rdev()) != ALIAS_MAJOR;
    (terminal || metadata.file_type().is_fifo())
        .then(|| format!("/proc/self/fd/{}", file.as_raw_fd()))
}

/// Opening `/dev/fd/N` only duplicates the descriptor here.
#[cfg(not(target_os = "linux"))]
pub fn reopening_path(_: &File, _: &Metadata) -> Option<String> {
    None
}
