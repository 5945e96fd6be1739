//! Standard streams, pipes, sockets and devices.

use std::fs::{File, OpenOptions};
use std::io::{self, Read};
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd, RawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::Arc;

use super::kind::{self, Kind};
use super::messages::Messages;
use super::shared::{self, Access, Sharing};
use super::watcher::Watcher;
use super::{port, ready, retry, serial};
use crate::fd::{Direction, Serial, Stdio};

/// A byte stream that never blocks. Dropping it closes its descriptors and ends its threads.
pub struct Stream {
    /// By direction, started at need. They come first, to end before their descriptor is closed.
    watchers: [Option<Watcher>; 2],
    access: Access,
    /// The descriptor that is closed with the stream.
    owned: Option<Arc<OwnedFd>>,
    /// A standard stream that has been opened anew. Only this one knows whether a FIFO has had a
    /// writer before, and closing it would drop the process's locks on the file.
    original: Option<OwnedFd>,
    has_waker: bool,
    keeps_bounds: bool,
    has_had_input: bool,
    messages: Messages,
}

impl Stream {
    /// Opens a standard stream, without ever changing its mode.
    pub fn stdio(which: Stdio) -> io::Result<Self> {
        let (duplicate, direction) = match which {
            Stdio::Input => (io::stdin().as_fd().try_clone_to_owned()?, Direction::Read),
            Stdio::Output => (io::stdout().as_fd().try_clone_to_owned()?, Direction::Write),
            Stdio::Error => (io::stderr().as_fd().try_clone_to_owned()?, Direction::Write),
        };
        let fd = duplicate.as_raw_fd();
        if !kind::allows(fd, direction)? {
            // Opened anew, it would be the other end of the pipe.
            return Err(io::Error::from_raw_os_error(libc::EBADF));
        }
        let reads = direction == Direction::Read;
        // This fails for another user's pipe or terminal, and where /proc is not mounted.
        let private = shared::reopening_path(fd, Kind::of(fd)?)
            .and_then(|path| open_nonblocking(path.as_ref(), reads, !reads).ok());
        let Some(private) = private else {
            return Self::owning(duplicate, Sharing::Inherited);
        };
        let mut stream = Self::owning(private.into(), Sharing::Private)?;
        stream.original = Some(duplicate);
        Ok(stream)
    }

    /// Opens a FIFO, a device or a file. To write to a FIFO without a reader fails with `ENXIO`.
    pub fn open(path: &Path, reads: bool, writes: bool) -> io::Result<Self> {
        let file = open_nonblocking(path, reads, writes)?;
        if file.metadata()?.is_dir() {
            return Err(io::Error::from_raw_os_error(libc::EISDIR));
        }
        Self::owning(file.into(), Sharing::Private)
    }

    /// A stream on an open file that nobody else has.
    pub fn private(file: File) -> io::Result<Self> {
        let fd = file.as_raw_fd();
        kind::set_flags(fd, kind::flags(fd)? | libc::O_NONBLOCK)?;
        Self::owning(file.into(), Sharing::Private)
    }

    /// A stream on somebody else's descriptor, which has to stay open for as long as the stream.
    pub fn borrow(fd: RawFd) -> io::Result<Self> {
        Self::new(fd, Sharing::Borrowed)
    }

    /// A stream that closes `fd`, which must have no other owner. A failure leaves it open.
    pub fn adopt(fd: RawFd) -> io::Result<Self> {
        let mut stream = Self::borrow(fd)?;
        kind::set_flags(fd, kind::flags(fd)? | libc::O_NONBLOCK)?;
        if stream.access.kind == Kind::Terminal {
            // A pty's master is handed to no child, which saves a look at its mode in each call.
            stream.access.sharing = Sharing::Private;
        }
        // SAFETY: the descriptor is open, and the caller has given it up.
        stream.owned = Some(Arc::new(unsafe { OwnedFd::from_raw_fd(fd) }));
        Ok(stream)
    }

    pub(super) fn of_port(port: Arc<OwnedFd>) -> io::Result<Self> {
        Self::sharing(port, Sharing::Private)
    }

    fn owning(owned: OwnedFd, sharing: Sharing) -> io::Result<Self> {
        Self::sharing(Arc::new(owned), sharing)
    }

    fn sharing(owned: Arc<OwnedFd>, sharing: Sharing) -> io::Result<Self> {
        let mut stream = Self::new(owned.as_raw_fd(), sharing)?;
        // A polling system would make the open file non-blocking.
        stream.has_waker =
            stream.access.sharing == Sharing::Inherited || !ready::POLLER_SEES_DEVICES;
        stream.owned = Some(owned);
        Ok(stream)
    }

    fn new(fd: RawFd, sharing: Sharing) -> io::Result<Self> {
        let kind = Kind::of(fd)?;
        Ok(Self {
            watchers: [None, None],
            access: Access::new(fd, kind, sharing),
            owned: None,
            original: None,
            has_waker: false,
            keeps_bounds: kind.keeps_bounds(fd)?,
            has_had_input: false,
            messages: Messages::default(),
        })
    }

    /// The descriptor that the transfers are made on.
    pub fn descriptor(&self) -> io::Result<RawFd> {
        Ok(self.access.fd)
    }

    /// Whether each write is one message, and no read gives bytes of two.
    pub fn keeps_bounds(&self) -> bool {
        self.keeps_bounds
    }

    /// How much of the last message is still to be read, because it did not fit.
    pub fn rest_of_message(&self) -> usize {
        self.messages.rest.len()
    }

    /// Makes a serial port pass bytes unchanged, with these line settings.
    pub fn configure(&mut self, settings: &Serial) -> io::Result<()> {
        serial::configure(self.access.fd, settings)
    }

    /// Reads once. A count of 0 is the end of the stream, so an empty message is passed over.
    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let result = self.try_read(buffer);
        self.has_had_input |= matches!(result, Ok(1..));
        self.watch_if_blocked(Direction::Read, result)
    }

    fn try_read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Access { fd, kind, .. } = self.access;
        if !self.messages.rest.is_empty() || buffer.is_empty() {
            return self.messages.rest.read(buffer);
        }
        if kind == Kind::Socket && self.keeps_bounds {
            return self.messages.receive(fd, buffer);
        }
        if kind == Kind::Tun {
            return self.messages.packet(buffer, |into| self.access.read(into));
        }
        let first = self.access.read(buffer);
        // A FIFO reports no hang-up of a writer that had left before it was opened.
        if kind == Kind::Pipe && self.has_had_input {
            return first;
        }
        let original = self.original.as_ref().map_or(fd, AsRawFd::as_raw_fd);
        kind.settle_read(original, first, || self.access.read(buffer))
    }

    /// Writes once.
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Access {
            fd, kind, sharing, ..
        } = self.access;
        let result = match kind.settle_write(fd, self.access.write(bytes)) {
            // A terminal that has hung up is a reader that has gone. Whoever lent a descriptor
            // gets the code that a write of their own would.
            Err(error) if kind.is_hang_up(&error) && sharing != Sharing::Borrowed => {
                Err(io::Error::from_raw_os_error(libc::EPIPE))
            }
            result => result,
        };
        self.watch_if_blocked(Direction::Write, result)
    }

    /// Tells a socket's peer that no more will be written. Anything else ends with its close.
    pub fn shutdown(&mut self) -> io::Result<()> {
        if self.access.kind != Kind::Socket {
            return Ok(());
        }
        // SAFETY: the call touches no memory.
        match retry(|| unsafe { libc::shutdown(self.access.fd, libc::SHUT_WR) }) {
            // There is no peer to tell.
            Err(error)
                if matches!(
                    error.raw_os_error(),
                    Some(libc::ENOTCONN | libc::EOPNOTSUPP)
                ) =>
            {
                Ok(())
            }
            result => result.map(drop),
        }
    }

    /// Succeeds once the system has all that `write` has taken, which here is at once.
    pub fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }

    /// Says that nobody waits for the read that would have blocked.
    pub fn withdraw(&mut self) {}

    /// Whether the descriptors to wait on are wakers, which become readable for either direction.
    pub fn has_waker(&self) -> bool {
        self.has_waker
    }

    /// The descriptor to wait on when a transfer in `direction` would block.
    pub fn wait_descriptor(&mut self, direction: Direction) -> io::Result<RawFd> {
        match self.has_waker() {
            true => Ok(self.watcher(direction)?.wait_descriptor()),
            false => Ok(self.access.fd),
        }
    }

    fn watch_if_blocked(&mut self, way: Direction, result: io::Result<usize>) -> io::Result<usize> {
        let blocked = matches!(&result, Err(error) if error.kind() == io::ErrorKind::WouldBlock);
        if blocked && self.has_waker() {
            self.watcher(way)?.ask()?;
        }
        result
    }

    fn watcher(&mut self, direction: Direction) -> io::Result<&mut Watcher> {
        match &mut self.watchers[direction as usize] {
            Some(watcher) => Ok(watcher),
            empty => Ok(empty.insert(Watcher::start(self.access.fd, direction)?)),
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.watchers = [None, None];
        let is_last = |owned| Arc::strong_count(owned) == 1;
        if self.access.kind == Kind::Terminal && self.owned.as_ref().is_some_and(is_last) {
            port::close_promptly(self.access.fd, || {
                drop((self.owned.take(), self.original.take()))
            });
        }
    }
}

pub(super) fn open_nonblocking(path: &Path, reads: bool, writes: bool) -> io::Result<File> {
    OpenOptions::new()
        .read(reads)
        .write(writes)
        .custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY)
        .open(path)
}
