//! Readiness: a poll request for each direction that is awaited.
//!
//! Reading takes a one-shot request, which looks at the descriptor's state, so that a short read
//! needs no second one to confirm it. A multishot request could not promise that: it repeats the
//! mask of each wake-up, and a socket's mask does not tell urgent data from any other.
//!
//! Writing takes a multishot request, which is canceled at its first event. The kernel adds
//! `POLLRDHUP` to every request, so on a full socket whose peer has stopped sending, a one-shot
//! request would complete at once, every time.

use std::io;
use std::os::fd::AsRawFd;

use io_uring::opcode::PollAdd;
use io_uring::types::Fd;
use slab::Slab;

use super::ring::{Completion, Request, Ring};
use crate::selector::{Event, Key, Ready, Registration};

const READ: usize = 0;
const WRITE: usize = 1;

#[derive(Clone, Copy, Default)]
struct Slot {
    /// The request that serves each direction.
    requests: [Option<u32>; 2],
    /// The `errno` with which the kernel refused one, until the next `arm` has returned it.
    refusal: Option<i32>,
}

#[derive(Default)]
pub struct Polls {
    slots: Vec<Slot>,
    /// The registration and direction of each request that has not ended.
    requests: Slab<(Key, usize)>,
}

impl Polls {
    pub fn add(&mut self, key: Key) {
        let length = self.slots.len().max(key.slot as usize + 1);
        self.slots.resize(length, Slot::default());
    }

    #[inline]
    pub fn arm(&mut self, ring: &mut Ring, target: Registration, awaited: Ready) -> io::Result<()> {
        let slot = &mut self.slots[target.key.slot as usize];
        if let Some(errno) = slot.refusal.take() {
            return Err(io::Error::from_raw_os_error(errno));
        }
        for (side, direction, mask) in [
            (READ, Ready::READ, libc::POLLIN),
            (WRITE, Ready::WRITE, libc::POLLOUT),
        ] {
            if awaited.contains(direction) && slot.requests[side].is_none() {
                let index = self.requests.insert((target.key, side)) as u32;
                slot.requests[side] = Some(index);
                let poll = PollAdd::new(Fd(target.descriptor().as_raw_fd()), mask as u32)
                    .multi(side == WRITE);
                // SAFETY: a poll request points to no memory.
                unsafe { ring.push(Request::Poll(index), poll.build()) };
            }
        }
        Ok(())
    }

    pub fn remove(&mut self, ring: &mut Ring, key: Key) {
        let slot = std::mem::take(&mut self.slots[key.slot as usize]);
        for index in slot.requests.into_iter().flatten() {
            ring.cancel(Request::Poll(index));
        }
    }

    #[inline]
    pub fn complete(&mut self, ring: &mut Ring, index: u32, done: Completion) -> Option<Event> {
        let (key, side) = match done.last {
            true => self.requests.remove(index as usize),
            false => self.requests[index as usize],
        };
        let slot = &mut self.slots[key.slot as usize];
        // It has been canceled, and another request or registration may have its place.
        if slot.requests[side] != Some(index) {
            return None;
        }
        let ready = if done.result < 0 {
            // Reporting alone would have the waiter arm again and again.
            slot.refusal = Some(-done.result);
            Ready::ALL
        } else {
            readiness(side, done.result as libc::c_short)
        };
        if !done.last {
            if ready.is_empty() {
                return None;
            }
            ring.cancel(Request::Poll(index));
        }
        slot.requests[side] = None;
        // A full completion queue ends a multishot request early. Its waiter has to arm again.
        let ready = ready | Ready::WRITE.when(side == WRITE);
        Some(Event { key, ready })
    }
}

#[inline]
fn readiness(side: usize, mask: libc::c_short) -> Ready {
    let broken = mask & (libc::POLLERR | libc::POLLHUP | libc::POLLNVAL) != 0;
    match side {
        _ if broken => Ready::ALL,
        READ if mask & libc::POLLRDHUP != 0 => Ready::ALL,
        READ => Ready::READ,
        _ => Ready::WRITE.when(mask & libc::POLLOUT != 0),
    }
}
