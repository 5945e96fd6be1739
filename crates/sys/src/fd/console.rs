//! The terminal on the process's standard streams: its raw mode and its size.

use std::io;
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use super::sys::{self, console};

/// How many [`RawMode`]s there are, on all threads.
static HOLDERS: Mutex<usize> = Mutex::new(0);

unsafe extern "C" {
    safe fn atexit(callback: extern "C" fn()) -> std::ffi::c_int;
}

/// Keeps standard input in raw mode. The earlier modes come back when the last of these is dropped,
/// or when the process ends.
pub struct RawMode(());

impl RawMode {
    /// Fails unless standard input is a terminal.
    pub fn enter() -> io::Result<Self> {
        static AT_EXIT: Once = Once::new();
        AT_EXIT.call_once(|| {
            sys::stay_loaded();
            atexit(console::restore_at_exit);
        });
        let mut holders = holders();
        if *holders == 0 {
            console::enter_raw_mode()?;
        }
        *holders += 1;
        Ok(Self(()))
    }

    /// Covers the signals that have got their default action back since raw mode was entered.
    pub fn cover_signals(&self) {
        let _holders = holders();
        console::cover_signals();
    }
}

impl Drop for RawMode {
    fn drop(&mut self) {
        let mut holders = holders();
        *holders -= 1;
        if *holders == 0 {
            console::leave_raw_mode();
        }
    }
}

/// The columns and rows of the terminal on standard output, or else on standard error.
pub fn console_size() -> Option<(u16, u16)> {
    console::size(io::stdout()).or_else(|| console::size(io::stderr()))
}

fn holders() -> MutexGuard<'static, usize> {
    HOLDERS.lock().unwrap_or_else(PoisonError::into_inner)
}
