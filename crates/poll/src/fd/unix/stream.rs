//! Standard streams, FIFOs and devices.

use std::fs::{File, OpenOptions};
use std::io::{self, IsTerminal};
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;
use std::sync::Arc;

use super::shared::{self, Shared};
use super::watcher::Watcher;
use super::{raw, ready, retry, serial};
use crate::fd::{Direction, Serial, Stdio};

/// A byte stream that never blocks. Dropping it closes its descriptors and ends its threads.
pub struct Stream {
    file: Arc<File>,
    /// Set if other processes have the same open file.
    shared: Option<Shared>,
    terminal: bool,
    awaits_first_writer: bool,
    /// By direction, started at need.
    watchers: [Option<Watcher>; 2],
}

impl Stream {
    /// Opens a standard stream, without ever changing its mode.
    pub fn stdio(which: Stdio) -> io::Result<Self> {
        let (duplicate, reads) = match which {
            Stdio::Input => (io::stdin().as_fd().try_clone_to_owned(), true),
            Stdio::Output => (io::stdout().as_fd().try_clone_to_owned(), false),
            Stdio::Error => (io::stderr().as_fd().try_clone_to_owned(), false),
        };
        let file = File::from(duplicate?);
        // SAFETY: the call touches no memory.
        let flags = retry(|| unsafe { libc::fcntl(file.as_raw_fd(), libc::F_GETFL) })?;
        let wrong_way = if reads {
            libc::O_WRONLY
        } else {
            libc::O_RDONLY
        };
        if flags & libc::O_ACCMODE == wrong_way {
            // Opened anew, it would be the other end of the pipe.
            return Err(io::Error::from_raw_os_error(libc::EBADF));
        }
        let metadata = file.metadata()?;
        if metadata.is_file() {
            return Ok(Self::new(file, None));
        }
        // This fails for another user's pipe or terminal, and where /proc is not mounted.
        let private = shared::reopening_path(&file, &metadata)
            .and_then(|path| open_nonblocking(path.as_ref(), reads, !reads).ok());
        let shared = private.is_none().then(|| Shared::of(&file, &metadata));
        Ok(Self::new(private.unwrap_or(file), shared))
    }

    /// Opens a FIFO, a device or a file. To write to a FIFO without a reader fails with `ENXIO`.
    pub fn open(path: &Path, reads: bool, writes: bool) -> io::Result<Self> {
        let file = open_nonblocking(path, reads, writes)?;
        let kind = file.metadata()?.file_type();
        if kind.is_dir() {
            return Err(io::Error::from_raw_os_error(libc::EISDIR));
        }
        let mut stream = Self::new(file, None);
        stream.awaits_first_writer = kind.is_fifo();
        Ok(stream)
    }

    fn new(file: File, shared: Option<Shared>) -> Self {
        Self {
            terminal: file.is_terminal(),
            file: Arc::new(file),
            shared,
            awaits_first_writer: false,
            watchers: [None, None],
        }
    }

    /// Makes a serial port pass bytes unchanged, with these line settings.
    pub fn configure(&mut self, settings: &Serial) -> io::Result<()> {
        serial::configure(self.file.as_raw_fd(), settings)
    }

    /// Reads once. A count of 0 is the end of the stream.
    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let result = self.try_read(buffer);
        self.watch_if_blocked(Direction::Read, result)
    }

    fn try_read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let fd = self.file.as_raw_fd();
        if self.awaits_first_writer {
            // A FIFO that has had no writer yet reads as ended, but does not poll as ready.
            shared::require_ready(fd, Direction::Read)?;
            self.awaits_first_writer = false;
        }
        let result = match self.shared {
            Some(shared) => shared.read(fd, buffer),
            None => raw::read(fd, buffer),
        };
        match result {
            // This is how Linux says that the other side of a pty has closed.
            Err(error) if self.terminal && error.raw_os_error() == Some(libc::EIO) => Ok(0),
            result => result,
        }
    }

    /// Writes once.
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let fd = self.file.as_raw_fd();
        let result = match self.shared {
            Some(shared) => shared.write(fd, bytes),
            None => raw::write(fd, bytes),
        };
        let result = result.map_err(|error| match error.raw_os_error() {
            // A terminal that has hung up is a reader that has gone.
            Some(libc::EIO) if self.terminal => io::Error::from_raw_os_error(libc::EPIPE),
            _ => error,
        });
        self.watch_if_blocked(Direction::Write, result)
    }

    /// Succeeds once the system has all that `write` has taken, which here is at once.
    pub fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }

    /// Whether the descriptors to wait on are bells, which become readable for either direction.
    pub fn has_bell(&self) -> bool {
        self.shared.is_some() || !ready::POLLER_SEES_DEVICES
    }

    /// The descriptor to wait on when a transfer in `direction` would block.
    pub fn wait_descriptor(&mut self, direction: Direction) -> io::Result<RawFd> {
        match self.has_bell() {
            true => Ok(self.watcher(direction)?.bell()),
            false => Ok(self.file.as_raw_fd()),
        }
    }

    fn watch_if_blocked(&mut self, way: Direction, result: io::Result<usize>) -> io::Result<usize> {
        let blocked = matches!(&result, Err(error) if error.kind() == io::ErrorKind::WouldBlock);
        if blocked && self.has_bell() {
            self.watcher(way)?.ask()?;
        }
        result
    }

    fn watcher(&mut self, direction: Direction) -> io::Result<&mut Watcher> {
        match &mut self.watchers[direction as usize] {
            Some(watcher) => Ok(watcher),
            empty => Ok(empty.insert(Watcher::start(Arc::clone(&self.file), direction)?)),
        }
    }
}

fn open_nonblocking(path: &Path, reads: bool, writes: bool) -> io::Result<File> {
    OpenOptions::new()
        .read(reads)
        .write(writes)
        .custom_flags(libc::O_NONBLOCK | libc::O_NOCTTY)
        .open(path)
}
