//! The handles that become a child's standard streams.

use std::fs::{File, OpenOptions};
use std::hash::{BuildHasher, RandomState};
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::{AsHandle, AsRawHandle, HandleOrInvalid, OwnedHandle};
use std::{io, process, ptr};

use windows_sys::Win32::Storage::FileSystem as fs;
use windows_sys::Win32::System::Pipes::{
    CreateNamedPipeW, DisconnectNamedPipe, PIPE_REJECT_REMOTE_CLIENTS,
};

use super::wide;
use crate::fd::Direction;
use crate::process::{Ends, Route};

const CAPACITY: u32 = 64 * 1024;

/// The child's three handles, and this process's ends of those that are pipes.
pub fn standard_streams(routes: [Route; 3]) -> io::Result<(Vec<OwnedHandle>, Ends)> {
    let (mut theirs, mut ours) = (Vec::<OwnedHandle>::new(), Ends::default());
    for (number, route) in routes.into_iter().enumerate() {
        theirs.push(match route {
            Route::Pipe => {
                let way = if number == 0 {
                    Direction::Write
                } else {
                    Direction::Read
                };
                let (our_end, their_end) = pipe(way)?;
                ours[number] = Some(our_end);
                their_end
            }
            Route::Inherit => own_stream(number).map_or_else(null_device, Ok)?,
            Route::Ignore => null_device()?,
            // A copy, because the list of handles to inherit must not name one twice.
            Route::Output => (theirs.get(1).ok_or(io::ErrorKind::InvalidInput)?).try_clone()?,
        });
    }
    Ok((theirs, ours))
}

/// Makes a pipe for this process to use in one direction. Its own end is overlapped, which an
/// anonymous pipe's cannot be, and the child's is not, since few programs could use that.
fn pipe(way: Direction) -> io::Result<(File, OwnedHandle)> {
    let (ours, theirs) = connected(way, fs::FILE_FLAG_OVERLAPPED, 0)?;
    Ok((ours, theirs.into()))
}

/// As [`pipe`], but the other end is the server, with which the pipe can be [`cut`].
pub fn served_pipe(way: Direction) -> io::Result<(File, File)> {
    let their_way = match way {
        Direction::Read => Direction::Write,
        Direction::Write => Direction::Read,
    };
    let (theirs, ours) = connected(their_way, 0, fs::FILE_FLAG_OVERLAPPED)?;
    Ok((ours, theirs))
}

/// Ends a pipe, whoever else has a copy of `server`. What has not been read is lost.
pub fn cut(server: &File) {
    // SAFETY: `server` keeps the handle open.
    unsafe { DisconnectNamedPipe(server.as_raw_handle()) };
}

/// The server and the client of a new pipe, which the server uses in direction `way`.
fn connected(way: Direction, server_flags: u32, client_flags: u32) -> io::Result<(File, File)> {
    let secret = RandomState::new().hash_one(0);
    let name = format!(r"\\.\pipe\tidepoll-{}-{secret:x}", process::id());
    let (access, client_access) = match way {
        Direction::Read => (
            fs::PIPE_ACCESS_INBOUND,
            fs::FILE_GENERIC_WRITE | fs::FILE_READ_ATTRIBUTES,
        ),
        Direction::Write => (
            fs::PIPE_ACCESS_OUTBOUND,
            fs::FILE_GENERIC_READ | fs::FILE_WRITE_ATTRIBUTES,
        ),
    };
    // There is one instance, so if another process connects first, the open below fails.
    let flags = access | server_flags | fs::FILE_FLAG_FIRST_PIPE_INSTANCE;
    // SAFETY: the name ends in NUL, the attributes may be null, and the handle is new.
    let server = unsafe {
        let (name, mode) = (wide(&name), PIPE_REJECT_REMOTE_CLIENTS);
        let handle = CreateNamedPipeW(
            name.as_ptr(),
            flags,
            mode,
            1,
            CAPACITY,
            CAPACITY,
            0,
            ptr::null(),
        );
        OwnedHandle::try_from(HandleOrInvalid::from_raw_handle(handle))
    };
    let server = server.map_err(|_| io::Error::last_os_error())?;
    let client = OpenOptions::new()
        .access_mode(client_access)
        .custom_flags(client_flags)
        .open(name)?;
    Ok((server.into(), client))
}

/// A copy of one of this process's standard streams. A program with windows has none.
fn own_stream(number: usize) -> Option<OwnedHandle> {
    let copy = match number {
        0 => io::stdin().as_handle().try_clone_to_owned(),
        1 => io::stdout().as_handle().try_clone_to_owned(),
        _ => io::stderr().as_handle().try_clone_to_owned(),
    };
    copy.ok().filter(|handle| !handle.as_raw_handle().is_null())
}

fn null_device() -> io::Result<OwnedHandle> {
    Ok(OpenOptions::new()
        .read(true)
        .write(true)
        .open(r"\\.\NUL")?
        .into())
}
