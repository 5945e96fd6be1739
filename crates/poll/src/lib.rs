//! Selectors and io_uring, free of Node-API.
//!
//! This crate only delivers events. When an operation runs is decided in TypeScript.

pub mod selector;
pub mod uring;
