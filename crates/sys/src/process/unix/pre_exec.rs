//! What a child does between `fork` and `exec`, to start with nothing of its parent's.
//!
//! Another thread may have held a lock at the `fork`, so the child must not even allocate.

use std::ffi::c_int;
use std::{fs, io, mem, ptr};

use super::check;
use crate::process::{Command, Route, StdioConfig};

/// Above the real-time signals of every system.
const SIGNAL_LIMIT: c_int = 128;

/// The first descriptor that is not a standard stream.
const FIRST_OTHER: c_int = 3;

/// For those that other threads open between the look at the table and the `fork`.
const SPARE_DESCRIPTORS: c_int = 64;

/// Where a list of the open descriptors is. FreeBSD's has only the first three.
const DESCRIPTOR_LIST: Option<&str> = if cfg!(target_os = "linux") {
    Some("/proc/self/fd")
} else if cfg!(target_vendor = "apple") {
    Some("/dev/fd")
} else {
    None
};

/// Runs `fork` so that no signal reaches one of the host's handlers in the child. That would write
/// to a pipe which the two still share, and the parent would take the signal for its own.
pub fn with_signals_blocked<T>(fork: impl FnOnce() -> T) -> T {
    // SAFETY: zeroes are a valid `sigset_t`, and each pointer is to a live local.
    unsafe {
        let (mut all, mut before) = (mem::zeroed(), mem::zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        let result = fork();
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, ptr::null_mut());
        result
    }
}

/// What the child runs once its standard streams are in place.
pub fn hook(command: &Command) -> impl FnMut() -> io::Result<()> + Send + Sync + use<> {
    let (stdio_config, uid, gid) = (command.stdio_config, command.uid, command.gid);
    // The trial is on a range that holds no descriptor.
    let one_by_one = (!close_on_exec_from(c_int::MAX)).then(descriptor_limit);
    move || {
        match stdio_config {
            StdioConfig::Separate(routes) => pass_on(routes)?,
            StdioConfig::Terminal(..) => take_terminal()?,
        }
        change_user(uid, gid)?;
        // They are not closed here, because one of them tells the parent if `exec` fails.
        match one_by_one {
            None => _ = close_on_exec_from(FIRST_OTHER),
            Some(limit) => (FIRST_OTHER..limit).for_each(|fd| {
                // SAFETY: the command takes an integer.
                unsafe { libc::fcntl(fd, libc::F_SETFD, libc::FD_CLOEXEC) };
            }),
        }
        reset_signals();
        Ok(())
    }
}

/// Node.js has its own standard streams closed on exec. They also become blocking, as for libuv's
/// children, because few programs can cope with `EAGAIN` there.
fn pass_on(routes: [Route; 3]) -> io::Result<()> {
    for (fd, _) in (0..).zip(routes).filter(|(_, to)| *to == Route::Inherit) {
        // SAFETY: none of the commands touches memory.
        unsafe {
            libc::fcntl(fd, libc::F_SETFD, 0);
            if let Ok(flags) = check(libc::fcntl(fd, libc::F_GETFL)) {
                libc::fcntl(fd, libc::F_SETFL, flags & !libc::O_NONBLOCK);
            }
        }
    }
    if routes[2] == Route::Output {
        // SAFETY: the call touches no memory, and nothing in the child owns descriptor 2.
        check(unsafe { libc::dup2(libc::STDOUT_FILENO, libc::STDERR_FILENO) })?;
    }
    Ok(())
}

/// As in libuv's `uv__process_child_init`, this follows the change of directory, and drops the
/// supplementary groups if the process may do that.
fn change_user(uid: Option<u32>, gid: Option<u32>) -> io::Result<()> {
    // SAFETY: an empty list is not read, and the other calls touch no memory.
    unsafe {
        if uid.is_some() || gid.is_some() {
            libc::setgroups(0, ptr::null());
        }
        check(gid.map_or(0, |gid| libc::setgid(gid)))?;
        check(uid.map_or(0, |uid| libc::setuid(uid))).map(drop)
    }
}

fn take_terminal() -> io::Result<()> {
    // SAFETY: neither call touches memory.
    unsafe {
        check(libc::setsid())?;
        check(libc::ioctl(libc::STDIN_FILENO, libc::TIOCSCTTY as _, 0)).map(drop)
    }
}

/// `exec` resets the signals that are caught, but keeps those that are ignored or blocked.
fn reset_signals() {
    // SAFETY: zeroes are a valid `sigset_t`, and a number that is no signal is only refused.
    unsafe {
        for signal in 1..SIGNAL_LIMIT {
            libc::signal(signal, libc::SIG_DFL);
        }
        let mut none = mem::zeroed();
        libc::sigemptyset(&mut none);
        libc::sigprocmask(libc::SIG_SETMASK, &none, ptr::null_mut());
    }
}

/// Marks all descriptors from `first` on in one call, and tells whether the kernel can do that.
#[cfg(target_os = "linux")]
fn close_on_exec_from(first: c_int) -> bool {
    // SAFETY: the call touches no memory.
    unsafe {
        libc::syscall(
            libc::SYS_close_range,
            first,
            !0_u32,
            libc::CLOSE_RANGE_CLOEXEC,
        ) == 0
    }
}

#[cfg(target_os = "freebsd")]
fn close_on_exec_from(first: c_int) -> bool {
    // SAFETY: the call touches no memory.
    unsafe {
        libc::close_range(
            first.cast_unsigned(),
            !0,
            libc::CLOSE_RANGE_CLOEXEC as c_int,
        ) == 0
    }
}

#[cfg(target_vendor = "apple")]
fn close_on_exec_from(_: c_int) -> bool {
    false
}

/// A number above every open descriptor. The process's limit is the last resort, as it can be huge.
fn descriptor_limit() -> c_int {
    let highest = DESCRIPTOR_LIST.and_then(|path| {
        let names = fs::read_dir(path).ok()?.flatten();
        let numbers = names.filter_map(|entry| entry.file_name().to_str()?.parse::<c_int>().ok());
        numbers.max()
    });
    highest.map_or_else(
        // SAFETY: the call touches no memory.
        || unsafe { libc::getdtablesize() },
        |highest| highest.saturating_add(SPARE_DESCRIPTORS),
    )
}
