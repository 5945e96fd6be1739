//! The controls of a serial port.

use std::io;
use std::os::windows::io::{AsRawHandle, RawHandle};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use windows_sys::Win32::Devices::Communication as comm;
use windows_sys::Win32::Storage::FileSystem::FlushFileBuffers;

use super::device::Device;
use super::{Stream, check, stream};
use crate::fd::{Parity, PortStatus, Rts, Serial, StopBits, Switch};

// The bit fields of a `DCB`.
const BINARY: u32 = 1;
const OBEY_CTS: u32 = 1 << 2;
const DTR_ON: u32 = 1 << 4;
const DTR_MODE: u32 = 3 << 4;
const SEND_AFTER_XOFF: u32 = 1 << 7;
const OBEY_XOFF: u32 = 1 << 8;
const SEND_XOFF: u32 = 1 << 9;
const RTS_SHIFT: u32 = 12;
const RTS_MODE: u32 = 3 << RTS_SHIFT;

/// What [`Port::set`] last made of DTR and RTS.
///
/// `SetCommState` sets each line to what the `DCB` says (`fDtrControl` and `fRtsControl` in the
/// documentation of `DCB`), whatever `EscapeCommFunction` has done since (davidgiven/fluxengine#749).
/// So unless these are put into it, a new speed raises DTR again, which resets many boards.
#[derive(Clone, Copy, Default)]
struct Outputs {
    dtr: Option<bool>,
    rts: Option<bool>,
}

impl Outputs {
    fn keep_in(self, mut state: comm::DCB) -> comm::DCB {
        let flags = &mut state._bitfield;
        if let Some(on) = self.dtr {
            *flags = *flags & !DTR_MODE | if on { DTR_ON } else { 0 };
        }
        let driver_has_rts = (*flags & RTS_MODE) >> RTS_SHIFT >= Rts::Handshake as u32;
        if let Some(on) = self.rts.filter(|_| !driver_has_rts) {
            *flags = *flags & !RTS_MODE | u32::from(on) << RTS_SHIFT;
        }
        state
    }
}

/// An open serial port. It is closed with the last of its clones and streams.
#[derive(Clone)]
pub struct Port(Arc<Device>, Arc<Mutex<Outputs>>);

impl Port {
    /// Opens `path` both ways. Anything but a serial port fails.
    pub fn open(path: &Path) -> io::Result<Self> {
        let device = Device::open_port(path, true, true)?;
        state(&device)?;
        Ok(Self(Arc::new(device), Arc::default()))
    }

    /// The port's bytes.
    pub fn stream(&self) -> io::Result<Stream> {
        Ok(stream::Stream::of_device(Arc::clone(&self.0)).into())
    }

    /// Does nothing, since Windows never lets a port be opened twice.
    pub fn lock(&self) -> io::Result<()> {
        Ok(())
    }

    /// Closes this clone, and ends the calls of others.
    pub fn close(self) {
        self.0.cancel();
    }

    /// Makes the port pass bytes unchanged, with these line settings.
    pub fn configure(&self, settings: &Serial) -> io::Result<()> {
        self.apply(with_settings(state(&self.0)?, settings))
    }

    /// Changes the speed, and nothing else.
    pub fn set_baud_rate(&self, baud_rate: u32) -> io::Result<()> {
        self.apply(comm::DCB {
            BaudRate: baud_rate,
            ..state(&self.0)?
        })
    }

    /// The speed that the driver has settled on.
    pub fn baud_rate(&self) -> io::Result<u32> {
        Ok(state(&self.0)?.BaudRate)
    }

    /// How many bytes the driver has yet to give to the hardware: none, once a write has ended.
    pub fn unsent(&self) -> io::Result<usize> {
        Ok(0)
    }

    /// Waits until the hardware has sent everything.
    pub fn drain(&self) -> io::Result<()> {
        // SAFETY: `self` keeps the handle open.
        check(unsafe { FlushFileBuffers(self.handle()) })
    }

    /// Discards what the system has not sent, and what it has received.
    pub fn discard(&self) -> io::Result<()> {
        self.0.purge()
    }

    /// Turns `switches` on or off, one after the other.
    pub fn set(&self, switches: &[(Switch, bool)]) -> io::Result<()> {
        switches.iter().try_for_each(|&(switch, on)| {
            let [clear, set] = match switch {
                Switch::Dtr => [comm::CLRDTR, comm::SETDTR],
                Switch::Rts => [comm::CLRRTS, comm::SETRTS],
                Switch::Break => [comm::CLRBREAK, comm::SETBREAK],
                Switch::LowLatency => return Ok(()),
            };
            // SAFETY: `self` keeps the handle open.
            check(unsafe {
                comm::EscapeCommFunction(self.handle(), if on { set } else { clear })
            })?;
            match switch {
                Switch::Dtr => self.outputs().dtr = Some(on),
                Switch::Rts => self.outputs().rts = Some(on),
                Switch::Break | Switch::LowLatency => {}
            }
            Ok(())
        })
    }

    /// The lines that the other side drives.
    pub fn status(&self) -> io::Result<PortStatus> {
        let mut lines = 0;
        // SAFETY: `self` keeps the handle open, and the call stores one integer.
        check(unsafe { comm::GetCommModemStatus(self.handle(), &mut lines) })?;
        Ok(PortStatus {
            cts: lines & comm::MS_CTS_ON != 0,
            dsr: lines & comm::MS_DSR_ON != 0,
            dcd: lines & comm::MS_RLSD_ON != 0,
            ri: lines & comm::MS_RING_ON != 0,
            low_latency: false,
            changes: 0,
        })
    }

    fn apply(&self, state: comm::DCB) -> io::Result<()> {
        set_state(&self.0, &self.outputs().keep_in(state))
    }

    fn outputs(&self) -> MutexGuard<'_, Outputs> {
        self.1.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn handle(&self) -> RawHandle {
        self.0.as_raw_handle()
    }
}

fn state(device: &Device) -> io::Result<comm::DCB> {
    let mut state = comm::DCB {
        DCBlength: size_of::<comm::DCB>() as u32,
        ..Default::default()
    };
    // SAFETY: `device` keeps the handle open, and `state` is a `DCB`.
    check(unsafe { comm::GetCommState(device.as_raw_handle(), &mut state) })?;
    Ok(state)
}

/// Makes `device` pass bytes unchanged, with these line settings.
pub fn configure(device: &Device, settings: &Serial) -> io::Result<()> {
    set_state(device, &with_settings(state(device)?, settings))
}

fn with_settings(mut state: comm::DCB, settings: &Serial) -> comm::DCB {
    let flag = |flag, on| if on { flag } else { 0 };
    state._bitfield = BINARY
        | flag(OBEY_CTS, settings.rts_cts)
        | flag(DTR_ON, settings.hang_up != Some(false))
        | flag(OBEY_XOFF, settings.xon)
        | flag(SEND_XOFF | SEND_AFTER_XOFF, settings.xoff)
        | (settings.rts as u32) << RTS_SHIFT;
    (state.XonChar, state.XoffChar) = (0x11, 0x13);
    state.BaudRate = settings.baud_rate;
    state.ByteSize = settings.data_bits;
    state.Parity = match settings.parity {
        Parity::None => comm::NOPARITY,
        Parity::Odd => comm::ODDPARITY,
        Parity::Even => comm::EVENPARITY,
        Parity::Mark => comm::MARKPARITY,
        Parity::Space => comm::SPACEPARITY,
    };
    state.StopBits = match settings.stop_bits {
        StopBits::One => comm::ONESTOPBIT,
        StopBits::OneAndAHalf => comm::ONE5STOPBITS,
        StopBits::Two => comm::TWOSTOPBITS,
    };
    state
}

fn set_state(device: &Device, state: &comm::DCB) -> io::Result<()> {
    // SAFETY: `device` keeps the handle open, and `state` is a `DCB`.
    check(unsafe { comm::SetCommState(device.as_raw_handle(), state) })
}
