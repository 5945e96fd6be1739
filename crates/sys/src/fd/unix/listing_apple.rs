//! The serial ports in the I/O Kit's registry.

use std::ffi::{CStr, c_char, c_void};
use std::{io, ptr};

use crate::fd::PortInfo;

type Value = *const c_void;

const UTF8: u32 = 0x0800_0100;
const SIGNED_64: isize = 4;
const RECURSIVELY_IN_PARENTS: u32 = 1 | 2;

#[link(name = "IOKit", kind = "framework")]
unsafe extern "C" {
    fn IOServiceMatching(class: *const c_char) -> Value;
    fn IOServiceGetMatchingServices(port: u32, matching: Value, iterator: *mut u32) -> i32;
    fn IOIteratorNext(iterator: u32) -> u32;
    fn IOObjectRelease(object: u32) -> i32;
    fn IORegistryEntrySearchCFProperty(
        entry: u32,
        plane: *const c_char,
        key: Value,
        allocator: Value,
        options: u32,
    ) -> Value;
}

#[link(name = "CoreFoundation", kind = "framework")]
unsafe extern "C" {
    fn CFRelease(value: Value);
    fn CFGetTypeID(value: Value) -> usize;
    safe fn CFStringGetTypeID() -> usize;
    safe fn CFNumberGetTypeID() -> usize;
    fn CFStringCreateWithCString(allocator: Value, text: *const c_char, encoding: u32) -> Value;
    fn CFStringGetCString(text: Value, buffer: *mut c_char, size: isize, encoding: u32) -> u8;
    fn CFNumberGetValue(number: Value, kind: isize, into: *mut c_void) -> u8;
}

/// The system's serial ports. None is opened, since that signals to what is attached.
pub fn list_ports() -> io::Result<Vec<PortInfo>> {
    let mut iterator = 0;
    // SAFETY: the second call consumes the dictionary that the first makes, and stores one number.
    let status = unsafe {
        let matching = IOServiceMatching(c"IOSerialBSDClient".as_ptr());
        IOServiceGetMatchingServices(0, matching, &mut iterator)
    };
    if status != 0 {
        return Err(io::Error::from_raw_os_error(libc::EIO));
    }
    let iterator = Object(iterator);
    // SAFETY: the kernel checks the number, and gives 0 at the end.
    let next = || Some(unsafe { IOIteratorNext(iterator.0) }).filter(|&entry| entry != 0);
    let services = std::iter::from_fn(next).map(Object);
    Ok(services.filter_map(|service| service.describe()).collect())
}

struct Object(u32);

impl Object {
    fn describe(&self) -> Option<PortInfo> {
        let location = self.number(c"locationID");
        Some(PortInfo {
            path: self.text(c"IODialinDevice")?,
            manufacturer: self.text(c"USB Vendor Name"),
            product: self.text(c"USB Product Name"),
            serial_number: self.text(c"USB Serial Number"),
            vendor_id: self.number(c"idVendor").map(|id| id as u16),
            product_id: self.number(c"idProduct").map(|id| id as u16),
            pnp_id: None,
            location_id: location.map(|id| format!("{:08x}", id as u32)),
        })
    }

    fn text(&self, key: &CStr) -> Option<String> {
        let value = self.property(key, CFStringGetTypeID())?;
        let mut buffer = [0_u8; 1024];
        let (start, size) = (buffer.as_mut_ptr().cast(), buffer.len() as isize);
        // SAFETY: `value` is a string, and `buffer` is writable for `size` bytes.
        let copied = unsafe { CFStringGetCString(value.0, start, size, UTF8) } != 0;
        let text = CStr::from_bytes_until_nul(&buffer).ok()?;
        (copied && !text.is_empty()).then(|| text.to_string_lossy().into_owned())
    }

    fn number(&self, key: &CStr) -> Option<i64> {
        let value = self.property(key, CFNumberGetTypeID())?;
        let mut number = 0_i64;
        // SAFETY: `value` is a number, and `number` is of the kind that is asked for.
        let copied = unsafe { CFNumberGetValue(value.0, SIGNED_64, (&raw mut number).cast()) };
        (copied != 0).then_some(number)
    }

    /// The property of this entry, or else of the nearest above it that has one.
    fn property(&self, key: &CStr, kind: usize) -> Option<Owned> {
        let (plane, options) = (c"IOService".as_ptr(), RECURSIVELY_IN_PARENTS);
        // SAFETY: both strings end in NUL, null is the default allocator, and no value is null.
        unsafe {
            let key = Owned::new(CFStringCreateWithCString(ptr::null(), key.as_ptr(), UTF8))?;
            let found = IORegistryEntrySearchCFProperty(self.0, plane, key.0, ptr::null(), options);
            Owned::new(found).filter(|value| CFGetTypeID(value.0) == kind)
        }
    }
}

impl Drop for Object {
    fn drop(&mut self) {
        // SAFETY: the kernel checks the number.
        unsafe { IOObjectRelease(self.0) };
    }
}

struct Owned(Value);

impl Owned {
    fn new(value: Value) -> Option<Self> {
        (!value.is_null()).then(|| Self(value))
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: the value is not null, and this is the one reference that its maker gave.
        unsafe { CFRelease(self.0) };
    }
}
