//! A call that may block, and the way to its outcome.

use std::io;
use std::sync::mpsc::{self, Receiver, Sender};

use napi_derive::napi;
use tidepoll_sys::fd::{self, Port, PortInfo};
use tidepoll_sys::{AsDescriptor, errno};

/// What a task returns.
pub enum Output {
    /// A count, a speed, a set of bits, or 0.
    Number(u32),
    /// The port that was opened.
    Port(Port),
    /// The ports that were found.
    Ports(Vec<PortInfo>),
}

/// A serial port that the system knows of.
#[napi(object, object_from_js = false)]
pub struct ListedPort {
    /// What to open.
    pub path: String,
    /// Who made it.
    pub manufacturer: Option<String>,
    /// What it calls itself.
    pub product: Option<String>,
    /// The USB device's serial number.
    pub serial_number: Option<String>,
    /// The USB vendor id.
    pub vendor_id: Option<u16>,
    /// The USB product id.
    pub product_id: Option<u16>,
    /// The system's lasting name for the device.
    pub pnp_id: Option<String>,
    /// Where it is plugged in.
    pub location_id: Option<String>,
}

/// One call on a thread of its own. It is idle until a method of its own or of a port starts it.
#[napi]
#[derive(Default)]
pub struct BlockingTask {
    running: Option<fd::BlockingTask<Output>>,
    outcome: Option<io::Result<Output>>,
    /// Dropping it tells a call that can stop early to do so.
    wanted: Option<Sender<()>>,
}

#[napi]
impl BlockingTask {
    /// An idle task.
    #[napi(catch_unwind, constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts to look for serial ports, which `ports` then gives.
    #[napi(catch_unwind)]
    pub fn list_ports(&mut self) -> i32 {
        self.start(|| fd::list_ports().map(Output::Ports))
    }

    /// Starts to open a serial port, for `PortControl.take`.
    #[napi(catch_unwind)]
    pub fn open_port(&mut self, path: String) -> i32 {
        self.start(move || Port::open(path.as_ref()).map(Output::Port))
    }

    /// The descriptor that becomes readable when the call has ended.
    #[napi(catch_unwind)]
    pub fn wait_descriptor(&self) -> f64 {
        let descriptor = |task: &fd::BlockingTask<_>| task.wait_descriptor().as_raw() as f64;
        self.running
            .as_ref()
            .map_or(errno::EBADF.into(), descriptor)
    }

    /// The number that the call gave or its error, and null until it has ended.
    #[napi(catch_unwind)]
    pub fn outcome(&mut self) -> Option<f64> {
        if self.outcome.is_none() {
            self.outcome = self.running.as_ref()?.collect();
        }
        Some(match self.outcome.as_ref()? {
            Ok(Output::Number(number)) => (*number).into(),
            Ok(_) => 0.0,
            Err(error) => errno::code(error).into(),
        })
    }

    /// What `listPorts` has found.
    #[napi(catch_unwind)]
    pub fn ports(&mut self) -> Vec<ListedPort> {
        let Some(Output::Ports(ports)) = self.take() else {
            return Vec::new();
        };
        let listed = |port: PortInfo| ListedPort {
            path: port.path,
            manufacturer: port.manufacturer,
            product: port.product,
            serial_number: port.serial_number,
            vendor_id: port.vendor_id,
            product_id: port.product_id,
            pnp_id: port.pnp_id,
            location_id: port.location_id,
        };
        ports.into_iter().map(listed).collect()
    }

    /// Says that nobody wants the outcome. A call that can stop early does.
    #[napi(catch_unwind)]
    pub fn interrupt(&mut self) {
        self.wanted = None;
    }

    /// Frees its descriptor. A call that is still under way finishes alone.
    #[napi(catch_unwind)]
    pub fn close(&mut self) {
        *self = Self::default();
    }

    pub(super) fn start(
        &mut self,
        call: impl FnOnce() -> io::Result<Output> + Send + 'static,
    ) -> i32 {
        errno::status(fd::BlockingTask::start(call).map(|task| self.running = Some(task)))
    }

    /// A channel that is disconnected when this task is interrupted or closed.
    pub(super) fn interruption(&mut self) -> Receiver<()> {
        let (wanted, interruption) = mpsc::channel();
        self.wanted = Some(wanted);
        interruption
    }

    pub(super) fn take(&mut self) -> Option<Output> {
        self.outcome.take()?.ok()
    }
}
