//! AFD poll requests on a completion port, through mio.

use std::collections::HashMap;
use std::io;
use std::mem::ManuallyDrop;
use std::os::windows::io::{AsRawSocket, BorrowedSocket, FromRawSocket, IntoRawSocket};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use mio::net::TcpStream;
use tidepoll_sys::windows::lock;

use crate::selector::mio_events::{MioPoller, WAKER_TOKEN, interest, token};
use crate::selector::{Backend, Capabilities, Event, Events, Key, Ready, Registration};

/// A socket of any kind, dressed as a stream because mio has no `SourceFd` here. It is not closed.
struct Source(ManuallyDrop<TcpStream>);

impl Source {
    fn of(registration: Registration) -> Self {
        // SAFETY: a registration's socket stays open until it is removed, and `drop` gives it back
        // unclosed.
        Self(ManuallyDrop::new(unsafe {
            TcpStream::from_raw_socket(registration.descriptor().as_raw_socket())
        }))
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        // This also drops mio's state, which cancels a pending request.
        // SAFETY: the field is not used again.
        let _ = unsafe { ManuallyDrop::take(&mut self.0) }.into_raw_socket();
    }
}

/// A socket that somebody waits for.
struct Armed {
    source: Source,
    key: Key,
    awaited: Ready,
}

/// A completion port cannot be watched without taking from it, so a helper thread shares it.
struct Port {
    /// After a wait has failed, mio would panic at the next. So the failure takes its place.
    poller: Mutex<io::Result<MioPoller>>,
    /// What the helper took, until the backend collects it.
    taken: Mutex<Events>,
    waker: Mutex<mio::Waker>,
}

fn open_port() -> io::Result<(MioPoller, mio::Registry, mio::Waker)> {
    let poller = MioPoller::new()?;
    let registry = poller.poll.registry().try_clone()?;
    let waker = mio::Waker::new(&registry, WAKER_TOKEN)?;
    Ok((poller, registry, waker))
}

fn wait_on(poller: &mut io::Result<MioPoller>, events: &mut Events, timeout: Option<Duration>) {
    if let Ok(working) = poller
        && let Err(error) = working.wait(events, timeout)
    {
        *poller = Err(error);
    }
}

/// Makes one poll request for each wait.
pub struct MioBackend {
    /// By slot.
    armed: HashMap<u32, Armed>,
    registry: mio::Registry,
    port: Arc<Port>,
    /// The port has been replaced, and no wait has succeeded since.
    just_replaced: bool,
}

impl MioBackend {
    /// Opens a completion port.
    pub fn new() -> io::Result<Self> {
        let (poller, registry, waker) = open_port()?;
        let port = Port {
            poller: Mutex::new(Ok(poller)),
            taken: Mutex::default(),
            waker: Mutex::new(waker),
        };
        Ok(Self {
            armed: HashMap::new(),
            registry,
            port: Arc::new(port),
            just_replaced: false,
        })
    }

    /// Takes the directions of the events from `first` on out of what is awaited.
    ///
    /// mio clears only the flags that fired, and its next wait asks for the rest again. That
    /// request is of use to nobody, the next `arm` has to cancel it, and it makes Wine's server spin.
    fn settle(&mut self, events: &mut Events, first: usize) {
        for event in events.range_mut(first..) {
            let armed = self.armed.get_mut(&event.key.slot);
            let Some(armed) = armed.filter(|armed| armed.key == event.key) else {
                continue;
            };
            armed.awaited = armed.awaited - event.ready;
            if armed.awaited.is_empty() || armed.renew(&self.registry).is_err() {
                // Whoever is left is woken too, and arms again.
                event.ready |= armed.awaited;
                self.armed.remove(&event.key.slot);
            }
        }
    }

    /// Replaces the port whose wait has failed, and wakes every waiter, so that it arms the new one.
    /// One failure can be a passing lack of memory. Only the second in a row is reported.
    fn recover(
        &mut self,
        failed: &mut io::Result<MioPoller>,
        events: &mut Events,
    ) -> io::Result<()> {
        let (poller, registry, waker) = open_port()?;
        events.extend(self.armed.drain().map(|(_, armed)| Event {
            key: armed.key,
            ready: armed.awaited,
        }));
        self.registry = registry;
        *lock(&self.port.waker) = waker;
        let failure = std::mem::replace(failed, Ok(poller)).map(drop);
        match std::mem::replace(&mut self.just_replaced, true) {
            true => failure,
            false => Ok(()),
        }
    }
}

impl Armed {
    /// mio renews a request by itself only when its own `read` or `write` would block.
    fn renew(&mut self, registry: &mio::Registry) -> io::Result<()> {
        registry.reregister(&mut *self.source.0, token(self.key), interest(self.awaited))
    }
}

impl Backend for MioBackend {
    fn capabilities(&self) -> Capabilities {
        Capabilities::ONE_SHOT
    }

    fn add(&mut self, _registration: Registration) -> io::Result<()> {
        // Registering with mio makes a request, which can wait until somebody wants the answer.
        Ok(())
    }

    fn arm(&mut self, registration: Registration, awaited: Ready) -> io::Result<()> {
        let key = registration.key;
        if let Some(armed) = self.armed.get_mut(&key.slot) {
            armed.awaited = awaited;
            return armed.renew(&self.registry);
        }
        let mut source = Source::of(registration);
        self.registry
            .register(&mut *source.0, token(key), interest(awaited))?;
        let armed = Armed {
            source,
            key,
            awaited,
        };
        self.armed.insert(key.slot, armed);
        Ok(())
    }

    fn remove(&mut self, registration: Registration) {
        self.armed.remove(&registration.key.slot);
    }

    fn wait(&mut self, events: &mut Events, timeout: Option<Duration>) -> io::Result<()> {
        let port = Arc::clone(&self.port);
        // If the helper is at the port, it takes whatever is there and signals.
        let poller = port.poller.try_lock();
        self.flush(events)?;
        let Ok(mut poller) = poller else {
            return Ok(());
        };
        let first = events.len();
        let timeout = if first == 0 {
            timeout
        } else {
            Some(Duration::ZERO)
        };
        wait_on(&mut poller, events, timeout);
        if poller.is_err() {
            return self.recover(&mut poller, events);
        }
        self.just_replaced = false;
        self.settle(events, first);
        Ok(())
    }

    fn flush(&mut self, events: &mut Events) -> io::Result<()> {
        let first = events.len();
        events.append(&mut lock(&self.port.taken));
        self.settle(events, first);
        Ok(())
    }

    fn poller(&self) -> Option<PollerHandle<'_>> {
        Some(PollerHandle(&self.port))
    }
}

/// A backend's completion port.
#[derive(Clone, Copy)]
pub struct PollerHandle<'backend>(&'backend Arc<Port>);

impl<'backend> PollerHandle<'backend> {
    /// The descriptor that another event loop can watch, which a completion port does not have.
    pub fn descriptor(&self) -> Option<BorrowedSocket<'backend>> {
        None
    }
}

pub struct Waiter(Arc<Port>);

impl Waiter {
    /// # Safety
    ///
    /// It shares the port, and is unsafe only as on Unix.
    pub unsafe fn new(poller: PollerHandle) -> io::Result<Self> {
        Ok(Self(Arc::clone(poller.0)))
    }

    /// Returns when the backend may have something.
    pub fn wait(&self) {
        if !lock(&self.0.taken).is_empty() {
            return;
        }
        let mut events = Events::new();
        // A failure counts as readiness, and the backend's own wait then deals with it.
        let mut poller = lock(&self.0.poller);
        wait_on(&mut poller, &mut events, None);
        // The port is still held, so the backend settles these before mio waits again.
        lock(&self.0.taken).append(&mut events);
    }

    /// Ends the current wait, or else the next.
    pub fn interrupt(&self) {
        let _ = lock(&self.0.waker).wake();
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::os::windows::io::AsSocket;

    use super::*;
    use tidepoll_sys::fd::stream_pair;

    const TIMEOUT: Option<Duration> = Some(Duration::from_secs(10));

    fn registration(socket: &impl AsSocket) -> Registration {
        // SAFETY: each test makes its sockets before its backend, and so drops them after it.
        unsafe { Registration::new(Key::from_bits(0), socket.as_socket(), Ready::BOTH) }
    }

    fn next(backend: &mut MioBackend) -> Ready {
        let mut events = Events::new();
        backend.wait(&mut events, TIMEOUT).unwrap();
        assert_eq!(events.len(), 1);
        events[0].ready
    }

    fn fail(backend: &MioBackend) {
        *lock(&backend.port.poller) = Err(io::ErrorKind::OutOfMemory.into());
    }

    #[test]
    fn mio_keeps_a_socket_only_while_it_is_awaited() {
        let [near, mut far] = stream_pair().unwrap();
        let mut backend = MioBackend::new().unwrap();
        backend.arm(registration(&near), Ready::BOTH).unwrap();
        assert_eq!(next(&mut backend), Ready::WRITE);
        assert_eq!(backend.armed[&0].awaited, Ready::READ);
        far.write_all(b"x").unwrap();
        assert_eq!(next(&mut backend), Ready::READ);
        assert!(backend.armed.is_empty());
    }

    #[test]
    fn a_failed_wait_wakes_its_waiters_and_the_next_one_works() {
        let [near, mut far] = stream_pair().unwrap();
        let mut backend = MioBackend::new().unwrap();
        // SAFETY: the backend outlives it.
        let waiter = unsafe { Waiter::new(backend.poller().unwrap()) }.unwrap();
        backend.arm(registration(&near), Ready::READ).unwrap();
        fail(&backend);
        waiter.wait();
        assert_eq!(next(&mut backend), Ready::READ);

        waiter.interrupt();
        waiter.wait();
        backend.arm(registration(&near), Ready::READ).unwrap();
        far.write_all(b"x").unwrap();
        assert_eq!(next(&mut backend), Ready::READ);
    }

    #[test]
    fn the_second_failure_in_a_row_is_reported() {
        let (mut backend, mut events) = (MioBackend::new().unwrap(), Events::new());
        fail(&backend);
        backend.wait(&mut events, TIMEOUT).unwrap();
        fail(&backend);
        let error = backend.wait(&mut events, TIMEOUT).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::OutOfMemory);
    }
}
