//! The serial ports that Plug and Play knows of.

use std::{io, ptr};

use windows_sys::Win32::Devices::DeviceAndDriverInstallation as setup;
use windows_sys::Win32::Foundation::INVALID_HANDLE_VALUE;
use windows_sys::Win32::System::Registry::{KEY_READ, RRF_RT_REG_SZ, RegCloseKey, RegGetValueW};
use windows_sys::w;

use crate::fd::PortInfo;

/// In UTF-16 units. A device's id has at most 200.
const MAX_TEXT: u32 = 512;

/// The system's serial ports. None is opened, since that signals to what is attached.
pub fn list_ports() -> io::Result<Vec<PortInfo>> {
    let (any, no_window) = (ptr::null(), ptr::null_mut());
    // Virtual ports and modems have classes of their own, so no class is left out.
    let flags = setup::DIGCF_PRESENT | setup::DIGCF_ALLCLASSES;
    // SAFETY: all three pointers may be null.
    let set = unsafe { setup::SetupDiGetClassDevsW(ptr::null(), any, no_window, flags) };
    if set == INVALID_HANDLE_VALUE as setup::HDEVINFO {
        return Err(io::Error::last_os_error());
    }
    let devices = (0..).map_while(|index| {
        let mut device = setup::SP_DEVINFO_DATA {
            cbSize: size_of::<setup::SP_DEVINFO_DATA>() as u32,
            ..Default::default()
        };
        // SAFETY: the set is alive, and `device` says how large it is.
        (unsafe { setup::SetupDiEnumDeviceInfo(set, index, &mut device) } != 0).then_some(device)
    });
    let ports = devices
        .filter_map(|device| describe(set, &device))
        .collect();
    // SAFETY: the set is alive, and is not used again.
    unsafe { setup::SetupDiDestroyDeviceInfoList(set) };
    Ok(ports)
}

fn describe(set: setup::HDEVINFO, device: &setup::SP_DEVINFO_DATA) -> Option<PortInfo> {
    let path = port_name(set, device).filter(|name| !name.starts_with("LPT"))?;
    let property = |which| {
        let (kind, size) = (ptr::null_mut(), ptr::null_mut());
        // SAFETY: `text` gives room for `MAX_TEXT` units, and the other results may be null.
        text(|into| unsafe {
            let (into, room) = (into.cast(), 2 * MAX_TEXT);
            setup::SetupDiGetDeviceRegistryPropertyW(set, device, which, kind, into, room, size)
                != 0
        })
    };
    let id = instance_id(device.DevInst).unwrap_or_default();
    // One function of a composite device has no serial number, but the whole has.
    let whole = id.contains("&MI_").then(|| parent_id(device.DevInst));
    Some(PortInfo {
        path,
        manufacturer: property(setup::SPDRP_MFG),
        product: property(setup::SPDRP_FRIENDLYNAME),
        serial_number: serial_number(whole.flatten().as_ref().unwrap_or(&id)),
        vendor_id: hex_after(&id, "VID_"),
        product_id: hex_after(&id, "PID_"),
        location_id: property(setup::SPDRP_LOCATION_INFORMATION),
        pnp_id: (!id.is_empty()).then_some(id),
    })
}

fn port_name(set: setup::HDEVINFO, device: &setup::SP_DEVINFO_DATA) -> Option<String> {
    let (scope, kind) = (setup::DICS_FLAG_GLOBAL, setup::DIREG_DEV);
    // SAFETY: the set is alive, and `device` is one of its members.
    let key = unsafe { setup::SetupDiOpenDevRegKey(set, device, scope, 0, kind, KEY_READ) };
    if key == INVALID_HANDLE_VALUE {
        return None;
    }
    let (value, mut room) = (w!("PortName"), 2 * MAX_TEXT);
    // SAFETY: the key is open, and `text` gives room for `room` bytes.
    let name = text(|into| unsafe {
        let (here, kind) = (ptr::null(), ptr::null_mut());
        RegGetValueW(
            key,
            here,
            value,
            RRF_RT_REG_SZ,
            kind,
            into.cast(),
            &mut room,
        ) == 0
    });
    // SAFETY: the key is open, and is not used again.
    unsafe { RegCloseKey(key) };
    name
}

fn instance_id(node: u32) -> Option<String> {
    // SAFETY: `text` gives room for `MAX_TEXT` units.
    text(|into| unsafe { setup::CM_Get_Device_IDW(node, into, MAX_TEXT, 0) == setup::CR_SUCCESS })
}

fn parent_id(node: u32) -> Option<String> {
    let mut parent = 0;
    // SAFETY: the call stores one integer.
    let found = unsafe { setup::CM_Get_Parent(&mut parent, node, 0) } == setup::CR_SUCCESS;
    found.then(|| instance_id(parent))?
}

/// The string that `fill` stores, if it succeeds and the string is not empty.
fn text(fill: impl FnOnce(*mut u16) -> bool) -> Option<String> {
    let mut units = [0; MAX_TEXT as usize];
    let filled = fill(units.as_mut_ptr());
    let units = units.split(|&unit| unit == 0).next()?;
    (filled && !units.is_empty()).then(|| String::from_utf16_lossy(units))
}

fn hex_after(id: &str, label: &str) -> Option<u16> {
    u16::from_str_radix(id.split_once(label)?.1.get(..4)?, 16).ok()
}

fn serial_number(id: &str) -> Option<String> {
    let mut parts = id.split('\\');
    let serial = match parts.next()? {
        "USB" => parts.nth(1)?,
        // FTDI's driver adds a letter for the chip's channel.
        "FTDIBUS" => {
            let with_channel = parts.next()?.split('+').nth(2)?;
            with_channel.strip_suffix(['A', 'B', 'C', 'D'])?
        }
        _ => return None,
    };
    // Windows makes up an id with ampersands for a device that has no number.
    (!serial.contains('&')).then(|| serial.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_instance_id_gives_the_usb_ids() {
        let board = r"USB\VID_2341&PID_0043\7523";
        assert_eq!(hex_after(board, "VID_"), Some(0x2341));
        assert_eq!(hex_after(board, "PID_"), Some(0x43));
        assert_eq!(serial_number(board).as_deref(), Some("7523"));
        let adapter = r"FTDIBUS\VID_0403+PID_6001+B001XYZA\0000";
        assert_eq!(serial_number(adapter).as_deref(), Some("B001XYZ"));
        assert_eq!(serial_number(r"USB\VID_1A86&PID_7523\5&2B&0&3"), None);
        assert_eq!(hex_after(r"ACPI\PNP0501\1", "VID_"), None);
    }
}
