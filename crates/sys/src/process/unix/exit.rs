//! A descriptor that becomes readable when a child ends, and leaves the child to be reaped.

use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::{io, mem};

use super::{check, waiting_thread};
use crate::errno::uninterrupted;

/// A pidfd, unless the kernel is older than 5.3 or a sandbox forbids the call.
#[cfg(target_os = "linux")]
pub fn descriptor(pid: libc::pid_t) -> io::Result<OwnedFd> {
    use std::os::fd::FromRawFd;

    // SAFETY: the call touches no memory.
    match check(unsafe { libc::syscall(libc::SYS_pidfd_open, pid, 0) } as libc::c_int) {
        // SAFETY: the descriptor is new, and nobody else has it.
        Ok(pidfd) => Ok(unsafe { OwnedFd::from_raw_fd(pidfd) }),
        Err(_) => from_thread(pid),
    }
}

/// A kqueue could tell, but not every polling system can watch one.
#[cfg(not(target_os = "linux"))]
pub fn descriptor(pid: libc::pid_t) -> io::Result<OwnedFd> {
    from_thread(pid)
}

fn from_thread(pid: libc::pid_t) -> io::Result<OwnedFd> {
    let (exit, far_end) = UnixStream::pair()?;
    exit.set_nonblocking(true)?;
    waiting_thread().spawn(move || {
        while is_only_stopped(pid) {
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
        // Unlike a close, this does not wait for the copy in a child that is being started.
        _ = far_end.shutdown(std::net::Shutdown::Write);
    })?;
    Ok(exit.into())
}

/// Waits for the end of `pid`. macOS also returns for a process that has only been stopped.
fn is_only_stopped(pid: libc::pid_t) -> bool {
    // SAFETY: zeroes are a valid `siginfo_t`.
    let mut info: libc::siginfo_t = unsafe { mem::zeroed() };
    let flags = libc::WEXITED | libc::WNOWAIT;
    // SAFETY: the pointer is to a live local.
    let wait = || check(unsafe { libc::waitid(libc::P_PID, pid as libc::id_t, &mut info, flags) });
    uninterrupted(wait).is_ok() && info.si_code == libc::CLD_STOPPED
}
