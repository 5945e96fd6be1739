//! Writes to many streams, kept until they are made together.

use std::io;
use std::mem::ManuallyDrop;

use super::Socket;

/// Copies of what is to be written, in order.
#[derive(Default)]
pub struct SendQueue {
    /// Each stream, and where its bytes end.
    writes: Vec<(ManuallyDrop<Socket>, usize)>,
    bytes: Vec<u8>,
}

impl SendQueue {
    /// The number of writes.
    pub fn count(&self) -> usize {
        self.writes.len()
    }

    /// Adds a write to `stream`, which has to stay open until the flush.
    #[inline]
    pub fn add(&mut self, stream: ManuallyDrop<Socket>, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
        self.writes.push((stream, self.bytes.len()));
    }

    /// Tries each write once, gives `report` its index and result, and forgets it.
    pub fn flush(&mut self, mut report: impl FnMut(usize, io::Result<usize>)) {
        let mut start = 0;
        for (index, (stream, end)) in self.writes.drain(..).enumerate() {
            report(index, super::send(&stream, &self.bytes[start..end]));
            start = end;
        }
        self.bytes.clear();
    }
}
