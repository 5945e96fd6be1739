//! Calls on plain descriptors, standard streams and devices.

pub mod blocking_task;
pub mod console;
pub mod port;
pub mod raw;
pub mod stream;
