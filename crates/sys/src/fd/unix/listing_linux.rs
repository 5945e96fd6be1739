//! The serial ports that sysfs knows of.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::fd::PortInfo;

/// The system's serial ports. None is opened, since that signals to what is attached.
pub fn list_ports() -> io::Result<Vec<PortInfo>> {
    list_under(Path::new("/sys"), Path::new("/dev"))
}

fn list_under(sys: &Path, dev: &Path) -> io::Result<Vec<PortInfo>> {
    let lasting_names = entries(&dev.join("serial/by-id")).unwrap_or_default();
    let describe = |tty: &PathBuf| {
        let name = name_of(tty)?;
        let device = tty.join("device").canonicalize().ok();
        // Consoles have no device, and neither has a Bluetooth port until it is connected.
        if device.is_none() && !name.starts_with("rfcomm") {
            return None;
        }
        // The 8250 driver makes some ports whether or not there is a chip for them.
        if attribute(tty, "type").is_some_and(|chip| chip == "0") {
            return None;
        }
        let mut above = device.iter().flat_map(|device| device.ancestors());
        let usb = above.find(|folder| folder.join("idVendor").exists());
        let text = |name| attribute(usb?, name);
        let id = |name| u16::from_str_radix(&text(name)?, 16).ok();
        let leads_here =
            |link: &&PathBuf| fs::read_link(link).is_ok_and(|target| target.ends_with(&name));
        let lasting_name = lasting_names.iter().find(leads_here);
        Some(PortInfo {
            path: dev.join(name.replace('!', "/")).to_str()?.to_owned(),
            manufacturer: text("manufacturer"),
            product: text("product"),
            serial_number: text("serial"),
            vendor_id: id("idVendor"),
            product_id: id("idProduct"),
            pnp_id: lasting_name.and_then(|link| name_of(link)),
            location_id: usb.and_then(name_of),
        })
    };
    let ttys = entries(&sys.join("class/tty"))?;
    Ok(ttys.iter().filter_map(describe).collect())
}

/// A folder that is not there, as in some containers, is empty.
fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    match fs::read_dir(folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Vec::new()),
        entries => entries?.map(|entry| Ok(entry?.path())).collect(),
    }
}

fn name_of(path: &Path) -> Option<String> {
    Some(path.file_name()?.to_str()?.to_owned())
}

fn attribute(folder: &Path, name: &str) -> Option<String> {
    let bytes = fs::read(folder.join(name)).ok()?;
    let text = String::from_utf8_lossy(&bytes).trim().to_owned();
    (!text.is_empty()).then_some(text)
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    #[test]
    fn ports_are_told_from_consoles_and_have_their_usb_ids() {
        let root = std::env::temp_dir().join(format!("tidepoll-sysfs-{}", std::process::id()));
        let made = |path: &str| {
            fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
            root.join(path)
        };
        for (path, text) in [
            ("sys/devices/usb1/idVendor", "1d6b\n"),
            ("sys/devices/usb1/1-2/idVendor", "0403\n"),
            ("sys/devices/usb1/1-2/idProduct", "6001\n"),
            ("sys/devices/usb1/1-2/manufacturer", "FTDI\n"),
            ("sys/devices/usb1/1-2/serial", "\n"),
            ("sys/devices/usb1/1-2/1-2:1.0/ttyUSB0/uevent", ""),
            ("sys/devices/serial8250/uevent", ""),
            ("sys/class/tty/tty1/dev", "4:1\n"),
            ("sys/class/tty/ttyS0/type", "4\n"),
            ("sys/class/tty/ttyS1/type", "0\n"),
        ] {
            fs::write(made(path), text).unwrap();
        }
        for (link, target) in [
            ("ttyS0", "serial8250"),
            ("ttyS1", "serial8250"),
            ("ttyUSB0", "usb1/1-2/1-2:1.0/ttyUSB0"),
        ] {
            let link = made(&format!("sys/class/tty/{link}/device"));
            symlink(root.join("sys/devices").join(target), link).unwrap();
        }
        symlink("../../ttyUSB0", made("dev/serial/by-id/usb-FTDI-if00")).unwrap();

        let mut ports = list_under(&root.join("sys"), &root.join("dev")).unwrap();
        fs::remove_dir_all(&root).unwrap();
        ports.sort_by(|a, b| a.path.cmp(&b.path));
        let plain = |name: &str| PortInfo {
            path: format!("{}/dev/{name}", root.display()),
            ..PortInfo::default()
        };
        let adapter = PortInfo {
            manufacturer: Some("FTDI".into()),
            vendor_id: Some(0x0403),
            product_id: Some(0x6001),
            pnp_id: Some("usb-FTDI-if00".into()),
            location_id: Some("1-2".into()),
            ..plain("ttyUSB0")
        };
        assert_eq!(ports, [plain("ttyS0"), adapter]);
        assert_eq!(list_under(&root, &root).unwrap(), []);
    }
}
