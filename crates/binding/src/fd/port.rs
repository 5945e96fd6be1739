//! The controls of a serial port. A method that takes a task starts it, and gives 0 or an error.

use std::io;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use napi::Result;
use napi_derive::napi;
use tidepoll_sys::errno;
use tidepoll_sys::fd::{Parity, Port, Rts, Serial, StopBits, Switch};

use super::blocking_task::{BlockingTask, Output};
use super::stream::FdStream;
use crate::args::{integer, invalid};

/// How often the modem lines are read during a wait for their change.
///
/// Only a signal ends Linux's `TIOCMIWAIT` early (ioctl_tty(2)), and a library has no signal of its
/// own. macOS and FreeBSD have no such request.
const WATCH_INTERVAL: Duration = Duration::from_millis(10);

/// The bit of a status that is not about the modem lines.
const LOW_LATENCY: u32 = 1 << 4;

/// The line settings of a serial port.
#[napi(object, object_to_js = false)]
#[derive(Default)]
pub struct LineSettings {
    /// Bits per second.
    pub baud_rate: f64,
    /// From 5 to 8.
    pub data_bits: f64,
    /// From 0: none, odd, even, mark, space.
    pub parity: f64,
    /// From 0: one, one and a half, two.
    pub stop_bits: f64,
    /// Flow control by RTS and CTS.
    pub rts_cts: bool,
    /// Output obeys XON and XOFF.
    pub xon: bool,
    /// XON and XOFF are sent.
    pub xoff: bool,
    /// Any byte counts as an XON.
    pub xany: bool,
    /// Whether DTR follows the open and the close.
    pub hang_up: Option<bool>,
    /// `VMIN`, by default 1.
    pub vmin: Option<f64>,
    /// `VTIME`, by default 0.
    pub vtime: Option<f64>,
    /// From 0: off, on, handshake, toggle. By default it follows from `rtsCts`.
    pub rts: Option<f64>,
    /// Whether the modes that are not named here are cleared, and `IGNPAR` is set.
    pub resets_modes: Option<bool>,
}

impl LineSettings {
    pub(super) fn checked(&self) -> Result<Serial> {
        use Parity::{Even, Mark, Odd, Space};
        let stop_bits = [StopBits::One, StopBits::OneAndAHalf, StopBits::Two];
        let usual_rts = if self.rts_cts { 2.0 } else { 1.0 };
        let rts = integer("the RTS mode", self.rts.unwrap_or(usual_rts), 3)?;
        let settings = Serial {
            baud_rate: integer("the baud rate", self.baud_rate, i32::MAX as usize)? as u32,
            data_bits: integer("the number of data bits", self.data_bits, 8)? as u8,
            parity: [Parity::None, Odd, Even, Mark, Space][integer("the parity", self.parity, 4)?],
            stop_bits: stop_bits[integer("the stop bits", self.stop_bits, 2)?],
            rts_cts: self.rts_cts,
            xon: self.xon,
            xoff: self.xoff,
            xany: self.xany,
            hang_up: self.hang_up,
            wake_after: (
                integer("vmin", self.vmin.unwrap_or(1.0), 255)? as u8,
                integer("vtime", self.vtime.unwrap_or(0.0), 255)? as u8,
            ),
            rts: [Rts::Off, Rts::On, Rts::Handshake, Rts::Toggle][rts],
            resets_modes: self.resets_modes == Some(true),
        };
        if settings.baud_rate == 0 || settings.data_bits < 5 {
            return Err(invalid("a serial line needs a baud rate and 5 data bits"));
        }
        Ok(settings)
    }
}

/// The controls of a serial port. It is closed until it takes one.
#[napi]
#[derive(Default)]
pub struct PortControl {
    port: Option<Port>,
    /// Its sender is dropped when the last of the calls that keep their order has ended.
    last: Option<Receiver<()>>,
}

#[napi]
impl PortControl {
    /// A closed control.
    #[napi(catch_unwind, constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes the port that `task` has opened.
    #[napi(catch_unwind)]
    pub fn take(&mut self, task: &mut BlockingTask) {
        if let Some(Output::Port(port)) = task.take() {
            self.port = Some(port);
        }
    }

    /// Opens `stream` on the port's bytes.
    #[napi(catch_unwind)]
    pub fn open_stream(&self, stream: &mut FdStream) -> i32 {
        let open = |port: &Port| stream.take(port.stream());
        self.port.as_ref().map_or(errno::EBADF, open)
    }

    /// Locks the port. If another has, this would block.
    #[napi(catch_unwind)]
    pub fn lock(&self) -> i32 {
        let lock = |port: &Port| errno::status(port.lock());
        self.port.as_ref().map_or(errno::EBADF, lock)
    }

    /// How many bytes the driver has yet to give to the hardware.
    #[napi(catch_unwind)]
    pub fn unsent(&self) -> f64 {
        let count = |port: &Port| errno::number(port.unsent());
        self.port.as_ref().map_or(errno::EBADF.into(), count)
    }

    /// Applies `settings`.
    #[napi(catch_unwind)]
    pub fn configure(&mut self, task: &mut BlockingTask, settings: LineSettings) -> Result<i32> {
        let settings = settings.checked()?;
        Ok(self.in_order(task, move |port| port.configure(&settings).map(|()| 0)))
    }

    /// Changes the speed, and nothing else.
    #[napi(catch_unwind)]
    pub fn set_baud_rate(&mut self, task: &mut BlockingTask, baud_rate: f64) -> Result<i32> {
        let baud_rate = integer("the baud rate", baud_rate, i32::MAX as usize)? as u32;
        Ok(self.in_order(task, move |port| port.set_baud_rate(baud_rate).map(|()| 0)))
    }

    /// Finds the speed that the driver has settled on.
    #[napi(catch_unwind)]
    pub fn baud_rate(&mut self, task: &mut BlockingTask) -> i32 {
        self.in_order(task, |port| port.baud_rate())
    }

    /// Turns on or off each of these that is given.
    #[napi(catch_unwind)]
    pub fn set(
        &mut self,
        task: &mut BlockingTask,
        rts: Option<bool>,
        dtr: Option<bool>,
        line_break: Option<bool>,
        low_latency: Option<bool>,
    ) -> i32 {
        let switches = [Switch::Rts, Switch::Dtr, Switch::Break, Switch::LowLatency];
        let given: Vec<_> = (switches.into_iter())
            .zip([rts, dtr, line_break, low_latency])
            .filter_map(|(switch, on)| Some((switch, on?)))
            .collect();
        self.in_order(task, move |port| port.set(&given).map(|()| 0))
    }

    /// Finds, from the lowest bit up: CTS, DSR, DCD, RI, whether the latency is low, and a count of
    /// the lines' changes.
    #[napi(catch_unwind)]
    pub fn status(&mut self, task: &mut BlockingTask) -> i32 {
        self.in_order(task, |port| status_bits(&port))
    }

    /// Waits until the modem lines have changed since `status` gave `known`, or until the task is
    /// interrupted. It finds what `status` does.
    #[napi(catch_unwind)]
    pub fn watch(&self, task: &mut BlockingTask, known: f64) -> Result<i32> {
        let known = integer("the status", known, u32::MAX as usize)? as u32;
        let interruption = task.interruption();
        Ok(self.at_once(task, move |port| {
            loop {
                let bits = status_bits(&port)?;
                if (bits ^ known) & !LOW_LATENCY != 0
                    || interruption.recv_timeout(WATCH_INTERVAL) != Err(RecvTimeoutError::Timeout)
                {
                    return Ok(bits);
                }
            }
        }))
    }

    /// Waits until all is sent. It holds up no other call, since one of them may be what frees it.
    #[napi(catch_unwind)]
    pub fn drain(&self, task: &mut BlockingTask) -> i32 {
        self.at_once(task, |port| port.drain().map(|()| 0))
    }

    /// Discards input and output. It waits for no other call, which may be waiting for that output.
    #[napi(catch_unwind)]
    pub fn discard(&self, task: &mut BlockingTask) -> i32 {
        self.at_once(task, |port| port.discard().map(|()| 0))
    }

    /// Closes the port, whose stream has to be closed first. If the task fails to start, the port
    /// is closed all the same.
    #[napi(catch_unwind)]
    pub fn close(&mut self, task: &mut BlockingTask) -> i32 {
        let Self { port, last } = std::mem::take(self);
        task.start(move || {
            wait_for(last);
            port.into_iter().for_each(Port::close);
            Ok(Output::Number(0))
        })
    }

    fn in_order(
        &mut self,
        task: &mut BlockingTask,
        call: impl FnOnce(Port) -> io::Result<u32> + Send + 'static,
    ) -> i32 {
        let (under_way, end) = mpsc::channel();
        let before = self.last.replace(end);
        self.at_once(task, move |port| {
            wait_for(before);
            let outcome = call(port);
            drop(under_way);
            outcome
        })
    }

    fn at_once(
        &self,
        task: &mut BlockingTask,
        call: impl FnOnce(Port) -> io::Result<u32> + Send + 'static,
    ) -> i32 {
        match self.port.clone() {
            Some(port) => task.start(move || call(port).map(Output::Number)),
            None => errno::EBADF,
        }
    }
}

fn status_bits(port: &Port) -> io::Result<u32> {
    let is = port.status()?;
    let bits = [is.low_latency, is.ri, is.dcd, is.dsr, is.cts];
    let append = |all: u32, on| all << 1 | u32::from(on);
    Ok(bits.into_iter().fold(is.changes, append))
}

fn wait_for(end: Option<Receiver<()>>) {
    let _ = end.map(|end| end.recv());
}
