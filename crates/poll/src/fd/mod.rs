//! Calls on plain descriptors.
