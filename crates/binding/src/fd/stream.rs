//! Standard streams and devices.

use std::io;

use napi::Result;
use napi_derive::napi;
use tidepoll_poll::errno;
use tidepoll_poll::fd::{Direction, Parity, Serial, Stdio, Stream};

use crate::args::{Bytes, integer, invalid};

/// A byte stream that never blocks. It is closed until it is opened, and when it is collected.
#[napi]
#[derive(Default)]
pub struct FdStream {
    stream: Option<Stream>,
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
        Ok(self.adopt(Stream::stdio(which)))
    }

    /// Opens what is at `path`.
    #[napi(catch_unwind)]
    pub fn open(&mut self, path: String, reads: bool, writes: bool) -> i32 {
        self.adopt(Stream::open(path.as_ref(), reads, writes))
    }

    /// Sets up a serial port. `parity` is 0 for none, 1 for odd and 2 for even.
    #[napi(catch_unwind)]
    pub fn configure(
        &mut self,
        baud_rate: f64,
        data_bits: f64,
        parity: f64,
        two_stop_bits: bool,
        rts_cts: bool,
    ) -> Result<f64> {
        let settings = Serial {
            baud_rate: integer("the baud rate", baud_rate, i32::MAX as usize)? as u32,
            data_bits: integer("the data bits", data_bits, 8)? as u8,
            parity: [Parity::None, Parity::Odd, Parity::Even][integer("the parity", parity, 2)?],
            two_stop_bits,
            rts_cts,
        };
        if settings.baud_rate == 0 || settings.data_bits < 5 {
            return Err(invalid("a serial port needs a speed and 5 to 8 data bits"));
        }
        Ok(self.call(|stream| stream.configure(&settings).map(|()| 0)))
    }

    /// Reads once.
    #[napi(catch_unwind)]
    pub fn read(&mut self, #[napi(ts_arg_type = "Uint8Array")] mut buffer: Bytes) -> f64 {
        self.call(|stream| stream.read(buffer.as_mut_slice()))
    }

    /// Writes once.
    #[napi(catch_unwind)]
    pub fn write(&mut self, #[napi(ts_arg_type = "Uint8Array")] bytes: Bytes) -> f64 {
        self.call(|stream| stream.write(bytes.as_slice()))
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
        self.call(|stream| stream.wait_descriptor(direction).map(|fd| fd as usize))
    }

    /// Whether that descriptor signals a possible write, too, by becoming readable.
    #[napi(catch_unwind)]
    pub fn has_bell(&self) -> bool {
        self.stream.as_ref().is_some_and(Stream::has_bell)
    }

    /// Frees the stream's descriptors and threads.
    #[napi(catch_unwind)]
    pub fn close(&mut self) {
        self.stream = None;
    }

    fn adopt(&mut self, opened: io::Result<Stream>) -> i32 {
        errno::status(opened.map(|stream| self.stream = Some(stream)))
    }

    fn call(&mut self, call: impl FnOnce(&mut Stream) -> io::Result<usize>) -> f64 {
        match &mut self.stream {
            Some(stream) => errno::number(call(stream)),
            None => errno::EBADF.into(),
        }
    }
}
