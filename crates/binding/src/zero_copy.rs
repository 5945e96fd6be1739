//! `splice` and `sendfile`. Each call returns a count or a negative libuv errno. After `ENOTSUP`
//! nothing has moved, and plain reads and writes have to do.

use std::io;

use napi::Result;
use napi_derive::napi;
use tidepoll_sys::errno;
use tidepoll_sys::zero_copy::{self, Pipe};

use crate::args::{Bytes, descriptor, integer};

/// `Number.MAX_SAFE_INTEGER`, where a `usize` holds that.
const MAX_OFFSET: usize = usize::MAX >> usize::BITS.saturating_sub(53);

/// Sends up to `length` bytes of `file`, from `offset` on. A count of 0 is the end of the file.
#[napi(catch_unwind)]
pub fn send_file(sink: f64, file: f64, offset: f64, length: f64) -> Result<f64> {
    let offset = integer("the offset", offset, MAX_OFFSET)?;
    let length = integer("the length", length, i32::MAX as usize)?;
    let sent = zero_copy::send_file(descriptor(&sink)?, descriptor(&file)?, offset, length);
    Ok(errno::number(sent))
}

/// The pipe between two splices. It is closed until it is opened, when it is collected, and when
/// its worker ends.
#[napi]
#[derive(Default)]
pub struct SplicePipe {
    pipe: Option<Pipe>,
}

#[napi]
impl SplicePipe {
    /// Makes one that is closed.
    #[napi(constructor, catch_unwind)]
    pub fn new() -> Self {
        Self::default()
    }

    /// Opens it, which takes two descriptors.
    #[napi(catch_unwind)]
    pub fn open(&mut self) -> i32 {
        errno::status(Pipe::new().map(|pipe| self.pipe = Some(pipe)))
    }

    /// Takes bytes from a socket or a pipe. Only a read can confirm that there are none.
    #[napi(catch_unwind)]
    pub fn fill(&mut self, source: f64) -> Result<f64> {
        let source = descriptor(&source)?;
        Ok(self.call(|pipe| pipe.fill(source)))
    }

    /// Gives the first of its bytes to a socket or a pipe.
    #[napi(catch_unwind)]
    pub fn drain(&mut self, sink: f64) -> Result<f64> {
        let sink = descriptor(&sink)?;
        Ok(self.call(|pipe| pipe.drain(sink)))
    }

    /// Moves as many of its bytes to `buffer` as fit.
    #[napi(catch_unwind)]
    pub fn read(&mut self, #[napi(ts_arg_type = "Uint8Array")] mut buffer: Bytes) -> f64 {
        self.call(|pipe| pipe.read(buffer.as_mut_slice()))
    }

    /// Frees its descriptors, and drops its bytes.
    #[napi(catch_unwind)]
    pub fn close(&mut self) {
        self.pipe = None;
    }

    fn call(&mut self, call: impl FnOnce(&mut Pipe) -> io::Result<usize>) -> f64 {
        let result = self.pipe.as_mut().map(call);
        result.map_or(errno::EBADF.into(), errno::number)
    }
}
