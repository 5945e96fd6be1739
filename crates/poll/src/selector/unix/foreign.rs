//! A private, non-blocking duplicate of somebody else's descriptor.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io;
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::sync::Once;

use super::{check, kernel};

type Inode = (libc::dev_t, libc::ino_t);

/// Each live duplicate, and whether it falls to that one to make its open file blocking again.
type Ledger = BTreeMap<(Inode, RawFd), bool>;

thread_local! {
    // The mode belongs to the open file, which the selectors of one thread can have in common.
    // There is no destructor, because `exit` would run it before `restore_at_exit`.
    static LEDGER: ManuallyDrop<RefCell<Ledger>> =
        const { ManuallyDrop::new(RefCell::new(Ledger::new())) };
}

pub struct Foreign {
    duplicate: OwnedFd,
    inode: Inode,
    watchable: bool,
    /// It has to be dropped on the thread whose ledger lists it.
    thread: PhantomData<*const ()>,
}

impl Foreign {
    /// Returns `None` for a descriptor that is always ready. That is left alone: closing a
    /// duplicate of a file would release the process's record locks on it.
    pub fn open(original: RawFd) -> io::Result<Option<Self>> {
        let status = status(original)?;
        if kernel::is_always_ready(original, &status)? {
            return Ok(None);
        }
        // SAFETY: the command takes an integer, here the first number above the standard streams.
        let number = check(unsafe { libc::fcntl(original, libc::F_DUPFD_CLOEXEC, 3) })?;
        // SAFETY: the descriptor is new, and nobody else has it.
        let duplicate = unsafe { OwnedFd::from_raw_fd(number) };
        let was_blocking = set_blocking(number, false)?;
        if was_blocking {
            static HOOK: Once = Once::new();
            HOOK.call_once(|| kernel::at_exit(restore_at_exit));
        }
        let inode = (status.st_dev, status.st_ino);
        LEDGER.with(|ledger| ledger.borrow_mut().insert((inode, number), was_blocking));
        Ok(Some(Self {
            duplicate,
            inode,
            watchable: kernel::is_watchable(&status),
            thread: PhantomData,
        }))
    }

    #[inline]
    pub fn descriptor(&self) -> RawFd {
        self.duplicate.as_raw_fd()
    }

    /// Whether a backend that accepts it can be trusted to report it.
    pub fn is_watchable(&self) -> bool {
        self.watchable
    }
}

impl Drop for Foreign {
    fn drop(&mut self) {
        LEDGER.with(|ledger| {
            let mut ledger = ledger.borrow_mut();
            if ledger.remove(&(self.inode, self.descriptor())) == Some(true) {
                let _ = set_blocking(self.descriptor(), true);
                // No portable call tells whether two descriptors share an open file, but one that
                // has just turned blocking too evidently does. It inherits the duty.
                let mut kin = ledger.range_mut((self.inode, 0)..=(self.inode, RawFd::MAX));
                let heir = kin.find(|((_, other), _)| set_blocking(*other, false).unwrap_or(false));
                if let Some((_, restores)) = heir {
                    *restores = true;
                }
            }
            if ledger.is_empty() {
                // An emptied map keeps a node, which nothing would free when the thread ends.
                *ledger = Ledger::new();
            }
        });
    }
}

/// `process.exit` runs no clean-up hook on the main thread, and the shell that started the program
/// would be left with a non-blocking terminal or pipe.
extern "C" fn restore_at_exit() {
    LEDGER.with(|ledger| {
        let Ok(ledger) = ledger.try_borrow() else {
            return;
        };
        for ((_, duplicate), _) in ledger.iter().filter(|(_, restores)| **restores) {
            let _ = set_blocking(*duplicate, true);
        }
    });
}

fn status(descriptor: RawFd) -> io::Result<libc::stat> {
    let mut status = MaybeUninit::uninit();
    // SAFETY: the pointer is to a whole `stat`.
    check(unsafe { libc::fstat(descriptor, status.as_mut_ptr()) })?;
    // SAFETY: the call succeeded, so it filled the structure.
    Ok(unsafe { status.assume_init() })
}

/// Returns whether the descriptor was blocking before.
fn set_blocking(descriptor: RawFd, blocking: bool) -> io::Result<bool> {
    // SAFETY: the command takes no argument.
    let flags = check(unsafe { libc::fcntl(descriptor, libc::F_GETFL) })?;
    let was_blocking = flags & libc::O_NONBLOCK == 0;
    if was_blocking != blocking {
        // SAFETY: the command takes an integer.
        match check(unsafe { libc::fcntl(descriptor, libc::F_SETFL, flags ^ libc::O_NONBLOCK) }) {
            // The BSDs ask the driver, and some descriptors, such as a kqueue, have no such mode.
            Err(error) if matches!(error.raw_os_error(), Some(libc::ENOTTY | libc::ENODEV)) => {}
            result => _ = result?,
        }
    }
    Ok(was_blocking)
}
