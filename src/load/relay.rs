//! The yardstick: one thread that waits for datagrams, and passes each on untouched.

use std::io::{self, Write};
use std::net::{SocketAddr, UdpSocket};
use std::time::Duration;

use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};
use rustix::fd::AsRawFd;

use super::loopback_socket;

/// It ends after this long without a packet.
const IDLE: Duration = Duration::from_secs(10);

/// Reads pairs of loopback addresses from standard input, and prints the address that faces each.
pub fn run() -> io::Result<()> {
    let ends = io::read_to_string(io::stdin())?;
    let ends =
        ends.split_whitespace().filter_map(|end| end.parse::<SocketAddr>().ok()).filter(|end| end.ip().is_loopback());
    let (mut poll, mut sockets) = (Poll::new()?, Vec::<UdpSocket>::new());
    for end in ends {
        let socket = loopback_socket()?;
        socket.connect(end)?;
        poll.registry().register(&mut SourceFd(&socket.as_raw_fd()), Token(sockets.len()), Interest::READABLE)?;
        write!(io::stdout(), "{} ", socket.local_addr()?)?;
        sockets.push(socket);
    }
    writeln!(io::stdout())?;
    let (mut events, mut datagram) = (Events::with_capacity(1024), [0; 512]);
    loop {
        poll.poll(&mut events, Some(IDLE))?;
        if events.is_empty() {
            return Ok(());
        }
        for Token(index) in events.iter().map(|event| event.token()) {
            while let Ok(length) = sockets[index].recv(&mut datagram) {
                sockets.get(index ^ 1).map(|other| other.send(&datagram[..length]));
            }
        }
    }
}
