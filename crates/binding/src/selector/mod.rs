//! Waiting for descriptors.

use napi_derive::napi;

/// Whether this build carries its own libuv.
#[napi]
pub fn has_bundled_libuv() -> bool {
    cfg!(feature = "bundled-libuv")
}
