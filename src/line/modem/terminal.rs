//! The modem's serial port.

use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;

use rustix::fs::{FlockOperation, flock};
use rustix::termios::{ControlModes, InputModes, OptionalActions, QueueSelector, tcflush, tcgetattr, tcsetattr};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::unix::pipe;

use crate::device::contacts::serial::open_terminal;

/// Two seconds of audio that the modem has not taken.
const MAX_UNSENT: usize = 16_000;

/// tokio's pipe ends take any descriptor that does not block, and need no `unsafe`.
pub struct Terminal {
    reader: pipe::Receiver,
    writer: pipe::Sender,
}

impl Terminal {
    pub async fn open(path: &Path, baud: u32) -> io::Result<Self> {
        let path = path.to_owned();
        let port = tokio::task::spawn_blocking(move || open_raw(&path, baud)).await??;
        let reader = pipe::Receiver::from_owned_fd_unchecked(port.try_clone()?)?;
        Ok(Self { reader, writer: pipe::Sender::from_owned_fd_unchecked(port)? })
    }

    /// Sends what it can of `unsent` while it waits for bytes. Safe to cancel.
    pub async fn exchange(&mut self, unsent: &mut Vec<u8>, received: &mut [u8]) -> io::Result<usize> {
        if unsent.len() > MAX_UNSENT {
            return Err(io::Error::other("it takes no more data; check the cable's CTS line"));
        }
        loop {
            tokio::select! {
                biased;
                sent = self.writer.write(unsent), if !unsent.is_empty() => drop(unsent.drain(..sent?)),
                count = self.reader.read(received) => {
                    return match count? {
                        0 => Err(io::Error::other("it has been unplugged")),
                        count => Ok(count),
                    };
                }
            }
        }
    }
}

impl Drop for Terminal {
    /// Closing would otherwise wait for the modem to take what is unsent.
    fn drop(&mut self) {
        tcflush(&self.writer, QueueSelector::OFlush).ok();
    }
}

fn open_raw(path: &Path, baud: u32) -> io::Result<OwnedFd> {
    let port = open_terminal(path)?;
    flock(&port, FlockOperation::NonBlockingLockExclusive)
        .map_err(|_| io::Error::other("another line or program is using it"))?;
    let mut modes = tcgetattr(&port)?;
    modes.make_raw();
    modes.set_speed(baud)?;
    modes.input_modes -= InputModes::IXOFF;
    modes.control_modes -= ControlModes::CSTOPB;
    // HUPCL lowers DTR when the process ends, however it ends, and the modem then hangs up.
    modes.control_modes |= ControlModes::CREAD | ControlModes::CLOCAL | ControlModes::CRTSCTS | ControlModes::HUPCL;
    tcsetattr(&port, OptionalActions::Now, &modes)?;
    tcflush(&port, QueueSelector::IOFlush)?;
    Ok(port)
}
