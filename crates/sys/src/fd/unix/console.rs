//! The modes and size of the process's terminal.
//!
//! The modes belong to the terminal and outlive the process, so each way of ending has to put them
//! back. `exit` runs [`restore_at_exit`]. A signal whose action is the default gets a handler that
//! restores them and then takes that action. A signal that has a handler is left alone: either the
//! program goes on, or the handler is Node's, which restores the terminal itself (`ResetStdio` in
//! its `src/node.cc`).

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicPtr};
use std::{io, mem, process, ptr};

use libc::{c_int, sighandler_t};

use super::{kind, retry};

/// The signals that a crash raises.
const CRASHES: [c_int; 7] = [
    libc::SIGABRT,
    libc::SIGBUS,
    libc::SIGFPE,
    libc::SIGILL,
    libc::SIGSEGV,
    libc::SIGSYS,
    libc::SIGTRAP,
];

/// The others whose default action ends the process on every system (signal(7)).
const REQUESTS: [c_int; 12] = [
    libc::SIGALRM,
    libc::SIGHUP,
    libc::SIGINT,
    libc::SIGPIPE,
    libc::SIGPROF,
    libc::SIGQUIT,
    libc::SIGTERM,
    libc::SIGUSR1,
    libc::SIGUSR2,
    libc::SIGVTALRM,
    libc::SIGXCPU,
    libc::SIGXFSZ,
];

struct Saved {
    /// A copy, since the program may close or replace its standard input.
    terminal: OwnedFd,
    modes: libc::termios,
    /// A forked child has the handlers too, until its `exec`.
    process: u32,
}

/// Null outside raw mode. A signal handler reads it, and so it cannot be behind a lock.
static SAVED: AtomicPtr<Saved> = AtomicPtr::new(ptr::null_mut());
/// Once this is set, another thread may be reading what `SAVED` pointed to.
static EXITING: AtomicBool = AtomicBool::new(false);

/// Makes input arrive key by key, unechoed and unchanged. Output is processed as before.
pub fn enter_raw_mode() -> io::Result<()> {
    let terminal = io::stdin().as_fd().try_clone_to_owned()?;
    let modes = kind::modes(terminal.as_fd())?;
    let mut raw = modes;
    raw.c_iflag &= !(libc::BRKINT | libc::INPCK | libc::ISTRIP | libc::IXON);
    raw.c_iflag &= !(libc::ICRNL | libc::IGNCR | libc::INLCR);
    raw.c_lflag &= !(libc::ECHO | libc::ICANON | libc::IEXTEN | libc::ISIG);
    (raw.c_cc[libc::VMIN], raw.c_cc[libc::VTIME]) = (1, 0);
    let saved = Saved {
        terminal,
        modes,
        process: process::id(),
    };
    SAVED.store(Box::into_raw(Box::new(saved)), SeqCst);
    cover_signals();
    set_modes(io::stdin().as_fd(), &raw).inspect_err(|_| leave_raw_mode())
}

/// Puts back the modes, and the signals' default actions.
pub fn leave_raw_mode() {
    restore();
    replace_handlers(own_handler(), libc::SIG_DFL);
    let saved = SAVED.swap(ptr::null_mut(), SeqCst);
    if !saved.is_null() && !EXITING.load(SeqCst) {
        // SAFETY: `enter_raw_mode` leaked this box, and a later `restore` finds null.
        drop(unsafe { Box::from_raw(saved) });
    }
}

/// Makes each signal that would end the process restore the modes first.
pub fn cover_signals() {
    replace_handlers(libc::SIG_DFL, own_handler());
}

/// Whether `signal` has its default action, be it after restoring the modes.
pub fn takes_default_action(signal: c_int) -> bool {
    [libc::SIG_DFL, own_handler()].contains(&handler(signal))
}

/// It makes only calls that a signal handler may make (signal-safety(7)).
pub extern "C" fn restore_at_exit() {
    EXITING.store(true, SeqCst);
    restore();
}

/// The columns and rows, if `stream` is a terminal.
pub fn size(stream: impl AsFd) -> Option<(u16, u16)> {
    let fd = stream.as_fd();
    // SAFETY: zeroes are a valid `winsize`, which is what the request stores.
    unsafe {
        let mut size: libc::winsize = mem::zeroed();
        retry(|| libc::ioctl(fd.as_raw_fd(), libc::TIOCGWINSZ, &raw mut size)).ok()?;
        Some((size.ws_col, size.ws_row))
    }
}

fn restore() {
    // SAFETY: only `leave_raw_mode` frees it, after its own call of this and not during an exit.
    let saved = unsafe { SAVED.load(SeqCst).as_ref() };
    let Some(saved) = saved.filter(|saved| saved.process == process::id()) else {
        return;
    };
    // A background job that sets the modes is stopped, unless it blocks `SIGTTOU` (tcsetattr(3p)).
    // SAFETY: zeroes are a valid `sigset_t`, and each pointer is to a live local.
    unsafe {
        let (mut blocked, mut before) = (mem::zeroed(), mem::zeroed());
        libc::sigemptyset(&mut blocked);
        libc::sigaddset(&mut blocked, libc::SIGTTOU);
        libc::pthread_sigmask(libc::SIG_BLOCK, &blocked, &mut before);
        // It fails only if the terminal has hung up, and then there is nothing to restore.
        let _ = set_modes(saved.terminal.as_fd(), &saved.modes);
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, ptr::null_mut());
    }
}

fn set_modes(terminal: BorrowedFd, modes: &libc::termios) -> io::Result<()> {
    // SAFETY: the call reads one `termios`.
    retry(|| unsafe { libc::tcsetattr(terminal.as_raw_fd(), libc::TCSANOW, modes) }).map(drop)
}

extern "C" fn on_fatal_signal(signal: c_int) {
    // A later handler may call the one that it replaced, as Deno's does, and expect to go on.
    if handler(signal) != own_handler() && !CRASHES.contains(&signal) {
        return;
    }
    restore_at_exit();
    set_handler(signal, libc::SIG_DFL);
    // SAFETY: the call touches no memory. The signal is delivered when this handler returns.
    unsafe { libc::raise(signal) };
}

fn own_handler() -> sighandler_t {
    on_fatal_signal as *const () as sighandler_t
}

fn replace_handlers(old: sighandler_t, new: sighandler_t) {
    (CRASHES.into_iter().chain(REQUESTS).chain(local_signals()))
        .filter(|&signal| handler(signal) == old)
        .for_each(|signal| set_handler(signal, new));
}

fn handler(signal: c_int) -> sighandler_t {
    // SAFETY: zeroes are a valid `sigaction`, and a null new action only reads the current one.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action);
        action.sa_sigaction
    }
}

fn set_handler(signal: c_int, handler: sighandler_t) {
    // SAFETY: zeroes are a valid `sigaction`, and `handler` is the default or `on_fatal_signal`.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = handler;
        action.sa_flags = libc::SA_ONSTACK;
        libc::sigaction(signal, &action, ptr::null_mut());
    }
}

/// The fatal signals that not every system has.
#[cfg(target_os = "linux")]
fn local_signals() -> impl Iterator<Item = c_int> {
    let named = [libc::SIGIO, libc::SIGPWR, libc::SIGSTKFLT];
    named.into_iter().chain(libc::SIGRTMIN()..=libc::SIGRTMAX())
}

#[cfg(not(target_os = "linux"))]
fn local_signals() -> impl Iterator<Item = c_int> {
    [libc::SIGEMT].into_iter()
}
