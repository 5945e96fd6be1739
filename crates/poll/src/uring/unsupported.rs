//! Every platform but Linux.

use std::io;

use crate::selector::Backend;

/// Fails, because only Linux has io_uring.
pub fn open() -> io::Result<Box<dyn Backend>> {
    Err(io::ErrorKind::Unsupported.into())
}
