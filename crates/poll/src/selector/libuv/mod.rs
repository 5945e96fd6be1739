//! libuv, whether it is the host's or the bundled one.

mod api;
mod backend;
mod event_loop;
mod handle;

pub use api::Api;
pub use backend::LibuvBackend;
pub use event_loop::EventLoop;
pub use handle::{Hook, Poll, Polled, Waker};
