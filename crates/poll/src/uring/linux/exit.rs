//! Cancels a ring's requests when the process exits.
//!
//! A request holds its file, and the kernel tears a closed ring down in the background. A port
//! would so stay taken, and a peer see no end, for some time after the process has gone.
//! `process.exit` and an uncaught exception run no clean-up hook on the main thread, but they do
//! run exit handlers. Nothing runs at a death by signal.

use std::cell::RefCell;
use std::mem::ManuallyDrop;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::sync::Once;
use std::thread;
use std::time::Duration;

const IORING_REGISTER_SYNC_CANCEL: libc::c_long = 24;
const IORING_ASYNC_CANCEL_ANY: u32 = 1 << 2;
/// How many milliseconds the exit waits for operations that kernel threads are working on.
const MAX_WAIT_MS: u32 = 100;

/// `struct io_uring_sync_cancel_reg` of `linux/io_uring.h`.
#[derive(Default)]
#[repr(C)]
struct SyncCancel {
    user_data: u64,
    fd: i32,
    flags: u32,
    timeout: [i64; 2],
    reserved: [u64; 4],
}

thread_local! {
    // Only a ring's own thread may use it. Node.js ends its workers, and so their rings, before it
    // exits. There is no destructor, because `exit` would run it before `cancel_all`.
    static RINGS: ManuallyDrop<RefCell<Vec<RawFd>>> =
        const { ManuallyDrop::new(RefCell::new(Vec::new())) };
}

/// Has the requests of `ring` canceled if this thread ends the process.
///
/// # Safety
///
/// The ring has to be passed to [`remove`] before it is closed.
pub unsafe fn add(ring: BorrowedFd) {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| tidepoll_sys::process::at_exit(cancel_all));
    RINGS.with(|rings| rings.borrow_mut().push(ring.as_raw_fd()));
}

pub fn remove(ring: BorrowedFd) {
    RINGS.with(|rings| {
        let mut rings = rings.borrow_mut();
        rings.retain(|&it| it != ring.as_raw_fd());
        // Nothing would free the memory when the thread ends.
        rings.shrink_to_fit();
    });
}

extern "C" fn cancel_all() {
    RINGS.with(|rings| {
        for &ring in rings.try_borrow().iter().flat_map(|rings| rings.iter()) {
            // The kernel finishes a canceled poll on the way out of the call. What a second call
            // still finds is with a kernel thread.
            cancel(ring);
            for _ in (0..MAX_WAIT_MS).take_while(|_| cancel(ring) > 0) {
                thread::sleep(Duration::from_millis(1));
            }
        }
    });
}

/// Returns how many requests it found, or -1. Unlike a queued cancel, it submits nothing else.
fn cancel(ring: RawFd) -> libc::c_long {
    let request = SyncCancel {
        flags: IORING_ASYNC_CANCEL_ANY,
        ..SyncCancel::default()
    };
    let (call, ring) = (libc::SYS_io_uring_register, libc::c_long::from(ring));
    // SAFETY: a listed ring is open, and the call reads the one structure.
    unsafe {
        libc::syscall(
            call,
            ring,
            IORING_REGISTER_SYNC_CANCEL,
            &raw const request,
            1_usize,
        )
    }
}
