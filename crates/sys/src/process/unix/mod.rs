//! Children on Linux, macOS and FreeBSD.

mod exit;
mod pre_exec;
mod pty;

use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{self, Stdio};
use std::{io, thread};

use super::{Command, Ends, Exit, Route, Size, StdioConfig};
use crate::errno::check;

/// A process that was started here. Dropping it kills and reaps one that still runs.
pub struct Child {
    pid: libc::pid_t,
    /// `None` once it is reaped, when its number may be another's.
    running: Option<process::Child>,
    exit: Option<OwnedFd>,
    /// The child's side of its terminal. While it is open the terminal does not end, so a child
    /// that has closed its standard streams can still prompt through `/dev/tty`.
    terminal: Option<File>,
}

impl Child {
    /// Starts `command`. It fails if the program could not be executed.
    pub fn spawn(command: &Command) -> io::Result<(Self, Ends)> {
        let mut launch = process::Command::new(&command.program);
        launch.args(&command.arguments).env_clear();
        launch.envs(command.environment.iter().cloned());
        if let Some(directory) = &command.directory {
            launch.current_dir(directory);
        }
        let (master, terminal) = match command.stdio_config {
            StdioConfig::Separate(routes) => {
                let [input, output, error] = routes.map(stdio);
                launch.stdin(input).stdout(output).stderr(error);
                (None, None)
            }
            StdioConfig::Terminal(size) => {
                let (master, slave) = pty::open(size)?;
                launch.stdin(slave.try_clone()?);
                launch.stdout(slave.try_clone()?).stderr(slave.try_clone()?);
                (Some(master), Some(slave))
            }
        };
        // SAFETY: the hook makes only calls that are allowed between `fork` and `exec`.
        unsafe { launch.pre_exec(pre_exec::hook(command.stdio_config)) };
        let mut running = pre_exec::with_signals_blocked(|| launch.spawn())?;
        // Its copies of the terminal make room for `exit` in a full table of descriptors.
        drop(launch);
        let ends = [
            running.stdin.take().map(file),
            running.stdout.take().map(file).or(master),
            running.stderr.take().map(file),
        ];
        let mut child = Self {
            pid: running.id().cast_signed(),
            running: Some(running),
            exit: None,
            terminal,
        };
        child.exit = Some(exit::descriptor(child.pid)?);
        Ok((child, ends))
    }

    /// The process's number.
    pub fn id(&self) -> u32 {
        self.pid.cast_unsigned()
    }

    /// What becomes readable, and stays so, when the process has ended.
    pub fn wait_descriptor(&self) -> BorrowedFd<'_> {
        self.exit.as_ref().expect("`spawn` has set it").as_fd()
    }

    /// How the process ended, or `WouldBlock` while it runs. It tells only once.
    pub fn reap(&mut self) -> io::Result<Exit> {
        let running = self.running.as_mut().ok_or(io::ErrorKind::NotFound)?;
        let status = (running.try_wait().transpose()).ok_or(io::ErrorKind::WouldBlock)?;
        // A failure means that somebody else has reaped it.
        self.running = None;
        self.terminal = None;
        let status = status?;
        Ok(match status.signal() {
            Some(signal) => Exit::Signal(signal),
            None => Exit::Code(status.code().unwrap_or(0).cast_unsigned()),
        })
    }

    /// Sends `signal`, unless the process was reaped. With `group`, a child on a terminal shares it
    /// with its process group.
    pub fn signal(&mut self, signal: i32, group: bool) -> io::Result<()> {
        if self.running.is_none() {
            return Ok(());
        }
        // A session's leader cannot leave its group. macOS refuses a group that has only zombies.
        // SAFETY: the call touches no memory.
        if group && self.terminal.is_some() && unsafe { libc::killpg(self.pid, signal) } == 0 {
            return Ok(());
        }
        // SAFETY: as above.
        match check(unsafe { libc::kill(self.pid, signal) }) {
            // The BSDs say so of a process that is on its way out.
            Err(error) if error.raw_os_error() == Some(libc::ESRCH) => Ok(()),
            result => result.map(drop),
        }
    }

    /// Gives the terminal a new size, unless the process was reaped.
    pub fn resize(&mut self, size: Size) -> io::Result<()> {
        match self.terminal.as_ref().map(|slave| pty::resize(slave, size)) {
            // The BSDs revoke a terminal as soon as its session's leader ends.
            Some(Err(error))
                if !matches!(error.raw_os_error(), Some(libc::ENOTTY | libc::EBADF)) =>
            {
                Err(error)
            }
            _ => Ok(()),
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        _ = self.signal(libc::SIGKILL, true);
        if let Some(mut running) = self.running.take() {
            // The end can take long: the process may be waiting for a disk, or be another user's.
            _ = waiting_thread().spawn(move || running.wait());
        }
    }
}

/// Has `handler` run when this process exits, on the thread that ends it.
pub fn at_exit(handler: extern "C" fn()) {
    // SAFETY: the call only stores the pointer. The addon is never unloaded, or else the C library
    // sees to its handlers.
    unsafe { libc::atexit(handler) };
    // Bun ends through `quick_exit` there.
    #[cfg(target_os = "linux")]
    {
        unsafe extern "C" {
            fn at_quick_exit(handler: extern "C" fn()) -> libc::c_int;
        }
        // SAFETY: as above.
        unsafe { at_quick_exit(handler) };
    }
}

fn waiting_thread() -> thread::Builder {
    let builder = thread::Builder::new().name("tidepoll-child".into());
    builder.stack_size(128 * 1024)
}

fn stdio(route: Route) -> Stdio {
    match route {
        Route::Pipe => Stdio::piped(),
        Route::Inherit => Stdio::inherit(),
        Route::Ignore => Stdio::null(),
    }
}

fn file(end: impl Into<OwnedFd>) -> File {
    end.into().into()
}
