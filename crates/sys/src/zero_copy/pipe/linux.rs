//! `splice(2)`, one of whose ends has to be a pipe.

use std::io::{self, PipeReader, PipeWriter, Read};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::ptr;

use super::unix::transfer;
use crate::errno::retry;
use crate::fd::Direction;

/// The most bytes that one [`Pipe::fill`] takes.
const CAPACITY: usize = 256 * 1024;

/// Holds bytes on their way from one socket or pipe to another.
pub struct Pipe {
    reader: PipeReader,
    writer: PipeWriter,
    length: usize,
}

impl Pipe {
    /// Makes an empty one. For a user who is past `pipe-user-pages-soft` this fails with `EPERM`:
    /// the pipe would have two pages (pipe(7)), and a copy is faster than that.
    pub fn new() -> io::Result<Self> {
        let (reader, writer) = io::pipe()?;
        let size = CAPACITY as libc::c_int;
        // SAFETY: the command takes an integer, and touches no memory.
        retry(|| unsafe { libc::fcntl(writer.as_raw_fd(), libc::F_SETPIPE_SZ, size) })?;
        Ok(Self {
            reader,
            writer,
            length: 0,
        })
    }

    /// Takes bytes from `source`. Neither 0 nor `WouldBlock` proves that it has no more: both also
    /// come at TCP's urgent mark, which only a read passes (`tcp_read_sock` in net/ipv4/tcp.c).
    pub fn fill(&mut self, source: BorrowedFd) -> io::Result<usize> {
        let call = || splice(source, self.writer.as_fd(), CAPACITY);
        transfer(source, Direction::Read, call).inspect(|count| self.length += count)
    }

    /// Gives the first of its bytes to `sink`.
    pub fn drain(&mut self, sink: BorrowedFd) -> io::Result<usize> {
        let call = || splice(self.reader.as_fd(), sink, self.length);
        transfer(sink, Direction::Write, call).inspect(|count| self.length -= count)
    }

    /// Moves the first of its bytes to `buffer`.
    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // The pipe is in blocking mode, but a read of no more than it holds never waits.
        let wanted = buffer.len().min(self.length);
        self.reader.read_exact(&mut buffer[..wanted])?;
        self.length -= wanted;
        Ok(wanted)
    }
}

fn splice(from: BorrowedFd, to: BorrowedFd, length: usize) -> io::Result<usize> {
    let (from, to, no_offset) = (from.as_raw_fd(), to.as_raw_fd(), ptr::null_mut());
    let flags = libc::SPLICE_F_NONBLOCK;
    // SAFETY: with null offsets the call touches no memory.
    retry(|| unsafe { libc::splice(from, no_offset, to, no_offset, length, flags) })
        .map(|count| count as usize)
}
