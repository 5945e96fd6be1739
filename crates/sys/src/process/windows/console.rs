//! A pseudoconsole (ConPTY).

use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use libloading::os::windows::Library;
use windows_sys::Win32::Foundation::HANDLE;
use windows_sys::Win32::System::Console::{COORD, HPCON};
use windows_sys::core::HRESULT;

use super::{is_wine, pipes};
use crate::fd::Direction;
use crate::process::{Ends, Size};

/// Windows has had these since version 1809. Linked, they would keep the addon from loading before.
struct Api {
    create: unsafe extern "system" fn(COORD, HANDLE, HANDLE, u32, *mut HPCON) -> HRESULT,
    resize: unsafe extern "system" fn(HPCON, COORD) -> HRESULT,
    close: unsafe extern "system" fn(HPCON),
}

static API: LazyLock<Option<Api>> = LazyLock::new(|| {
    let kernel = Library::open_already_loaded("kernel32.dll").ok()?;
    // SAFETY: these are the functions' types, and kernel32 is never unloaded.
    unsafe {
        Some(Api {
            create: *kernel.get(b"CreatePseudoConsole\0").ok()?,
            resize: *kernel.get(b"ResizePseudoConsole\0").ok()?,
            close: *kernel.get(b"ClosePseudoConsole\0").ok()?,
        })
    }
});

const CLOSED: HPCON = 0;

pub struct Console {
    api: &'static Api,
    handle: Mutex<HPCON>,
    /// The console's ends of its input and its output, which are kept only under Wine.
    far_ends: Option<[File; 2]>,
}

impl Console {
    /// Makes a console, and gives this process's ends of its input and its output.
    pub fn open(size: Size) -> io::Result<(Self, Ends)> {
        let api = API.as_ref().ok_or(io::ErrorKind::Unsupported)?;
        let (our_input, input) = pipes::served_pipe(Direction::Write)?;
        let (our_output, output) = pipes::served_pipe(Direction::Read)?;
        let (from, to) = (input.as_raw_handle(), output.as_raw_handle());
        let mut handle = CLOSED;
        // SAFETY: both pipes are open, and the console takes copies of them.
        outcome(unsafe { (api.create)(coordinates(size), from, to, 0, &mut handle) })?;
        let handle = Mutex::new(handle);
        let far_ends = is_wine().then_some([input, output]);
        Ok((
            Self {
                api,
                handle,
                far_ends,
            },
            [Some(our_input), Some(our_output), None],
        ))
    }

    pub fn handle(&self) -> HPCON {
        *self.lock()
    }

    pub fn resize(&self, size: Size) -> io::Result<()> {
        let handle = self.lock();
        if *handle == CLOSED {
            return Ok(());
        }
        // SAFETY: the lock keeps the console open.
        outcome(unsafe { (self.api.resize)(*handle, coordinates(size)) })
    }

    /// Closes the console, so that its output ends after the last byte. It may wait for the reader.
    pub fn finish(&self) {
        self.close();
        // At the first key, Wine's console host starts explorer.exe if that does not run yet. That
        // gets copies of both pipes, and outlives the host, whose exit `close` has waited for.
        if let Some([input, output]) = &self.far_ends {
            pipes::cut(input);
            // This returns once all has been read, or the reader has gone.
            _ = output.sync_all();
            pipes::cut(output);
        }
    }

    /// Before Windows 11 24H2, this blocks until the output has been read or its pipe closed.
    fn close(&self) {
        let handle = std::mem::replace(&mut *self.lock(), CLOSED);
        if handle != CLOSED {
            // SAFETY: it is open, and nobody else can reach it any more.
            unsafe { (self.api.close)(handle) };
        }
    }

    fn lock(&self) -> MutexGuard<'_, HPCON> {
        self.handle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.close();
    }
}

fn coordinates(size: Size) -> COORD {
    let [x, y] = [size.columns, size.rows].map(|count| count.try_into().unwrap_or(i16::MAX));
    COORD { X: x, Y: y }
}

fn outcome(result: HRESULT) -> io::Result<()> {
    const FROM_WIN32: u32 = 0x8007;
    const NOT_IMPLEMENTED: u32 = 0x8000_4001;
    match result.cast_unsigned() {
        _ if result >= 0 => Ok(()),
        NOT_IMPLEMENTED => Err(io::ErrorKind::Unsupported.into()),
        code if code >> 16 == FROM_WIN32 => Err(io::Error::from_raw_os_error(result & 0xffff)),
        _ => Err(io::ErrorKind::Other.into()),
    }
}
