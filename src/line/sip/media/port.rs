//! A call's RTP on the media thread. Its only ties to the call's task are two rings.

use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::Instant;

use polgate_dsp::{Frame, Key};

use super::latch::Latch;
use super::srtp::Protection;
use crate::line::sip::Settings;
use crate::media::rtp::{self, Format, Session, Totals};
use crate::media::{Arrival, AudioPort, KeyEdges};
use crate::terms::Quality;
use crate::udp;

const TICKS_A_REPORT: u32 = 10;

/// A new agreement, for the port.
pub struct Change {
    pub format: Format,
    pub signalled: Option<SocketAddr>,
    pub sends: bool,
    pub protection: Option<Box<Protection>>,
}

/// The hosts that may send audio, besides the one in the session description.
#[derive(Clone)]
pub struct Trust {
    pub settings: Arc<Settings>,
    pub signalling_peer: IpAddr,
}

impl Trust {
    pub fn has(&self, host: IpAddr) -> bool {
        host == self.signalling_peer || self.settings.lists(host)
    }
}

pub struct Port {
    socket: UdpSocket,
    session: Session,
    changes: rtrb::Consumer<Change>,
    reports: rtrb::Producer<(Instant, Totals)>,
    trust: Trust,
    latch: Latch,
    protection: Option<Box<Protection>>,
    sends: bool,
    /// Whether the kernel keeps other senders out, and has the route at hand.
    connected: bool,
    ticks: u32,
}

impl Port {
    pub fn new(
        socket: UdpSocket,
        trust: Trust,
        changes: rtrb::Consumer<Change>,
        reports: rtrb::Producer<(Instant, Totals)>,
    ) -> Self {
        let (session, latch) = (Session::new(Format::A_LAW, fastrand::u64(..)), Latch::default());
        Self {
            socket,
            session,
            changes,
            reports,
            trust,
            latch,
            protection: None,
            sends: false,
            connected: false,
            ticks: 0,
        }
    }

    fn take_changes(&mut self) {
        while let Ok(change) = self.changes.pop() {
            self.session.set_format(change.format);
            self.sends = change.sends;
            Protection::succeed(&mut self.protection, change.protection);
            if self.latch.aim(change.signalled) && std::mem::take(&mut self.connected) {
                rustix::net::connect_unspec(&self.socket).ok();
            }
        }
        // The call is over, though the port may be kept while its held speech drains.
        self.sends &= !self.changes.is_abandoned();
    }

    fn read(&mut self) {
        udp::drain(&self.socket, &mut self.session, |session, datagram, sender| {
            let Some(ssrc) = rtp::source_of(datagram) else { return };
            if !self.latch.admits(sender, ssrc, |host| self.trust.has(host)) {
                return;
            }
            match &mut self.protection {
                None => session.accept(datagram),
                Some(protection) => match protection.opener.open(datagram) {
                    Some(packet) => session.accept(packet),
                    None => return,
                },
            }
            self.latch.heard(sender, ssrc);
        });
        if !self.connected && self.latch.is_final() {
            self.connected = self.latch.destination(false).is_some_and(|peer| self.socket.connect(peer).is_ok());
        }
    }
}

impl AudioPort for Port {
    fn receive(&mut self, frame: &mut Frame, keys: &mut KeyEdges) -> Arrival {
        self.take_changes();
        self.latch.tick();
        self.read();
        if self.ticks.is_multiple_of(TICKS_A_REPORT) {
            self.reports.push((Instant::now(), self.session.totals())).ok();
        }
        self.ticks = self.ticks.wrapping_add(1);
        self.session.play(frame, keys)
    }

    fn send(&mut self, frame: &Frame) {
        let Some(peer) = self.latch.destination(self.trust.settings.latch).filter(|_| self.sends) else { return };
        self.session.send(frame, |packet| {
            let sealed = self.protection.as_mut().map(|protection| protection.sealer.seal(packet));
            let packet = match &sealed {
                None => packet,
                Some(Some(sealed)) => sealed,
                Some(None) => return,
            };
            // A packet that cannot go now is of no use later.
            if self.connected { self.socket.send(packet) } else { self.socket.send_to(packet, peer) }.ok();
        });
    }

    fn send_key(&mut self, key: Key) -> bool {
        self.session.send_key(key)
    }

    fn quality(&self) -> Quality {
        self.session.quality()
    }
}
