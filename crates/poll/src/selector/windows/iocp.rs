//! AFD poll requests on a completion port, through mio.

use std::collections::HashMap;
use std::io;
use std::mem::ManuallyDrop;
use std::os::windows::io::{FromRawSocket, IntoRawSocket, RawSocket};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use mio::net::TcpStream;

use crate::selector::mio_events::{NOBODY, Poller, interest, token};
use crate::selector::{Backend, Capabilities, Events, Ready, Registration};

/// A socket of any kind, dressed as a stream because mio has no `SourceFd` here. It is not closed.
struct Source(ManuallyDrop<TcpStream>);

impl Source {
    fn borrow(socket: RawSocket) -> Self {
        // SAFETY: the socket stays open until it is removed, and `drop` gives it back unclosed.
        Self(ManuallyDrop::new(unsafe {
            TcpStream::from_raw_socket(socket)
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

/// A completion port cannot be watched without taking from it, so a helper thread shares it.
struct Port {
    poller: Mutex<Poller>,
    /// What the helper took, until the backend collects it.
    taken: Mutex<Events>,
    waker: mio::Waker,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Makes one poll request for each wait.
pub struct MioBackend {
    /// By slot, from the first time that it is armed.
    sources: HashMap<u32, Source>,
    registry: mio::Registry,
    port: Arc<Port>,
}

impl MioBackend {
    /// Opens a completion port.
    pub fn new() -> io::Result<Self> {
        let poller = Poller::new()?;
        let registry = poller.poll.registry().try_clone()?;
        let port = Port {
            poller: Mutex::new(poller),
            taken: Mutex::default(),
            waker: mio::Waker::new(&registry, NOBODY)?,
        };
        Ok(Self {
            sources: HashMap::new(),
            registry,
            port: Arc::new(port),
        })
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
        let (token, interest) = (token(registration.key), interest(awaited));
        if let Some(source) = self.sources.get_mut(&registration.key.slot) {
            // mio renews a request by itself only when its own `read` or `write` would block.
            return self.registry.reregister(&mut *source.0, token, interest);
        }
        let mut source = Source::borrow(registration.descriptor);
        self.registry.register(&mut *source.0, token, interest)?;
        self.sources.insert(registration.key.slot, source);
        Ok(())
    }

    fn remove(&mut self, registration: Registration) {
        self.sources.remove(&registration.key.slot);
    }

    fn wait(&mut self, events: &mut Events, timeout: Option<Duration>) -> io::Result<()> {
        self.flush(events)?;
        // If the helper is at the port, it takes whatever is there and signals.
        let Ok(mut poller) = self.port.poller.try_lock() else {
            return Ok(());
        };
        let idle = events.is_empty();
        poller.wait(events, if idle { timeout } else { Some(Duration::ZERO) })
    }

    fn flush(&mut self, events: &mut Events) -> io::Result<()> {
        events.append(&mut lock(&self.port.taken));
        Ok(())
    }

    fn beacon(&self) -> Option<Beacon> {
        Some(Beacon(Arc::clone(&self.port)))
    }
}

/// A backend's completion port.
#[derive(Clone)]
pub struct Beacon(Arc<Port>);

impl Beacon {
    /// The descriptor that another event loop can watch, which a completion port does not have.
    pub fn descriptor(&self) -> Option<RawSocket> {
        None
    }
}

pub struct Lookout(Arc<Port>);

impl Lookout {
    pub fn new(beacon: Beacon) -> io::Result<Self> {
        Ok(Self(beacon.0))
    }

    /// Returns when the backend may have something.
    pub fn wait(&self) {
        if !lock(&self.0.taken).is_empty() {
            return;
        }
        let mut events = Events::new();
        // A failure counts as a sighting, and the backend's own wait then reports it.
        let _ = lock(&self.0.poller).wait(&mut events, None);
        lock(&self.0.taken).append(&mut events);
    }

    /// Ends the current wait, or else the next.
    pub fn interrupt(&self) {
        let _ = self.0.waker.wake();
    }
}
