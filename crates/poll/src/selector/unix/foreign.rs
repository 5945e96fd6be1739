//! A private reference to somebody else's descriptor, which is non-blocking meanwhile.
//!
//! The reference is a duplicate, unless the file has a record lock: closing any duplicate releases
//! all of the process's locks on the file.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io;
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ops::RangeInclusive;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::sync::Once;

use super::{check, kernel};

type Inode = (libc::dev_t, libc::ino_t);

/// A record's file, and the number of the private descriptor that it has.
type RecordKey = (Inode, RawFd);

enum FileRef {
    Duplicate(OwnedFd),
    /// The owner's own number, and what tells whether that still names the same open file.
    Original(RawFd, OwnedFd),
}

impl FileRef {
    fn take(original: RawFd) -> io::Result<Self> {
        if let Some(identity) = kernel::identify_if_locked(original)? {
            return Ok(Self::Original(original, identity));
        }
        // SAFETY: the command takes an integer, here the first number above the standard streams.
        let number = check(unsafe { libc::fcntl(original, libc::F_DUPFD_CLOEXEC, 3) })?;
        // SAFETY: the descriptor is new, and nobody else has it.
        Ok(Self::Duplicate(unsafe { OwnedFd::from_raw_fd(number) }))
    }

    /// Returns whether the file was blocking before, and false if it is out of reach.
    fn set_blocking(&self, blocking: bool) -> io::Result<bool> {
        match self {
            Self::Duplicate(duplicate) => set_blocking(duplicate.as_raw_fd(), blocking),
            Self::Original(number, identity) if kernel::is_same_file(*number, identity) => {
                set_blocking(*number, blocking)
            }
            Self::Original(..) => Ok(false),
        }
    }

    fn close_would_unlock(&self) -> bool {
        matches!(self, Self::Duplicate(duplicate) if kernel::is_locked(duplicate.as_raw_fd()))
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
    file: FileRef,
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
    descriptor: RawFd,
    key: RecordKey,
    watchable: bool,
    /// It has to be dropped on the thread that has its record.
    thread: PhantomData<*const ()>,
}

impl Foreign {
    /// Returns `None` for a descriptor that is always ready, which is left alone.
    pub fn open(original: RawFd, keep_mode: bool) -> io::Result<Option<Self>> {
        let status = status(original)?;
        if kernel::is_always_ready(original, &status)? {
            return Ok(None);
        }
        let file = FileRef::take(original)?;
        let role = if keep_mode {
            Role::KeepsMode
        } else if file.set_blocking(false)? {
            static HOOK: Once = Once::new();
            HOOK.call_once(|| kernel::at_exit(restore_at_exit));
            Role::RestoresMode
        } else {
            Role::NeedsMode
        };
        let (descriptor, private) = match &file {
            FileRef::Duplicate(duplicate) => (duplicate.as_raw_fd(), duplicate.as_raw_fd()),
            FileRef::Original(number, identity) => (*number, identity.as_raw_fd()),
        };
        let key = ((status.st_dev, status.st_ino), private);
        RECORDS.with(|records| records.borrow_mut().insert(key, Record { file, role }));
        Ok(Some(Self {
            descriptor,
            key,
            watchable: kernel::is_watchable(&status),
            thread: PhantomData,
        }))
    }

    #[inline]
    pub fn descriptor(&self) -> RawFd {
        self.descriptor
    }

    /// If not, [`descriptor`](Self::descriptor) is the owner's, who may close it at any time.
    pub fn is_duplicate(&self) -> bool {
        self.descriptor == self.key.1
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
