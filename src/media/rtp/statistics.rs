//! Loss and jitter of the received stream (RFC 3550 A.1, A.3 and A.8).

use polgate_dsp::{FRAME, RATE};

use super::Header;
use crate::terms::Quality;

/// The shortest packet is 10 ms.
const MIN_PACKET_SAMPLES: i64 = 80;
/// A gap may be this many packets more than the time since the last one explains, and still be loss.
const GAP_MARGIN: i64 = 16;
/// A change of transit time beyond a second is a jump of the timestamp.
const MAX_TRANSIT_CHANGE: u32 = RATE as u32;

#[derive(Default)]
pub struct Statistics {
    ssrc: Option<u32>,
    /// With the count of wraps in its upper half.
    highest: u32,
    /// Bit n is set if the packet n before the highest is counted as lost.
    missing: u128,
    heard_at: i64,
    packets: u64,
    lost: u64,
    transit: Option<u32>,
    jitter_samples: f32,
}

impl Statistics {
    /// Counts a packet, and says how far it is past the highest before it. Only audio changes the
    /// source, since some senders give their events an SSRC of their own.
    pub fn count(&mut self, ssrc: u32, sequence: u16, is_audio: bool, now: i64) -> i16 {
        self.packets += 1;
        if self.ssrc != Some(ssrc) {
            if is_audio {
                (self.ssrc, self.transit, self.heard_at) = (Some(ssrc), None, now);
                self.restart(sequence);
            }
            return 1;
        }
        let step = sequence.wrapping_sub(self.highest as u16) as i16;
        let longest_gap = (now - self.heard_at) / MIN_PACKET_SAMPLES + GAP_MARGIN;
        self.heard_at = now;
        match step {
            -127..=0 => self.recover(step.unsigned_abs()),
            1.. if i64::from(step) <= longest_gap => self.advance(step.unsigned_abs().into()),
            _ => self.restart(sequence),
        }
        step
    }

    fn restart(&mut self, sequence: u16) {
        (self.highest, self.missing) = (sequence.into(), 0);
    }

    fn advance(&mut self, step: u32) {
        self.highest = self.highest.wrapping_add(step);
        self.lost += u64::from(step - 1);
        self.missing = (self.missing.unbounded_shl(step) | !u128::MAX.unbounded_shl(step)) & !1;
    }

    fn recover(&mut self, back: u16) {
        self.lost -= (self.missing >> back & 1) as u64;
        self.missing &= !(1 << back);
    }

    /// Arrival is known only to the frame, so a change of less than a frame is not jitter. The
    /// changes of a whole frame come as often as the true jitter carries a packet over a tick.
    pub fn time(&mut self, header: Header, now: i64) {
        let transit = (now as u32).wrapping_sub(header.timestamp);
        let Some(before) = self.transit.replace(transit) else { return };
        let change = (transit.wrapping_sub(before) as i32).unsigned_abs();
        if change <= MAX_TRANSIT_CHANGE && !header.marker {
            self.jitter_samples += ((change - change % FRAME as u32) as f32 - self.jitter_samples) / 16.0;
            // Left to decay, it would become a denormal number, which is slow.
            if self.jitter_samples < 0.01 {
                self.jitter_samples = 0.0;
            }
        }
    }

    pub fn ssrc(&self) -> Option<u32> {
        self.ssrc
    }

    pub fn highest_sequence(&self) -> u32 {
        self.highest
    }

    pub fn quality(&self) -> Quality {
        Quality { packets: self.packets, lost: self.lost, jitter_ms: self.jitter_samples * 1000.0 / RATE as f32 }
    }
}
