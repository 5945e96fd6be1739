//! What a descriptor is, and what an empty or failed transfer means on it.

use std::io;
use std::mem::{self, MaybeUninit};
use std::os::fd::{AsRawFd, BorrowedFd};

use super::{ready, retry};
use crate::fd::Direction;

/// The kinds of descriptor that differ in how they end or in how to keep them from blocking.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// A regular file, a directory or a disk, which is always ready.
    File,
    /// A pipe or a FIFO.
    Pipe,
    Socket,
    Terminal,
    /// A tun or tap device, which cuts a packet down to the buffer that it is read into.
    Tun,
    /// Any other device, and the likes of an eventfd.
    Device,
}

impl Kind {
    pub fn of(fd: BorrowedFd) -> io::Result<Self> {
        let status = status(fd)?;
        Ok(match status.st_mode & libc::S_IFMT {
            libc::S_IFREG | libc::S_IFDIR | libc::S_IFBLK => Self::File,
            libc::S_IFIFO => Self::Pipe,
            libc::S_IFSOCK => Self::Socket,
            libc::S_IFCHR if is_tun(&status) => Self::Tun,
            libc::S_IFCHR if is_terminal(fd) => Self::Terminal,
            _ => Self::Device,
        })
    }

    /// Whether each write to `fd` is a message of its own.
    pub fn keeps_bounds(self, fd: BorrowedFd) -> io::Result<bool> {
        match self {
            Self::File | Self::Terminal => Ok(false),
            Self::Pipe => is_packet_pipe(fd),
            Self::Socket => Ok(socket_type(fd)? != libc::SOCK_STREAM),
            Self::Tun | Self::Device => Ok(true),
        }
    }

    /// Makes `first`, the result of `read`, give 0 at the end of the stream and only there.
    pub fn settle_read(
        self,
        fd: BorrowedFd,
        first: io::Result<usize>,
        read: impl FnOnce() -> io::Result<usize>,
    ) -> io::Result<usize> {
        let result = match first {
            Ok(0) if self.reads_nothing_when_idle(fd) => match ready::hung_up(fd)? {
                // Last bytes may have come between the read and the hang-up.
                true => read(),
                false => Err(io::ErrorKind::WouldBlock.into()),
            },
            result => result,
        };
        match result {
            // This is how Linux says that the other side of a pty has closed.
            Err(error) if self.is_hang_up(&error) => Ok(0),
            result => result,
        }
    }

    /// Makes a write fail with `EPIPE` if it would wait for a reader that has gone.
    pub fn settle_write(self, fd: BorrowedFd, result: io::Result<usize>) -> io::Result<usize> {
        let Err(error) = &result else { return result };
        // A full pty whose other side has closed goes on saying that the write would block.
        // On macOS it fails with `EIO`, and `hung_up` would mistake a master's unread output for
        // a hang-up (`ptcwrite` and `ptcselect` in XNU's tty_dev.c).
        let abandoned = !cfg!(target_vendor = "apple")
            && self == Self::Terminal
            && error.kind() == io::ErrorKind::WouldBlock
            && ready::hung_up(fd)?;
        match abandoned {
            true => Err(io::Error::from_raw_os_error(libc::EPIPE)),
            false => result,
        }
    }

    /// A FIFO does before its first writer, and a terminal with `VMIN` at 0 unless it is in line
    /// mode, where an empty read is Ctrl-D.
    fn reads_nothing_when_idle(self, fd: BorrowedFd) -> bool {
        match self {
            Self::Pipe => true,
            Self::Terminal => modes(fd).is_ok_and(|modes| modes.c_lflag & libc::ICANON == 0),
            _ => false,
        }
    }

    /// Whether `error` says that this is a terminal whose other side has gone.
    pub fn is_hang_up(self, error: &io::Error) -> bool {
        self == Self::Terminal && error.raw_os_error() == Some(libc::EIO)
    }
}

/// `fstat(2)`.
pub fn status(fd: BorrowedFd) -> io::Result<libc::stat> {
    let mut status = MaybeUninit::uninit();
    // SAFETY: the pointer is to a whole `stat`.
    retry(|| unsafe { libc::fstat(fd.as_raw_fd(), status.as_mut_ptr()) })?;
    // SAFETY: the call succeeded, so it filled the structure.
    Ok(unsafe { status.assume_init() })
}

/// The flags of the open file.
pub fn flags(fd: BorrowedFd) -> io::Result<libc::c_int> {
    // SAFETY: the command takes no argument.
    retry(|| unsafe { libc::fcntl(fd.as_raw_fd(), libc::F_GETFL) })
}

/// Replaces the flags of the open file.
pub fn set_flags(fd: BorrowedFd, flags: libc::c_int) -> io::Result<()> {
    // SAFETY: the command takes an integer.
    retry(|| unsafe { libc::fcntl(fd.as_raw_fd(), libc::F_SETFL, flags) }).map(drop)
}

/// Whether `fd` was opened for transfers in `direction`.
pub fn allows(fd: BorrowedFd, direction: Direction) -> io::Result<bool> {
    let other_way = match direction {
        Direction::Read => libc::O_WRONLY,
        Direction::Write => libc::O_RDONLY,
    };
    Ok(flags(fd)? & libc::O_ACCMODE != other_way)
}

/// A terminal's settings.
pub fn modes(fd: BorrowedFd) -> io::Result<libc::termios> {
    // SAFETY: zeroes are a valid `termios`, and the pointer is to that local.
    unsafe {
        let mut modes: libc::termios = mem::zeroed();
        retry(|| libc::tcgetattr(fd.as_raw_fd(), &mut modes))?;
        Ok(modes)
    }
}

/// One that has hung up answers with `EIO`, and so is no terminal to `isatty`.
fn is_terminal(fd: BorrowedFd) -> bool {
    modes(fd).map_or_else(|error| error.raw_os_error() == Some(libc::EIO), |_| true)
}

fn is_tun(status: &libc::stat) -> bool {
    cfg!(target_os = "linux") && status.st_rdev == libc::makedev(10, 200)
}

pub fn socket_type(fd: BorrowedFd) -> io::Result<libc::c_int> {
    let mut value: libc::c_int = 0;
    let mut length = size_of_val(&value) as libc::socklen_t;
    let pointer = (&raw mut value).cast();
    // SAFETY: `value` is writable for `length` bytes.
    retry(|| unsafe {
        libc::getsockopt(
            fd.as_raw_fd(),
            libc::SOL_SOCKET,
            libc::SO_TYPE,
            pointer,
            &mut length,
        )
    })?;
    Ok(value)
}

/// How many bytes wait to be read.
pub fn unread(fd: BorrowedFd) -> io::Result<usize> {
    let mut count: libc::c_int = 0;
    // SAFETY: the request stores one integer.
    retry(|| unsafe { libc::ioctl(fd.as_raw_fd(), libc::FIONREAD, &raw mut count) })?;
    Ok(count as usize)
}

#[cfg(target_os = "linux")]
fn is_packet_pipe(fd: BorrowedFd) -> io::Result<bool> {
    Ok(flags(fd)? & libc::O_DIRECT != 0)
}

#[cfg(not(target_os = "linux"))]
fn is_packet_pipe(_: BorrowedFd) -> io::Result<bool> {
    Ok(false)
}
