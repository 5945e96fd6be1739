//! Only Linux has priority events here.

use std::io;

use tidepoll_sys::BorrowedDescriptor;

use super::Mode;

/// Whether this platform has priority events.
pub const HAS_PRIORITY: bool = false;

pub enum Priority {}

impl Priority {
    pub fn open(_original: BorrowedDescriptor, _mode: Mode) -> io::Result<Option<Self>> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn descriptor(&self) -> BorrowedDescriptor<'_> {
        match *self {}
    }

    pub fn collect(&mut self) {
        match *self {}
    }

    pub fn take(&mut self) -> bool {
        match *self {}
    }
}
