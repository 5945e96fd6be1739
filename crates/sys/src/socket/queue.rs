//! Writes to many streams, kept until they are made together.

use std::io;

use super::SockRef;
use crate::{AsDescriptor, BorrowedDescriptor};

/// Copies of what is to be written, in order.
#[derive(Default)]
pub struct SendQueue {
    /// Each stream, and where its bytes end.
    writes: Vec<(BorrowedDescriptor<'static>, usize)>,
    bytes: Vec<u8>,
}

impl SendQueue {
    /// The number of writes.
    pub fn count(&self) -> usize {
        self.writes.len()
    }

    /// Adds a write to `stream`.
    ///
    /// # Safety
    ///
    /// It has to stay open until the flush.
    #[inline]
    pub unsafe fn add(&mut self, stream: BorrowedDescriptor, bytes: &[u8]) {
        // SAFETY: up to the caller.
        let stream = unsafe { BorrowedDescriptor::borrow_raw(stream.as_raw()) };
        self.bytes.extend_from_slice(bytes);
        self.writes.push((stream, self.bytes.len()));
    }

    /// Tries each write once, gives `report` its index and result, and forgets it.
    pub fn flush(&mut self, mut report: impl FnMut(usize, io::Result<usize>)) {
        let mut start = 0;
        for (index, (stream, end)) in self.writes.drain(..).enumerate() {
            report(
                index,
                super::send(&SockRef::from(&stream), &self.bytes[start..end]),
            );
            start = end;
        }
        self.bytes.clear();
    }
}
