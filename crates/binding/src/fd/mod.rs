//! Calls on plain descriptors.

pub mod raw;
