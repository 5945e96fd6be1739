//! Tokens, duplicates and ownership.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use tidepoll_poll::selector::{Ready, Selector, Token};
use tidepoll_sys::errno::{self, EBADF, EINVAL};

use crate::support::{Exercised, Open, TIMEOUT, connection, readable_connection};

on_each_backend! {
    a_kept_event_does_not_reach_its_slots_next_owner,
    a_released_token_is_refused,
    a_direction_that_was_not_registered_cannot_be_armed,
    a_socket_registered_twice_is_reported_to_both,
    a_socket_closed_before_its_release_does_no_harm,
    releasing_closes_the_duplicate,
    an_owned_socket_is_closed_with_the_selector_unless_released,
    a_refused_owned_socket_is_given_back,
    waits_survive_a_change_of_backend,
}

fn a_kept_event_does_not_reach_its_slots_next_owner(open: Open) {
    let mut selector = Selector::new(open());
    let connections = [readable_connection(), readable_connection()];
    let tokens = connections.each_ref().map(|(near, _)| {
        let token = selector.foreign(near, Ready::READ);
        selector.want(token, Ready::READ);
        token
    });
    // Both events are taken from the kernel, and there is room for one.
    let delivered = selector.poll_once(1, TIMEOUT)[0].0;
    let kept = tokens[usize::from(delivered == tokens[0])];
    selector.deregister(kept).unwrap();
    // After 1,024 owners the token repeats, and only the full generation tells them apart.
    let (mut quiet, _far) = connection();
    quiet.set_nonblocking(true).unwrap();
    for _ in 1..1024 {
        let token = selector.register_owned(quiet.into(), Ready::READ).unwrap();
        quiet = selector.deregister(token).unwrap().unwrap().into();
    }
    assert_eq!(selector.foreign(&quiet, Ready::READ), kept);
    selector.want(kept, Ready::READ);
    selector.expect_silence();
}

fn a_released_token_is_refused(open: Open) {
    let mut selector = Selector::new(open());
    let (near, _far) = readable_connection();
    let old = selector.foreign(&near, Ready::READ);
    selector.deregister(old).unwrap();
    let new = selector.foreign(&near, Ready::READ);
    for token in [old, Token(77), Token(u32::MAX)] {
        assert_eq!(errno::status(selector.arm(token, Ready::READ)), EBADF);
        assert_eq!(errno::status(selector.deregister(token).map(drop)), EBADF);
    }
    selector.want(new, Ready::READ);
    selector.expect(new, Ready::READ);
}

fn a_direction_that_was_not_registered_cannot_be_armed(open: Open) {
    let mut selector = Selector::new(open());
    let (near, _far) = connection();
    let token = selector.foreign(&near, Ready::READ);
    for directions in [Ready::NONE, Ready::WRITE, Ready::BOTH, Ready::HANGUP] {
        assert_eq!(errno::status(selector.arm(token, directions)), EINVAL);
    }
    selector.expect_silence();
}

fn a_socket_registered_twice_is_reported_to_both(open: Open) {
    let mut selector = Selector::new(open());
    let (near, mut far) = connection();
    let tokens = [(); 2].map(|()| selector.foreign(&near, Ready::READ));
    tokens.iter().for_each(|&it| selector.want(it, Ready::READ));
    selector.expect_silence();
    far.write_all(b"x").unwrap();
    let (start, mut missing) = (Instant::now(), tokens.to_vec());
    while !missing.is_empty() {
        assert!(start.elapsed() < TIMEOUT, "{missing:?} was not reported");
        let reported = selector.poll_once(8, TIMEOUT);
        missing.retain(|token| reported.iter().all(|(it, _)| it != token));
    }
    selector.deregister(tokens[0]).unwrap();
    selector.arm(tokens[1], Ready::READ).unwrap();
    selector.expect(tokens[1], Ready::READ);
}

fn a_socket_closed_before_its_release_does_no_harm(open: Open) {
    let mut selector = Selector::new(open());
    let (near, _far) = connection();
    let old = selector.foreign(&near, Ready::READ);
    selector.want(old, Ready::READ);
    drop(near);
    let (next, mut next_far) = connection();
    let new = selector.foreign(&next, Ready::READ);
    selector.want(new, Ready::READ);
    selector.expect_silence();
    selector.deregister(old).unwrap();
    next_far.write_all(b"x").unwrap();
    selector.expect(new, Ready::READ);
}

fn releasing_closes_the_duplicate(open: Open) {
    let mut selector = Selector::new(open());
    let (near, mut far) = connection();
    let token = selector.foreign(&near, Ready::READ);
    selector.want(token, Ready::READ);
    selector.poll_once(1, Duration::ZERO);
    drop(near);
    selector.deregister(token).unwrap();
    far.set_read_timeout(Some(TIMEOUT)).unwrap();
    assert_eq!(far.read(&mut [0]).unwrap(), 0);
}

fn an_owned_socket_is_closed_with_the_selector_unless_released(open: Open) {
    let mut selector = Selector::new(open());
    let [(left, mut left_far), (released, mut released_far)] = [connection(), connection()];
    let [_, token] = [left, released].map(|socket| {
        socket.set_nonblocking(true).unwrap();
        let token = selector.register_owned(socket.into(), Ready::READ).unwrap();
        selector.want(token, Ready::READ);
        token
    });
    selector.poll_once(1, Duration::ZERO);
    let mut released = TcpStream::from(selector.deregister(token).unwrap().unwrap());
    drop(selector);

    left_far.set_read_timeout(Some(TIMEOUT)).unwrap();
    assert_eq!(left_far.read(&mut [0]).unwrap(), 0);
    released.write_all(b"x").unwrap();
    assert_eq!(released_far.read(&mut [0]).unwrap(), 1);
}

fn a_refused_owned_socket_is_given_back(open: Open) {
    let mut selector = Selector::new(open());
    let (near, mut far) = connection();
    let (error, near) = selector
        .register_owned(near.into(), Ready::NONE)
        .unwrap_err();
    assert_eq!(errno::code(&error), EINVAL);
    drop(selector);
    TcpStream::from(near).write_all(b"x").unwrap();
    assert_eq!(far.read(&mut [0]).unwrap(), 1);
}

fn waits_survive_a_change_of_backend(open: Open) {
    let mut selector = Selector::new(open());
    let (near, mut far) = connection();
    let token = selector.foreign(&near, Ready::READ);
    selector.want(token, Ready::READ);
    let mut other = open();
    for _ in 0..3 {
        selector.expect_silence();
        selector.swap_backend(&mut other).unwrap();
    }
    drop(other);
    far.write_all(b"x").unwrap();
    selector.expect(token, Ready::READ);
}
