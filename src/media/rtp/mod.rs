//! One RTP session (RFC 3550) that carries G.711 and keys (RFC 4733).
//!
//! Its only clock is [`Session::play`], which is called every 20 ms. Nothing here allocates once
//! the session is built.

mod backlog;
mod conceal;
mod delay;
mod events;
mod playout;
mod sender;
mod statistics;
#[cfg(test)]
mod tests;

use polgate_dsp::g711::Law;
use polgate_dsp::{FRAME, Frame, Key};
use rtp_types::RtpPacket;

pub use self::events::key_of_code;
use self::events::{Event, Presses};
use self::playout::Playout;
use self::sender::Sender;
use self::statistics::Statistics;
use super::{Arrival, KeyEdges};
use crate::terms::Quality;

/// The most audio that a packet may hold: 160 ms.
const MAX_PAYLOAD: usize = 1280;
/// The longest packet that is sent: 60 ms.
pub const MAX_SENT_SAMPLES: usize = 480;

/// What the two ends have agreed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub law: Law,
    /// The payload type of `law`. Types 0 and 8 are understood whatever this is.
    pub audio_type: u8,
    pub events: Option<EventTypes>,
    /// The audio in each packet that is sent, from 80 to [`MAX_SENT_SAMPLES`].
    pub packet_samples: usize,
}

/// Each end names the payload type in which it receives keys (RFC 3264 5.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EventTypes {
    pub ours: u8,
    pub theirs: u8,
}

impl Format {
    /// A-law in 20 ms packets, without keys.
    pub const A_LAW: Self = Self { law: Law::A, audio_type: 8, events: None, packet_samples: FRAME };

    /// The same, with keys in `payload_type` both ways.
    pub fn with_events(self, payload_type: u8) -> Self {
        Self { events: Some(EventTypes { ours: payload_type, theirs: payload_type }), ..self }
    }

    fn law_of(&self, payload_type: u8) -> Option<Law> {
        match payload_type {
            0 => Some(Law::Mu),
            8 => Some(Law::A),
            _ => (payload_type == self.audio_type).then_some(self.law),
        }
    }

    fn is_event(&self, payload_type: u8) -> bool {
        self.events.is_some_and(|types| payload_type == types.ours || payload_type == types.theirs)
    }
}

/// What an RTCP sender report is made of (RFC 3550 6.4.1).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Totals {
    pub ssrc: u32,
    pub timestamp: u32,
    pub packets_sent: u32,
    pub octets_sent: u32,
    pub their_ssrc: Option<u32>,
    pub highest_sequence: u32,
    pub received: Quality,
}

/// The fields that place a packet in its stream.
#[derive(Clone, Copy)]
struct Header {
    ssrc: u32,
    timestamp: u32,
    marker: bool,
    /// How far its sequence number is past the highest before it: 1 when nothing is amiss.
    step: i16,
}

/// Both directions of one stream.
pub struct Session {
    format: Format,
    sender: Sender,
    statistics: Statistics,
    presses: Presses,
    playout: Playout,
    /// Samples played since the session began.
    now: i64,
}

/// The sender's SSRC, if `datagram` is RTP and not RTCP (RFC 5761 4).
pub fn source_of(datagram: &[u8]) -> Option<u32> {
    match *datagram {
        [0x80..=0xBF, 0..=191 | 224..=255, _, _, _, _, _, _, a, b, c, d, ..] => Some(u32::from_be_bytes([a, b, c, d])),
        _ => None,
    }
}

impl Session {
    /// `seed` picks the SSRC, and the first sequence number and timestamp.
    pub fn new(format: Format, seed: u64) -> Self {
        Self {
            format,
            sender: Sender::new(seed),
            statistics: Statistics::default(),
            presses: Presses::new(),
            playout: Playout::new(),
            now: 0,
        }
    }

    pub fn set_format(&mut self, format: Format) {
        self.format = format;
    }

    /// Fetches what the next packet needs, while the socket is read.
    pub fn prefetch(&mut self) {
        self.playout.prefetch();
    }

    /// Whether the longest packet would fit. While not, packets are best left in the socket.
    pub fn has_room(&self) -> bool {
        self.playout.has_room()
    }

    /// Takes a datagram from the far end. Anything but RTP is ignored.
    pub fn accept(&mut self, datagram: &[u8]) {
        let (Some(ssrc), Ok(packet)) = (source_of(datagram), RtpPacket::parse(datagram)) else { return };
        let (payload_type, payload) = (packet.payload_type(), packet.payload());
        let law = self.format.law_of(payload_type).filter(|_| (1..=MAX_PAYLOAD).contains(&payload.len()));
        let lost = self.quality().lost;
        let step = self.statistics.count(ssrc, packet.sequence_number(), law.is_some(), self.now);
        let header = Header { ssrc, timestamp: packet.timestamp(), marker: packet.marker_bit(), step };
        if let Some(law) = law {
            self.statistics.time(header, self.now);
            if self.quality().lost < lost {
                self.playout.overtaken(header);
            }
            self.playout.insert(header, law, payload);
        } else if self.format.is_event(payload_type)
            && let Some(event) = Event::parse(payload)
        {
            self.presses.accept(header, event, self.now, self.quality().lost, &mut self.playout);
        }
    }

    /// Gives the next 20 ms, and the key edges that fall in them.
    pub fn play(&mut self, frame: &mut Frame, keys: &mut KeyEdges) -> Arrival {
        self.now += FRAME as i64;
        self.sender.tick();
        self.presses.expire(self.now);
        let arrival = self.playout.play(frame, self.presses.is_busy());
        self.presses.deliver(&self.playout, keys);
        arrival
    }

    /// Sends 20 ms: `transmit` is given each packet that is ready.
    pub fn send(&mut self, frame: &Frame, transmit: impl FnMut(&[u8])) {
        self.sender.send(&self.format, frame, transmit);
    }

    /// Queues a 100 ms key. False if no events were agreed, or if 32 keys are waiting.
    pub fn send_key(&mut self, key: Key) -> bool {
        self.format.events.is_some() && self.sender.queue_key(key)
    }

    pub fn quality(&self) -> Quality {
        self.statistics.quality()
    }

    pub fn totals(&self) -> Totals {
        Totals {
            their_ssrc: self.statistics.ssrc(),
            highest_sequence: self.statistics.highest_sequence(),
            received: self.quality(),
            ..self.sender.totals()
        }
    }
}
