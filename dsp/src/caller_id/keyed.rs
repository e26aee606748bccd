//! Caller ID sent as keys (ETSI EN 300 659-1 annex B, and its national forms).

use super::{CallerId, Number, Text};
use crate::RATE;
use crate::dtmf::{self, Profile};

const MAX_KEYS: usize = 48;
/// An exchange sends a key every 140 ms. A pause of this long ends what it had to say.
const PAUSE: u64 = RATE as u64 / 2;
/// Without a start code, only keys at least this close together are an exchange's and not a person's...
const MACHINE_PERIOD: u64 = RATE as u64 * 22 / 100;
/// ...and only this many digits.
const FEWEST_BARE_DIGITS: usize = 5;
/// A start code and this many more keys with no end code are a message that was cut short.
const CORRUPT_KEYS: usize = 3;

#[derive(Clone)]
pub(super) struct Receiver {
    detector: dtmf::Detector,
    position: u64,
    sequence: Sequence,
}

#[derive(Clone)]
struct Sequence {
    keys: [u8; MAX_KEYS],
    count: usize,
    last_start: u64,
    longest_period: u64,
}

impl Receiver {
    pub fn new() -> Self {
        let sequence = Sequence { keys: [0; MAX_KEYS], count: 0, last_start: 0, longest_period: 0 };
        Self { detector: dtmf::Detector::new(Profile::Strict), position: 0, sequence }
    }

    pub fn push(&mut self, samples: &[i16], report: &mut dyn FnMut(CallerId)) {
        self.detector.push(samples, |event| self.sequence.hear(event, report));
        self.wait(samples.len(), report);
    }

    pub fn lost(&mut self, samples: usize, report: &mut dyn FnMut(CallerId)) {
        self.detector.lost(samples, |event| self.sequence.hear(event, report));
        self.wait(samples, report);
    }

    fn wait(&mut self, samples: usize, report: &mut dyn FnMut(CallerId)) {
        self.position += samples as u64;
        // Twice, since a key that began within the pause is reported a little after it.
        if self.position > self.sequence.last_start + 2 * PAUSE {
            self.sequence.abandon(report);
        }
    }
}

impl Sequence {
    fn hear(&mut self, event: dtmf::Event, report: &mut dyn FnMut(CallerId)) {
        let dtmf::Event::Down { key, start } = event else { return };
        let period = start.saturating_sub(std::mem::replace(&mut self.last_start, start));
        if period > PAUSE || self.count == MAX_KEYS {
            self.abandon(report);
        }
        self.longest_period = if self.count == 0 { 0 } else { self.longest_period.max(period) };
        match key.as_char() {
            end @ ('C' | '#') => {
                let keys = &self.keys[..std::mem::take(&mut self.count)];
                let bare = end == '#' && self.longest_period <= MACHINE_PERIOD;
                read(keys, bare).into_iter().for_each(|number| report(number.into()));
            }
            other => {
                self.keys[self.count] = other as u8;
                self.count += 1;
            }
        }
    }

    fn abandon(&mut self, report: &mut dyn FnMut(CallerId)) {
        parse(&self.keys[..std::mem::take(&mut self.count)]).into_iter().for_each(|number| report(number.into()));
    }
}

/// Keys whose timing is not known, up to the first end code.
pub(super) fn parse(keys: &[u8]) -> Option<Number> {
    match keys.iter().take(MAX_KEYS).position(|key| b"C#".contains(key)) {
        Some(end) => read(&keys[..end], keys[end] == b'#'),
        None => (keys.len() > CORRUPT_KEYS && is_start_code(&keys[0])).then_some(Number::Corrupt),
    }
}

fn is_start_code(key: &u8) -> bool {
    b"ABD".contains(key)
}

/// The keys before an end code. `bare` if they may be a number with no start code.
fn read(keys: &[u8], bare: bool) -> Option<Number> {
    let digits = |keys: &[u8]| keys.iter().all(u8::is_ascii_digit);
    let known = |keys: &[u8]| Number::Known(Text::from_latin1(keys.iter().copied()));
    if !keys.first().is_some_and(is_start_code) {
        return (bare && keys.len() >= FEWEST_BARE_DIGITS && digits(keys)).then(|| known(keys));
    }
    // A diverted call has both fields: `A` is then the caller, and `D` the number that diverted it.
    let field = |code: u8| keys.split(|&key| key == code).nth(1).and_then(|rest| rest.split(is_start_code).next());
    Some(match (field(b'A').or(field(b'D')), field(b'B')) {
        (None | Some([]), Some(b"10")) => Number::Withheld,
        (None | Some([]), Some(b"00")) => Number::Unavailable,
        (Some(number), _) if !number.is_empty() && number.iter().all(|&key| key == b'0') => Number::Unavailable,
        (Some(number), _) if !number.is_empty() && digits(number) => known(number),
        _ if keys.len() < CORRUPT_KEYS => return None,
        _ => Number::Corrupt,
    })
}
