//! The terminal on the process's standard streams.

use napi_derive::napi;
use tidepoll_sys::{errno, fd};

/// A hold on the console's raw mode. It is let go when it is collected, as at a worker's end.
#[napi]
#[derive(Default)]
pub struct RawMode {
    held: Option<fd::RawMode>,
}

#[napi]
impl RawMode {
    /// One that holds nothing yet.
    #[napi(catch_unwind, constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    /// Puts standard input in raw mode, and gives 0 or an error.
    #[napi(catch_unwind)]
    pub fn enter(&mut self) -> i32 {
        errno::status(fd::RawMode::enter().map(|held| self.held = Some(held)))
    }

    /// Covers the signals that have got their default action back since.
    #[napi(catch_unwind)]
    pub fn cover_signals(&self) {
        self.held.iter().for_each(fd::RawMode::cover_signals);
    }

    /// Lets go. The last hold of the process restores the modes.
    #[napi(catch_unwind)]
    pub fn leave(&mut self) {
        self.held = None;
    }
}

/// The size of a terminal, in characters.
#[napi(object, object_from_js = false)]
pub struct ConsoleSize {
    /// The width.
    pub columns: u16,
    /// The height.
    pub rows: u16,
}

/// The size of the terminal on standard output, or else on standard error.
#[napi(catch_unwind)]
pub fn console_size() -> Option<ConsoleSize> {
    fd::console_size().map(|(columns, rows)| ConsoleSize { columns, rows })
}
