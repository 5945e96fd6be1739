//! Child processes, on pipes or on a terminal of their own.
//!
//! Each platform has a [`Child`] with the same methods. Its [`Child::wait_descriptor`] becomes
//! readable when the process has ended, and [`Child::reap`] then tells how. Only that one process
//! is ever waited for, so the host's own children are left to the host.

#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
mod sys;

use std::fs::File;

pub use sys::Child;
#[cfg(unix)]
pub use sys::at_exit;

/// What to run.
pub struct Command {
    /// A path, or a name to look for in the `PATH` of `environment`.
    pub program: String,
    /// The arguments after the program's name.
    pub arguments: Vec<String>,
    /// All of the variables, by name and value.
    pub environment: Vec<(String, String)>,
    /// The working directory, unless it is this process's.
    pub directory: Option<String>,
    /// What its standard streams are.
    pub stdio_config: StdioConfig,
}

/// What a child's standard streams are.
#[derive(Clone, Copy)]
pub enum StdioConfig {
    /// Input, output and error, each by itself.
    Separate([Route; 3]),
    /// A new terminal, which is also its controlling one.
    Terminal(Size),
}

/// Where one standard stream leads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    /// To this process.
    Pipe,
    /// To where this process's own does.
    Inherit,
    /// To the null device.
    Ignore,
}

/// The size of a terminal, in characters.
#[derive(Clone, Copy)]
pub struct Size {
    /// The width.
    pub columns: u16,
    /// The height.
    pub rows: u16,
}

/// This process's ends of a child's input, output and error.
///
/// A terminal is at the output's place. Only on Windows does it have a second end, for input.
pub type Ends = [Option<File>; 3];

/// How a process ended.
#[derive(Clone, Copy)]
pub enum Exit {
    /// By itself, with this code.
    Code(u32),
    /// By this signal.
    Signal(i32),
}
