//! The selector's methods for operations that the kernel carries out.
//!
//! Each gives `ENOTSUP` on a selector that has only readiness. A `start` method gives the
//! operation's number, and keeps no pointer to its arguments.

use std::io;

use napi::Result;
use napi_derive::napi;
use tidepoll_poll::uring::{Completer, MAX_TRANSFER, Operation};

use crate::args::{self, Bytes, View};
use crate::selector::Selector;

/// `Number.MAX_SAFE_INTEGER`.
const MAX_POSITION: usize = (1 << 53) - 1;

#[napi]
impl Selector {
    /// Starts to accept a connection.
    #[napi(catch_unwind)]
    pub fn start_accept(&self, fd: f64) -> Result<i32> {
        self.start(fd, Operation::Accept)
    }

    /// Starts to receive up to `length` bytes, which is at most 1 MiB.
    #[napi(catch_unwind)]
    pub fn start_receive(&self, fd: f64, length: f64) -> Result<i32> {
        self.start(fd, Operation::Receive(to_length(length)?))
    }

    /// Starts to send a copy of `bytes`, or of their first MiB.
    #[napi(catch_unwind)]
    pub fn start_send(
        &self,
        fd: f64,
        #[napi(ts_arg_type = "Uint8Array")] bytes: Bytes,
    ) -> Result<i32> {
        self.start(fd, Operation::Send(bytes.as_slice()))
    }

    /// As `startReceive`, for a file. The position -1 is the file's own.
    #[napi(catch_unwind)]
    pub fn start_read(&self, fd: f64, length: f64, position: f64) -> Result<i32> {
        let operation = Operation::Read(to_length(length)?, to_position(position)?);
        self.start(fd, operation)
    }

    /// As `startSend`, for a file. The position -1 is the file's own.
    #[napi(catch_unwind)]
    pub fn start_write(
        &self,
        fd: f64,
        #[napi(ts_arg_type = "Uint8Array")] bytes: Bytes,
        position: f64,
    ) -> Result<i32> {
        let operation = Operation::Write(bytes.as_slice(), to_position(position)?);
        self.start(fd, operation)
    }

    /// Asks for an early completion. The operation may succeed all the same.
    #[napi(catch_unwind)]
    pub fn cancel_operation(&self, operation: f64) -> Result<i32> {
        let number = to_number(operation)?;
        Ok(self.complete(|it| it.cancel(number).map(|()| 0)))
    }

    /// Fills `pairs` with the number and the result of operations that `poll` found complete, and
    /// returns how many. It has to follow each `poll`, until it leaves room in `pairs`.
    #[napi(catch_unwind)]
    pub fn take_completions(
        &self,
        #[napi(ts_arg_type = "Int32Array")] mut pairs: View<i32>,
    ) -> i32 {
        self.complete(|completer| {
            let room = pairs.as_mut_slice().chunks_exact_mut(2);
            let taken = room.map_while(|pair| {
                let (number, result) = completer.next_completion()?;
                pair.copy_from_slice(&[number.cast_signed(), result]);
                Some(())
            });
            Ok(taken.count() as i32)
        })
    }

    /// Copies out the bytes of a receive or read whose result was above 0, and frees its number.
    /// If they do not fit, it gives `ENOBUFS` and keeps them.
    #[napi(catch_unwind)]
    pub fn collect_bytes(
        &self,
        operation: f64,
        #[napi(ts_arg_type = "Uint8Array")] mut target: Bytes,
    ) -> Result<i32> {
        let number = to_number(operation)?;
        Ok(self.complete(|it| it.collect(number, target.as_mut_slice()).map(|()| 0)))
    }

    #[inline]
    fn start(&self, fd: f64, operation: Operation) -> Result<i32> {
        let descriptor = args::descriptor(&fd)?;
        // SAFETY: `UringPoller` has its caller keep the descriptor open until the operation has
        // ended. A ring that is dropped submits nothing.
        Ok(self.complete(|it| Ok(unsafe { it.start(descriptor, operation) }.cast_signed())))
    }

    #[inline]
    fn complete(&self, call: impl FnOnce(&mut dyn Completer) -> io::Result<i32>) -> i32 {
        self.call(|it| call(it.selector.completer().ok_or(io::ErrorKind::Unsupported)?))
    }
}

fn to_length(value: f64) -> Result<usize> {
    args::integer("the length", value, MAX_TRANSFER)
}

fn to_position(value: f64) -> Result<Option<u64>> {
    if value == -1.0 {
        return Ok(None);
    }
    args::integer("the position", value, MAX_POSITION).map(|position| Some(position as u64))
}

fn to_number(value: f64) -> Result<u32> {
    args::integer("an operation", value, i32::MAX as usize).map(|number| number as u32)
}
