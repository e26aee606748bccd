//! Recent SIP and D-channel traffic, kept so that one call can be opened in Wireshark.

mod pcapng;

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use jiff::Timestamp;

use crate::terms::CallId;

/// Each kind has its own room, so that a flood of one cannot push the other out.
const SIP_BYTES: usize = 16 << 20;
const D_CHANNEL_BYTES: usize = 8 << 20;
/// What a packet costs beyond its own bytes.
const OVERHEAD_BYTES: usize = 160;

/// Clones share one bounded store.
#[derive(Clone, Default)]
pub struct Capture(Arc<Rings>);

#[derive(Default)]
struct Rings {
    sip: Mutex<Ring>,
    d_channel: Mutex<Ring>,
}

#[derive(Default)]
struct Ring {
    packets: VecDeque<Arc<Packet>>,
    bytes: usize,
}

struct Packet {
    at: Timestamp,
    path: Path,
    data: Box<[u8]>,
}

enum Path {
    Sip { call: CallId, from: SocketAddr, to: SocketAddr },
    DChannel { gate: Box<str>, sent: bool },
}

impl Capture {
    /// Keeps a SIP message. The caller has blanked its credentials and keys.
    pub fn sip(&self, call: CallId, from: SocketAddr, to: SocketAddr, message: &[u8]) {
        lock(&self.0.sip).push(Path::Sip { call, from, to }, message, SIP_BYTES);
    }

    /// Keeps a LAPD frame of the gate named `network/gate`.
    pub fn d_channel(&self, gate: &str, sent: bool, frame: &[u8]) {
        lock(&self.0.d_channel).push(Path::DChannel { gate: gate.into(), sent }, frame, D_CHANNEL_BYTES);
    }

    /// A pcapng file of the call's SIP, and of its gate's D channel over `span`. None if nothing is left of either.
    pub fn export(&self, call: CallId, gate: &str, span: RangeInclusive<Timestamp>) -> Option<Vec<u8>> {
        let wanted = |packet: &&Arc<Packet>| match &packet.path {
            Path::Sip { call: owner, .. } => *owner == call,
            Path::DChannel { gate: name, .. } => **name == *gate && span.contains(&packet.at),
        };
        let mut packets = Vec::new();
        for ring in [&self.0.sip, &self.0.d_channel] {
            packets.extend(lock(ring).packets.iter().filter(wanted).cloned());
        }
        packets.sort_by_key(|packet| packet.at);
        (!packets.is_empty()).then(|| pcapng::write(&packets, gate).expect("our own blocks can be written to memory"))
    }
}

fn lock(ring: &Mutex<Ring>) -> MutexGuard<'_, Ring> {
    ring.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Ring {
    fn push(&mut self, path: Path, data: &[u8], room_bytes: usize) {
        self.bytes += data.len() + OVERHEAD_BYTES;
        self.packets.push_back(Arc::new(Packet { at: Timestamp::now(), path, data: data.into() }));
        while self.bytes > room_bytes
            && let Some(oldest) = self.packets.pop_front()
        {
            self.bytes -= oldest.data.len() + OVERHEAD_BYTES;
        }
    }
}

#[cfg(test)]
mod tests {
    use pcap_file::pcapng::{Block, PcapNgParser};

    use super::*;

    const ALWAYS: RangeInclusive<Timestamp> = Timestamp::MIN..=Timestamp::MAX;

    fn place() -> SocketAddr {
        "127.0.0.1:5060".parse().unwrap()
    }

    /// The last byte of each packet.
    fn marks(file: &[u8]) -> Vec<u8> {
        let (mut rest, mut parser) = PcapNgParser::new(file).unwrap();
        let mut marks = Vec::new();
        while !rest.is_empty() {
            let (after, block) = parser.next_block(rest).unwrap();
            if let Block::EnhancedPacket(packet) = block {
                marks.extend(packet.data.last());
            }
            rest = after;
        }
        marks
    }

    #[test]
    fn a_capture_holds_one_call_and_its_gate_only() {
        let capture = Capture::default();
        capture.sip(CallId(1), place(), place(), b"a");
        capture.sip(CallId(2), place(), place(), b"x");
        capture.d_channel("home/ops", true, b"b");
        capture.d_channel("home/other", true, b"y");
        assert_eq!(marks(&capture.export(CallId(1), "home/ops", ALWAYS).unwrap()), b"ab");
        assert_eq!(marks(&capture.export(CallId(1), "home/ops", Timestamp::MIN..=Timestamp::MIN).unwrap()), b"a");
        assert_eq!(capture.export(CallId(3), "", ALWAYS), None);
    }

    #[test]
    fn a_flood_pushes_out_only_the_oldest_of_its_own_kind() {
        let capture = Capture::default();
        capture.d_channel("home/ops", false, b"d");
        for call in 0..300 {
            capture.sip(CallId(call), place(), place(), &[b's'; 60_000]);
        }
        assert!(lock(&capture.0.sip).bytes <= SIP_BYTES);
        assert_eq!(marks(&capture.export(CallId(0), "home/ops", ALWAYS).unwrap()), b"d");
        assert_eq!(marks(&capture.export(CallId(299), "", ALWAYS).unwrap()), b"s");
    }
}
