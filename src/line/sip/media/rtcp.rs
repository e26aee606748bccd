//! RTCP (RFC 3550 6), sent and read by the call's task so that the media thread is spared it.

use std::net::SocketAddr;
use std::time::{Duration, Instant, SystemTime};

use polgate_dsp::RATE;
use rtcp_types::prelude::*;
use rtcp_types::{Bye, Compound, Packet, ReportBlock, Sdes, SdesChunk, SdesItem, SenderReport};

use tokio::net::UdpSocket;

use super::port::Trust;
use super::srtp::{Keys, Protection, Purpose};
use crate::line::sip::syntax::token;
use crate::media::rtp::Totals;

/// From 1900 to 1970.
const NTP_EPOCH_S: u64 = 2_208_988_800;

pub struct Rtcp {
    socket: UdpSocket,
    trust: Trust,
    signalled: Option<SocketAddr>,
    /// Where the far end's reports come from, which a NAT may have changed.
    source: Option<SocketAddr>,
    protection: Option<Box<Protection>>,
    name: String,
    due: Instant,
    /// The totals in our last report.
    reported: Totals,
    /// The middle of the time in the far end's last sender report, and when it was read.
    their_report: Option<(u32, Instant)>,
}

impl Rtcp {
    pub fn new(socket: UdpSocket, trust: Trust) -> Self {
        let (name, due, reported) = (token(), Instant::now() + interval() / 2, Totals::default());
        Self { socket, trust, signalled: None, source: None, protection: None, name, due, reported, their_report: None }
    }

    pub fn aim(&mut self, signalled: Option<SocketAddr>, keys: Option<&Keys>) {
        if signalled != self.signalled {
            (self.signalled, self.source) = (signalled, None);
        }
        Protection::succeed(&mut self.protection, keys.map(|keys| Protection::new(keys, Purpose::Rtcp)));
    }

    /// Waits for a report from the far end.
    pub async fn hear(&mut self, their_ssrc: Option<u32>) {
        let mut datagram = [0; 1500];
        loop {
            if let Ok((length, sender)) = self.socket.recv_from(&mut datagram).await
                && self.take(&mut datagram[..length], sender, their_ssrc).is_some()
            {
                return;
            }
        }
    }

    fn take(&mut self, datagram: &mut [u8], sender: SocketAddr, their_ssrc: Option<u32>) -> Option<()> {
        let ssrc = u32::from_be_bytes(*datagram.get(4..)?.first_chunk()?);
        let is_far_end = Some(sender) == self.signalled || Some(ssrc) == their_ssrc && self.trust.has(sender.ip());
        is_far_end.then_some(())?;
        let opened = match &mut self.protection {
            Some(protection) => protection.opener.open(datagram)?,
            None => datagram,
        };
        if let Packet::Sr(report) = Compound::parse(opened).ok()?.next()?.ok()? {
            self.their_report = Some(((report.ntp_timestamp() >> 16) as u32, Instant::now()));
        }
        self.source = Some(sender);
        Some(())
    }

    pub fn is_due(&self) -> bool {
        self.due <= Instant::now()
    }

    /// Sends a report of `totals`, which were true at `taken`. The last one also says goodbye.
    pub fn report(&mut self, (taken, totals): (Instant, Totals), is_last: bool) {
        self.due = Instant::now() + interval();
        let Some(peer) = self.source.filter(|_| self.trust.settings.latch).or(self.signalled) else { return };
        let time = (SystemTime::now() - taken.elapsed()).duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let mut report = SenderReport::builder(totals.ssrc)
            .ntp_timestamp(
                ((time.as_secs() + NTP_EPOCH_S) << 32) | ((u64::from(time.subsec_nanos()) << 32) / 1_000_000_000),
            )
            .rtp_timestamp(totals.timestamp)
            .packet_count(totals.packets_sent)
            .octet_count(totals.octets_sent);
        if let Some(ssrc) = totals.their_ssrc {
            report = report.add_report_block(self.reception(ssrc, &totals));
        }
        let name = SdesChunk::builder(totals.ssrc).add_item(SdesItem::builder(SdesItem::CNAME, &self.name));
        let mut compound = Compound::builder().add_packet(report).add_packet(Sdes::builder().add_chunk(name));
        if is_last {
            compound = compound.add_packet(Bye::builder().add_source(totals.ssrc));
        }
        let mut packet = [0; 256];
        let length = compound.write_into(&mut packet).expect("a report of one source is short and valid");
        match &mut self.protection {
            Some(protection) => {
                drop(protection.sealer.seal(&packet[..length]).map(|sealed| self.socket.try_send_to(&sealed, peer)));
            }
            None => drop(self.socket.try_send_to(&packet[..length], peer)),
        }
        self.reported = totals;
    }

    fn reception(&self, ssrc: u32, totals: &Totals) -> rtcp_types::ReportBlockBuilder {
        let (now, before) = (totals.received, self.reported.received);
        let lost = now.lost.saturating_sub(before.lost);
        let expected = lost + now.packets.saturating_sub(before.packets);
        let (time, age) = self.their_report.map_or((0, Duration::ZERO), |(time, read)| (time, read.elapsed()));
        ReportBlock::builder(ssrc)
            .fraction_lost((lost * 256 / expected.max(1)).min(255) as u8)
            .cumulative_lost(now.lost.min(0x7F_FFFF) as u32)
            .extended_sequence_number(totals.highest_sequence)
            .interarrival_jitter((now.jitter_ms * RATE as f32 / 1000.0) as u32)
            .last_sender_report_timestamp(time)
            .delay_since_last_sender_report_timestamp((age.as_secs_f64() * 65536.0) as u32)
    }
}

/// Five seconds on average (6.3.1).
fn interval() -> Duration {
    Duration::from_millis(fastrand::u64(2500..7500))
}
