//! The serial ports that have a call-out device.

use std::{fs, io};

use crate::fd::PortInfo;

/// The system's serial ports, by their paths alone.
pub fn list_ports() -> io::Result<Vec<PortInfo>> {
    let mut ports = Vec::new();
    for entry in fs::read_dir("/dev")? {
        let path = entry?.path().to_string_lossy().into_owned();
        // The `.init` and `.lock` devices beside a port only hold its settings.
        if path.starts_with("/dev/cua") && !path.ends_with(".init") && !path.ends_with(".lock") {
            ports.push(PortInfo {
                path,
                ..PortInfo::default()
            });
        }
    }
    Ok(ports)
}
