//! Standard streams and devices.

use std::io;

use napi::Result;
use napi_derive::napi;
use tidepoll_sys::fd::{Direction, Stdio, Stream};
use tidepoll_sys::{AsDescriptor, errno};

use super::port::LineSettings;
use crate::args::{Bytes, descriptor, hand_over, integer, owned_descriptor};

/// A byte stream that never blocks. It is closed until it is opened, and when it is collected.
#[napi]
#[derive(Default)]
pub struct FdStream {
    stream: Option<Stream>,
    /// By direction, what the descriptor may allow but was not handed over for.
    refuses: [bool; 2],
}

#[cfg(target_os = "linux")]
impl FdStream {
    /// Leaves it to JavaScript to close the descriptor, after the last use of the stream.
    pub fn disown(&mut self) {
        // SAFETY: JavaScript vouches for the descriptor in each later call, as after `borrow`.
        let fd = self.stream.as_mut().and_then(|it| unsafe { it.disown() });
        fd.map(hand_over);
    }
}

impl From<Stream> for FdStream {
    fn from(stream: Stream) -> Self {
        Self {
            stream: Some(stream),
            ..Self::default()
        }
    }
}

#[napi]
impl FdStream {
    /// Makes a stream that is closed.
    #[napi(constructor, catch_unwind)]
    pub fn new() -> Self {
        Self::default()
    }

    /// Opens standard stream 0, 1 or 2.
    #[napi(catch_unwind)]
    pub fn open_stdio(&mut self, number: f64) -> Result<i32> {
        let which = [Stdio::Input, Stdio::Output, Stdio::Error][integer("the stream", number, 2)?];
        Ok(self.take(Stream::stdio(which)))
    }

    /// Opens what is at `path`.
    #[napi(catch_unwind)]
    pub fn open(&mut self, path: String, reads: bool, writes: bool) -> i32 {
        self.take(Stream::open(path.as_ref(), reads, writes))
    }

    /// Opens a stream on somebody else's descriptor, which it does not close. The caller must not
    /// use the stream once that is closed.
    #[napi(catch_unwind, js_name = "borrow")]
    pub fn open_borrowed(&mut self, fd: f64, reads: bool, writes: bool) -> Result<i32> {
        self.refuses = [!reads, !writes];
        // SAFETY: JavaScript vouches for `fd` in each later call, as if it passed the number again.
        Ok(self.take(unsafe { Stream::borrow(descriptor(&fd)?) }))
    }

    /// Opens a stream that closes `fd`, unless it is 0, 1 or 2. If this fails, `fd` is still the
    /// caller's.
    #[napi(catch_unwind)]
    pub fn adopt(&mut self, fd: f64, reads: bool, writes: bool) -> Result<i32> {
        self.refuses = [!reads, !writes];
        // SAFETY: JavaScript gives it up, and gets it back after a failure.
        let adopted = Stream::adopt(unsafe { owned_descriptor(fd) }?);
        Ok(self.take(adopted.map_err(|(error, fd)| {
            hand_over(fd);
            error
        })))
    }

    /// The descriptor that the transfers are made on. On Windows only a socket has one.
    #[napi(catch_unwind)]
    pub fn descriptor(&mut self) -> f64 {
        self.call(|stream| stream.descriptor().map(|fd| fd.as_raw() as usize))
    }

    /// Whether `splice` and `sendfile` may be called on that descriptor.
    #[napi(catch_unwind)]
    pub fn allows_zero_copy(&self) -> bool {
        self.stream.as_ref().is_some_and(Stream::allows_zero_copy)
    }

    /// Whether each write is one message, and no read gives bytes of two.
    #[napi(catch_unwind)]
    pub fn keeps_bounds(&self) -> bool {
        self.stream.as_ref().is_some_and(Stream::keeps_bounds)
    }

    /// How many bytes of the last message did not fit, and are what the next read gives.
    #[napi(catch_unwind)]
    pub fn rest_of_message(&self) -> f64 {
        self.stream.as_ref().map_or(0, Stream::rest_of_message) as f64
    }

    /// Half-closes a socket, and does nothing to anything else.
    #[napi(catch_unwind)]
    pub fn shutdown(&mut self) -> f64 {
        self.call(|stream| stream.shutdown().map(|()| 0))
    }

    /// Sets up a serial port. The numbers are those of `LineSettings`.
    #[napi(catch_unwind)]
    pub fn configure(
        &mut self,
        baud_rate: f64,
        data_bits: f64,
        parity: f64,
        stop_bits: f64,
        rts_cts: bool,
        xon_xoff: bool,
    ) -> Result<f64> {
        let (xon, xoff) = (xon_xoff, xon_xoff);
        let given = LineSettings {
            baud_rate,
            data_bits,
            parity,
            stop_bits,
            rts_cts,
            xon,
            xoff,
            ..LineSettings::default()
        };
        let settings = given.checked()?;
        Ok(self.call(|stream| stream.configure(&settings).map(|()| 0)))
    }

    /// Reads once.
    #[napi(catch_unwind)]
    pub fn read(&mut self, #[napi(ts_arg_type = "Uint8Array")] mut buffer: Bytes) -> f64 {
        self.transfer(Direction::Read, |stream| stream.read(buffer.as_mut_slice()))
    }

    /// Writes once.
    #[napi(catch_unwind)]
    pub fn write(&mut self, #[napi(ts_arg_type = "Uint8Array")] bytes: Bytes) -> f64 {
        self.transfer(Direction::Write, |stream| stream.write(bytes.as_slice()))
    }

    /// Gives 0 once the system has all that `write` has taken.
    #[napi(catch_unwind)]
    pub fn flush(&mut self) -> f64 {
        self.call(|stream| stream.flush().map(|()| 0))
    }

    /// The descriptor to wait on after a read, or else a write or flush, that would block.
    #[napi(catch_unwind)]
    pub fn wait_descriptor(&mut self, reading: bool) -> f64 {
        let direction = if reading {
            Direction::Read
        } else {
            Direction::Write
        };
        self.call(|stream| {
            stream
                .wait_descriptor(direction)
                .map(|fd| fd.as_raw() as usize)
        })
    }

    /// Whether that descriptor signals a possible write, too, by becoming readable.
    #[napi(catch_unwind)]
    pub fn has_waker(&self) -> bool {
        self.stream.as_ref().is_some_and(Stream::has_waker)
    }

    /// Says that nobody waits for the read that would have blocked.
    #[napi(catch_unwind)]
    pub fn withdraw(&mut self) {
        if let Some(stream) = &mut self.stream {
            stream.withdraw();
        }
    }

    /// Frees the stream's descriptors and threads.
    #[napi(catch_unwind)]
    pub fn close(&mut self) {
        *self = Self::default();
    }

    pub(super) fn take(&mut self, opened: io::Result<Stream>) -> i32 {
        errno::status(opened.map(|stream| self.stream = Some(stream)))
    }

    fn transfer(
        &mut self,
        way: Direction,
        call: impl FnOnce(&mut Stream) -> io::Result<usize>,
    ) -> f64 {
        match self.refuses[way as usize] {
            true => errno::EBADF.into(),
            false => self.call(call),
        }
    }

    fn call(&mut self, call: impl FnOnce(&mut Stream) -> io::Result<usize>) -> f64 {
        match &mut self.stream {
            Some(stream) => errno::number(call(stream)),
            None => errno::EBADF.into(),
        }
    }
}
