use std::io::{ErrorKind, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use tidepoll_poll::selector::{Backend, MioBackend, Mode, Ready, Selector, Token};
use tidepoll_sys::AsDescriptor;

pub type Open = fn() -> Box<dyn Backend>;

/// How long something that has to happen may take, on a machine that is busy.
pub const TIMEOUT: Duration = Duration::from_secs(10);
/// How long something that must not happen is given the chance to.
pub const QUIET: Duration = Duration::from_millis(50);

pub fn mio() -> Box<dyn Backend> {
    Box::new(MioBackend::new().unwrap())
}

#[cfg(feature = "bundled-libuv")]
pub fn libuv() -> Box<dyn Backend> {
    use tidepoll_poll::selector::libuv::{Api, LibuvBackend};
    Box::new(LibuvBackend::private(Api::bundled().unwrap()).unwrap())
}

/// Both ends of a TCP connection. They are blocking.
pub fn connection() -> (TcpStream, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let near = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let far = listener.accept().unwrap().0;
    for end in [&near, &far] {
        end.set_nodelay(true).unwrap();
    }
    (near, far)
}

/// A connection whose first end has a byte to read.
pub fn readable_connection() -> (TcpStream, TcpStream) {
    let (near, mut far) = connection();
    far.write_all(b"x").unwrap();
    near.peek(&mut [0]).unwrap();
    (near, far)
}

/// Writes to a non-blocking `sink` until it takes no more.
pub fn fill(mut sink: impl Write) {
    loop {
        match sink.write(&[0; 65536]) {
            Ok(_) => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => return,
            Err(error) => panic!("{error}"),
        }
    }
}

/// A selector, used the way that the event loop uses it.
pub trait Exercised {
    fn foreign(&mut self, source: &impl AsDescriptor, interest: Ready) -> Token;
    /// Arms, if the registration needs that.
    fn want(&mut self, token: Token, directions: Ready);
    fn poll_once(&mut self, room: usize, timeout: Duration) -> Vec<(Token, u8)>;
    /// Polls until `token` is reported with all of `ready`.
    fn expect(&mut self, token: Token, ready: Ready);
    /// Checks that nothing is reported for a while, and that the wait does not spin.
    fn expect_silence(&mut self);
}

impl Exercised for Selector {
    fn foreign(&mut self, source: &impl AsDescriptor, interest: Ready) -> Token {
        self.register(source.as_descriptor(), interest, Mode::NonBlocking)
            .unwrap()
    }

    fn want(&mut self, token: Token, directions: Ready) {
        if self.capabilities_of(token).unwrap().needs_arm {
            self.arm(token, directions).unwrap();
        }
    }

    fn poll_once(&mut self, room: usize, timeout: Duration) -> Vec<(Token, u8)> {
        let mut pairs = vec![0; 2 * room];
        let count = self.poll(&mut pairs, Some(timeout)).unwrap();
        let pairs = pairs.chunks(2).take(count);
        pairs
            .map(|pair| (Token(pair[0] as u32), pair[1] as u8))
            .collect()
    }

    #[track_caller]
    fn expect(&mut self, token: Token, ready: Ready) {
        let start = Instant::now();
        while let Some(left) = TIMEOUT.checked_sub(start.elapsed()) {
            let matches =
                |&(it, bits): &(_, u8)| it == token && bits & ready.bits() == ready.bits();
            if self.poll_once(64, left).iter().any(matches) {
                return;
            }
        }
        panic!("{token:?} was not reported as {ready:?}");
    }

    #[track_caller]
    fn expect_silence(&mut self) {
        let (start, mut waits) = (Instant::now(), 0);
        while let Some(left) = QUIET.checked_sub(start.elapsed()) {
            assert_eq!(self.poll_once(64, left), []);
            waits += 1;
        }
        assert!(waits < 10, "the wait returned {waits} times");
    }
}
