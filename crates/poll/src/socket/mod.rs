//! Socket calls.
