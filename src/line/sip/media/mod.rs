//! A call's audio as its task sees it: the ports, the negotiation, RTCP and the time-out.

mod latch;
mod port;
mod rtcp;
mod sdp;
mod srtp;

use std::io;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::LazyLock;
use std::time::Duration;

use socket2::SockRef;
use tokio::time::{Instant, sleep_until};

use self::port::{Change, Port, Trust};
use self::rtcp::Rtcp;

pub use self::sdp::{Agreed, Mismatch, Negotiation};
use self::srtp::{Protection, Purpose};
use super::transport::Flow;
use super::{Line, Settings};
use crate::media::AudioPort;
use crate::media::rtp::Totals;
use crate::udp::set_dscp;

const WATCH: Duration = Duration::from_millis(500);
/// Calls are watched on a common grid, so that one wake-up serves many.
const WATCH_GRID_NS: u128 = 100_000_000;
const RING: usize = 8;

pub struct Media {
    pub sdp: Negotiation,
    /// Until the first agreement hands it over.
    port: Option<Box<dyn AudioPort>>,
    /// Until the call ends.
    running: Option<Running>,
    timeout: Option<Duration>,
    they_send: bool,
    has_been_two_way: bool,
}

struct Running {
    changes: rtrb::Producer<Change>,
    /// The latest change, if the ring had no room for it.
    waiting: Option<Change>,
    reports: rtrb::Consumer<(std::time::Instant, Totals)>,
    latest: Option<(std::time::Instant, Totals)>,
    rtcp: Rtcp,
    heard: Instant,
    next_watch: Instant,
}

impl Media {
    /// None, and a complaint, if no ports are to be had.
    pub(super) fn open(line: &Line, flow: &Flow) -> Option<Self> {
        let opened = Self::try_open(line, flow);
        opened.inspect_err(|error| line.complain(flow, format_args!("no ports for a call's audio: {error}"))).ok()
    }

    fn try_open(line: &Line, flow: &Flow) -> io::Result<Self> {
        let settings = line.settings();
        let [rtp, rtcp] = bind_pair(settings, flow.local().ip())?;
        let local = SocketAddr::new(line.transports.public_ip(flow), rtp.local_addr()?.port());
        let trust = Trust { settings: line.transports.settings.clone(), signalling_peer: flow.peer().ip() };
        let ((changes, port_changes), (port_reports, reports)) =
            (rtrb::RingBuffer::new(RING), rtrb::RingBuffer::new(RING));
        let (rtcp, now) = (Rtcp::new(tokio::net::UdpSocket::from_std(rtcp)?, trust.clone()), Instant::now());
        Ok(Self {
            sdp: Negotiation::new(local, settings.srtp),
            port: Some(Box::new(Port::new(rtp, trust, port_changes, port_reports))),
            running: Some(Running { changes, waiting: None, reports, latest: None, rtcp, heard: now, next_watch: now }),
            timeout: Some(Duration::from_secs(settings.media_timeout_s.into())).filter(|timeout| !timeout.is_zero()),
            they_send: true,
            has_been_two_way: false,
        })
    }

    /// Puts `agreed` into effect. The first time, gives the port for the media thread.
    pub fn apply(&mut self, agreed: Agreed) -> Option<Box<dyn AudioPort>> {
        let running = self.running.as_mut()?;
        self.they_send = agreed.they_send;
        self.has_been_two_way |= agreed.they_receive;
        running.rtcp.aim(agreed.rtcp, agreed.keys.as_ref());
        let protection = agreed.keys.as_ref().map(|keys| Protection::new(keys, Purpose::Rtp));
        running.waiting =
            Some(Change { format: agreed.format, signalled: agreed.rtp, sends: agreed.they_receive, protection });
        running.pass_change();
        self.port.take()
    }

    /// Whether the far end has ever agreed to receive.
    pub fn has_been_two_way(&self) -> bool {
        self.has_been_two_way
    }

    /// Starts the time-out's clock, which does not run while the telephone rings.
    pub fn expect_audio(&mut self) {
        if let Some(running) = &mut self.running {
            running.heard = Instant::now();
        }
    }

    /// Keeps RTCP going, and ends when neither RTP nor RTCP has come for the time-out (R4).
    pub async fn stopped(&mut self, is_held: bool) {
        let Some(running) = &mut self.running else { return };
        loop {
            let their_ssrc = running.latest.and_then(|(_, totals)| totals.their_ssrc);
            let heard = tokio::select! {
                () = running.rtcp.hear(their_ssrc) => true,
                () = sleep_until(running.next_watch) => running.watch(),
            };
            if heard || is_held || !self.they_send {
                running.heard = Instant::now();
            } else if self.timeout.is_some_and(|timeout| running.heard.elapsed() >= timeout) {
                return;
            }
        }
    }

    /// Stops sending.
    pub fn close(&mut self) {
        self.port = None;
        if let Some(mut running) = self.running.take()
            && let Some(latest) = running.latest.filter(|(_, totals)| totals.packets_sent > 0)
        {
            running.rtcp.report(latest, true);
        }
    }
}

impl Running {
    fn pass_change(&mut self) {
        if let Some(Err(rtrb::PushError::Full(change))) = self.waiting.take().map(|change| self.changes.push(change)) {
            self.waiting = Some(change);
        }
    }

    /// True if RTP has come since the last time.
    fn watch(&mut self) -> bool {
        static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);
        let now = Instant::now();
        self.next_watch = now + WATCH - Duration::from_nanos(((now - *EPOCH).as_nanos() % WATCH_GRID_NS) as u64);
        self.pass_change();
        let packets = |latest: Option<(_, Totals)>| latest.map_or(0, |(_, totals)| totals.received.packets);
        let before = packets(self.latest);
        self.latest = std::iter::from_fn(|| self.reports.pop().ok()).last().or(self.latest);
        if let Some(latest) = self.latest.filter(|_| self.rtcp.is_due()) {
            self.rtcp.report(latest, false);
        }
        packets(self.latest) > before
    }
}

/// An even port and the next, from a random place in the range, which makes them hard to guess.
fn bind_pair(settings: &Settings, ip: IpAddr) -> io::Result<[UdpSocket; 2]> {
    let bind = |port| {
        let socket = UdpSocket::bind((ip, port))?;
        socket.set_nonblocking(true)?;
        set_dscp(SockRef::from(&socket), settings.media_dscp);
        Ok::<_, io::Error>(socket)
    };
    let pairs = settings.rtp_pairs();
    let first = fastrand::u16(pairs.clone());
    for pair in (first..pairs.end).chain(pairs.start..first) {
        match bind(2 * pair).and_then(|rtp| Ok([rtp, bind(2 * pair + 1)?])) {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
            bound => return bound,
        }
    }
    Err(io::Error::other("all of `rtp_ports` are in use"))
}
