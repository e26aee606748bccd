//! Contacts on a serial port's control lines: one that we close, and up to four that we watch.

mod pins;
mod rfc2217;
pub mod serial;
mod telnet;

use std::fmt;
use std::io;
use std::path::{Path, PathBuf};

pub use pins::{Debounced, Input, Levels, Output, OutputLine, check_distinct};

use crate::text::Mistake;

const SCHEME: &str = "rfc2217://";

/// A serial port, on this machine or on a serial server.
#[derive(Clone, Debug, PartialEq)]
pub enum Place {
    Device(PathBuf),
    Server(String),
}

impl Place {
    /// Reads the key `contacts`.
    pub fn parse(text: &str, folder: &Path) -> Result<Self, Mistake> {
        let has_port = |server: &str| {
            server
                .rsplit_once(':')
                .is_some_and(|(host, port)| !host.is_empty() && port.parse().is_ok_and(|p: u16| p > 0))
        };
        match text.strip_prefix(SCHEME) {
            Some(server) if has_port(server) => Ok(Self::Server(server.to_owned())),
            None if !text.trim().is_empty() && !text.contains("://") => Ok(Self::Device(folder.join(text))),
            _ => Err(Mistake::new(
                &["contacts"],
                format!("{text:?} is neither a serial port nor a serial server"),
                format!("write a path such as \"/dev/ttyUSB0\", or \"{SCHEME}HOST:PORT\""),
            )),
        }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Device(path) => path.display().fmt(f),
            Self::Server(server) => write!(f, "{SCHEME}{server}"),
        }
    }
}

/// A way to reach the control lines.
trait ControlLines {
    fn set(&mut self, line: OutputLine, asserted: bool) -> io::Result<()>;
    fn read(&mut self) -> io::Result<Levels>;
}

/// An open port. Our contact is released when it is opened, and when it is dropped, by a panic too.
pub struct Contacts {
    lines: Box<dyn ControlLines>,
    output: Output,
    closed: bool,
}

impl Contacts {
    pub fn open(place: &Place, output: Output) -> io::Result<Self> {
        let mut lines: Box<dyn ControlLines> = match place {
            Place::Device(path) => Box::new(serial::open_control_lines(path, output)?),
            Place::Server(server) => Box::new(rfc2217::Client::connect(server)?),
        };
        // Opening raised both lines. Ours moves first, and the spare one then rests at the same
        // level, so that a contact wired between the two never closes.
        lines.set(output.line, output.level(false))?;
        lines.set(output.line.other(), output.level(false))?;
        Ok(Self { lines, output, closed: false })
    }

    /// Closes or releases our contact, and reads the others.
    pub fn exchange(&mut self, closed: bool) -> io::Result<Levels> {
        if closed != self.closed {
            self.closed = closed;
            self.lines.set(self.output.line, self.output.level(closed))?;
        }
        self.lines.read()
    }
}

impl Drop for Contacts {
    fn drop(&mut self) {
        // If the port has gone, this is done when it is opened again.
        self.lines.set(self.output.line, self.output.level(false)).ok();
    }
}

#[cfg(test)]
mod tests;
