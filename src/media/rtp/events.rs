//! Keys as telephone events (RFC 4733): many packets in, one `Down` and one `Up` out.

use polgate_dsp::Key;

use super::Header;
use super::playout::Playout;
use crate::media::{KeyEdge, KeyEdges};

/// The keys by event code (RFC 4733 3.2).
const CODES: &str = "0123456789*#ABCD";
/// A press is over after 200 ms without news: four of the longest packet intervals (2.5.2.2).
const TIMEOUT: i64 = 1600;
/// Two presses are at least 20 ms apart.
const MIN_GAP: i64 = 160;
/// A key that is let go and pressed again sends nothing new for 60 ms at least.
const MIN_SILENCE: i64 = 480;
/// Copies of an end packet come within a second.
const MAX_REPEAT_DELAY: i64 = 8000;
/// The presses that are remembered or waiting: more than the jitter buffer has time for.
const REMEMBERED: usize = 16;

/// None for an event that is no key.
pub fn key_of_code(code: u8) -> Option<Key> {
    Key::from_char(CODES.chars().nth(code.into())?)
}

/// The payload of RFC 4733 2.3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    pub key: Key,
    pub end: bool,
    /// In samples, so far.
    pub duration: u16,
}

impl Event {
    /// None for an event that is no key.
    pub fn parse(payload: &[u8]) -> Option<Self> {
        let &[code, flags, high, low] = payload.first_chunk()?;
        let key = key_of_code(code)?;
        Some(Self { key, end: flags & 0x80 != 0, duration: u16::from_be_bytes([high, low]) })
    }

    /// At -10 dBm0.
    pub fn emit(self) -> [u8; 4] {
        let code = CODES.find(self.key.as_char()).expect("every key has a code");
        let [high, low] = self.duration.to_be_bytes();
        [code as u8, u8::from(self.end) << 7 | 10, high, low]
    }
}

/// A moment by our clock and by the stream's. In a burst only the second moves, and while the
/// sender is silent only the first.
#[derive(Clone, Copy)]
struct Moment {
    now: i64,
    stream: i64,
}

impl Moment {
    fn since(self, earlier: Self) -> i64 {
        (self.now - earlier.now).max(self.stream - earlier.stream)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Told {
    Nothing,
    Down,
    Up,
}

struct Press {
    key: Key,
    timestamp: u32,
    duration: i64,
    /// The places at which it begins and, so far, ends.
    start: i64,
    end: i64,
    /// When it last grew or ended.
    heard: Moment,
    /// The stream's count of lost packets then.
    lost: u64,
    over: bool,
    /// Whether an end packet, not the time-out, ended it.
    end_seen: bool,
    told: Told,
}

impl Press {
    /// Whether a packet of the same key, with another timestamp, is still of this press.
    fn continues(&self, header: Header, event: Event, moment: Moment, lost: u64) -> bool {
        let (duration, silence) = (i64::from(event.duration), moment.since(self.heard));
        let shift = i64::from(header.timestamp.wrapping_sub(self.timestamp) as i32);
        let overlaps = (0..self.duration + MIN_GAP).contains(&shift) && silence < MAX_REPEAT_DELAY;
        if !self.end_seen {
            // The next segment of a long press (2.5.1.3), or a stream that jumped in mid-press.
            let grew = !self.over && !header.marker && duration > self.duration;
            return overlaps || grew || silence < MIN_SILENCE;
        }
        // K2: a lone end packet is a new press only if there was time for one, and a reason why its
        // start was not seen.
        let unexplained = !header.marker && lost == self.lost && duration == self.duration;
        event.end && (overlaps || silence < duration || unexplained && silence < MAX_REPEAT_DELAY)
    }

    /// A player of recorded packets sends each press of a key with the same timestamp.
    fn is_replayed(&self, header: Header, event: Event, moment: Moment) -> bool {
        self.end_seen && header.marker && !event.end && header.step != 0 && moment.since(self.heard) >= TIMEOUT
    }
}

/// The latest presses, oldest first.
pub struct Presses(Vec<Press>);

impl Presses {
    pub fn new() -> Self {
        Self(Vec::with_capacity(REMEMBERED))
    }

    pub fn accept(&mut self, header: Header, event: Event, now: i64, lost: u64, playout: &mut Playout) {
        let moment = Moment { now, stream: playout.end() };
        let known = self.0.iter().rposition(|press| press.timestamp == header.timestamp && press.key == event.key);
        let is_known = known.is_some_and(|index| !self.0[index].is_replayed(header, event, moment));
        let is_latest = match self.0.last() {
            Some(_) if is_known => known == Some(self.0.len() - 1),
            Some(last) if last.key == event.key && last.continues(header, event, moment, lost) => true,
            _ => self.begin(header, event.key, moment, playout),
        };
        let Some(press) = self.0.last_mut().filter(|press| is_latest && !press.end_seen) else { return };
        let duration = i64::from(event.duration);
        if press.timestamp != header.timestamp {
            press.timestamp = header.timestamp;
            press.duration = if duration < press.duration { 0 } else { press.duration };
        }
        press.end += (duration - press.duration).max(0);
        press.duration = press.duration.max(duration);
        playout.cover(press.start, press.end);
        (press.heard, press.lost, press.end_seen) = (Moment { now, stream: playout.end() }, lost, event.end);
        press.over |= event.end;
    }

    /// False if so many presses are waiting that this one must be dropped.
    fn begin(&mut self, header: Header, key: Key, heard: Moment, playout: &Playout) -> bool {
        if self.0.len() == REMEMBERED {
            if self.0[0].told != Told::Up {
                return false;
            }
            self.0.remove(0);
        }
        if let Some(last) = self.0.last_mut() {
            last.over = true;
        }
        let start = playout.place_event(header);
        self.0.push(Press {
            key,
            timestamp: header.timestamp,
            duration: 0,
            start,
            end: start,
            heard,
            lost: 0,
            over: false,
            end_seen: false,
            told: Told::Nothing,
        });
        true
    }

    /// Ends a press whose end packets are all lost.
    pub fn expire(&mut self, now: i64) {
        if let Some(press) = self.0.last_mut() {
            press.over |= now - press.heard.now > TIMEOUT;
        }
    }

    /// Whether an edge is still to come.
    pub fn is_busy(&self) -> bool {
        self.0.last().is_some_and(|press| press.told != Told::Up)
    }

    /// Gives the edges that the audio has reached.
    pub fn deliver(&mut self, playout: &Playout, keys: &mut KeyEdges) {
        if !self.is_busy() {
            return;
        }
        for press in &mut self.0 {
            if press.told == Told::Nothing
                && playout.has_reached(press.start)
                && keys.try_push(KeyEdge::Down(press.key)).is_ok()
            {
                press.told = Told::Down;
            }
            let let_go = press.over && playout.has_reached(press.end - 1);
            if press.told == Told::Down && let_go && keys.try_push(KeyEdge::Up(press.key)).is_ok() {
                press.told = Told::Up;
            }
            if press.told != Told::Up {
                return;
            }
        }
    }
}
