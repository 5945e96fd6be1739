//! Somebody else's handle, made safe to wait on.

use std::io;
use std::os::windows::io::{AsRawHandle, BorrowedHandle, OwnedHandle};
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::{
    DUPLICATE_SAME_ACCESS, DuplicateHandle, HANDLE, WAIT_FAILED, WAIT_TIMEOUT,
};
use windows_sys::Win32::System::Threading::{
    EVENT_MODIFY_STATE, GetCurrentProcess, ReleaseSemaphore, SetEvent, WaitForSingleObject,
};

use super::{check, made, nt};

/// The rights to ask for an event's kind and to set it. A semaphore's have the same bits.
const QUERY_AND_MODIFY: u32 = 1 | EVENT_MODIFY_STATE;

/// A private duplicate, since closing a handle in the middle of a wait on it is undefined.
pub struct Waitable(OwnedHandle);

impl Waitable {
    /// A mutex is `Unsupported`: the thread that waited for it would own it.
    pub fn open(original: BorrowedHandle) -> io::Result<Self> {
        let own = duplicate(original.as_raw_handle(), 0, DUPLICATE_SAME_ACCESS)?;
        if nt::is_mutex(&own) {
            return Err(io::ErrorKind::Unsupported.into());
        }
        Ok(Self(own))
    }

    pub fn handle(&self) -> HANDLE {
        self.0.as_raw_handle()
    }

    /// Takes the signal if it is there. Fails if the handle cannot be waited on.
    pub fn try_take(&self) -> io::Result<bool> {
        // SAFETY: the handle is open.
        match unsafe { WaitForSingleObject(self.handle(), 0) } {
            WAIT_FAILED => Err(io::Error::last_os_error()),
            result => Ok(result != WAIT_TIMEOUT),
        }
    }

    /// Undoes a wait that succeeded. It has changed nothing but an auto-reset event, a semaphore
    /// or a synchronization timer, and no call signals a timer without rescheduling it.
    pub fn give_back(&self) {
        // The caller's handle need not have had more than the right to wait.
        let Ok(own) = duplicate(self.handle(), QUERY_AND_MODIFY, 0) else {
            return;
        };
        // SAFETY: the handle is open. The second call fails on all but a semaphore.
        unsafe {
            if nt::is_auto_reset_event(&own) {
                SetEvent(own.as_raw_handle());
            } else {
                ReleaseSemaphore(own.as_raw_handle(), 1, null_mut());
            }
        }
    }
}

fn duplicate(original: HANDLE, rights: u32, options: u32) -> io::Result<OwnedHandle> {
    let mut copy = null_mut();
    // SAFETY: the system checks `original`, and the pointer is to a local.
    unsafe {
        let process = GetCurrentProcess();
        let done = DuplicateHandle(process, original, process, &mut copy, rights, 0, options);
        check(done).and_then(|()| made(copy))
    }
}
