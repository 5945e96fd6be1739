//! Conditions that persist, priority events and blocking modes, as Linux has them.

use std::io::{self, Write};
use std::net::UdpSocket;
use std::os::fd::{AsFd, AsRawFd};
use std::time::Duration;

use socket2::SockRef;
use tidepoll_poll::selector::{Mode, Ready, Selector};

use crate::support::{Exercised, Open, QUIET, connection};

on_each_backend! {
    a_persistent_error_falls_silent_and_data_is_still_reported,
    urgent_data_is_a_priority_event_and_other_data_is_not,
    a_descriptor_can_keep_its_mode_while_another_watch_comes_and_goes,
}

fn a_persistent_error_falls_silent_and_data_is_still_reported(open: Open) {
    let mut selector = Selector::new(open());
    let [near, far] = [(); 2].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    let (on, size) = (1, size_of::<libc::c_int>() as libc::socklen_t);
    let (level, name, value) = (libc::SOL_IP, libc::IP_RECVERR, &raw const on);
    // SAFETY: the pointer is to an integer of that size.
    let status = unsafe { libc::setsockopt(near.as_raw_fd(), level, name, value.cast(), size) };
    assert_eq!(status, 0);
    // The far end keeps its port, but takes nothing from the near one.
    far.connect(far.local_addr().unwrap()).unwrap();
    near.send_to(b"refused", far.local_addr().unwrap()).unwrap();
    let token = selector.foreign(&near, Ready::READ);
    let falls_silent = (0..8).any(|_| {
        selector.want(token, Ready::READ);
        selector.poll_once(8, QUIET).is_empty()
    });
    assert!(falls_silent);
    selector.expect_silence();
    far.send_to(b"x", near.local_addr().unwrap()).unwrap();
    selector.expect(token, Ready::READ | Ready::HANGUP);
}

fn urgent_data_is_a_priority_event_and_other_data_is_not(open: Open) {
    let mut selector = Selector::new(open());
    let (near, mut far) = connection();
    let token = selector
        .register_priority(near.as_fd(), Mode::NonBlocking)
        .unwrap();
    selector.want(token, Ready::READ);
    far.write_all(b"plain").unwrap();
    selector.expect_silence();
    assert!(!selector.take_priority(token).unwrap());
    SockRef::from(&far).send_out_of_band(b"!").unwrap();
    selector.expect(token, Ready::READ);
    selector.want(token, Ready::READ);
    selector.expect_silence();
    // It persists until it is read.
    assert!(selector.take_priority(token).unwrap() && selector.take_priority(token).unwrap());
    let mut byte = [std::mem::MaybeUninit::uninit()];
    SockRef::from(&near).recv_out_of_band(&mut byte).unwrap();
    assert!(!selector.take_priority(token).unwrap());
}

fn a_descriptor_can_keep_its_mode_while_another_watch_comes_and_goes(open: Open) {
    let mut selector = Selector::new(open());
    let (reader, mut writer) = io::pipe().unwrap();
    let token = selector.register(reader.as_fd(), Ready::READ, Mode::Unchanged);
    let token = token.unwrap();
    assert!(crate::unix::is_blocking(&reader));
    let other = selector.foreign(&reader, Ready::READ);
    selector.deregister(other).unwrap();
    assert!(crate::unix::is_blocking(&reader));
    selector.want(token, Ready::READ);
    assert_eq!(selector.poll_once(8, Duration::ZERO), []);
    writer.write_all(b"x").unwrap();
    selector.expect(token, Ready::READ);
}
