//! RTP on a UDP socket that a media thread polls.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, UdpSocket};

use polgate_dsp::Frame;
use socket2::SockRef;

use crate::media::rtp::{self, Format, Session};
use crate::media::{Arrival, AudioPort, KeyEdges};
use crate::terms::Quality;

/// Expedited forwarding (RFC 3246).
pub const VOICE_DSCP: u8 = 46;
/// The most datagrams that one port reads in a tick. The rest wait in the socket.
const READS_A_TICK: usize = 32;
const MAX_DATAGRAM: usize = 1500;

/// Marks what `socket` sends. A system that refuses still carries the call.
pub fn set_dscp(socket: SockRef, dscp: u8) {
    let class = u32::from(dscp) << 2;
    socket.set_tos_v4(class).ok();
    socket.set_tclass_v6(class).ok();
}

/// Gives `take` what waits in a non-blocking `socket`, while `session` has room for it.
pub fn drain(socket: &UdpSocket, session: &mut Session, mut take: impl FnMut(&mut Session, &mut [u8], SocketAddr)) {
    session.prefetch();
    let mut datagram = [0; MAX_DATAGRAM];
    for _ in 0..READS_A_TICK {
        if !session.has_room() {
            return;
        }
        match socket.recv_from(&mut datagram) {
            Ok((length, source)) => take(session, &mut datagram[..length], source),
            Err(error) if error.kind() == ErrorKind::WouldBlock => return,
            // A connected socket tells here of an earlier packet that nobody took.
            Err(_) => {}
        }
    }
}

/// A B channel: A-law RTP in 20 ms packets. It hears only the host of `peer`, and once `peer`
/// itself has sent, only that port. With no `peer`, it answers whoever sends first.
pub fn fixed_port(socket: UdpSocket, peer: Option<SocketAddr>) -> io::Result<Box<dyn AudioPort>> {
    socket.set_nonblocking(true)?;
    set_dscp(SockRef::from(&socket), VOICE_DSCP);
    Ok(Box::new(FixedPort { socket, peer, connected: false, session: Session::new(Format::A_LAW, fastrand::u64(..)) }))
}

struct FixedPort {
    socket: UdpSocket,
    peer: Option<SocketAddr>,
    /// Whether the kernel keeps other senders out, and has the route at hand.
    connected: bool,
    session: Session,
}

impl AudioPort for FixedPort {
    fn receive(&mut self, frame: &mut Frame, keys: &mut KeyEdges) -> Arrival {
        drain(&self.socket, &mut self.session, |session, datagram, source| {
            if rtp::source_of(datagram).is_none() {
                return;
            }
            let peer = *self.peer.get_or_insert(source);
            if source == peer && !self.connected {
                self.connected = self.socket.connect(peer).is_ok();
            }
            if source == peer || !self.connected && source.ip().to_canonical() == peer.ip().to_canonical() {
                session.accept(datagram);
            }
        });
        self.session.play(frame, keys)
    }

    fn send(&mut self, frame: &Frame) {
        let Some(peer) = self.peer else { return };
        self.session.send(frame, |packet| {
            // A packet that cannot go now is of no use later.
            if self.connected { self.socket.send(packet) } else { self.socket.send_to(packet, peer) }.ok();
        });
    }

    fn quality(&self) -> Quality {
        self.session.quality()
    }
}
