//! Operations that the kernel carries out, and the memory that it uses for them.
//!
//! That memory is never the caller's. No reference can pin a JavaScript buffer, which may be
//! detached, transferred or shrunk at any time, and Electron forbids lending ours to JavaScript.

use std::collections::{BTreeSet, VecDeque};
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::{io, mem, ptr};

use io_uring::types::{Fd, Timespec};
use io_uring::{opcode, squeue};
use slab::Slab;

use super::ring::{Request, Ring};
use crate::uring::{MAX_TRANSFER, Operation};

/// The offset that stands for the file's own position.
const CURRENT_POSITION: u64 = u64::MAX;

static CANCEL_AGAIN_AFTER: Timespec = Timespec::new().nsec(2_000_000);

/// What a successful operation leaves behind.
#[derive(Clone, Copy, PartialEq)]
enum Output {
    Count,
    Bytes,
    Descriptor,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    InFlight,
    Complete(i32),
    /// The result has been taken, and the bytes have not.
    Reported,
}

struct Record {
    /// Moving it leaves its heap memory in place.
    buffer: Vec<u8>,
    output: Output,
    stage: Stage,
}

#[derive(Default)]
pub struct Operations {
    records: Slab<Record>,
    completions: VecDeque<(u32, i32)>,
    in_flight: usize,
    /// Those in flight that have been asked to end.
    canceling: BTreeSet<u32>,
    has_cancel_timer: bool,
}

impl Operations {
    pub fn in_flight(&self) -> usize {
        self.in_flight
    }

    pub fn has_completions(&self) -> bool {
        !self.completions.is_empty()
    }

    /// # Safety
    ///
    /// `descriptor` has to stay open until the operation has been submitted.
    pub unsafe fn start(
        &mut self,
        ring: &mut Ring,
        descriptor: BorrowedFd,
        operation: Operation,
    ) -> u32 {
        let (record, entry) = prepare(Fd(descriptor.as_raw_fd()), operation);
        let number = self.records.insert(record) as u32;
        self.in_flight += 1;
        // SAFETY: the entry points into the record's buffer, which nothing touches or frees while
        // the record is in flight.
        unsafe { ring.push(Request::Operation(number), entry) };
        number
    }

    pub fn cancel(&mut self, ring: &mut Ring, number: u32) -> io::Result<()> {
        let record = self.records.get(number as usize).ok_or_else(unknown)?;
        if record.stage == Stage::InFlight && self.canceling.insert(number) {
            ring.cancel(Request::Operation(number));
        }
        Ok(())
    }

    /// A cancel misses an operation that a kernel thread is working on. If that thread finds the
    /// descriptor not ready, it leaves the operation waiting for good, so the cancel is repeated.
    pub fn cancel_missed(&mut self, ring: &mut Ring) {
        if !self.canceling.is_empty() && !mem::replace(&mut self.has_cancel_timer, true) {
            let timer = opcode::Timeout::new(&CANCEL_AGAIN_AFTER).build();
            // SAFETY: the entry points to a static.
            unsafe { ring.push(Request::CancelTimer, timer) };
        }
    }

    pub fn cancel_again(&mut self, ring: &mut Ring) {
        self.has_cancel_timer = false;
        for &number in &self.canceling {
            ring.cancel(Request::Operation(number));
        }
    }

    pub fn complete(&mut self, number: u32, result: i32) {
        let record = &mut self.records[number as usize];
        if record.output == Output::Bytes && result > 0 {
            // SAFETY: the kernel has written this many bytes, and no more than it was asked for.
            unsafe {
                record
                    .buffer
                    .set_len(record.buffer.capacity().min(result as usize))
            };
        }
        record.stage = Stage::Complete(result);
        self.in_flight -= 1;
        self.canceling.remove(&number);
        self.completions.push_back((number, result));
    }

    pub fn next_completion(&mut self) -> Option<(u32, i32)> {
        let (number, result) = self.completions.pop_front()?;
        let record = &mut self.records[number as usize];
        if record.output == Output::Bytes && result > 0 {
            record.stage = Stage::Reported;
        } else {
            self.records.remove(number as usize);
        }
        Some((number, result))
    }

    pub fn collect(&mut self, number: u32, target: &mut [u8]) -> io::Result<()> {
        let record = self.records.get(number as usize);
        let record = record.filter(|it| it.stage == Stage::Reported);
        let bytes = &record.ok_or_else(unknown)?.buffer;
        let room = target.get_mut(..bytes.len());
        room.ok_or_else(|| io::Error::from_raw_os_error(libc::ENOBUFS))?
            .copy_from_slice(bytes);
        self.records.remove(number as usize);
        Ok(())
    }
}

impl Drop for Operations {
    fn drop(&mut self) {
        for record in self.records.drain() {
            match record.stage {
                // The ring failed before it could be drained, and the kernel may yet write here.
                Stage::InFlight => mem::forget(record.buffer),
                Stage::Complete(socket @ 0..) if record.output == Output::Descriptor => {
                    // SAFETY: the kernel made it for this operation, and nobody has heard of it.
                    drop(unsafe { OwnedFd::from_raw_fd(socket) });
                }
                Stage::Complete(_) | Stage::Reported => {}
            }
        }
    }
}

fn prepare(fd: Fd, operation: Operation) -> (Record, squeue::Entry) {
    let (mut buffer, length, output) = match operation {
        Operation::Accept => (Vec::new(), 0, Output::Descriptor),
        Operation::Receive(length) | Operation::Read(length, _) => {
            let length = length.min(MAX_TRANSFER);
            (Vec::with_capacity(length), length, Output::Bytes)
        }
        Operation::Send(bytes) | Operation::Write(bytes, _) => {
            let length = bytes.len().min(MAX_TRANSFER);
            (bytes[..length].to_vec(), length, Output::Count)
        }
    };
    let (data, length) = (buffer.as_mut_ptr(), length as u32);
    let entry = match operation {
        Operation::Accept => opcode::Accept::new(fd, ptr::null_mut(), ptr::null_mut())
            .flags(libc::SOCK_CLOEXEC | libc::SOCK_NONBLOCK)
            .build(),
        Operation::Receive(_) => opcode::Recv::new(fd, data, length).build(),
        Operation::Send(_) => opcode::Send::new(fd, data, length)
            .flags(libc::MSG_NOSIGNAL)
            .build(),
        Operation::Read(_, position) => opcode::Read::new(fd, data, length)
            .offset(position.unwrap_or(CURRENT_POSITION))
            .build(),
        // On a kernel thread, since a blocking terminal would hold this one until it took it all.
        Operation::Write(_, position) => opcode::Write::new(fd, data, length)
            .offset(position.unwrap_or(CURRENT_POSITION))
            .build()
            .flags(squeue::Flags::ASYNC),
    };
    let record = Record {
        buffer,
        output,
        stage: Stage::InFlight,
    };
    (record, entry)
}

fn unknown() -> io::Error {
    io::ErrorKind::NotFound.into()
}
