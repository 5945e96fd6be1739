//! What there is to say about a serial port, on any platform.
//!
//! Each platform has a [`Port`](super::Port) with the same methods. All but `lock` and `unsent` may
//! wait for the hardware, and so belong in a [`BlockingTask`](super::BlockingTask).

/// The line settings of a serial port.
#[derive(Clone, Copy, Debug)]
pub struct Serial {
    /// Bits per second.
    pub baud_rate: u32,
    /// From 5 to 8.
    pub data_bits: u8,
    /// The check bit of each character.
    pub parity: Parity,
    /// The pause after each character.
    pub stop_bits: StopBits,
    /// Flow control by RTS and CTS.
    pub rts_cts: bool,
    /// Output stops at an XOFF from the other side, until an XON.
    pub xon: bool,
    /// XOFF and XON are sent as the input queue fills and empties.
    pub xoff: bool,
    /// Any byte counts as an XON. Unix only.
    pub xany: bool,
    /// On Unix, whether the last close drops DTR. On Windows, which always drops it, whether it is
    /// raised in the first place. `None` is the system's habit.
    pub hang_up: Option<bool>,
    /// `VMIN` and `VTIME`, which decide when input is reported. Unix only.
    pub wake_after: (u8, u8),
    /// What drives RTS. Windows only.
    pub rts: Rts,
    /// Whether every input, output and local mode that is not named here is cleared, and `IGNPAR`
    /// set. Otherwise only those that `cfmakeraw` knows of change. Unix only.
    pub resets_modes: bool,
}

/// The check bit of each character on a serial line.
#[derive(Clone, Copy, Debug)]
pub enum Parity {
    /// There is none.
    None,
    /// It makes the number of ones odd.
    Odd,
    /// It makes the number of ones even.
    Even,
    /// It is always 1.
    Mark,
    /// It is always 0.
    Space,
}

/// The pause after each character on a serial line.
#[derive(Clone, Copy, Debug)]
pub enum StopBits {
    /// One bit.
    One,
    /// One and a half, which only Windows can ask for.
    OneAndAHalf,
    /// Two bits.
    Two,
}

/// What drives RTS on Windows, with the numbers that it has for them.
#[derive(Clone, Copy, Debug)]
pub enum Rts {
    /// It starts low.
    Off,
    /// It starts high.
    On,
    /// It is high while there is room for input.
    Handshake,
    /// It is high while there is output.
    Toggle,
}

/// What this side of a serial line can turn on and off.
#[derive(Clone, Copy, Debug)]
pub enum Switch {
    /// Data terminal ready.
    Dtr,
    /// Request to send.
    Rts,
    /// The break condition.
    Break,
    /// Linux's request that a driver hand over input without gathering it first.
    LowLatency,
}

/// What a serial port reports.
#[derive(Clone, Copy, Debug)]
pub struct PortStatus {
    /// Clear to send.
    pub cts: bool,
    /// Data set ready.
    pub dsr: bool,
    /// Data carrier detect.
    pub dcd: bool,
    /// Ring indicator.
    pub ri: bool,
    /// See [`Switch::LowLatency`].
    pub low_latency: bool,
    /// How often the four lines have changed, modulo 2^32. It stays 0 unless the driver counts.
    pub changes: u32,
}

/// A serial port that the system knows of.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PortInfo {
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
