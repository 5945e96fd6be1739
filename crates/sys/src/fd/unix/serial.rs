//! A serial port's line settings.

use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};

use super::{kind, retry};
use crate::fd::{Parity, Serial, StopBits};

pub use sys::baud_rate;

/// Puts the terminal `fd` in raw mode with `settings`.
pub fn configure(fd: BorrowedFd, settings: &Serial) -> io::Result<()> {
    let mut modes = kind::modes(fd)?;
    // SAFETY: the pointer is to a live local.
    unsafe { libc::cfmakeraw(&mut modes) };
    if settings.resets_modes {
        (modes.c_iflag, modes.c_oflag, modes.c_lflag) = (libc::IGNPAR, 0, 0);
    }
    let parities = libc::PARENB | libc::PARODD | sys::FIXED_PARITY.unwrap_or(0);
    let fixed_parity = || sys::FIXED_PARITY.ok_or(io::ErrorKind::Unsupported);
    modes.c_cflag &= !(libc::CSIZE | libc::CSTOPB | parities);
    modes.c_cflag |= libc::CLOCAL | libc::CREAD;
    modes.c_cflag |= match settings.data_bits {
        5 => libc::CS5,
        6 => libc::CS6,
        7 => libc::CS7,
        _ => libc::CS8,
    };
    modes.c_cflag |= match settings.parity {
        Parity::None => 0,
        Parity::Odd => libc::PARENB | libc::PARODD,
        Parity::Even => libc::PARENB,
        Parity::Mark => libc::PARENB | libc::PARODD | fixed_parity()?,
        Parity::Space => libc::PARENB | fixed_parity()?,
    };
    modes.c_cflag |= match settings.stop_bits {
        StopBits::One => 0,
        StopBits::OneAndAHalf => return Err(io::ErrorKind::Unsupported.into()),
        StopBits::Two => libc::CSTOPB,
    };
    turn(&mut modes.c_cflag, libc::CRTSCTS, settings.rts_cts);
    if let Some(hang_up) = settings.hang_up {
        turn(&mut modes.c_cflag, libc::HUPCL, hang_up);
    }
    turn(&mut modes.c_iflag, libc::IXON, settings.xon);
    turn(&mut modes.c_iflag, libc::IXOFF, settings.xoff);
    turn(&mut modes.c_iflag, libc::IXANY, settings.xany);
    // An earlier program may have chosen other characters.
    (modes.c_cc[libc::VSTART], modes.c_cc[libc::VSTOP]) = (0x11, 0x13);
    (modes.c_cc[libc::VMIN], modes.c_cc[libc::VTIME]) = settings.wake_after;
    sys::apply(fd, modes, settings.baud_rate)
}

/// Changes the speed of the terminal `fd`, and nothing else.
pub fn set_baud_rate(fd: BorrowedFd, baud_rate: u32) -> io::Result<()> {
    sys::apply(fd, kind::modes(fd)?, baud_rate)
}

fn turn(flags: &mut libc::tcflag_t, flag: libc::tcflag_t, on: bool) {
    *flags = if on { *flags | flag } else { *flags & !flag };
}

/// `termios` has only a fixed list of speeds on Linux. `termios2` takes any.
#[cfg(target_os = "linux")]
mod sys {
    use super::{AsRawFd, BorrowedFd, io, retry};

    pub const FIXED_PARITY: Option<libc::tcflag_t> = Some(libc::CMSPAR);

    /// The speeds that have a code, which counts from 1 in each row. The second has `CBAUDEX` too.
    const LISTED: [[u32; 15]; 2] = [
        [
            50, 75, 110, 134, 150, 200, 300, 600, 1200, 1800, 2400, 4800, 9600, 19_200, 38_400,
        ],
        [
            57_600, 115_200, 230_400, 460_800, 500_000, 576_000, 921_600, 1_000_000, 1_152_000,
            1_500_000, 2_000_000, 2_500_000, 3_000_000, 3_500_000, 4_000_000,
        ],
    ];

    /// `stty` and other users of `termios` can read a speed only by its code.
    fn code(baud_rate: u32) -> libc::tcflag_t {
        let mut rows = LISTED.iter().zip([0, libc::CBAUDEX]);
        rows.find_map(|(row, base)| {
            let place = row.iter().position(|&listed| listed == baud_rate)?;
            Some(base + place as libc::tcflag_t + 1)
        })
        .unwrap_or(libc::BOTHER)
    }

    fn wide_modes(fd: BorrowedFd) -> io::Result<libc::termios2> {
        // SAFETY: zeroes are a valid `termios2`, which is what the request stores.
        unsafe {
            let mut wide: libc::termios2 = std::mem::zeroed();
            retry(|| libc::ioctl(fd.as_raw_fd(), libc::TCGETS2, &raw mut wide))?;
            Ok(wide)
        }
    }

    pub fn apply(fd: BorrowedFd, modes: libc::termios, baud_rate: u32) -> io::Result<()> {
        let mut wide = wide_modes(fd)?;
        wide.c_iflag = modes.c_iflag;
        wide.c_oflag = modes.c_oflag;
        wide.c_lflag = modes.c_lflag;
        wide.c_cflag = modes.c_cflag & !(libc::CBAUD | libc::CIBAUD) | code(baud_rate);
        let shared = wide.c_cc.len();
        wide.c_cc.copy_from_slice(&modes.c_cc[..shared]);
        wide.c_ispeed = baud_rate;
        wide.c_ospeed = baud_rate;
        // SAFETY: the request reads one `termios2`.
        retry(|| unsafe { libc::ioctl(fd.as_raw_fd(), libc::TCSETS2, &raw const wide) }).map(drop)
    }

    pub fn baud_rate(fd: BorrowedFd) -> io::Result<u32> {
        Ok(wide_modes(fd)?.c_ospeed)
    }
}

#[cfg(not(target_os = "linux"))]
mod sys {
    use super::{AsRawFd, BorrowedFd, io, kind, retry};

    pub const FIXED_PARITY: Option<libc::tcflag_t> = None;

    /// How macOS sets a speed that `tcsetattr` refuses.
    const IOSSIOSPEED: libc::c_ulong = 0x8008_5402;

    pub fn apply(fd: BorrowedFd, mut modes: libc::termios, baud_rate: u32) -> io::Result<()> {
        // SAFETY: each pointer is to a live local.
        let mut set = |speed| unsafe {
            retry(|| libc::cfsetspeed(&mut modes, speed))?;
            retry(|| libc::tcsetattr(fd.as_raw_fd(), libc::TCSANOW, &modes)).map(drop)
        };
        let speed = libc::speed_t::from(baud_rate);
        match set(speed) {
            Err(_) if cfg!(target_vendor = "apple") => set(libc::B9600)?,
            result => return result,
        }
        // SAFETY: the request reads one `speed_t`.
        retry(|| unsafe { libc::ioctl(fd.as_raw_fd(), IOSSIOSPEED, &raw const speed) }).map(drop)
    }

    pub fn baud_rate(fd: BorrowedFd) -> io::Result<u32> {
        Ok(kind::modes(fd)?.c_ospeed as _)
    }
}
