//! What each system tells about processes that are not this one's children.

pub use sys::{has_only_zombies, name};

#[cfg(target_os = "linux")]
mod sys {
    use std::fs;

    /// The first word of the process's command line.
    pub fn name(pid: libc::pid_t) -> Option<String> {
        let line = fs::read(format!("/proc/{pid}/cmdline")).ok()?;
        let word = line.split(|&byte| byte == 0).next()?;
        (!word.is_empty()).then(|| String::from_utf8_lossy(word).into())
    }

    /// Whether all of process group `group` have ended. Where the first process of a container
    /// reaps no orphans, they stay in their group for ever.
    pub fn has_only_zombies(group: libc::pid_t) -> bool {
        let Ok(entries) = fs::read_dir("/proc") else {
            return false;
        };
        let mut members = (entries.flatten())
            .filter_map(|entry| entry.file_name().to_str()?.parse().ok())
            // SAFETY: the call touches no memory.
            .filter(|&pid| unsafe { libc::getpgid(pid) } == group)
            .peekable();
        members.peek().is_some() && members.all(is_zombie)
    }

    /// The state follows the name, which is in parentheses and may hold any (proc_pid_stat(5)).
    fn is_zombie(pid: libc::pid_t) -> bool {
        fs::read(format!("/proc/{pid}/stat")).is_ok_and(|line| {
            let rest = line.rsplit(|&byte| byte == b')').next();
            rest.is_some_and(|rest| rest.starts_with(b" Z"))
        })
    }
}

#[cfg(not(target_os = "linux"))]
mod sys {
    /// The name of the process's file, which the kernel may have shortened.
    #[cfg(target_vendor = "apple")]
    pub fn name(pid: libc::pid_t) -> Option<String> {
        let mut name = [0_u8; 64];
        // SAFETY: `name` has the length given.
        let length = unsafe { libc::proc_name(pid, name.as_mut_ptr().cast(), name.len() as u32) };
        let name = name.get(..usize::try_from(length).ok()?)?;
        (!name.is_empty()).then(|| String::from_utf8_lossy(name).into())
    }

    /// The name of the process's file, which the kernel may have shortened.
    #[cfg(target_os = "freebsd")]
    pub fn name(pid: libc::pid_t) -> Option<String> {
        let query = [libc::CTL_KERN, libc::KERN_PROC, libc::KERN_PROC_PID, pid];
        // SAFETY: zeroes are a valid `kinfo_proc`, and each pointer comes with its length.
        let info = unsafe {
            let mut info: libc::kinfo_proc = std::mem::zeroed();
            let mut size = size_of_val(&info);
            let into = (&raw mut info).cast();
            (libc::sysctl(query.as_ptr(), 4, into, &mut size, std::ptr::null(), 0) == 0)
                .then_some(info)
        }?;
        let bytes = info.ki_comm.map(|byte| byte.to_ne_bytes()[0]);
        let name = std::ffi::CStr::from_bytes_until_nul(&bytes).ok()?;
        Some(name.to_string_lossy().into())
    }

    /// The first process always reaps orphans here, so no group is left with zombies for long.
    pub fn has_only_zombies(_: libc::pid_t) -> bool {
        false
    }
}
