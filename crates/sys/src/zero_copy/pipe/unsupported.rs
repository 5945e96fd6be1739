//! Only Linux has `splice`.

use std::io;

use crate::BorrowedDescriptor;

/// Has no values, since none can be made.
pub enum Pipe {}

impl Pipe {
    /// Fails with `Unsupported`.
    pub fn new() -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// Cannot be called.
    pub fn fill(&mut self, _: BorrowedDescriptor) -> io::Result<usize> {
        match *self {}
    }

    /// Cannot be called.
    pub fn drain(&mut self, _: BorrowedDescriptor) -> io::Result<usize> {
        match *self {}
    }

    /// Cannot be called.
    pub fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        match *self {}
    }
}
