//! Child processes.

use std::io;

use napi::Result;
use napi_derive::napi;
use tidepoll_sys::fd::Stream;
use tidepoll_sys::process::{Child, Command, Exit, Route, Size, StdioConfig};
use tidepoll_sys::{AsDescriptor, errno};

use crate::args::{integer, invalid};
use crate::fd::stream::FdStream;

/// Added to a signal's number, to tell it from an exit code, which on Windows has 32 bits.
const BY_SIGNAL: f64 = 4_294_967_296.0;

/// What to run.
#[napi(object, object_to_js = false)]
pub struct ProcessCommand {
    /// A path, or a name to look for.
    pub program: String,
    /// The arguments after the program's name.
    pub args: Vec<String>,
    /// All of the variables, each as `NAME=value`.
    pub env: Vec<String>,
    /// The working directory.
    pub cwd: Option<String>,
    /// For each standard stream, 0 for a pipe, 1 to inherit it and 2 for the null device.
    pub routes: Vec<f64>,
    /// The columns and the rows of a terminal, which then stands in for the routes.
    pub terminal: Option<Vec<f64>>,
}

/// A child process. If it still runs when this is closed or collected, it is killed.
#[napi]
#[derive(Default)]
pub struct ChildProcess {
    child: Option<Child>,
    streams: [Option<Stream>; 3],
}

#[napi]
impl ChildProcess {
    /// Makes one that has not been started.
    #[napi(constructor, catch_unwind)]
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts the process, and gives its id.
    #[napi(catch_unwind)]
    pub fn spawn(&mut self, command: ProcessCommand) -> Result<f64> {
        let command = command.try_into()?;
        Ok(errno::number(self.start(&command)))
    }

    /// Hands over this side of standard stream 0, 1 or 2. A terminal is 1, and on Windows also 0.
    #[napi(catch_unwind)]
    pub fn take_stream(&mut self, number: f64) -> Result<Option<FdStream>> {
        let stream = self.streams[integer("the stream", number, 2)?].take();
        Ok(stream.map(FdStream::from))
    }

    /// The descriptor that becomes readable when the process has ended.
    #[napi(catch_unwind)]
    pub fn wait_descriptor(&mut self) -> f64 {
        self.call(|child| Ok(child.wait_descriptor().as_raw() as f64))
    }

    /// The exit code, or 2 ** 32 plus the signal, or "would block". It tells only once.
    #[napi(catch_unwind)]
    pub fn reap(&mut self) -> f64 {
        self.call(|child| {
            Ok(match child.reap()? {
                Exit::Code(code) => code.into(),
                Exit::Signal(signal) => BY_SIGNAL + f64::from(signal),
            })
        })
    }

    /// Sends a signal. With `group`, a child on a terminal shares it with its process group.
    #[napi(catch_unwind)]
    pub fn signal(&mut self, signal: f64, group: bool) -> Result<f64> {
        let signal = integer("the signal", signal, u8::MAX.into())? as i32;
        Ok(self.call(|child| child.signal(signal, group).map(|()| 0.0)))
    }

    /// Gives the terminal a new size.
    #[napi(catch_unwind)]
    pub fn resize(&mut self, columns: f64, rows: f64) -> Result<f64> {
        let size = size(&[columns, rows])?;
        Ok(self.call(|child| child.resize(size).map(|()| 0.0)))
    }

    /// Frees the descriptor to wait on, and the streams that were not taken.
    #[napi(catch_unwind)]
    pub fn close(&mut self) {
        *self = Self::default();
    }

    fn start(&mut self, command: &Command) -> io::Result<usize> {
        let (child, ends) = Child::spawn(command)?;
        let [input, output, error] = ends.map(|end| end.map(Stream::private).transpose());
        self.streams = [input?, output?, error?];
        Ok(self.child.insert(child).id() as usize)
    }

    fn call(&mut self, call: impl FnOnce(&mut Child) -> io::Result<f64>) -> f64 {
        match &mut self.child {
            Some(child) => call(child).unwrap_or_else(|error| errno::code(&error).into()),
            None => errno::EBADF.into(),
        }
    }
}

impl TryFrom<ProcessCommand> for Command {
    type Error = napi::Error;

    fn try_from(given: ProcessCommand) -> Result<Self> {
        let texts = [&given.program].into_iter().chain(&given.cwd);
        if (texts.chain(&given.args).chain(&given.env)).any(|text| text.contains('\0')) {
            return Err(invalid("a command must be free of NUL"));
        }
        let stdio_config = match (&given.terminal, given.routes.as_slice()) {
            (Some(terminal), _) => StdioConfig::Terminal(size(terminal)?),
            (None, &[input, output, error]) => {
                StdioConfig::Separate([route(input)?, route(output)?, route(error)?])
            }
            (None, _) => return Err(invalid("there must be three routes")),
        };
        let environment = (given.env.iter())
            .filter_map(|variable| variable.split_once('='))
            .map(|(name, value)| (name.into(), value.into()));
        Ok(Self {
            environment: environment.collect(),
            program: given.program,
            arguments: given.args,
            directory: given.cwd,
            stdio_config,
        })
    }
}

fn route(number: f64) -> Result<Route> {
    Ok([Route::Pipe, Route::Inherit, Route::Ignore][integer("a route", number, 2)?])
}

fn size(numbers: &[f64]) -> Result<Size> {
    let &[columns, rows] = numbers else {
        return Err(invalid("a size must be columns and rows"));
    };
    Ok(Size {
        columns: integer("the columns", columns, u16::MAX.into())? as u16,
        rows: integer("the rows", rows, u16::MAX.into())? as u16,
    })
}
