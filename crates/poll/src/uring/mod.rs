//! io_uring: a [`Backend`](crate::selector::Backend) that can also carry out the I/O itself.

use std::io;

use tidepoll_sys::BorrowedDescriptor;

#[cfg_attr(target_os = "linux", path = "linux/mod.rs")]
#[cfg_attr(not(target_os = "linux"), path = "unsupported.rs")]
mod sys;

pub use sys::open;

/// The most bytes that one operation moves, which bounds the memory that it holds.
pub const MAX_TRANSFER: usize = 1 << 20;

/// A system call for the kernel to make. A position of `None` is the file's own.
#[derive(Clone, Copy, Debug)]
pub enum Operation<'bytes> {
    /// Gives a non-blocking, close-on-exec socket.
    Accept,
    /// Takes up to this many bytes from a socket.
    Receive(usize),
    /// Gives bytes to a socket.
    Send(&'bytes [u8]),
    /// Reads up to this many bytes at a position.
    Read(usize, Option<u64>),
    /// Writes bytes at a position.
    Write(&'bytes [u8], Option<u64>),
}

/// Has the kernel carry out operations, which are submitted with the backend's next wait or flush.
///
/// The kernel sees only memory of the completer's own, which is kept until the completion has come.
/// Dropping the completer cancels every operation, and waits for that.
pub trait Completer {
    /// Returns the operation's number.
    ///
    /// # Safety
    ///
    /// `descriptor` has to stay open until the operation has been submitted.
    unsafe fn start(&mut self, descriptor: BorrowedDescriptor, operation: Operation) -> u32;

    /// Asks for an early completion, with `ECANCELED` or `EINTR`. It may still succeed instead.
    fn cancel(&mut self, number: u32) -> io::Result<()>;

    /// The number and the result of an operation that a wait has found complete. The result is a
    /// count, a descriptor that is now the caller's, or a negative `errno`.
    ///
    /// The number is free again, unless bytes were read: then it is after [`collect`](Self::collect).
    fn next_completion(&mut self) -> Option<(u32, i32)>;

    /// Copies out the bytes that an operation has read. If they do not fit, they are kept.
    fn collect(&mut self, number: u32, target: &mut [u8]) -> io::Result<()>;
}
