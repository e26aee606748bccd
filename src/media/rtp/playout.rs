//! The jitter buffer.
//!
//! A packet is played at the first tick after it comes. When the next one is late the buffer waits
//! where it is, so the delay grows to what the link needs and a late burst is played whole.
//! [`Delay`] says when that can be won back. Places count samples on a line of our own, onto which
//! each new source and each jump of the timestamp is spliced.

use polgate_dsp::g711::Law;
use polgate_dsp::{FRAME, Frame};

use super::backlog::{ABSENT, Backlog, CAPACITY};
use super::conceal::Concealer;
use super::delay::Delay;
use super::{Header, MAX_PAYLOAD};
use crate::media::Arrival;

const STEP: i64 = FRAME as i64;
/// After this many frames without audio, it is no longer merely late.
const MAX_LATE_FRAMES: u32 = 5;
/// The most that is played of a hole left by lost packets: 200 ms.
const MAX_LOSS: i64 = 1600;
/// The most that is played of a hole that no loss explains: 60 ms, which still parts two keys.
const MAX_PAUSE: i64 = 480;
/// A packet further back than this, in packets or in samples, belongs to a new stream.
const MAX_MISORDER: (i16, i64) = (100, 16_000);
/// This many packets running that all seem old, with nothing else to play, are a new stream too.
const MAX_STALE: u32 = 3;

/// Ties a source's timestamps to places.
#[derive(Clone, Copy)]
struct Anchor {
    ssrc: u32,
    timestamp: u32,
    place: i64,
}

pub struct Playout {
    backlog: Backlog,
    concealer: Concealer,
    delay: Delay,
    anchor: Option<Anchor>,
    /// The source before this one, whose stragglers must not take the stream back.
    replaced: Option<u32>,
    /// The next place to play.
    read: i64,
    /// The end of the newest audio.
    audio_end: i64,
    /// The end of the newest audio or event.
    end: i64,
    /// The latest splice. Timestamps say nothing of the places before it.
    splice: i64,
    /// Frames running in which nothing could be played.
    waited: u32,
    stale: u32,
}

impl Playout {
    pub fn new() -> Self {
        Self {
            backlog: Backlog::new(),
            concealer: Concealer::new(),
            delay: Delay::new(),
            anchor: None,
            replaced: None,
            read: 0,
            audio_end: 0,
            end: 0,
            splice: 0,
            waited: MAX_LATE_FRAMES + 1,
            stale: 0,
        }
    }

    pub fn prefetch(&mut self) {
        self.backlog.prefetch();
    }

    pub fn has_room(&self) -> bool {
        self.end + MAX_LOSS + MAX_PAYLOAD as i64 <= self.limit()
    }

    pub fn end(&self) -> i64 {
        self.end
    }

    /// Whether the sample at `place` has been played, or nothing is left to play before it.
    pub fn has_reached(&self, place: i64) -> bool {
        place < self.read || self.waited > 0 && self.end - self.read < STEP
    }

    pub fn insert(&mut self, header: Header, law: Law, payload: &[u8]) {
        let length = payload.len() as i64;
        let place = match self.place_of(header) {
            None if self.replaced == Some(header.ssrc) && self.waited < MAX_STALE => return,
            Some(place) if place >= self.audio_end && place + length + STEP > self.read => self.bridge(header, place),
            Some(place) if self.is_reordered(header, place) => return self.fill_in(place, law, payload),
            _ => self.splice_at(self.end),
        };
        if place + length > self.limit() {
            return;
        }
        self.replaced = self.anchor.map(|anchor| anchor.ssrc).filter(|&ssrc| ssrc != header.ssrc).or(self.replaced);
        self.anchor = Some(Anchor { ssrc: header.ssrc, timestamp: header.timestamp, place });
        self.stale = 0;
        self.write(place, law, payload);
        self.audio_end = place + length;
        self.end = self.end.max(self.audio_end);
    }

    /// Where an event with this header begins: by its timestamp if that fits the audio's, else next.
    pub fn place_event(&self, header: Header) -> i64 {
        let near = self.read - MAX_LOSS..=self.end + MAX_PAUSE;
        self.place_of(header).filter(|place| near.contains(place)).unwrap_or(self.end)
    }

    /// An event stands in for the audio from `start` to `end`.
    pub fn cover(&mut self, start: i64, end: i64) {
        let end = end.min(self.end + MAX_LOSS).min(self.limit());
        self.backlog.cover(start - self.read..end - self.read);
        self.end = self.end.max(end);
    }

    /// While `keying`, a key is down or about to be, and no time is cut out.
    pub fn play(&mut self, frame: &mut Frame, keying: bool) -> Arrival {
        self.delay.observe(self.end - self.read - STEP);
        if !keying {
            self.catch_up(frame);
        }
        let waiting = self.end - self.read;
        if waiting < STEP && (waiting == 0 || self.waited < MAX_LATE_FRAMES) {
            return self.starve(frame, keying);
        }
        self.backlog.copy(0, frame);
        // The last of a stream that has stopped need not fill a frame.
        frame[waiting.min(STEP) as usize..].fill(0);
        let whole = !frame.iter().fold(false, |absent, &sample| absent | (sample == ABSENT));
        if !whole && self.waited < MAX_LATE_FRAMES && waiting - STEP < self.delay.patience() {
            return self.starve(frame, keying);
        }
        self.advance(waiting.min(STEP));
        if (1..=MAX_LATE_FRAMES).contains(&self.waited) {
            self.delay.ran_dry();
        }
        self.waited = 0;
        if whole {
            self.concealer.remember(frame);
        } else {
            self.concealer.fill(frame);
        }
        self.delay.played(frame);
        if whole { Arrival::Audio } else { Arrival::Lost }
    }

    fn starve(&mut self, frame: &mut Frame, keying: bool) -> Arrival {
        self.waited = self.waited.saturating_add(1);
        // Events may be 50 ms apart (RFC 4733 2.5.1.2), and no audio is due between them.
        if keying && self.audio_end < self.end {
            frame.fill(0);
            self.concealer.remember(frame);
            return Arrival::Audio;
        }
        frame.fill(ABSENT);
        self.concealer.fill(frame);
        if self.waited <= MAX_LATE_FRAMES { Arrival::Late } else { Arrival::Lost }
    }

    /// Cuts out silent frames, and leaves the one before a sound, which may hold its soft onset.
    fn catch_up(&mut self, scratch: &mut Frame) {
        while self.delay.may_cut(self.end - self.read - STEP)
            && [0, STEP].into_iter().all(|distance| self.is_silent(distance, scratch))
        {
            self.advance(STEP);
            self.delay.cut();
        }
    }

    fn is_silent(&mut self, distance: i64, scratch: &mut Frame) -> bool {
        self.backlog.copy(distance, scratch);
        self.delay.is_silent(scratch)
    }

    fn advance(&mut self, samples: i64) {
        self.backlog.advance(samples);
        self.read += samples;
    }

    fn limit(&self) -> i64 {
        self.read + CAPACITY as i64
    }

    fn place_of(&self, header: Header) -> Option<i64> {
        let anchor = self.anchor.filter(|anchor| anchor.ssrc == header.ssrc)?;
        Some(anchor.place + i64::from(header.timestamp.wrapping_sub(anchor.timestamp) as i32))
    }

    /// Shortens the hole before new audio by the time that has been spent waiting in it. A short
    /// loss keeps its length, so that the detectors are told of it.
    fn bridge(&mut self, header: Header, place: i64) -> i64 {
        let hole = place - self.end;
        let unspent = (hole - i64::from(self.waited) * STEP).max(0);
        let kept = match header.step {
            2.. if self.waited <= MAX_LATE_FRAMES && hole <= MAX_LOSS => hole,
            _ if self.waited > MAX_LATE_FRAMES => 0,
            _ => unspent.min(MAX_PAUSE),
        };
        if kept < hole { self.splice_at(self.end + kept) } else { place }
    }

    fn splice_at(&mut self, place: i64) -> i64 {
        self.splice = place;
        place
    }

    fn is_reordered(&self, header: Header, place: i64) -> bool {
        (-MAX_MISORDER.0..=0).contains(&header.step)
            && self.audio_end - place <= MAX_MISORDER.1
            && (self.stale < MAX_STALE || self.waited < MAX_STALE)
    }

    fn fill_in(&mut self, place: i64, law: Law, payload: &[u8]) {
        self.stale = self.stale.saturating_add(1);
        if place >= self.splice && place + payload.len() as i64 <= self.end {
            self.write(place, law, payload);
        }
    }

    /// Notes how a packet that was overtaken, and is no duplicate, stood to its time.
    pub fn overtaken(&mut self, header: Header) {
        if let Some(place) = self.place_of(header).filter(|place| (self.splice..self.audio_end).contains(place)) {
            self.delay.reordered(place - self.read);
        }
    }

    fn write(&mut self, place: i64, law: Law, payload: &[u8]) {
        let played = (self.read - place).clamp(0, payload.len() as i64);
        self.backlog.write(place + played - self.read, law, &payload[played as usize..]);
    }
}
