//! A thread that waits on a descriptor that the backend cannot watch.
//!
//! On macOS neither kqueue nor `poll(2)` takes `/dev/tty` or most other devices. The backend
//! watches one end of a socket pair instead. Each byte sent into it is a set of directions to wait
//! for, and each byte that comes back is a set that is ready. libuv has such a thread too
//! (`uv__stream_osx_select` in `src/unix/stream.c`).

use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::thread::JoinHandle;

use tidepoll_sys::errno::uninterrupted;
use tidepoll_sys::fd::{Direction, any_ready};

use super::Foreign;
use crate::selector::{Ready, helper};

pub struct SelectThread {
    socket: UnixStream,
    thread: Option<JoinHandle<()>>,
    _device: Foreign,
}

impl SelectThread {
    pub fn start(device: Foreign) -> io::Result<Self> {
        let (socket, far_end) = UnixStream::pair()?;
        socket.set_nonblocking(true)?;
        let duplicate = device.duplicate().ok_or(io::ErrorKind::Unsupported)?;
        // SAFETY: `drop` joins the thread before `device` goes.
        let watched = unsafe { BorrowedFd::borrow_raw(duplicate.as_raw_fd()) };
        // A thread that fails closes its end, which `take` reports as a hang-up.
        let thread = helper::spawn("tidepoll-select", move || _ = serve(&far_end, watched))?;
        Ok(Self {
            socket,
            thread: Some(thread),
            _device: device,
        })
    }

    /// What is readable when [`take`](Self::take) has something.
    pub fn descriptor(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }

    pub fn arm(&self, directions: Ready) -> io::Result<()> {
        (&self.socket).write_all(&[directions.bits()])
    }

    /// The directions that have been found ready since the last call.
    pub fn take(&self) -> Ready {
        match receive(&self.socket) {
            Ok(ready) => ready,
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ready::NONE,
            Err(_) => Ready::ALL,
        }
    }
}

impl Drop for SelectThread {
    fn drop(&mut self) {
        let _ = self.socket.shutdown(Shutdown::Write);
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

fn receive(mut socket: &UnixStream) -> io::Result<Ready> {
    // A direction is not armed again before its answer, so at most two bytes are ever on their way.
    let mut bytes = [0; 2];
    match uninterrupted(|| socket.read(&mut bytes))? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        _ => Ok(Ready::directions(bytes[0] | bytes[1])),
    }
}

fn serve(mut socket: &UnixStream, device: BorrowedFd) -> io::Result<()> {
    let mut awaited = Ready::NONE;
    loop {
        let (has_message, ready) = wait(socket.as_fd(), device, awaited)?;
        if !ready.is_empty() {
            awaited = awaited - ready;
            socket.write_all(&[ready.bits()])?;
        }
        if has_message {
            awaited |= receive(socket)?;
        }
    }
}

/// Returns whether `socket` is readable, and which of the `awaited` directions of `device` are
/// ready.
fn wait(socket: BorrowedFd, device: BorrowedFd, awaited: Ready) -> io::Result<(bool, Ready)> {
    let message = (socket, Direction::Read);
    let read = awaited
        .contains(Ready::READ)
        .then_some((device, Direction::Read));
    let write = awaited
        .contains(Ready::WRITE)
        .then_some((device, Direction::Write));
    // The socket also fills the place of a direction that is not awaited.
    any_ready(
        [message, read.unwrap_or(message), write.unwrap_or(message)],
        true,
    )?;
    let is_ready = |interest: Option<_>| interest.map_or(Ok(false), |it| any_ready([it], false));
    let ready = Ready::READ.when(is_ready(read)?) | Ready::WRITE.when(is_ready(write)?);
    Ok((is_ready(Some(message))?, ready))
}
