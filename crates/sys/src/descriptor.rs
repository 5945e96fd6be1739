//! One name for a file descriptor on Unix and a `SOCKET` on Windows, which is not a C runtime
//! descriptor.

#[cfg(unix)]
pub use std::os::fd::{
    BorrowedFd as BorrowedDescriptor, OwnedFd as OwnedDescriptor, RawFd as RawDescriptor,
};
#[cfg(windows)]
pub use std::os::windows::io::{
    BorrowedSocket as BorrowedDescriptor, OwnedSocket as OwnedDescriptor,
    RawSocket as RawDescriptor,
};

/// `AsFd` or `AsSocket`.
pub trait AsDescriptor {
    /// Borrows the descriptor.
    fn as_descriptor(&self) -> BorrowedDescriptor<'_>;

    /// Its number.
    fn as_raw(&self) -> RawDescriptor;
}

#[cfg(unix)]
impl<T: std::os::fd::AsFd> AsDescriptor for T {
    #[inline]
    fn as_descriptor(&self) -> BorrowedDescriptor<'_> {
        self.as_fd()
    }

    #[inline]
    fn as_raw(&self) -> RawDescriptor {
        std::os::fd::AsRawFd::as_raw_fd(&self.as_fd())
    }
}

#[cfg(windows)]
impl<T: std::os::windows::io::AsSocket> AsDescriptor for T {
    #[inline]
    fn as_descriptor(&self) -> BorrowedDescriptor<'_> {
        self.as_socket()
    }

    #[inline]
    fn as_raw(&self) -> RawDescriptor {
        std::os::windows::io::AsRawSocket::as_raw_socket(&self.as_socket())
    }
}

/// Gives up `descriptor` without closing it.
#[inline]
pub fn into_raw(descriptor: impl Into<OwnedDescriptor>) -> RawDescriptor {
    std::mem::ManuallyDrop::new(descriptor.into()).as_raw()
}

/// Takes over the descriptor with this number.
///
/// # Safety
///
/// Nobody else may close it.
#[inline]
pub unsafe fn from_raw(number: RawDescriptor) -> OwnedDescriptor {
    #[cfg(unix)]
    let own = std::os::fd::FromRawFd::from_raw_fd;
    #[cfg(windows)]
    let own = std::os::windows::io::FromRawSocket::from_raw_socket;
    // SAFETY: up to the caller.
    unsafe { own(number) }
}
