//! Sets the linker up for a Node-API addon.

fn main() {
    // napi-build wants a libnode.dll for MinGW, which `dyn-symbols` makes needless.
    let target = std::env::var("TARGET").unwrap_or_default();
    if !target.ends_with("windows-gnu") {
        napi_build::setup();
    }
}
