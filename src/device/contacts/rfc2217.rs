//! The control lines of a serial server's port, over TCP (RFC 2217).

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use super::telnet::{COM_PORT, DO, DONT, Message, Parser, WILL, WONT};
use super::{ControlLines, Levels, OutputLine};

const SET_CONTROL: u8 = 5;
const SET_MODEMSTATE_MASK: u8 = 11;
/// A server's commands are the client's plus 100.
const CONTROL_CONFIRMED: u8 = 105;
const MODEMSTATE: u8 = 107;
const NO_FLOW_CONTROL: u8 = 1;

/// For the connection, and again for the option. An edge must be able to end within a second.
const CONNECT: Duration = Duration::from_millis(450);
/// The last command is repeated this often, since a server confirms each one.
const KEEP_ALIVE: Duration = Duration::from_secs(1);
const SILENCE: Duration = Duration::from_secs(3);

pub struct Client {
    stream: TcpStream,
    parser: Parser,
    agreed: bool,
    levels: Levels,
    last_control: u8,
    sent_at: Instant,
    confirmed_at: Instant,
}

impl Client {
    pub fn connect(server: &str) -> io::Result<Self> {
        let address = server.to_socket_addrs()?.next().ok_or_else(|| io::Error::other("its name has no address"))?;
        let stream = TcpStream::connect_timeout(&address, CONNECT)?;
        stream.set_nodelay(true)?;
        stream.set_nonblocking(true)?;
        let now = Instant::now();
        let (parser, levels) = (Parser::default(), Levels::default());
        let mut client =
            Self { stream, parser, agreed: false, levels, last_control: 0, sent_at: now, confirmed_at: now };
        client.negotiate()?;
        // With hardware flow control the server would drive RTS itself.
        client.control(NO_FLOW_CONTROL)?;
        client.send(Message::ComPort { command: SET_MODEMSTATE_MASK, value: 0xFF })?;
        Ok(client)
    }

    fn negotiate(&mut self) -> io::Result<()> {
        self.send(Message::Option { verb: WILL, option: COM_PORT })?;
        let deadline = Instant::now() + CONNECT;
        while !self.agreed {
            if Instant::now() > deadline {
                return Err(not_com_port());
            }
            std::thread::sleep(Duration::from_millis(5));
            self.receive()?;
        }
        Ok(())
    }

    fn send(&mut self, message: Message) -> io::Result<()> {
        self.stream.write_all(&message.encode())
    }

    fn control(&mut self, value: u8) -> io::Result<()> {
        (self.last_control, self.sent_at) = (value, Instant::now());
        self.send(Message::ComPort { command: SET_CONTROL, value })
    }

    /// One read at a time, so that a server that floods us cannot hold up the edge.
    fn receive(&mut self) -> io::Result<()> {
        let mut bytes = [0; 1024];
        let count = match self.stream.read(&mut bytes) {
            Ok(0) => return Err(io::Error::other("the server closed the connection")),
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => 0,
            other => other?,
        };
        bytes[..count].iter().try_for_each(|&byte| self.parser.push(byte).map_or(Ok(()), |message| self.obey(message)))
    }

    fn obey(&mut self, message: Message) -> io::Result<()> {
        match message {
            Message::Option { verb: DO, option: COM_PORT } => self.agreed = true,
            Message::Option { verb: DONT, option: COM_PORT } => return Err(not_com_port()),
            Message::Option { verb: WILL, option: COM_PORT } => {
                self.send(Message::Option { verb: DO, option: COM_PORT })?
            }
            Message::Option { verb: DO, option } => self.send(Message::Option { verb: WONT, option })?,
            Message::Option { verb: WILL, option } => self.send(Message::Option { verb: DONT, option })?,
            Message::ComPort { command: MODEMSTATE, value } => self.levels = Levels(Some(value)),
            Message::ComPort { command: CONTROL_CONFIRMED, .. } => self.confirmed_at = Instant::now(),
            _ => {}
        }
        Ok(())
    }
}

impl ControlLines for Client {
    fn set(&mut self, line: OutputLine, asserted: bool) -> io::Result<()> {
        self.control(match (line, asserted) {
            (OutputLine::Dtr, true) => 8,
            (OutputLine::Dtr, false) => 9,
            (OutputLine::Rts, true) => 11,
            (OutputLine::Rts, false) => 12,
        })
    }

    fn read(&mut self) -> io::Result<Levels> {
        self.receive()?;
        let unconfirmed = self.confirmed_at < self.sent_at;
        if unconfirmed && self.confirmed_at.elapsed() > SILENCE && self.sent_at.elapsed() > KEEP_ALIVE {
            return Err(io::Error::other("the server has stopped answering"));
        }
        if self.sent_at.elapsed() > KEEP_ALIVE {
            self.control(self.last_control)?;
        }
        Ok(self.levels)
    }
}

impl Drop for Client {
    /// Closing with a reply unread resets the connection, and the server may then never read the
    /// release that went just before. So it is given a moment to close first.
    fn drop(&mut self) {
        self.stream.shutdown(Shutdown::Write).ok();
        let deadline = Instant::now() + Duration::from_millis(200);
        while self.receive().is_ok() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

fn not_com_port() -> io::Error {
    io::Error::other("the server does not offer RFC 2217; put its port in that mode")
}
