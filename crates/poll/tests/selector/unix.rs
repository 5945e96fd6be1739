//! Pipes, files, modes, signals and refused datagrams, which Windows or Wine cannot report.

use std::fs::File;
use std::io::{self, Read, Write};
use std::net::UdpSocket;
use std::os::fd::{AsFd, BorrowedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use tidepoll_poll::selector::{
    Backend, Capabilities, Events, Mode, PollerHandle, Ready, Registration, Selector,
};
use tidepoll_sys::errno::{self, EBADF};

use crate::support::{Exercised, Open, QUIET, TIMEOUT, connection, fill};

on_each_backend! {
    an_empty_pipe_wakes_its_reader_when_the_writer_closes,
    a_full_pipe_wakes_its_writer_when_the_reader_closes,
    an_error_wakes_a_reader_and_polling_goes_on,
    a_read_that_stops_at_urgent_data_is_not_taken_for_drained,
    files_and_the_null_device_are_ready_whenever_they_are_armed,
    files_do_not_starve_a_socket,
    the_mode_comes_back_at_the_last_release_in_any_order,
    each_open_file_of_one_inode_keeps_its_own_mode,
    a_closed_descriptor_is_refused,
    a_signal_is_no_error,
    a_descriptor_that_the_backend_refuses_is_watched_by_a_thread,
}

pub fn is_blocking(source: impl AsFd) -> bool {
    tidepoll_sys::fd::flags(source.as_fd()).unwrap() & libc::O_NONBLOCK == 0
}

fn regular_file() -> File {
    File::open(std::env::current_exe().unwrap()).unwrap()
}

fn an_empty_pipe_wakes_its_reader_when_the_writer_closes(open: Open) {
    let mut selector = Selector::new(open());
    let (reader, writer) = io::pipe().unwrap();
    let token = selector.foreign(&reader, Ready::READ);
    selector.want(token, Ready::READ);
    selector.expect_silence();
    drop(writer);
    selector.expect(token, Ready::ALL);
    selector.expect_silence();
}

fn a_full_pipe_wakes_its_writer_when_the_reader_closes(open: Open) {
    let mut selector = Selector::new(open());
    let (reader, writer) = io::pipe().unwrap();
    let token = selector.foreign(&writer, Ready::WRITE);
    fill(&writer);
    selector.want(token, Ready::WRITE);
    selector.poll_once(8, Duration::ZERO);
    selector.expect_silence();
    drop(reader);
    selector.expect(token, Ready::WRITE);
    selector.expect_silence();
}

fn an_error_wakes_a_reader_and_polling_goes_on(open: Open) {
    let mut selector = Selector::new(open());
    let [near, far, elsewhere] = [(); 3].map(|()| UdpSocket::bind("127.0.0.1:0").unwrap());
    // The far end keeps its port, but takes nothing from the near one.
    far.connect(elsewhere.local_addr().unwrap()).unwrap();
    near.connect(far.local_addr().unwrap()).unwrap();
    let token = selector.foreign(&near, Ready::READ);
    selector.want(token, Ready::READ);
    near.send(b"refused").unwrap();
    selector.expect(token, Ready::READ);
    let error = near.recv(&mut [0]).unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::ConnectionRefused);
    selector.want(token, Ready::READ);
    selector.expect_silence();
    far.connect(near.local_addr().unwrap()).unwrap();
    far.send(b"x").unwrap();
    selector.expect(token, Ready::READ);
}

fn a_read_that_stops_at_urgent_data_is_not_taken_for_drained(open: Open) {
    let mut selector = Selector::new(open());
    let (near, mut far) = connection();
    far.write_all(b"before").unwrap();
    socket2::SockRef::from(&far).send_out_of_band(b"!").unwrap();
    far.write_all(b"after").unwrap();
    let token = selector.foreign(&near, Ready::READ);
    let mut trusted = selector.capabilities().short_read_drains;
    let (start, mut text) = (Instant::now(), Vec::<u8>::new());
    while text != b"beforeafter" {
        assert!(start.elapsed() < TIMEOUT, "stuck after {text:?}");
        selector.want(token, Ready::READ);
        let events = selector.poll_once(8, TIMEOUT);
        trusted &= events
            .iter()
            .all(|(_, bits)| bits & Ready::HANGUP.bits() == 0);
        let mut buffer = [0; 64];
        while let (false, Ok(count)) = (events.is_empty(), (&near).read(&mut buffer)) {
            text.extend(&buffer[..count]);
            if trusted {
                break;
            }
        }
    }
}

fn files_and_the_null_device_are_ready_whenever_they_are_armed(open: Open) {
    let mut selector = Selector::new(open());
    for file in [regular_file(), File::open("/dev/null").unwrap()] {
        let token = selector.foreign(&file, Ready::BOTH);
        for direction in [Ready::READ, Ready::WRITE, Ready::READ] {
            selector.want(token, direction);
            selector.expect(token, direction);
        }
        selector.expect_silence();
    }
}

fn files_do_not_starve_a_socket(open: Open) {
    let mut selector = Selector::new(open());
    let file = regular_file();
    let files = [(); 3].map(|()| selector.foreign(&file, Ready::READ));
    let (near, mut far) = UnixStream::pair().unwrap();
    let socket = selector.foreign(&near, Ready::READ);
    selector.want(socket, Ready::READ);
    let served = (0..20).any(|turn| {
        if turn == 5 {
            far.write_all(b"x").unwrap();
        }
        files.iter().for_each(|&it| selector.want(it, Ready::READ));
        selector.poll_once(1, TIMEOUT)[0].0 == socket
    });
    assert!(served);
}

fn the_mode_comes_back_at_the_last_release_in_any_order(open: Open) {
    for order in [
        [0, 1, 2],
        [0, 2, 1],
        [1, 0, 2],
        [1, 2, 0],
        [2, 0, 1],
        [2, 1, 0],
    ] {
        let (reader, _writer) = io::pipe().unwrap();
        let copy = reader.as_fd().try_clone_to_owned().unwrap();
        let mut selectors = [Selector::new(open()), Selector::new(open())];
        let tokens = [(0, reader.as_fd()), (0, copy.as_fd()), (1, reader.as_fd())]
            .map(|(on, descriptor)| (on, selectors[on].foreign(&descriptor, Ready::READ)));
        for (on, token) in order.map(|index| tokens[index]) {
            assert!(!is_blocking(&reader), "too soon in {order:?}");
            selectors[on].deregister(token).unwrap();
        }
        assert!(is_blocking(&reader), "not at all in {order:?}");
    }
}

fn each_open_file_of_one_inode_keeps_its_own_mode(open: Open) {
    let mut selector = Selector::new(open());
    let (reader, writer) = io::pipe().unwrap();
    let (socket, _far) = UnixStream::pair().unwrap();
    socket.set_nonblocking(true).unwrap();
    let all = [reader.as_fd(), writer.as_fd(), socket.as_fd()];
    let tokens = all.map(|descriptor| selector.foreign(&descriptor, Ready::BOTH));
    selector.deregister(tokens[0]).unwrap();
    assert_eq!(all.map(is_blocking), [true, false, false]);
    drop(selector);
    assert_eq!(all.map(is_blocking), [true, true, false]);
}

fn a_closed_descriptor_is_refused(open: Open) {
    let mut selector = Selector::new(open());
    // SAFETY: no descriptor can have this number, so it is nobody else's.
    let closed = unsafe { BorrowedFd::borrow_raw(RawFd::MAX) };
    let result = selector.register(closed, Ready::READ, Mode::NonBlocking);
    assert_eq!(errno::code(&result.unwrap_err()), EBADF);
    let (reader, _writer) = io::pipe().unwrap();
    assert_eq!(selector.foreign(&reader, Ready::READ).0, 0);
}

fn a_signal_is_no_error(open: Open) {
    extern "C" fn ignore(_: libc::c_int) {}
    let mut selector = Selector::new(open());
    // SAFETY: the handler does nothing, and no other test uses the signal.
    let waiter = unsafe {
        libc::signal(libc::SIGUSR2, ignore as *const () as libc::sighandler_t);
        libc::pthread_self() as usize
    };
    let (stop, stopped) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while stopped.recv_timeout(QUIET / 10) == Err(mpsc::RecvTimeoutError::Timeout) {
                // SAFETY: the scope keeps that thread from ending.
                unsafe { libc::pthread_kill(waiter as libc::pthread_t, libc::SIGUSR2) };
            }
        });
        let _stop = stop;
        assert_eq!(selector.poll_once(8, 4 * QUIET), []);
    });
}

/// Refuses the first descriptor that it is given, as macOS's kqueue does a terminal.
struct Refusing(Box<dyn Backend>, bool);

impl Backend for Refusing {
    fn capabilities(&self) -> Capabilities {
        self.0.capabilities()
    }

    fn add(&mut self, registration: Registration) -> io::Result<()> {
        match std::mem::replace(&mut self.1, false) {
            true => Err(io::Error::from_raw_os_error(libc::EINVAL)),
            false => self.0.add(registration),
        }
    }

    fn arm(&mut self, registration: Registration, awaited: Ready) -> io::Result<()> {
        self.0.arm(registration, awaited)
    }

    fn remove(&mut self, registration: Registration) {
        self.0.remove(registration);
    }

    fn wait(&mut self, events: &mut Events, timeout: Option<Duration>) -> io::Result<()> {
        self.0.wait(events, timeout)
    }

    fn poller(&self) -> Option<PollerHandle<'_>> {
        self.0.poller()
    }
}

fn a_descriptor_that_the_backend_refuses_is_watched_by_a_thread(open: Open) {
    let mut selector = Selector::new(Box::new(Refusing(open(), true)));
    let (mut near, mut far) = UnixStream::pair().unwrap();
    let token = selector.foreign(&near, Ready::BOTH);
    for _ in 0..3 {
        selector.want(token, Ready::READ);
        selector.want(token, Ready::WRITE);
        selector.expect(token, Ready::WRITE);
        selector.expect_silence();
        far.write_all(b"x").unwrap();
        selector.expect(token, Ready::READ);
        selector.expect_silence();
        near.read_exact(&mut [0]).unwrap();
    }
    selector.want(token, Ready::READ);
    selector.deregister(token).unwrap();
    assert!(is_blocking(&near));
    drop(near);
    assert_eq!(far.read(&mut [0]).unwrap(), 0);
}
