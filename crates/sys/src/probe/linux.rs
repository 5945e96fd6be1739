//! What only Linux's `poll(2)` is asked.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

use super::Readiness;

use crate::fd::{Direction, events_of};

/// What a transfer would meet.
pub fn readiness(fd: BorrowedFd, direction: Direction) -> io::Result<Readiness> {
    let wanted = match direction {
        Direction::Read => libc::POLLIN,
        Direction::Write => libc::POLLOUT,
    };
    Ok(match events_of(fd, wanted)? {
        0 => Readiness::Blocked,
        libc::POLLNVAL => return Err(io::Error::from_raw_os_error(libc::EBADF)),
        events if events & wanted != 0 => Readiness::Ready,
        events => match backlog(fd) {
            // With nothing queued, it is the one error that the next call returns and clears.
            Some(0) if events == libc::POLLERR => Readiness::Ready,
            backlog => Readiness::ErrorOnly(backlog),
        },
    })
}

/// The memory that a socket's queues of input and of errors take.
fn backlog(fd: BorrowedFd) -> Option<u32> {
    let mut memory = [0_u32; libc::SK_MEMINFO_OPTMEM as usize + 1];
    let (target, mut size) = (memory.as_mut_ptr(), size_of_val(&memory) as libc::socklen_t);
    // SAFETY: the kernel writes at most `size` bytes.
    let status = unsafe {
        libc::getsockopt(
            fd.as_raw_fd(),
            libc::SOL_SOCKET,
            libc::SO_MEMINFO,
            target.cast(),
            &mut size,
        )
    };
    // The notifications of `MSG_ZEROCOPY` are charged to the second.
    let [input, options] =
        [libc::SK_MEMINFO_RMEM_ALLOC, libc::SK_MEMINFO_OPTMEM].map(|it| memory[it as usize]);
    (status == 0).then_some(input.wrapping_add(options))
}
