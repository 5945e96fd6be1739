//! What a kernel mechanism has to provide.

use std::collections::VecDeque;
use std::io;
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};
use std::time::Duration;

use tidepoll_sys::{AsDescriptor, BorrowedDescriptor};

use super::PollerHandle;
use crate::uring::Completer;

/// One way to learn that descriptors are ready.
///
/// A backend may report too much: an event that nobody asked for, or one for a key that has been
/// removed. It must never report too little, nor go on reporting a descriptor that nobody waits
/// for. An error or a hang-up is reported as [`Ready::ALL`].
pub trait Backend {
    /// How the backend has to be used.
    fn capabilities(&self) -> Capabilities;

    /// Whether [`add`](Self::add) leaves a descriptor's blocking mode as it is.
    fn keeps_mode(&self) -> bool {
        true
    }

    /// Takes on a descriptor, which stays open until [`remove`](Self::remove) has returned.
    fn add(&mut self, registration: Registration) -> io::Result<()>;

    /// Asks for one event for each direction in `awaited`, also if it is ready already.
    ///
    /// `awaited` includes what earlier calls asked for, until that has been reported.
    fn arm(&mut self, registration: Registration, awaited: Ready) -> io::Result<()>;

    /// Lets go of a descriptor, which may be closed at once.
    fn remove(&mut self, registration: Registration);

    /// Appends events, after waiting up to `timeout` for the first. It may return early with none.
    fn wait(&mut self, events: &mut Events, timeout: Option<Duration>) -> io::Result<()>;

    /// Prepares for someone else to wait on the [`poller`](Self::poller): hands the kernel what
    /// was put off until the next wait, and appends the events that the poller would not show.
    ///
    /// It runs on every turn of the host's loop, so it makes no system call when there is no work.
    fn flush(&mut self, _events: &mut Events) -> io::Result<()> {
        Ok(())
    }

    /// What shows another loop or thread that [`wait`](Self::wait) has something. A backend
    /// that is part of the host's loop has none.
    fn poller(&self) -> Option<PollerHandle<'_>>;

    /// The backend's other face, if its kernel can also carry out the I/O.
    fn completer(&mut self) -> Option<&mut dyn Completer> {
        None
    }
}

/// How a backend has to be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Capabilities {
    /// Nothing is reported unless it was armed. Otherwise each change is reported unasked.
    pub needs_arm: bool,
    /// After a short read from a TCP socket that has shown no [`Ready::HANGUP`], it is safe to wait
    /// without reading again.
    pub short_read_drains: bool,
}

impl Capabilities {
    /// Those of a backend that looks at the descriptor's state each time it is armed.
    pub const ONE_SHOT: Self = Self {
        needs_arm: true,
        short_read_drains: true,
    };
}

/// A descriptor as a backend knows it.
#[derive(Clone, Copy, Debug)]
pub struct Registration {
    /// What its events carry.
    pub key: Key,
    descriptor: BorrowedDescriptor<'static>,
    /// The directions that can ever be awaited.
    pub interest: Ready,
}

impl Registration {
    /// Names `descriptor` to a backend.
    ///
    /// # Safety
    ///
    /// It has to stay open while this is in use, and until each backend that was given it has
    /// removed it or is dropped.
    #[inline]
    pub unsafe fn new(key: Key, descriptor: BorrowedDescriptor, interest: Ready) -> Self {
        // SAFETY: up to the caller.
        let descriptor = unsafe { BorrowedDescriptor::borrow_raw(descriptor.as_raw()) };
        Self {
            key,
            descriptor,
            interest,
        }
    }

    /// What to watch. On Windows, several registrations can have the same one.
    #[inline]
    pub fn descriptor(&self) -> BorrowedDescriptor<'_> {
        self.descriptor
    }
}

/// Names one registration, and none that has its slot before or after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key {
    /// A small index, below 2<sup>20</sup>.
    pub slot: u32,
    /// How often the slot has been vacated.
    pub generation: u32,
}

impl Key {
    /// The key as a kernel's user data. Bits 20 to 31 are zero, and free for a backend's own use.
    #[inline]
    pub fn to_bits(self) -> u64 {
        u64::from(self.generation) << 32 | u64::from(self.slot)
    }

    /// The reverse of [`to_bits`](Self::to_bits).
    #[inline]
    pub fn from_bits(bits: u64) -> Self {
        Self {
            slot: bits as u32,
            generation: (bits >> 32) as u32,
        }
    }
}

/// A backend's event.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    /// Whose it is.
    pub key: Key,
    /// What is worth trying.
    pub ready: Ready,
}

/// Events that have yet to be delivered, oldest first.
pub type Events = VecDeque<Event>;

/// A set of directions, and in an event also the mark of a hang-up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ready(u8);

impl Ready {
    /// The empty set.
    pub const NONE: Self = Self(0);
    /// Reading or accepting.
    pub const READ: Self = Self(1);
    /// Writing, or the end of a connect.
    pub const WRITE: Self = Self(2);
    /// Both directions.
    pub const BOTH: Self = Self(3);
    /// An error, a hang-up or urgent data, after which a short read proves nothing.
    pub const HANGUP: Self = Self(4);
    /// Both directions and [`HANGUP`](Self::HANGUP).
    pub const ALL: Self = Self(7);

    /// The directions among `bits`.
    #[inline]
    pub fn directions(bits: u8) -> Self {
        Self(bits) & Self::BOTH
    }

    /// The set as JavaScript sees it.
    #[inline]
    pub fn bits(self) -> u8 {
        self.0
    }

    /// Whether the set is [`NONE`](Self::NONE).
    #[inline]
    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    /// Whether all of `other` is in the set.
    #[inline]
    pub fn contains(self, other: Self) -> bool {
        self & other == other
    }

    /// The set if `condition` holds, or else the empty one.
    #[inline]
    pub fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::NONE }
    }
}

impl BitOr for Ready {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Ready {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for Ready {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Ready {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
