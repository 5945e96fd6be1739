//! A thread in `select(2)`, for a descriptor that the backend cannot watch.
//!
//! On macOS neither kqueue nor `poll(2)` takes `/dev/tty` or most other devices. The backend
//! watches one end of a socket pair instead. Each byte sent into it is a set of directions to wait
//! for, and each byte that comes back is a set that is ready.

use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::fd::{AsRawFd, RawFd};
use std::os::unix::net::UnixStream;
use std::thread::JoinHandle;
use std::{mem, ptr};

use super::{Foreign, check};
use crate::errno::uninterrupted;
use crate::selector::{Ready, helper};

pub struct Relay {
    line: UnixStream,
    thread: Option<JoinHandle<()>>,
    _device: Foreign,
}

impl Relay {
    pub fn start(device: Foreign) -> io::Result<Self> {
        let (line, far_end) = UnixStream::pair()?;
        line.set_nonblocking(true)?;
        let number = device.descriptor();
        if number.max(far_end.as_raw_fd()) as usize >= libc::FD_SETSIZE {
            return Err(super::too_many());
        }
        // A thread that fails closes its end, which `take` reports as a hang-up.
        let thread = helper::spawn("tidepoll-relay", move || _ = serve(&far_end, number))?;
        Ok(Self {
            line,
            thread: Some(thread),
            _device: device,
        })
    }

    /// What is readable when [`take`](Self::take) has something.
    pub fn descriptor(&self) -> RawFd {
        self.line.as_raw_fd()
    }

    pub fn arm(&self, directions: Ready) -> io::Result<()> {
        (&self.line).write_all(&[directions.bits()])
    }

    /// The directions that have been found ready since the last call.
    pub fn take(&self) -> Ready {
        match receive(&self.line) {
            Ok(ready) => ready,
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ready::NONE,
            Err(_) => Ready::ALL,
        }
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        let _ = self.line.shutdown(Shutdown::Write);
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

fn receive(mut line: &UnixStream) -> io::Result<Ready> {
    // A direction is not armed again before its answer, so at most two bytes are ever on their way.
    let mut bytes = [0; 2];
    match uninterrupted(|| line.read(&mut bytes))? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        _ => Ok(Ready::directions(bytes[0] | bytes[1])),
    }
}

fn serve(mut line: &UnixStream, device: RawFd) -> io::Result<()> {
    let mut awaited = Ready::NONE;
    loop {
        let (has_message, ready) = uninterrupted(|| select(line.as_raw_fd(), device, awaited))?;
        if !ready.is_empty() {
            awaited = awaited - ready;
            line.write_all(&[ready.bits()])?;
        }
        if has_message {
            awaited |= receive(line)?;
        }
    }
}

/// Returns whether `line` is readable, and which of the `awaited` directions of `device` are ready.
fn select(line: RawFd, device: RawFd, awaited: Ready) -> io::Result<(bool, Ready)> {
    // SAFETY: zeroed sets are empty, and `Relay::start` checked that both numbers fit in one.
    unsafe {
        let [mut reads, mut writes] = mem::zeroed::<[libc::fd_set; 2]>();
        libc::FD_SET(line, &mut reads);
        if awaited.contains(Ready::READ) {
            libc::FD_SET(device, &mut reads);
        }
        if awaited.contains(Ready::WRITE) {
            libc::FD_SET(device, &mut writes);
        }
        check(libc::select(
            line.max(device) + 1,
            &mut reads,
            &mut writes,
            ptr::null_mut(),
            ptr::null_mut(),
        ))?;
        let ready = Ready::READ.when(libc::FD_ISSET(device, &reads))
            | Ready::WRITE.when(libc::FD_ISSET(device, &writes));
        Ok((libc::FD_ISSET(line, &reads), ready))
    }
}
