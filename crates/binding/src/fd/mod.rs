//! Calls on plain descriptors, standard streams and devices.

pub mod raw;
pub mod stream;
