//! Pseudoterminals.

use std::ffi::{CStr, OsStr, c_char, c_int};
use std::fs::{File, OpenOptions};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::{io, mem};

use super::check;
use crate::process::Size;

unsafe extern "C" {
    // macOS has had it since 10.13.4, but the libc crate does not say so.
    fn ptsname_r(master: c_int, name: *mut c_char, length: usize) -> c_int;
}

/// FreeBSD has had the flag since version 14, and ignores it before.
#[cfg(target_os = "freebsd")]
const IUTF8: libc::tcflag_t = 0x4000;
#[cfg(not(target_os = "freebsd"))]
use libc::IUTF8;

/// Makes a terminal: its master, then its slave. `openpty` would let another thread's child
/// inherit them.
pub fn open(size: Size) -> io::Result<(File, File)> {
    let flags = libc::O_RDWR | libc::O_NOCTTY | libc::O_CLOEXEC;
    let mut name = [0_u8; 128];
    // SAFETY: the descriptor is new and nobody else has it, and `name` has the length given.
    let master = unsafe {
        let master = File::from_raw_fd(check(libc::posix_openpt(flags))?);
        check(libc::grantpt(master.as_raw_fd()))?;
        check(libc::unlockpt(master.as_raw_fd()))?;
        match check(ptsname_r(
            master.as_raw_fd(),
            name.as_mut_ptr().cast(),
            name.len(),
        ))? {
            0 => master,
            number => return Err(io::Error::from_raw_os_error(number)),
        }
    };
    let name = CStr::from_bytes_until_nul(&name).map_err(io::Error::other)?;
    let slave = OpenOptions::new()
        .read(true)
        .write(true)
        .custom_flags(libc::O_NOCTTY)
        .open(OsStr::from_bytes(name.to_bytes()))?;
    resize(&slave, size)?;
    erase_whole_characters(&slave)?;
    Ok((master, slave))
}

/// The kernel sends `SIGWINCH` to the terminal's foreground processes.
pub fn resize(terminal: &File, size: Size) -> io::Result<()> {
    let size = libc::winsize {
        ws_row: size.rows,
        ws_col: size.columns,
        ws_xpixel: 0,
        ws_ypixel: 0,
    };
    // SAFETY: the request reads one `winsize`.
    check(unsafe { libc::ioctl(terminal.as_raw_fd(), libc::TIOCSWINSZ, &raw const size) }).map(drop)
}

/// Otherwise a backspace in line mode takes one byte off a UTF-8 character.
fn erase_whole_characters(terminal: &File) -> io::Result<()> {
    // SAFETY: zeroes are a valid `termios`, and each pointer is to that local.
    unsafe {
        let mut modes: libc::termios = mem::zeroed();
        check(libc::tcgetattr(terminal.as_raw_fd(), &mut modes))?;
        modes.c_iflag |= IUTF8;
        check(libc::tcsetattr(terminal.as_raw_fd(), libc::TCSANOW, &modes)).map(drop)
    }
}
