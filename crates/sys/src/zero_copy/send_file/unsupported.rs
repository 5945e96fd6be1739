//! Windows has `TransmitFile`, which either blocks or completes later. It has no readiness form.

use std::io;

use crate::BorrowedDescriptor;

/// Fails with `Unsupported`.
pub fn send_file(
    _: BorrowedDescriptor,
    _: BorrowedDescriptor,
    _: usize,
    _: usize,
) -> io::Result<usize> {
    Err(io::ErrorKind::Unsupported.into())
}
