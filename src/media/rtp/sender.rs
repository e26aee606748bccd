//! Packets out: one SSRC, and a timestamp that follows the clock whatever is sent (R3).

use arrayvec::ArrayVec;
use polgate_dsp::{FRAME, Frame, Key};

use super::events::Event;
use super::{Format, MAX_SENT_SAMPLES, Totals};

const HEADER: usize = 12;
const KEY_FRAMES: u16 = 5;
/// The end packet is sent three times (RFC 4733 2.5.1.4).
const END_COPIES: u16 = 3;
/// From one key's start to the next's: 100 ms on and 100 ms off.
const KEY_PERIOD_FRAMES: u16 = 10;

struct Pressed {
    key: Key,
    timestamp: u32,
    frames: u16,
}

pub struct Sender {
    stream: Stream,
    /// Of the next frame.
    timestamp: u32,
    /// Audio that does not fill a packet yet.
    pending: ArrayVec<u8, { MAX_SENT_SAMPLES + FRAME }>,
    /// Whether the next audio follows a time without any (RFC 3551 4.1).
    resumes: bool,
    sent_this_tick: bool,
    keys: ArrayVec<Key, 32>,
    pressed: Option<Pressed>,
}

struct Stream {
    ssrc: u32,
    sequence: u16,
    packets: u32,
    octets: u32,
}

impl Sender {
    pub fn new(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        Self {
            // A low first number keeps SRTP's rollover count safe from early loss (RFC 3711 3.3.1).
            stream: Stream { ssrc: random.u32(..), sequence: random.u16(..0x8000), packets: 0, octets: 0 },
            timestamp: random.u32(..),
            pending: ArrayVec::new(),
            resumes: true,
            sent_this_tick: true,
            keys: ArrayVec::new(),
            pressed: None,
        }
    }

    /// Time passes even if no frame is sent.
    pub fn tick(&mut self) {
        if !std::mem::take(&mut self.sent_this_tick) {
            self.skip_frame();
        }
    }

    pub fn queue_key(&mut self, key: Key) -> bool {
        self.keys.try_push(key).is_ok()
    }

    pub fn send(&mut self, format: &Format, frame: &Frame, mut transmit: impl FnMut(&[u8])) {
        self.sent_this_tick = true;
        if self.send_event(format, &mut transmit) {
            return self.skip_frame();
        }
        let mut encoded = [0; FRAME];
        format.law.encode_into(frame, &mut encoded);
        self.pending.try_extend_from_slice(&encoded).expect("less than a packet was pending");
        self.timestamp = self.timestamp.wrapping_add(FRAME as u32);
        let size = format.packet_samples.clamp(FRAME / 2, MAX_SENT_SAMPLES);
        while self.pending.len() >= size {
            let timestamp = self.timestamp.wrapping_sub(self.pending.len() as u32);
            let marker = std::mem::take(&mut self.resumes);
            self.stream.emit(format.audio_type, marker, timestamp, &self.pending[..size], &mut transmit);
            let left = self.pending.len() - size;
            self.pending.copy_within(size.., 0);
            self.pending.truncate(left);
        }
    }

    fn skip_frame(&mut self) {
        self.timestamp = self.timestamp.wrapping_add(FRAME as u32);
        self.pending.clear();
        self.resumes = true;
    }

    /// True if a key takes the place of this frame.
    fn send_event(&mut self, format: &Format, transmit: &mut impl FnMut(&[u8])) -> bool {
        if self.pressed.as_ref().is_none_or(|pressed| pressed.frames == KEY_PERIOD_FRAMES) {
            self.pressed = self.keys.pop_at(0).map(|key| Pressed { key, timestamp: self.timestamp, frames: 0 });
        }
        let (Some(pressed), Some(types)) = (&mut self.pressed, format.events) else { return false };
        pressed.frames += 1;
        if pressed.frames < KEY_FRAMES + END_COPIES {
            let duration = pressed.frames.min(KEY_FRAMES) * FRAME as u16;
            let event = Event { key: pressed.key, end: pressed.frames >= KEY_FRAMES, duration };
            self.stream.emit(types.theirs, pressed.frames == 1, pressed.timestamp, &event.emit(), transmit);
        }
        pressed.frames <= KEY_FRAMES
    }

    pub fn totals(&self) -> Totals {
        let Stream { ssrc, packets, octets, .. } = self.stream;
        Totals { ssrc, timestamp: self.timestamp, packets_sent: packets, octets_sent: octets, ..Totals::default() }
    }
}

impl Stream {
    /// The fixed header of RFC 3550 5.1, and `payload`.
    fn emit(&mut self, kind: u8, marker: bool, timestamp: u32, payload: &[u8], transmit: &mut impl FnMut(&[u8])) {
        let mut packet = [0; HEADER + MAX_SENT_SAMPLES];
        packet[..2].copy_from_slice(&[0x80, u8::from(marker) << 7 | kind]);
        packet[2..4].copy_from_slice(&self.sequence.to_be_bytes());
        packet[4..8].copy_from_slice(&timestamp.to_be_bytes());
        packet[8..HEADER].copy_from_slice(&self.ssrc.to_be_bytes());
        packet[HEADER..][..payload.len()].copy_from_slice(payload);
        transmit(&packet[..HEADER + payload.len()]);
        self.sequence = self.sequence.wrapping_add(1);
        self.packets = self.packets.wrapping_add(1);
        self.octets = self.octets.wrapping_add(payload.len() as u32);
    }
}
