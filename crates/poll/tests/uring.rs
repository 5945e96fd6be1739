//! What only a caller in Rust can see of the io_uring backend.

#![cfg(target_os = "linux")]

use std::io::{ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use tidepoll_poll::selector::{Backend, Events, Key, Ready, Registration};
use tidepoll_poll::uring::{self, Operation};

const KEY: Key = Key {
    slot: 0,
    generation: 0,
};

/// Gives `None` where the kernel or a container forbids io_uring.
fn open() -> Option<Box<dyn Backend>> {
    uring::open()
        .inspect_err(|error| eprintln!("skipped: io_uring is unavailable: {error}"))
        .ok()
}

fn pair() -> (UnixStream, UnixStream) {
    let (near, far) = UnixStream::pair().unwrap();
    near.set_nonblocking(true).unwrap();
    far.set_nonblocking(true).unwrap();
    (near, far)
}

fn reading(socket: &UnixStream) -> Registration {
    // SAFETY: no test closes a socket while a request for it has yet to be submitted.
    unsafe { Registration::new(KEY, socket.as_fd(), Ready::READ) }
}

fn start(ring: &mut dyn Backend, socket: &UnixStream, operation: Operation) -> u32 {
    // SAFETY: as in `reading`.
    unsafe { ring.completer().unwrap().start(socket.as_fd(), operation) }
}

#[test]
fn a_dropped_ring_holds_no_file() {
    let Some(mut ring) = open() else { return };
    let (near, mut far) = pair();
    ring.add(reading(&near)).unwrap();
    ring.arm(reading(&near), Ready::READ).unwrap();
    start(&mut *ring, &near, Operation::Receive(8));
    ring.flush(&mut Events::new()).unwrap();
    drop(near);
    let held = far.read(&mut [0]).unwrap_err();
    assert_eq!(held.kind(), ErrorKind::WouldBlock);
    drop(ring);
    assert_eq!(far.read(&mut [0]).unwrap(), 0);
}

#[test]
fn a_dropped_ring_does_not_start_what_was_only_queued() {
    let Some(mut ring) = open() else { return };
    let (near, mut far) = pair();
    start(&mut *ring, &near, Operation::Send(b"late"));
    drop(ring);
    let silence = far.read(&mut [0]).unwrap_err();
    assert_eq!(silence.kind(), ErrorKind::WouldBlock);
}

#[test]
fn a_queued_operation_takes_its_file_before_a_removal_returns() {
    let Some(mut ring) = open() else { return };
    let (near, mut far) = pair();
    ring.add(reading(&near)).unwrap();
    start(&mut *ring, &near, Operation::Send(b"last"));
    ring.remove(reading(&near));
    drop(near);
    assert_eq!(far.read(&mut [0; 8]).unwrap(), 4);
}

#[test]
fn a_poll_that_the_kernel_refuses_wakes_its_waiter_and_fails_the_next_arm() {
    let Some(mut ring) = open() else { return };
    let (near, _far) = pair();
    ring.add(reading(&near)).unwrap();
    // SAFETY: no descriptor can have this number, so it is nobody else's.
    let closed = unsafe { Registration::new(KEY, BorrowedFd::borrow_raw(i32::MAX), Ready::READ) };
    ring.arm(closed, Ready::READ).unwrap();
    let mut events = Events::new();
    ring.wait(&mut events, None).unwrap();
    assert_eq!(events[0].ready, Ready::ALL);
    let refusal = ring.arm(closed, Ready::READ).unwrap_err();
    assert_eq!(refusal.raw_os_error(), Some(libc::EBADF));
}

#[test]
fn a_completion_of_a_removed_poll_does_not_count_for_the_next() {
    let Some(mut ring) = open() else { return };
    let ((first, mut first_peer), (second, mut second_peer)) = (pair(), pair());
    let mut events = Events::new();
    first_peer.write_all(b"x").unwrap();
    ring.add(reading(&first)).unwrap();
    ring.arm(reading(&first), Ready::READ).unwrap();
    ring.remove(reading(&first));

    ring.add(reading(&second)).unwrap();
    ring.arm(reading(&second), Ready::READ).unwrap();
    ring.wait(&mut events, Some(Duration::ZERO)).unwrap();
    assert!(events.is_empty());
    second_peer.write_all(b"x").unwrap();
    ring.wait(&mut events, None).unwrap();
    assert_eq!(events[0].ready, Ready::READ);
}

#[test]
fn a_write_ends_though_it_is_canceled_just_as_a_kernel_thread_takes_it() {
    let Some(mut ring) = open() else { return };
    let (mut near, _far) = pair();
    while near.write(&[0; 4096]).is_ok() {}
    let events = &mut Events::new();
    // The window is far shorter than any sleep, so the cancel sweeps over it by spinning.
    for round in 0..40_000 {
        let write = Operation::Write(b"x", None);
        let number = start(&mut *ring, &near, write);
        ring.flush(events).unwrap();
        let started = Instant::now();
        while started.elapsed() < Duration::from_nanos(round * 7919 % 30_000) {}
        ring.completer().unwrap().cancel(number).unwrap();
        while ring.completer().unwrap().next_completion().is_none() {
            assert!(started.elapsed().as_secs() < 20, "the cancel was lost");
            ring.wait(events, Some(Duration::from_secs(1))).unwrap();
        }
    }
}
