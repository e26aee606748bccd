//! Serial ports of this machine.

use std::io;
use std::os::fd::OwnedFd;
use std::path::Path;

use rustix::fs::{Mode, OFlags};
use rustix::termios::{ControlModes, OptionalActions, tcgetattr, tcsetattr};
use serialport::{SerialPort, TTYPort};

use super::{ControlLines, Levels, Output, OutputLine};

/// Opens a terminal device without waiting for its carrier.
pub fn open_terminal(path: &Path) -> io::Result<OwnedFd> {
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let port = rustix::fs::open(path, flags, Mode::empty()).map_err(|error| match error {
        rustix::io::Errno::ACCESS => io::Error::other("permission denied; add this user to the port's group (dialout)"),
        _ => error.into(),
    })?;
    if rustix::termios::isatty(&port) { Ok(port) } else { Err(io::Error::other("it is not a serial port")) }
}

pub(super) fn open_control_lines(path: &Path, output: Output) -> io::Result<TTYPort> {
    // With HUPCL the kernel lowers both outputs when the process ends, however it ends. That
    // releases a plain contact, and would close an inverted one.
    let port = open_terminal(path)?;
    let mut modes = tcgetattr(&port)?;
    if modes.control_modes.contains(ControlModes::HUPCL) == output.inverted {
        modes.control_modes.toggle(ControlModes::HUPCL);
        tcsetattr(&port, OptionalActions::Now, &modes)?;
    }
    Ok(serialport::new(path.to_string_lossy(), 9600).open_native()?)
}

impl ControlLines for TTYPort {
    fn set(&mut self, line: OutputLine, asserted: bool) -> io::Result<()> {
        let done = match line {
            OutputLine::Rts => self.write_request_to_send(asserted),
            OutputLine::Dtr => self.write_data_terminal_ready(asserted),
        };
        done.map_err(|error| io::Error::other(format!("cannot set its control lines: {error}")))
    }

    fn read(&mut self) -> io::Result<Levels> {
        let lines = [
            (self.read_clear_to_send()?, Levels::CTS),
            (self.read_data_set_ready()?, Levels::DSR),
            (self.read_ring_indicator()?, Levels::RI),
            (self.read_carrier_detect()?, Levels::DCD),
        ];
        Ok(Levels(Some(lines.iter().filter(|(asserted, _)| *asserted).map(|(_, bit)| bit).sum())))
    }
}
