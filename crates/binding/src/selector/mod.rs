//! Waiting for descriptors.

mod callback;
mod cleanup_hook;
mod fast_calls;
mod host_waker;
mod open;
mod thread_safe;

use std::rc::Rc;
use std::time::Duration;

use napi::bindgen_prelude::{Function, This};
use napi::{Env, JsValue, Result};
use napi_derive::napi;
use tidepoll_poll::selector::{Capabilities, HAS_PRIORITY, Mode, Ready, Token};
use tidepoll_sys::AsDescriptor;
use tidepoll_sys::errno::{self, EBADF, EINVAL};

use self::callback::Callback;
use self::open::{Kind, OpenSelector, Shared};
use crate::args::{self, View};

const OWNED: u8 = 4;
const KEEP_MODE: u8 = 8;
const NEEDS_ARM: i32 = 1;
const SHORT_READ_DRAINS: i32 = 2;

/// The longest wait that every kernel takes, in milliseconds. The caller just waits again.
const MAX_TIMEOUT: f64 = i32::MAX as f64;

/// Whether this build carries its own libuv.
#[napi(catch_unwind)]
pub fn has_bundled_libuv() -> bool {
    cfg!(feature = "bundled-libuv")
}

/// Whether selectors have priority events on this platform.
#[napi(catch_unwind)]
pub fn has_priority_events() -> bool {
    HAS_PRIORITY
}

/// Panics, in a call or as if in a callback of the host's loop. No input makes anything else panic,
/// so this is how the tests see that a build unwinds into a JavaScript error.
#[napi(catch_unwind)]
pub fn provoke_panic(env: Env, in_callback: bool) {
    let provoke = || panic!("provoked");
    if in_callback {
        callback::guarded(env.raw(), provoke);
    } else {
        provoke();
    }
}

/// The native half of a polling system.
///
/// A negative result is a libuv error number. It is `EBADF` for a token that is not registered, and
/// for any call before `open` or after `close`.
#[napi]
#[derive(Clone)]
pub struct Selector {
    kind: Kind,
    shared: Rc<Shared>,
}

#[napi]
impl Selector {
    /// Holds nothing until it is opened.
    #[napi(constructor, catch_unwind)]
    pub fn new(#[napi(ts_arg_type = "'mio' | 'libuv' | 'uring'")] kind: String) -> Result<Self> {
        let kind = match kind.as_str() {
            "mio" => Kind::Mio,
            "libuv" => Kind::Libuv,
            "uring" => Kind::Uring,
            _ => return Err(args::invalid(format!("there is no selector named {kind}"))),
        };
        Ok(Self {
            kind,
            shared: Rc::default(),
        })
    }

    /// Opens it, in owned mode, until `close` or the end of the environment. `hostLibuv` says that
    /// the host has a real libuv, as Node.js and Electron do. Without it no `uv_*` function of the
    /// host is called.
    #[napi(catch_unwind)]
    pub fn open(&self, env: Env, this: This, host_libuv: bool) -> i32 {
        let installed = fast_calls::install(env.raw(), this.object.raw(), self);
        errno::status(installed.and_then(|()| self.shared.open(env.raw(), self.kind, host_libuv)))
    }

    /// 1 if `arm` has to precede each wait, plus 2 if a short TCP read shows that the socket is
    /// drained as long as it has had no hang-up. With a token it answers for that registration: a
    /// file or a device can need arming where sockets do not.
    #[napi(catch_unwind)]
    pub fn capabilities(&self, token: Option<f64>) -> i32 {
        let bits = |it: Capabilities| {
            (i32::from(it.needs_arm) * NEEDS_ARM)
                | (i32::from(it.short_read_drains) * SHORT_READ_DRAINS)
        };
        self.call(|open| match token {
            Some(token) => open.selector.capabilities_of(to_token(token)).map(bits),
            None => Ok(bits(open.selector.capabilities())),
        })
    }

    /// Returns a token whose low 20 bits are a slot. `flags` holds 1 to read, 2 to write, and 4 for
    /// a non-blocking socket that stays open until it is deregistered. Such a socket is watched
    /// without a duplicate, and is closed along with the selector if it is still registered then.
    /// Any other descriptor is made non-blocking, unless `flags` holds 8.
    #[napi(catch_unwind)]
    pub fn register(&self, fd: f64, flags: f64) -> i32 {
        let Ok(descriptor) = args::descriptor(&fd) else {
            return EBADF;
        };
        let Some(flags) = to_bits(flags, Ready::BOTH.bits() | OWNED | KEEP_MODE) else {
            return EINVAL;
        };
        let interest = Ready::directions(flags);
        self.call(|OpenSelector { selector, .. }| {
            let token = if flags & OWNED == 0 {
                selector.register(descriptor, interest, to_mode(flags & KEEP_MODE != 0))?
            } else {
                // SAFETY: with this flag JavaScript gives the socket up, until `deregister` or a
                // failure hands it back.
                let socket = unsafe { tidepoll_sys::from_raw(descriptor.as_raw()) };
                selector
                    .register_owned(socket, interest)
                    .map_err(|(error, socket)| {
                        args::hand_over(socket);
                        error
                    })?
            };
            Ok(token.0.cast_signed())
        })
    }

    /// Returns a token that is reported as readable when `takePriority` may have something new.
    #[napi(catch_unwind)]
    pub fn register_priority(&self, fd: f64, keep_mode: bool) -> i32 {
        let Ok(descriptor) = args::descriptor(&fd) else {
            return EBADF;
        };
        self.call(|OpenSelector { selector, .. }| {
            let token = selector.register_priority(descriptor, to_mode(keep_mode))?;
            Ok(token.0.cast_signed())
        })
    }

    /// 1 if a priority event persists, or one that does not persist has come since the last call.
    #[napi(catch_unwind)]
    pub fn take_priority(&self, token: f64) -> i32 {
        self.call(|it| it.selector.take_priority(to_token(token)).map(i32::from))
    }

    /// Asks for one event for each direction in `interest`, also if it is ready already.
    #[napi(catch_unwind)]
    pub fn arm(&self, token: f64, interest: f64) -> i32 {
        let Some(directions) = to_bits(interest, Ready::BOTH.bits()).map(Ready::directions) else {
            return EINVAL;
        };
        self.call(|it| it.selector.arm(to_token(token), directions).map(|()| 0))
    }

    /// Ends a registration. No later `poll` reports it, and an owned socket is the caller's again.
    #[napi(catch_unwind)]
    pub fn deregister(&self, token: f64) -> i32 {
        self.call(|it| {
            it.selector
                .deregister(to_token(token))?
                .map(args::hand_over);
            Ok(0)
        })
    }

    /// Fills `events` with pairs of a token and what is ready, and returns the number of pairs.
    /// Ready is 1 to read, 2 to write, and 7 after an error or a hang-up. One that persists is 4,
    /// plus the directions that are ready all the same. What does not fit is kept for the next call.
    /// It waits up to `timeoutMs`, rounded up, or with -1 without limit, but may
    /// return 0 early. While hosted it never waits.
    #[napi(catch_unwind)]
    pub fn poll(
        &self,
        #[napi(ts_arg_type = "Int32Array")] mut events: View<i32>,
        timeout_ms: f64,
    ) -> i32 {
        let timeout = match timeout_ms {
            -1.0 => None,
            0.0.. => Some(Duration::from_nanos(
                (timeout_ms.min(MAX_TIMEOUT) * 1e6).ceil() as u64,
            )),
            _ => return EINVAL,
        };
        self.call(|open| Ok(open.poll(events.as_mut_slice(), timeout)? as i32))
    }

    /// With a function, the host's loop is in charge, and calls it whenever `poll` may have
    /// something. With `null`, `poll` may block. Waits carry over, and `wake` itself may switch.
    ///
    /// With `takesFirst`, the first pair of a poll goes to `wake`, and no later `poll` has it. Ready
    /// is then 0 if there was none, and has 8 added if `poll` has to be called for the rest.
    #[napi(catch_unwind)]
    pub fn set_hosted(
        &self,
        env: Env,
        #[napi(ts_arg_type = "((token: number, ready: number) => void) | null")] wake: Option<
            Function<(), ()>,
        >,
        takes_first: Option<bool>,
    ) -> i32 {
        self.call(|open| {
            match wake {
                Some(wake) => open.host(
                    Callback::new(env.raw(), wake.raw())?,
                    takes_first == Some(true),
                ),
                None => open.own(),
            }
            .map(|()| 0)
        })
    }

    /// Ends a hosted turn: hands the kernel what is pending, and sets whether the selector keeps
    /// the process alive.
    #[napi(catch_unwind)]
    pub fn watch(&self, keep_alive: bool) {
        self.shared.with(|open| open.watch(keep_alive));
    }

    /// Frees every descriptor and thread. It may be called again.
    #[napi(catch_unwind)]
    pub fn close(&self) {
        self.shared.close();
    }

    #[inline]
    pub(crate) fn call(&self, call: impl FnOnce(&mut OpenSelector) -> std::io::Result<i32>) -> i32 {
        let result = self.shared.with(call);
        result.map_or(EBADF, |it| it.unwrap_or_else(|error| errno::code(&error)))
    }
}

/// A number that cannot be a token becomes one that no registration has.
#[inline]
fn to_token(value: f64) -> Token {
    Token(args::integer("a token", value, u32::MAX as usize).map_or(u32::MAX, |it| it as u32))
}

fn to_mode(keep: bool) -> Mode {
    if keep {
        Mode::Unchanged
    } else {
        Mode::NonBlocking
    }
}

#[inline]
fn to_bits(value: f64, all: u8) -> Option<u8> {
    let bits = args::integer("flags", value, all.into());
    bits.ok().map(|bits| bits as u8)
}
