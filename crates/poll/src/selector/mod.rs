//! Waiting for descriptors.
//!
//! A [`Selector`] holds the registrations and everything that is the same for each kernel
//! mechanism. A [`Backend`] below it speaks to one mechanism. A [`Helper`] waits on a backend for
//! a thread that must not block.

mod backend;
mod edge_triggered;
mod entry;
mod helper;
mod interrupt;
pub mod libuv;
mod mio_events;
#[cfg_attr(target_os = "linux", path = "priority/linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "priority/unsupported.rs")]
mod priority;
mod registry;
#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
mod sys;
mod table;

pub use backend::{Backend, Capabilities, Event, Events, Key, Ready, Registration};
pub use helper::Helper;
pub use interrupt::Interrupt;
pub use priority::HAS_PRIORITY;
pub use registry::{Mode, Selector};
pub use sys::{MioBackend, PollerHandle};
pub use table::Token;
