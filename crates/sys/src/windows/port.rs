//! Overlapped requests, and the one thread that collects their completions.

use std::cell::UnsafeCell;
use std::os::windows::io::{AsRawHandle, OwnedHandle};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread::JoinHandle;
use std::{io, ptr};

use windows_sys::Win32::Foundation::{ERROR_IO_PENDING, INVALID_HANDLE_VALUE};
use windows_sys::Win32::Storage::FileSystem::SetFileCompletionNotificationModes;
use windows_sys::Win32::System::IO::{
    CreateIoCompletionPort, GetOverlappedResult, GetQueuedCompletionStatus, OVERLAPPED,
    PostQueuedCompletionStatus,
};
use windows_sys::Win32::System::Threading::INFINITE;

use super::events::Events;
use super::{Key, check, code, made, spawn};

const FILE_SKIP_COMPLETION_PORT_ON_SUCCESS: u8 = 1;

/// The memory of one call. While the call is pending, the kernel holds a reference to it.
#[repr(C)]
pub struct Request {
    // First, so that a completion's pointer is the request's.
    overlapped: UnsafeCell<OVERLAPPED>,
    bytes: UnsafeCell<Vec<u8>>,
    key: Key,
    ended: AtomicBool,
}

// SAFETY: the cells are the kernel's until `ended` is set, and are only read afterwards.
unsafe impl Sync for Request {}
// SAFETY: the only pointer in it is that of an event, which is null.
unsafe impl Send for Request {}

impl Request {
    pub fn has_ended(&self) -> bool {
        self.ended.load(SeqCst)
    }

    /// The bytes that were transferred on `handle`, or `WouldBlock` until the call has ended.
    pub fn outcome(&self, handle: &OwnedHandle) -> io::Result<&[u8]> {
        if !self.has_ended() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        let mut count = 0;
        // SAFETY: the kernel is done with both cells.
        unsafe {
            let (handle, overlapped) = (handle.as_raw_handle(), self.overlapped.get());
            check(GetOverlappedResult(handle, overlapped, &mut count, 0))?;
            Ok(&(&*self.bytes.get())[..count as usize])
        }
    }
}

struct Shared {
    port: OwnedHandle,
    events: Arc<Events>,
    /// The pending requests, plus one until the port is dropped.
    expected: AtomicUsize,
}

impl Shared {
    fn run(&self) {
        while self.expected.load(SeqCst) > 0 {
            let (mut count, mut unused, mut overlapped) = (0, 0, ptr::null_mut());
            let port = self.port.as_raw_handle();
            // A failure is that of the request, and its owner is told by `outcome`.
            // SAFETY: the port is open, and the pointers are to locals.
            unsafe {
                GetQueuedCompletionStatus(port, &mut count, &mut unused, &mut overlapped, INFINITE)
            };
            if !overlapped.is_null() {
                // SAFETY: this is the reference that `start` left with the kernel.
                let request = unsafe { Arc::from_raw(overlapped.cast::<Request>()) };
                request.ended.store(true, SeqCst);
                self.events.post(request.key);
                self.expected.fetch_sub(1, SeqCst);
            }
        }
    }
}

/// A completion port. Dropping it waits for its requests, so their handles are closed before.
pub struct Port {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl Port {
    pub fn new(events: Arc<Events>) -> io::Result<Self> {
        let none = ptr::null_mut();
        let shared = Arc::new(Shared {
            // SAFETY: these arguments ask for a new port.
            port: unsafe { made(CreateIoCompletionPort(INVALID_HANDLE_VALUE, none, 0, 1)) }?,
            events,
            expected: AtomicUsize::new(1),
        });
        let theirs = Arc::clone(&shared);
        let thread = Some(spawn("tidepoll-pipes", move || theirs.run())?);
        Ok(Self { shared, thread })
    }

    pub fn events(&self) -> &Arc<Events> {
        &self.shared.events
    }

    /// Has the calls on `handle` that do not end at once complete here.
    pub fn attach(&self, handle: &OwnedHandle) -> io::Result<()> {
        let (handle, port) = (handle.as_raw_handle(), self.shared.port.as_raw_handle());
        // SAFETY: both handles are open.
        unsafe {
            check((!CreateIoCompletionPort(handle, port, 0, 0).is_null()).into())?;
            let mode = FILE_SKIP_COMPLETION_PORT_ON_SUCCESS;
            check(SetFileCompletionNotificationModes(handle, mode))
        }
    }

    /// Makes `call` with the start and the length of `bytes`. If it does not end at once, `key` is
    /// posted when it does.
    ///
    /// # Safety
    ///
    /// `call` must make one overlapped call on an attached handle, and return that call's result.
    pub unsafe fn start(
        &self,
        key: Key,
        mut bytes: Vec<u8>,
        call: impl FnOnce(*mut u8, u32, *mut OVERLAPPED) -> i32,
    ) -> io::Result<Arc<Request>> {
        let (start, length) = (bytes.as_mut_ptr(), bytes.len() as u32);
        let request = Arc::new(Request {
            overlapped: UnsafeCell::default(),
            bytes: UnsafeCell::new(bytes),
            key,
            ended: AtomicBool::new(false),
        });
        // Both come first, because the completion can be collected before the call returns.
        let kernels = Arc::into_raw(Arc::clone(&request));
        self.shared.expected.fetch_add(1, SeqCst);
        let result = check(call(start, length, kernels.cast_mut().cast()));
        if result
            .as_ref()
            .is_err_and(|it| code(it) == ERROR_IO_PENDING)
        {
            return Ok(request);
        }
        self.shared.expected.fetch_sub(1, SeqCst);
        // SAFETY: a call that ends at once, well or badly, queues no completion.
        drop(unsafe { Arc::from_raw(kernels) });
        request.ended.store(true, SeqCst);
        result.map(|()| request)
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        self.shared.expected.fetch_sub(1, SeqCst);
        let port = self.shared.port.as_raw_handle();
        // SAFETY: the port is open, and a packet needs no request.
        let woken = unsafe { PostQueuedCompletionStatus(port, 0, 0, ptr::null()) } != 0;
        if let Some(thread) = self.thread.take().filter(|_| woken) {
            let _ = thread.join();
        }
    }
}
