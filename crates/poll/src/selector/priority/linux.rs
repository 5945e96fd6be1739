//! Priority events (`POLLPRI`), on an epoll descriptor that any backend can watch.
//!
//! They are of two kinds. Urgent data and a GPIO value *persist* until the program has read them. A
//! change of the mount table is *transient*: the kernel shows it to the first poll of the open file
//! and to no other, and that poll may be the host's look at a nested epoll descriptor. But such a
//! file is always readable, so its wake-up still leaves an event for reading, which is taken for
//! the event.

use std::io;
use std::mem::{self, MaybeUninit};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::time::Duration;

use mio::Interest;
use mio::unix::SourceFd;
use tidepoll_sys::fd::events_of;

use super::Mode;
use super::sys::Foreign;

/// Whether this platform has priority events.
pub const HAS_PRIORITY: bool = true;

pub struct Priority {
    poll: mio::Poll,
    batch: mio::Events,
    file: Foreign,
    transient: bool,
    /// There has been an event that a look at the file would not show as one.
    pending: bool,
}

impl Priority {
    /// Returns `None` for a file that has no notion of waiting, and so never has such an event.
    pub fn open(original: BorrowedFd, mode: Mode) -> io::Result<Option<Self>> {
        // First, because each step below would use up a transient event. One that persists outlasts
        // a second look.
        let missed = shows_priority(original) && !shows_priority(original);
        let Some(file) = Foreign::open(original, mode)? else {
            return Ok(None);
        };
        let transient = has_transient_events(original);
        let interest = match transient {
            true => Interest::PRIORITY | Interest::READABLE,
            false => Interest::PRIORITY,
        };
        let poll = mio::Poll::new()?;
        let source = &mut SourceFd(&file.duplicate().unwrap_or(original).as_raw_fd());
        poll.registry().register(source, mio::Token(0), interest)?;
        let mut priority = Self {
            poll,
            batch: mio::Events::with_capacity(1),
            file,
            transient,
            pending: missed,
        };
        if transient {
            // The first event only says that the file is readable, unless it has the bit itself.
            priority.fetch();
            let changed = priority.batch.iter().any(mio::event::Event::is_priority);
            priority.pending |= changed && !shows_priority(original);
        }
        Ok(Some(priority))
    }

    /// What is readable when [`take`](Self::take) may have something new.
    pub fn descriptor(&self) -> BorrowedFd<'_> {
        self.poll.registry().as_fd()
    }

    /// Notes what has happened, so that [`descriptor`](Self::descriptor) is no longer readable.
    pub fn collect(&mut self) {
        self.fetch();
        for event in &self.batch {
            // An error or a hang-up counts once, since no priority event may ever follow it.
            let is_error = (event.is_error() || event.is_read_closed()) && !event.is_priority();
            self.pending |= self.transient || is_error;
        }
    }

    /// Whether an event persists, or a transient one has come since the last call.
    pub fn take(&mut self) -> bool {
        self.collect();
        mem::take(&mut self.pending) || self.file.descriptor().is_some_and(shows_priority)
    }

    fn fetch(&mut self) {
        // After a failure the event is still there, and is reported again.
        let _ = self.poll.poll(&mut self.batch, Some(Duration::ZERO));
    }
}

fn shows_priority(fd: BorrowedFd) -> bool {
    events_of(fd, libc::POLLPRI).is_ok_and(|events| events & libc::POLLPRI != 0)
}

/// The mount table, the swap list, sysctls and pressure triggers are on these two file systems.
fn has_transient_events(fd: BorrowedFd) -> bool {
    let mut status = MaybeUninit::<libc::statfs>::zeroed();
    // SAFETY: the pointer is to a whole `statfs`, for which zeroes are valid if the call fails.
    let kind = unsafe {
        libc::fstatfs(fd.as_raw_fd(), status.as_mut_ptr());
        status.assume_init().f_type
    };
    // The integer types differ from one C library and processor to the next.
    [libc::PROC_SUPER_MAGIC, libc::CGROUP2_SUPER_MAGIC]
        .map(i128::from)
        .contains(&kind.into())
}
