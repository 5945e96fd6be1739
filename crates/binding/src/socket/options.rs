//! Socket options.

use napi::{Either, Result};
use napi_derive::napi;

use tidepoll_sys::socket::options::{self, Interface};

use super::{number, status};
use crate::args::{self, Bytes};

/// An IPv4 interface's address, or an IPv6 interface's index.
type InterfaceArgument = Option<Either<String, f64>>;

fn int(name: &str, value: f64) -> Result<i32> {
    args::integer(name, value, i32::MAX as usize).map(|value| value as i32)
}

/// Winsock has options with negative numbers.
fn signed(name: &str, value: f64) -> Result<i32> {
    int(name, value.abs()).map(|_| value as i32)
}

fn parse<T: std::str::FromStr>(text: &str, expected: &str) -> Result<T> {
    (text.parse()).map_err(|_| args::invalid(format!("{text:?} is not {expected}")))
}

fn interface(argument: InterfaceArgument) -> Result<Interface> {
    Ok(match argument {
        None => Interface::Default,
        Some(Either::A(address)) => Interface::Address(parse(&address, "an IPv4 address")?),
        Some(Either::B(index)) => Interface::Index(int("an interface index", index)? as u32),
    })
}

/// Sets an option by its name.
#[napi(catch_unwind)]
pub fn socket_set_option(descriptor: f64, name: String, value: f64) -> Result<i32> {
    let value = int(&name, value)? as u32;
    status(descriptor, |it| options::set(it, &name, value))
}

/// Reads an option by its name.
#[napi(catch_unwind)]
pub fn socket_get_option(descriptor: f64, name: String) -> Result<f64> {
    number(descriptor, |it| Ok(options::get(it, &name)? as usize))
}

/// `setsockopt`.
#[napi(
    catch_unwind,
    ts_args_type = "descriptor: number, level: number, name: number, value: Uint8Array"
)]
pub fn socket_set_raw_option(descriptor: f64, level: f64, name: f64, value: Bytes) -> Result<i32> {
    let (level, name) = (signed("the level", level)?, signed("the option", name)?);
    status(descriptor, |it| {
        options::set_raw(it, level, name, value.as_slice())
    })
}

/// `getsockopt`. Returns the length of the value.
#[napi(
    catch_unwind,
    ts_args_type = "descriptor: number, level: number, name: number, value: Uint8Array"
)]
pub fn socket_get_raw_option(
    descriptor: f64,
    level: f64,
    name: f64,
    mut value: Bytes,
) -> Result<f64> {
    let (level, name) = (signed("the level", level)?, signed("the option", name)?);
    number(descriptor, |it| {
        options::get_raw(it, level, name, value.as_mut_slice())
    })
}

/// Joins or leaves a multicast group.
#[napi(
    catch_unwind,
    ts_args_type = "descriptor: number, group: string, join: boolean, on?: string | number"
)]
pub fn socket_set_membership(
    descriptor: f64,
    group: String,
    join: bool,
    on: InterfaceArgument,
) -> Result<i32> {
    let (group, on) = (parse(&group, "an IP address")?, interface(on)?);
    status(descriptor, |it| {
        options::set_membership(it, group, on, join)
    })
}

/// Chooses where multicast datagrams leave.
#[napi(
    catch_unwind,
    ts_args_type = "descriptor: number, on?: string | number"
)]
pub fn socket_set_multicast_interface(descriptor: f64, on: InterfaceArgument) -> Result<i32> {
    let on = interface(on)?;
    status(descriptor, |it| options::set_multicast_interface(it, on))
}
