//! The Unix sockets and character devices through which interface cards hand out their channels.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use socket2::{Domain, SockAddr, Socket, Type};

/// How often a channel that is not there is tried.
pub const REOPEN_INTERVAL: Duration = Duration::from_millis(500);
/// Linux queues about 20 writes in this. Its default would let a stalled reader delay speech by seconds.
const STREAM_BUFFER: usize = 8192;

#[derive(Debug, PartialEq)]
pub enum Node {
    Socket(PathBuf),
    Device(PathBuf),
}

impl Node {
    /// Fails if no socket can have this path.
    pub fn socket(path: PathBuf) -> io::Result<Self> {
        SockAddr::unix(&path).map(|_| Self::Socket(path))
    }

    pub fn path(&self) -> &Path {
        let (Self::Socket(path) | Self::Device(path)) = self;
        path
    }

    /// Neither this nor the file's reads and writes ever block. `kind` is for a socket.
    pub fn open(&self, kind: Type) -> io::Result<File> {
        match self {
            Self::Socket(path) => {
                let socket = Socket::new(Domain::UNIX, kind, None)?;
                socket.set_nonblocking(true)?;
                if kind == Type::STREAM {
                    socket.set_send_buffer_size(STREAM_BUFFER)?;
                }
                socket.connect(&SockAddr::unix(path)?)?;
                Ok(OwnedFd::from(socket).into())
            }
            Self::Device(path) => {
                let flags = OFlags::RDWR | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
                let file = File::from(rustix::fs::open(path, flags, Mode::empty())?);
                // A mistyped path must not get a file overwritten.
                let is_device = file.metadata()?.file_type().is_char_device();
                if is_device { Ok(file) } else { Err(io::Error::other("not a character device")) }
            }
        }
    }

    /// The reason that a gate is down, when its channel `letter` fails.
    pub fn fault(&self, letter: char, error: &io::Error) -> String {
        format!("{letter} channel {}: {error}", self.path().display())
    }
}

pub fn closed() -> io::Error {
    io::Error::other("closed by the other end")
}
