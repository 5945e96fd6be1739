//! The registrations of one event loop, over any backend.

use std::collections::BTreeSet;
use std::time::Duration;
use std::{io, mem};

use tidepoll_sys::{AsDescriptor, BorrowedDescriptor, OwnedDescriptor, socket};

use super::entry::Entry;
use super::table::Table;
use super::{Backend, Capabilities, Events, Key, PollerHandle, Ready, Registration, Token, sys};
use crate::uring::Completer;

/// What becomes of the blocking mode of somebody else's descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// It is non-blocking while registered, and on Unix gets its mode back at this thread's last
    /// release of the open file.
    NonBlocking,
    /// It is left alone. libuv on Windows cannot do that, and refuses.
    Unchanged,
}

/// Reports which of its descriptors are worth trying.
pub struct Selector {
    table: Table<Entry>,
    backend: Box<dyn Backend>,
    events: Events,
    /// How many of `events` were there when the backend was last asked.
    backlog: usize,
}

impl Selector {
    /// A selector with no registrations.
    pub fn new(backend: Box<dyn Backend>) -> Self {
        Self {
            table: Table::new(),
            backend,
            events: Events::new(),
            backlog: 0,
        }
    }

    /// The backend's capabilities, which are those of every socket.
    pub fn capabilities(&self) -> Capabilities {
        self.backend.capabilities()
    }

    /// The capabilities of one registration. A file or a device can need arming on any backend.
    pub fn capabilities_of(&mut self, token: Token) -> io::Result<Capabilities> {
        Ok(find(&mut self.table, token)?.capabilities(&*self.backend))
    }

    /// See [`Backend::poller`].
    pub fn poller(&self) -> Option<PollerHandle<'_>> {
        self.backend.poller()
    }

    /// See [`Backend::completer`].
    #[inline]
    pub fn completer(&mut self) -> Option<&mut dyn Completer> {
        self.backend.completer()
    }

    /// Starts to watch anybody's `descriptor`. After an error, nothing of it is left. The backend
    /// never gets its number, so it may be closed early or registered twice.
    ///
    /// On Windows, libuv's poll requests assume that they are the only ones for their socket. While
    /// a libuv backend watches one, no other selector may, nor may it be registered as owned too.
    pub fn register(
        &mut self,
        descriptor: BorrowedDescriptor,
        interest: Ready,
        mode: Mode,
    ) -> io::Result<Token> {
        let key = self.vacant_key(interest)?;
        let entry = Entry::foreign(&mut *self.backend, key, descriptor, interest, mode)?;
        Ok(self.table.insert(entry))
    }

    /// Starts to watch a non-blocking socket, with no duplicate. [`deregister`](Self::deregister)
    /// or a failure gives it back. Otherwise it is closed with the selector.
    pub fn register_owned(
        &mut self,
        socket: OwnedDescriptor,
        interest: Ready,
    ) -> Result<Token, (io::Error, OwnedDescriptor)> {
        let added = self.vacant_key(interest).and_then(|key| {
            // SAFETY: if the backend takes it, the entry keeps `socket`.
            let watched = unsafe { Registration::new(key, socket.as_descriptor(), interest) };
            self.backend.add(watched).map(|()| key)
        });
        match added {
            Ok(key) => Ok(self.table.insert(Entry::owned(key, socket, interest))),
            Err(error) => Err((error, socket)),
        }
    }

    fn vacant_key(&self, interest: Ready) -> io::Result<Key> {
        if interest.is_empty() || !Ready::BOTH.contains(interest) {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        self.table.vacant_key().ok_or_else(sys::too_many)
    }

    /// Starts to watch somebody else's `descriptor` for priority events. The registration is
    /// reported as readable whenever [`take_priority`](Self::take_priority) may have something new.
    pub fn register_priority(
        &mut self,
        descriptor: BorrowedDescriptor,
        mode: Mode,
    ) -> io::Result<Token> {
        let key = self.vacant_key(Ready::READ)?;
        let entry = Entry::priority(&mut *self.backend, key, descriptor, mode)?;
        Ok(self.table.insert(entry))
    }

    /// Whether a priority event persists, or one that does not persist has come since the last
    /// call. An error or a hang-up counts as one of the latter.
    pub fn take_priority(&mut self, token: Token) -> io::Result<bool> {
        Ok(find(&mut self.table, token)?.take_priority())
    }

    /// Asks for one event for each of `directions`, also if it is ready already.
    ///
    /// A descriptor whose error or hang-up has been reported several times in a row is the
    /// exception: from then on each change is reported, once. So is one that the backend cannot be
    /// given, for the sake of its locks or its mode.
    #[inline]
    pub fn arm(&mut self, token: Token, directions: Ready) -> io::Result<()> {
        find(&mut self.table, token)?.arm(&mut *self.backend, directions, &mut self.events)
    }

    /// Ends a registration, and gives back the socket if it was owned. None of its events is
    /// delivered afterwards.
    pub fn deregister(&mut self, token: Token) -> io::Result<Option<OwnedDescriptor>> {
        let entry = self.table.remove(token).ok_or_else(sys::not_open)?;
        entry.remove_from(&mut *self.backend);
        Ok(entry.into_owned())
    }

    /// Waits up to `timeout`, fills `pairs` with tokens and their [`Ready::bits`] in turn, and
    /// returns the number of pairs. What does not fit is kept for the next call. It may return 0
    /// early, as it does when a signal interrupts the wait.
    pub fn poll(&mut self, pairs: &mut [i32], timeout: Option<Duration>) -> io::Result<usize> {
        if pairs.len() < 2 {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        // Asking only once a batch is used up bounds the queue. Asking then even if the queue has
        // been refilled keeps a file, which is ready whenever it is armed, from starving sockets.
        if self.backlog == 0 {
            let idle = self.events.is_empty();
            let timeout = if idle { timeout } else { Some(Duration::ZERO) };
            match self.backend.wait(&mut self.events, timeout) {
                Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(error),
                _ => self.backlog = self.events.len(),
            }
        }
        let mut count = 0;
        while 2 * count + 1 < pairs.len() {
            let Some(event) = self.events.pop_front() else {
                break;
            };
            self.backlog = self.backlog.saturating_sub(1);
            let Some(entry) = self.table.get(event.key) else {
                continue;
            };
            let ready = entry.accept(&mut *self.backend, event.ready);
            if !ready.is_empty() {
                pairs[2 * count] = Token::from(event.key).0.cast_signed();
                pairs[2 * count + 1] = ready.bits().into();
                count += 1;
            }
        }
        Ok(count)
    }

    /// Whether the last [`poll`](Self::poll) has left events for the next.
    #[inline]
    pub fn has_more(&self) -> bool {
        !self.events.is_empty()
    }

    /// Prepares for someone else to wait on the [`poller`](Self::poller). Returns whether
    /// [`poll`](Self::poll) has something that the poller does not show.
    #[inline]
    pub fn flush(&mut self) -> io::Result<bool> {
        self.backend.flush(&mut self.events)?;
        Ok(!self.events.is_empty())
    }

    /// Moves every registration and wait to `other`, and leaves the former backend in its place.
    /// Both must need arming. After an error, nothing has changed.
    pub fn swap_backend(&mut self, other: &mut Box<dyn Backend>) -> io::Result<()> {
        for (added, entry) in self.table.values().enumerate() {
            if let Err(error) = entry.add_to(&mut **other) {
                let undo = self.table.values().take(added);
                undo.for_each(|entry| entry.remove_from(&mut **other));
                return Err(error);
            }
        }
        mem::swap(&mut self.backend, other);
        for entry in self.table.values() {
            entry.remove_from(&mut **other);
            self.events.extend(entry.resume(&mut *self.backend));
        }
        // This only lets it free what it held: whatever it has left to report was just armed anew.
        let _ = other.flush(&mut Events::new());
        Ok(())
    }
}

#[inline]
fn find(table: &mut Table<Entry>, token: Token) -> io::Result<&mut Entry> {
    let entry = table.key(token).and_then(|key| table.get(key));
    entry.ok_or_else(sys::not_open)
}

impl Drop for Selector {
    fn drop(&mut self) {
        for entry in self.table.values() {
            entry.remove_from(&mut *self.backend);
        }
        let mut closed = BTreeSet::new();
        for socket in self.table.drain().filter_map(Entry::into_owned) {
            // JavaScript can hand one number over twice, and only epoll refuses that.
            if closed.insert(socket.as_raw()) {
                let _ = socket::close(socket);
            } else {
                mem::forget(socket);
            }
        }
    }
}
