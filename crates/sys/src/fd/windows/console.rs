//! The modes, size and input of the process's console.
//!
//! A read keeps the mode in which it began, and one in line mode ends only at Enter. So a change of
//! mode ends the reads that are under way by typing Ctrl-Z for them, which they drop, and they begin
//! again. libuv types Enter for the same reason (`uv__cancel_read_console` in its `src/win/tty.c`).

use std::io;
use std::os::windows::io::AsRawHandle;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Mutex, MutexGuard, PoisonError};

use windows_sys::Win32::Foundation::{ERROR_OPERATION_ABORTED, GetLastError, SetLastError};
use windows_sys::Win32::System::Console as win;

use super::check;

const CTRL_Z: u16 = 0x1a;
const LINE_MODE: u32 =
    win::ENABLE_LINE_INPUT | win::ENABLE_ECHO_INPUT | win::ENABLE_PROCESSED_INPUT;
const NOT_RAW: u32 = u32::MAX;

/// The mode to go back to. At the exit, a thread that has been ended might hold a lock.
static SAVED: AtomicU32 = AtomicU32::new(NOT_RAW);

struct Reads {
    under_way: usize,
    /// How often Ctrl-Z has been typed for them, and not yet been read.
    wake_ups: usize,
}

static READS: Mutex<Reads> = Mutex::new(Reads {
    under_way: 0,
    wake_ups: 0,
});

/// Makes input arrive key by key and unechoed, with special keys as a Unix terminal sends them.
pub fn enter_raw_mode() -> io::Result<()> {
    let mode = mode()?;
    let mut reads = reads();
    reads.wake();
    SAVED.store(mode, SeqCst);
    // The legacy console has no escape sequences, and refuses that flag.
    set_mode(mode & !LINE_MODE | win::ENABLE_VIRTUAL_TERMINAL_INPUT)
        .or_else(|_| set_mode(mode & !LINE_MODE))
        .inspect_err(|_| SAVED.store(NOT_RAW, SeqCst))
}

/// Puts back the mode.
pub fn leave_raw_mode() {
    let mut reads = reads();
    restore_at_exit();
    SAVED.store(NOT_RAW, SeqCst);
    reads.wake();
}

/// Does nothing: the default handler of Ctrl-C and Ctrl-Break calls `ExitProcess`.
pub fn cover_signals() {}

/// A DLL's `atexit` functions run when it is detached, and so at every `ExitProcess`.
pub extern "C" fn restore_at_exit() {
    let mode = SAVED.load(SeqCst);
    if mode != NOT_RAW {
        let _ = set_mode(mode);
    }
}

/// The columns and rows, if `stream` is a console. Its buffer also has the rows that have scrolled away.
pub fn size(stream: impl AsRawHandle) -> Option<(u16, u16)> {
    let mut info = win::CONSOLE_SCREEN_BUFFER_INFO::default();
    // SAFETY: the call fills `info`, and fails on a handle that is no console's.
    check(unsafe { win::GetConsoleScreenBufferInfo(stream.as_raw_handle(), &mut info) }).ok()?;
    let rows = info.srWindow.Bottom - info.srWindow.Top + 1;
    Some((info.dwSize.X as u16, rows as u16))
}

/// Whether standard input is a console. `IsTerminal` also counts the pipes of MSYS and Cygwin.
pub fn is_input() -> bool {
    mode().is_ok()
}

/// Reads the console on standard input.
#[derive(Default)]
pub struct Input {
    /// The first half of a surrogate pair, whose second half the next read gives.
    half: Option<u16>,
}

impl Input {
    /// Waits for input, and gives it as UTF-8. In line mode Ctrl-Z ends it early, so it can be empty.
    pub fn read(&mut self) -> io::Result<String> {
        loop {
            reads().under_way += 1;
            let result = read_units();
            let mut reads = reads();
            reads.under_way -= 1;
            let Some(typed) = result? else { continue };
            let mut units = Vec::from_iter(self.half.take());
            let mut ended = typed.is_empty();
            for unit in typed {
                match unit {
                    CTRL_Z if reads.wake_ups > 0 => reads.wake_ups -= 1,
                    CTRL_Z if SAVED.load(SeqCst) == NOT_RAW => ended = true,
                    _ => units.push(unit),
                }
            }
            self.half = units.pop_if(|unit| (0xd800..0xdc00).contains(unit));
            if ended || !units.is_empty() {
                return Ok(String::from_utf16_lossy(&units));
            }
        }
    }
}

/// Gives `None` if Ctrl-C or Ctrl-Break has ended the read.
fn read_units() -> io::Result<Option<Vec<u16>>> {
    let mut units = vec![0u16; 4096];
    let control = win::CONSOLE_READCONSOLE_CONTROL {
        nLength: size_of::<win::CONSOLE_READCONSOLE_CONTROL>() as u32,
        dwCtrlWakeupMask: 1 << CTRL_Z,
        ..Default::default()
    };
    let (input, room, mut count) = (io::stdin().as_raw_handle(), units.len() as u32, 0);
    let start = units.as_mut_ptr().cast();
    // SAFETY: `units` has `room` elements, and the other pointers are to live locals.
    let aborted = unsafe {
        SetLastError(0);
        check(win::ReadConsoleW(input, start, room, &mut count, &control))?;
        count == 0 && GetLastError() == ERROR_OPERATION_ABORTED
    };
    units.truncate(count as usize);
    Ok((!aborted).then_some(units))
}

impl Reads {
    fn wake(&mut self) {
        let mut key = win::KEY_EVENT_RECORD {
            bKeyDown: 1,
            wRepeatCount: 1,
            ..Default::default()
        };
        key.uChar.UnicodeChar = CTRL_Z;
        let record = win::INPUT_RECORD {
            EventType: win::KEY_EVENT as u16,
            Event: win::INPUT_RECORD_0 { KeyEvent: key },
        };
        let input = io::stdin().as_raw_handle();
        for _ in self.wake_ups..self.under_way {
            let mut written = 0;
            // SAFETY: the call reads one record, and stores one integer.
            unsafe { win::WriteConsoleInputW(input, &record, 1, &mut written) };
            self.wake_ups += written as usize;
        }
    }
}

fn reads() -> MutexGuard<'static, Reads> {
    READS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn mode() -> io::Result<u32> {
    let mut mode = 0;
    // SAFETY: the call stores one integer, and fails on a handle that is no console's.
    check(unsafe { win::GetConsoleMode(io::stdin().as_raw_handle(), &mut mode) })?;
    Ok(mode)
}

fn set_mode(mode: u32) -> io::Result<()> {
    // SAFETY: the call touches no memory, and fails on a handle that is no console's.
    check(unsafe { win::SetConsoleMode(io::stdin().as_raw_handle(), mode) })
}
