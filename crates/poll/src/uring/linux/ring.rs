//! The two queues, and the one system call.

use std::cell::Cell;
use std::collections::VecDeque;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::time::{Duration, Instant};
use std::{io, mem, thread};

use io_uring::types::{CancelBuilder, SubmitArgs, Timespec};
use io_uring::{EnterFlags, IoUring, cqueue, opcode, squeue};

use super::exit;

// Neither size is a limit. Small queues fit a small allowance of locked memory.
const SUBMISSIONS: u32 = 256;
const COMPLETIONS: u32 = 2048;

/// The kernel frees a closed ring in the background, mostly within 30 ms.
const FREED_WITHIN: Duration = Duration::from_secs(1);

thread_local! {
    static LAST_CLOSED: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Whose completion it is. An index is not used again before its request's last completion.
#[derive(Clone, Copy)]
pub enum Request {
    Poll(u32),
    Operation(u32),
    /// Only one that found nothing to cancel has a completion.
    Cancel,
    CancelTimer,
}

impl Request {
    fn to_bits(self) -> u64 {
        match self {
            Self::Poll(index) => u64::from(index),
            Self::Operation(number) => 1 << 32 | u64::from(number),
            Self::Cancel => 2 << 32,
            Self::CancelTimer => 3 << 32,
        }
    }

    fn from_bits(bits: u64) -> Self {
        match bits >> 32 {
            0 => Self::Poll(bits as u32),
            1 => Self::Operation(bits as u32),
            2 => Self::Cancel,
            _ => Self::CancelTimer,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Completion {
    pub request: Request,
    pub result: i32,
    /// Whether the request has ended.
    pub last: bool,
}

pub struct Ring {
    ring: IoUring,
    /// Requests wait here, in order and without limit, until the next system call.
    queued: VecDeque<squeue::Entry>,
    /// Whether one of them has to reach the kernel before its descriptor is closed.
    precedes_close: bool,
    wait_flags: EnterFlags,
}

impl Ring {
    pub fn new() -> io::Result<Self> {
        let ring = set_up()?;
        // A seccomp filter can allow the set-up and forbid the use.
        ring.submit()?;
        let mut wait_flags = EnterFlags::empty();
        // An idle server would otherwise show as a core that waits for the disk.
        wait_flags.set(EnterFlags::NO_IOWAIT, ring.params().is_feature_no_iowait());
        let ring = Self {
            ring,
            queued: VecDeque::new(),
            precedes_close: false,
            wait_flags,
        };
        // SAFETY: `drop` removes it.
        unsafe { exit::add(ring.descriptor()) };
        Ok(ring)
    }

    /// It is readable while there are completions.
    pub fn descriptor(&self) -> BorrowedFd<'_> {
        // SAFETY: `ring` keeps it open.
        unsafe { BorrowedFd::borrow_raw(self.ring.as_raw_fd()) }
    }

    /// # Safety
    ///
    /// Memory that `entry` points to must be left alone until its last completion.
    #[inline]
    pub unsafe fn push(&mut self, request: Request, entry: squeue::Entry) {
        self.precedes_close |= !matches!(request, Request::Poll(_));
        self.queued.push_back(entry.user_data(request.to_bits()));
    }

    /// The kernel takes requests in order, so this cannot hit a later one with the same index.
    pub fn cancel(&mut self, request: Request) {
        let entry = opcode::AsyncCancel::new(request.to_bits()).build();
        self.push_cancel(entry);
    }

    pub fn cancel_all(&mut self) {
        self.push_cancel(opcode::AsyncCancel2::new(CancelBuilder::any()).build());
    }

    fn push_cancel(&mut self, entry: squeue::Entry) {
        // SAFETY: a cancel points to no memory.
        unsafe { self.push(Request::Cancel, entry.flags(squeue::Flags::SKIP_SUCCESS)) };
    }

    /// Takes back the requests that the kernel has not been offered.
    pub fn withdraw(&mut self) -> impl Iterator<Item = Request> + use<> {
        let entries = mem::take(&mut self.queued).into_iter();
        entries.map(|entry| Request::from_bits(entry.get_user_data()))
    }

    /// Hands over every request. It makes no system call if there is none.
    #[inline]
    pub fn submit(&mut self) -> io::Result<()> {
        while self.stage() > 0 {
            self.submit_staged()?;
        }
        self.precedes_close = false;
        Ok(())
    }

    /// Makes sure that no canceled request holds a file, and that no operation has yet to look up
    /// its descriptor. The kernel finishes a canceled poll on the way out of the system call.
    pub fn submit_before_close(&mut self) -> io::Result<()> {
        if self.precedes_close {
            self.submit()?;
        }
        Ok(())
    }

    /// Hands over every request and, in the same call, waits up to `timeout` for a completion.
    pub fn enter(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        if timeout != Some(Duration::ZERO) && self.ring.completion().is_empty() {
            self.stage();
            while !self.queued.is_empty() {
                self.submit_staged()?;
                self.stage();
            }
            self.wait(timeout)?;
        }
        self.submit()
    }

    #[inline]
    pub fn next_completion(&mut self) -> Option<Completion> {
        self.ring.completion().next().map(|entry| Completion {
            request: Request::from_bits(entry.user_data()),
            result: entry.result(),
            last: !cqueue::more(entry.flags()),
        })
    }

    /// Fetches completions that the kernel has yet to post, or kept back when the queue was full.
    /// Returns whether there are any now.
    pub fn refill(&mut self) -> io::Result<bool> {
        let flags = self.ring.submission();
        let behind = flags.cq_overflow() || flags.taskrun();
        drop(flags);
        if behind {
            tolerate_overflow(self.ring.submit())?;
        }
        Ok(behind && !self.ring.completion().is_empty())
    }

    /// Moves requests to the submission queue until that is full, and returns its length.
    #[inline]
    fn stage(&mut self) -> usize {
        let mut submissions = self.ring.submission();
        // SAFETY: the caller of `Ring::push` vouched for the entry.
        while (self.queued.front()).is_some_and(|entry| unsafe { submissions.push(entry) }.is_ok())
        {
            self.queued.pop_front();
        }
        submissions.len()
    }

    fn submit_staged(&mut self) -> io::Result<()> {
        match self.ring.submit() {
            // Short of memory, the kernel takes nothing. Its `EAGAIN` would pass for "would block".
            Ok(0) => Err(io::ErrorKind::OutOfMemory.into()),
            result => tolerate(result),
        }
    }

    fn wait(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        let limit = timeout.map(Timespec::from);
        let args = match &limit {
            Some(limit) => SubmitArgs::new().timespec(limit),
            None => SubmitArgs::new(),
        };
        let submitter = self.ring.submitter();
        tolerate_overflow(submitter.submit_with_args_and_flags(1, &args, self.wait_flags))
    }
}

impl Drop for Ring {
    fn drop(&mut self) {
        exit::remove(self.descriptor());
        LAST_CLOSED.set(Some(Instant::now()));
    }
}

fn set_up() -> io::Result<IoUring> {
    let mut builder = IoUring::builder();
    // Not `DEFER_TASKRUN`: such a ring's descriptor does not wake a loop that watches it.
    builder
        .setup_cqsize(COMPLETIONS)
        .setup_submit_all()
        .setup_single_issuer()
        .setup_coop_taskrun()
        .setup_taskrun_flag();
    // Where locked memory allows one ring, finding that out must not keep the next from opening.
    let is_freeing = || {
        LAST_CLOSED
            .get()
            .is_some_and(|it| it.elapsed() < FREED_WITHIN)
    };
    loop {
        match builder.build(SUBMISSIONS) {
            Err(error) if error.kind() == io::ErrorKind::OutOfMemory && is_freeing() => {
                thread::sleep(Duration::from_millis(5));
            }
            result => return result,
        }
    }
}

/// A signal and a timeout only end a wait.
fn tolerate(entered: io::Result<usize>) -> io::Result<()> {
    match entered.as_ref().map_err(io::Error::raw_os_error) {
        Ok(_) | Err(Some(libc::EINTR | libc::ETIME)) => Ok(()),
        Err(Some(libc::EAGAIN)) => Err(io::ErrorKind::OutOfMemory.into()),
        Err(_) => entered.map(drop),
    }
}

/// A call that fetches completions may give `EBUSY` if more are left than fit. Reaping cures that.
fn tolerate_overflow(entered: io::Result<usize>) -> io::Result<()> {
    match entered {
        Err(error) if error.raw_os_error() == Some(libc::EBUSY) => Ok(()),
        entered => tolerate(entered),
    }
}
