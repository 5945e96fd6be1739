//! Ends a blocking poll whenever something new happens on another event loop.

use std::io;
use std::time::Duration;

use tidepoll_sys::BorrowedDescriptor;

use super::edge_triggered::EdgeTriggered;
use super::{Mode, Ready, Selector, Token};

/// A hidden registration of a selector, which makes its poll return early.
///
/// A host ends a worker by marking its JavaScript as terminated and then waking its loop. A worker
/// that is blocked in a poll of its own would see neither, and the process could never exit.
pub struct Interrupt {
    /// Nobody runs the other loop meanwhile, so its descriptor stays readable. This turns that into
    /// one event for each change, whatever the selector's own backend.
    edge_triggered: EdgeTriggered,
    token: Token,
}

impl Interrupt {
    /// `other` is the other loop's epoll or kqueue descriptor. That loop must not watch the
    /// selector's poller until this is removed.
    pub fn set(selector: &mut Selector, other: BorrowedDescriptor) -> io::Result<Self> {
        let edge_triggered = EdgeTriggered::of(other, Ready::READ)?;
        Ok(Self {
            token: selector.register(
                edge_triggered.descriptor(),
                Ready::READ,
                Mode::NonBlocking,
            )?,
            edge_triggered,
        })
    }

    /// [`Selector::poll`], with the interrupt's own event left out.
    pub fn poll(
        &mut self,
        selector: &mut Selector,
        pairs: &mut [i32],
        timeout: Option<Duration>,
    ) -> io::Result<usize> {
        selector.arm(self.token, Ready::READ)?;
        let count = selector.poll(pairs, timeout)?;
        let own = self.token.0.cast_signed();
        let mut kept = 0;
        for index in 0..count {
            if pairs[2 * index] != own {
                pairs.copy_within(2 * index..2 * index + 2, 2 * kept);
                kept += 1;
            }
        }
        if kept < count {
            self.edge_triggered.take();
        }
        Ok(kept)
    }

    /// Takes it out of the selector that it was set in.
    pub fn remove(self, selector: &mut Selector) {
        let _ = selector.deregister(self.token);
    }
}
