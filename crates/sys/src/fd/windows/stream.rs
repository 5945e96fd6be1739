//! Standard streams, named pipes and devices.

use std::collections::VecDeque;
use std::io::{self, IsTerminal, Read, Write};
use std::os::windows::io::BorrowedSocket;

use std::sync::Arc;

use windows_sys::Win32::Foundation::ERROR_OPERATION_ABORTED;

use super::console;
use super::device::Device;
use super::io_thread::{IoThread, Transfer};
use crate::fd::{Direction, Serial, Stdio};

/// The most that is handed to a thread at one time.
const MAX_TRANSFER: usize = 64 * 1024;

pub enum Source {
    /// A console speaks UTF-16, and anything else plain bytes.
    Stdio(Stdio),
    Device(Arc<Device>),
}

/// A byte stream that never blocks. Dropping it closes its handles and ends its threads.
pub struct Stream {
    /// By direction, started at need.
    threads: [Option<IoThread>; 2],
    source: Source,
    /// What the thread has read and no caller has taken yet.
    received: VecDeque<u8>,
    /// Whether an aborted read can be this stream's own doing.
    withdrawn: bool,
}

impl Stream {
    /// A stream on a device that is open already.
    pub fn of_device(device: Arc<Device>) -> Self {
        Self::new(Source::Device(device))
    }

    pub fn new(source: Source) -> Self {
        Self {
            threads: [None, None],
            source,
            received: VecDeque::new(),
            withdrawn: false,
        }
    }

    /// Makes a serial port pass bytes unchanged, with these line settings.
    pub fn configure(&mut self, settings: &Serial) -> io::Result<()> {
        match &self.source {
            Source::Device(device) => device.configure(settings),
            Source::Stdio(_) => Err(io::ErrorKind::Unsupported.into()),
        }
    }

    /// Reads once. A count of 0 is the end of the stream.
    pub fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.received.is_empty() {
            let withdrawn = self.withdrawn;
            let thread = self.thread(Direction::Read)?;
            let collected = match thread.collect() {
                Err(error) if withdrawn && is_aborted(&error) => None,
                collected => collected?,
            };
            let Some(bytes) = collected else {
                thread.submit(vec![0; MAX_TRANSFER])?;
                return Err(io::ErrorKind::WouldBlock.into());
            };
            self.received = bytes.into();
        }
        self.received.read(buffer)
    }

    /// Takes bytes to write. [`Self::flush`] tells how that went.
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.flush()?;
        let taken = &bytes[..bytes.len().min(MAX_TRANSFER)];
        self.thread(Direction::Write)?.submit(taken.to_vec())?;
        Ok(taken.len())
    }

    /// Succeeds once the system has all that `write` has taken.
    pub fn flush(&mut self) -> io::Result<()> {
        self.thread(Direction::Write)?.collect().map(drop)
    }

    /// Says that nobody waits for the read that would have blocked.
    ///
    /// A read that is left pending on a piped standard input holds up every other call on it, also
    /// in a child that inherits it. A console's is left alone: it holds the line typed so far.
    pub fn withdraw(&mut self) {
        if let (Source::Stdio(_), Some(thread)) =
            (&self.source, &self.threads[Direction::Read as usize])
            && !io::stdin().is_terminal()
        {
            self.withdrawn = true;
            thread.interrupt();
        }
    }

    /// The socket to wait on when a transfer in `direction` would block.
    pub fn wait_descriptor(&mut self, direction: Direction) -> io::Result<BorrowedSocket<'_>> {
        Ok(self.thread(direction)?.wait_descriptor())
    }

    fn thread(&mut self, direction: Direction) -> io::Result<&mut IoThread> {
        match &mut self.threads[direction as usize] {
            Some(thread) => Ok(thread),
            empty => Ok(empty.insert(self.source.start_thread(direction)?)),
        }
    }
}

impl Source {
    fn start_thread(&self, direction: Direction) -> io::Result<IoThread> {
        let device = match self {
            Self::Stdio(which) => {
                return IoThread::start(stdio_transfer(*which, direction)?, Box::new(|| {}));
            }
            Self::Device(device) => device,
        };
        let (worker, canceler) = (Arc::clone(device), Arc::clone(device));
        let mut position = 0;
        let transfer = match direction {
            Direction::Read => reading(move |buffer| worker.read(buffer, &mut position)),
            Direction::Write => {
                Box::new(move |bytes: &mut Vec<u8>| worker.write_all(bytes, &mut position))
            }
        };
        IoThread::start(transfer, Box::new(move || canceler.cancel()))
    }
}

pub fn is_aborted(error: &io::Error) -> bool {
    error.raw_os_error() == Some(ERROR_OPERATION_ABORTED.cast_signed())
}

fn stdio_transfer(which: Stdio, direction: Direction) -> io::Result<Transfer> {
    match (which, direction) {
        (Stdio::Input, Direction::Read) if console::is_input() => {
            let mut input = console::Input::default();
            Ok(Box::new(move |buffer| {
                input.read().map(|text| *buffer = text.into_bytes())
            }))
        }
        (Stdio::Input, Direction::Read) => Ok(reading(|buffer| io::stdin().read(buffer))),
        (Stdio::Output, Direction::Write) => Ok(writing(io::stdout())),
        (Stdio::Error, Direction::Write) => Ok(writing(io::stderr())),
        _ => Err(io::ErrorKind::Unsupported.into()),
    }
}

fn reading(mut read: impl FnMut(&mut [u8]) -> io::Result<usize> + Send + 'static) -> Transfer {
    Box::new(move |buffer| read(buffer).map(|count| buffer.truncate(count)))
}

fn writing(mut output: impl Write + Send + 'static) -> Transfer {
    Box::new(move |bytes| output.write_all(bytes).and_then(|()| output.flush()))
}
