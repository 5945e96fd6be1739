//! A job object, which holds a process and all that it starts.

use std::os::windows::io::{AsRawHandle, HandleOrNull, OwnedHandle};
use std::{io, ptr};

use windows_sys::Win32::System::JobObjects as win;

use super::check;

/// Dropping it kills its processes.
pub struct Job(OwnedHandle);

impl Job {
    pub fn new() -> io::Result<Self> {
        // SAFETY: both pointers may be null, and the handle is new.
        let handle = unsafe {
            HandleOrNull::from_raw_handle(win::CreateJobObjectW(ptr::null(), ptr::null()))
        };
        let job = OwnedHandle::try_from(handle).map_err(|_| io::Error::last_os_error())?;
        let mut limits = win::JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        // A process may still ask to leave, as one can leave a process group on Unix.
        limits.BasicLimitInformation.LimitFlags =
            win::JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | win::JOB_OBJECT_LIMIT_BREAKAWAY_OK;
        // SAFETY: `job` keeps the handle open, and `limits` is what the class calls for.
        check(unsafe {
            win::SetInformationJobObject(
                job.as_raw_handle(),
                win::JobObjectExtendedLimitInformation,
                (&raw const limits).cast(),
                size_of_val(&limits) as u32,
            )
        })?;
        Ok(Self(job))
    }

    pub fn assign(&self, process: &OwnedHandle) -> io::Result<()> {
        let (job, process) = (self.0.as_raw_handle(), process.as_raw_handle());
        // SAFETY: both handles are open.
        check(unsafe { win::AssignProcessToJobObject(job, process) })
    }

    /// Kills each of its processes, with this exit code.
    pub fn terminate(&self, code: u32) -> io::Result<()> {
        // SAFETY: the handle is open.
        check(unsafe { win::TerminateJobObject(self.0.as_raw_handle(), code) })
    }

    /// Whether any of its processes runs.
    pub fn runs(&self) -> bool {
        let mut counts = win::JOBOBJECT_BASIC_ACCOUNTING_INFORMATION::default();
        // SAFETY: the handle is open, and `counts` is what the class calls for.
        let asked = check(unsafe {
            win::QueryInformationJobObject(
                self.0.as_raw_handle(),
                win::JobObjectBasicAccountingInformation,
                (&raw mut counts).cast(),
                size_of_val(&counts) as u32,
                ptr::null_mut(),
            )
        });
        asked.is_ok() && counts.ActiveProcesses > 0
    }
}
