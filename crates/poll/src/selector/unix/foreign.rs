//! A private reference to somebody else's descriptor, which is non-blocking meanwhile.
//!
//! The reference is a duplicate, unless the file has a record lock: closing any duplicate releases
//! all of the process's locks on the file.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io;
use std::mem::ManuallyDrop;
use std::ops::RangeInclusive;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::rc::Rc;
use std::sync::Once;

use tidepoll_sys::fd::{flags, set_flags, status};

use super::kernel;
use crate::selector::Mode;

type Inode = (libc::dev_t, libc::ino_t);

/// A record's file, and the number of the private descriptor that it has.
type RecordKey = (Inode, RawFd);

enum FileRef {
    Duplicate(OwnedFd),
    /// The owner's own number, and what tells whether that still names the same open file.
    Original(RawFd, OwnedFd),
}

impl FileRef {
    fn take(original: BorrowedFd) -> io::Result<Self> {
        Ok(match kernel::identify_if_locked(original)? {
            Some(identity) => Self::Original(original.as_raw_fd(), identity),
            // `std` picks a number above those of the standard streams.
            None => Self::Duplicate(original.try_clone_to_owned()?),
        })
    }

    /// Gives `None` once the owner has closed an original.
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        match self {
            Self::Duplicate(duplicate) => Some(duplicate.as_fd()),
            Self::Original(number, identity) => kernel::is_same_file(*number, identity)
                // SAFETY: it has just been found open, and each caller uses it at once.
                .then(|| unsafe { BorrowedFd::borrow_raw(*number) }),
        }
    }

    /// Returns whether the file was blocking before, and false if it is out of reach.
    fn set_blocking(&self, blocking: bool) -> io::Result<bool> {
        self.descriptor()
            .map_or(Ok(false), |it| set_blocking(it, blocking))
    }

    fn close_would_unlock(&self) -> bool {
        matches!(self, Self::Duplicate(duplicate) if kernel::is_locked(duplicate.as_fd()))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It has no say in the mode.
    KeepsMode,
    /// It needs the file to be non-blocking.
    NeedsMode,
    /// It also has to make the open file blocking again.
    RestoresMode,
    /// It has been released, and stays open only for a lock that was taken after it was made.
    Released,
}

struct Record {
    file: Rc<FileRef>,
    role: Role,
}

type Records = BTreeMap<RecordKey, Record>;

thread_local! {
    // The mode belongs to the open file, which the selectors of one thread can have in common.
    // There is no destructor, because `exit` would run it before `restore_at_exit`.
    static RECORDS: ManuallyDrop<RefCell<Records>> =
        const { ManuallyDrop::new(RefCell::new(Records::new())) };
}

pub struct Foreign {
    /// The `Rc` also keeps this on the thread that has its record.
    file: Rc<FileRef>,
    key: RecordKey,
    watchable: bool,
}

impl Foreign {
    /// Returns `None` for a descriptor that is always ready, which is left alone.
    pub fn open(original: BorrowedFd, mode: Mode) -> io::Result<Option<Self>> {
        let status = status(original)?;
        if kernel::is_always_ready(original, &status)? {
            return Ok(None);
        }
        let file = Rc::new(FileRef::take(original)?);
        let role = if mode == Mode::Unchanged {
            Role::KeepsMode
        } else if file.set_blocking(false)? {
            static HOOK: Once = Once::new();
            HOOK.call_once(|| tidepoll_sys::process::at_exit(restore_at_exit));
            Role::RestoresMode
        } else {
            Role::NeedsMode
        };
        let (FileRef::Duplicate(private) | FileRef::Original(_, private)) = &*file;
        let key = ((status.st_dev, status.st_ino), private.as_raw_fd());
        let record = Record {
            file: Rc::clone(&file),
            role,
        };
        RECORDS.with(|records| records.borrow_mut().insert(key, record));
        Ok(Some(Self {
            file,
            key,
            watchable: kernel::is_watchable(&status),
        }))
    }

    /// The private duplicate, which a locked file does not have.
    #[inline]
    pub fn duplicate(&self) -> Option<BorrowedFd<'_>> {
        match &*self.file {
            FileRef::Duplicate(duplicate) => Some(duplicate.as_fd()),
            FileRef::Original(..) => None,
        }
    }

    /// The duplicate, or else the owner's descriptor if that is still open. It is for one call.
    pub fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        self.file.descriptor()
    }

    /// Whether a backend that accepts it can be trusted to report it.
    pub fn is_watchable(&self) -> bool {
        self.watchable
    }
}

impl Drop for Foreign {
    fn drop(&mut self) {
        RECORDS.with(|records| {
            let mut records = records.borrow_mut();
            release(&mut records, self.key);
            if records.is_empty() {
                // An emptied map keeps a node, which nothing would free when the thread ends.
                *records = Records::new();
            }
        });
    }
}

/// The keys of all records of the same file.
fn same_inode((inode, _): RecordKey) -> RangeInclusive<RecordKey> {
    (inode, 0)..=(inode, RawFd::MAX)
}

fn release(records: &mut Records, key: RecordKey) {
    let Some(Record { file, role }) = records.remove(&key) else {
        return;
    };
    if role == Role::RestoresMode {
        let _ = file.set_blocking(true);
        // No portable call tells whether two descriptors share an open file, but one that has just
        // turned blocking too evidently does. It takes over the role.
        let successor = records.range_mut(same_inode(key)).find(|(_, other)| {
            matches!(other.role, Role::NeedsMode | Role::RestoresMode)
                && other.file.set_blocking(false).unwrap_or(false)
        });
        if let Some((_, successor)) = successor {
            successor.role = Role::RestoresMode;
        }
    }
    let is_watched =
        (records.range(same_inode(key))).any(|(_, other)| other.role != Role::Released);
    if is_watched && file.close_would_unlock() {
        let role = Role::Released;
        records.insert(key, Record { file, role });
        return;
    }
    // With the last watch they have to go, or the file would outlive its owner's close.
    let is_due = |record: &Record| {
        record.role == Role::Released && !(is_watched && record.file.close_would_unlock())
    };
    let due = records
        .range(same_inode(key))
        .filter(|(_, record)| is_due(record));
    for key in due.map(|(key, _)| *key).collect::<Vec<_>>() {
        records.remove(&key);
    }
}

/// `process.exit` runs no clean-up hook on the main thread, and the shell that started the program
/// would be left with a non-blocking terminal or pipe.
extern "C" fn restore_at_exit() {
    RECORDS.with(|records| {
        let Ok(records) = records.try_borrow() else {
            return;
        };
        for record in records.values().filter(|it| it.role == Role::RestoresMode) {
            let _ = record.file.set_blocking(true);
        }
    });
}

/// Returns whether the descriptor was blocking before.
fn set_blocking(descriptor: BorrowedFd, blocking: bool) -> io::Result<bool> {
    let flags = flags(descriptor)?;
    let was_blocking = flags & libc::O_NONBLOCK == 0;
    if was_blocking != blocking {
        match set_flags(descriptor, flags ^ libc::O_NONBLOCK) {
            // The BSDs ask the driver, and some descriptors, such as a kqueue, have no such mode.
            Err(error) if matches!(error.raw_os_error(), Some(libc::ENOTTY | libc::ENODEV)) => {}
            result => result?,
        }
    }
    Ok(was_blocking)
}
