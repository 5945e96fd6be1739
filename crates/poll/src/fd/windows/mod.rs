//! Sockets and handles on Windows.

pub mod raw;
