//! The wait for a child's end, and a descriptor that becomes readable then.

use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::{io, mem};

use super::waiting_thread;
use crate::errno::retry;
use crate::process::Exit;

/// A pidfd, unless the kernel is older than 5.3 or a sandbox forbids the call.
#[cfg(target_os = "linux")]
pub fn descriptor(pid: libc::pid_t) -> io::Result<OwnedFd> {
    use std::os::fd::FromRawFd;

    // SAFETY: the call touches no memory.
    match retry(|| unsafe { libc::syscall(libc::SYS_pidfd_open, pid, 0) } as libc::c_int) {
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
        wait_until_ended(pid, libc::WNOWAIT);
        // Unlike a close, this does not wait for the copy in a child that is being started.
        _ = far_end.shutdown(std::net::Shutdown::Write);
    })?;
    Ok(exit.into())
}

/// Blocks until `pid` has ended, or has been reaped by somebody else.
pub fn wait_until_ended(pid: libc::pid_t, flags: libc::c_int) {
    while matches!(wait(pid, flags), Ok(None)) {
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
}

/// How `pid` ended, if it has. macOS also returns for a process that has only been stopped.
pub fn wait(pid: libc::pid_t, flags: libc::c_int) -> io::Result<Option<Exit>> {
    // SAFETY: zeroes are a valid `siginfo_t`.
    let mut info: libc::siginfo_t = unsafe { mem::zeroed() };
    let (id, flags) = (pid as libc::id_t, libc::WEXITED | flags);
    // SAFETY: the pointer is to a live local.
    retry(|| unsafe { libc::waitid(libc::P_PID, id, &mut info, flags) })?;
    // SAFETY: the call has described a child, or left the zeroes.
    let status = unsafe { info.si_status() };
    Ok(match info.si_code {
        // The BSDs give more than the low byte here, which is all that a shell would see.
        libc::CLD_EXITED => Some(Exit::Code(status.cast_unsigned() & 0xff)),
        libc::CLD_KILLED | libc::CLD_DUMPED => Some(Exit::Signal(status)),
        _ => None,
    })
}
