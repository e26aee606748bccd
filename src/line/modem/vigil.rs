//! Watches that what a modem sends in a call is still a line's audio.
//!
//! A modem that resets in a call either falls silent, or echoes what it is sent. Since it is sent
//! a sample for each that it sends, that echo would go round for ever.

use std::time::Duration;

use crate::terms::Time;

const NO_AUDIO: Duration = Duration::from_secs(2);
/// One sample, on a clock 5% fast.
const FAST_SAMPLE: Duration = Duration::from_micros(119);
/// Audio may wait this long in the port and then come at once, and may seem this far ahead.
const MAX_BACKLOG: Duration = Duration::from_secs(2);
const MAX_AHEAD: Duration = Duration::from_secs(1);
/// How many samples are sent before another run of them is looked for.
const MARK_EVERY: u32 = 4000;
/// No line returns 16 samples unchanged, unless they are as dull as silence.
const FEWEST_VALUES: usize = 8;

#[derive(Debug)]
pub struct Vigil {
    last_heard: Time,
    /// When the audio so far would have ended, on that fast clock.
    heard_until: Time,
    /// The last 16 samples each way.
    sent: u128,
    heard: u128,
    mark: Option<u128>,
    since_mark: u32,
}

impl Vigil {
    pub fn new(now: Time) -> Self {
        Self { last_heard: now, heard_until: now, sent: 0, heard: 0, mark: None, since_mark: MARK_EVERY }
    }

    pub fn sent(&mut self, sample: u8) {
        self.sent = self.sent << 8 | u128::from(sample);
        self.since_mark = self.since_mark.saturating_add(1);
        if self.since_mark >= MARK_EVERY && is_varied(self.sent) {
            (self.mark, self.since_mark) = (Some(self.sent), 0);
        }
    }

    /// False if this cannot be a line's audio.
    pub fn heard(&mut self, now: Time, sample: u8) -> bool {
        self.last_heard = now;
        self.heard_until += (now - self.heard_until).saturating_sub(MAX_BACKLOG) + FAST_SAMPLE;
        self.heard = self.heard << 8 | u128::from(sample);
        self.mark != Some(self.heard) && self.heard_until - now <= MAX_AHEAD
    }

    /// When the audio is taken to have stopped.
    pub fn deadline(&self) -> Time {
        self.last_heard + NO_AUDIO
    }
}

fn is_varied(run: u128) -> bool {
    let samples = run.to_le_bytes();
    let is_new = |&index: &usize| !samples[..index].contains(&samples[index]);
    samples[0] != samples[1] && (0..samples.len()).filter(is_new).count() >= FEWEST_VALUES
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The milliseconds until the vigil objects to a modem that answers each sample at this rate.
    fn lasts_ms(rate: u64, sent: fn(u64) -> u8, answer: fn(u8) -> u8) -> Option<u64> {
        let mut vigil = Vigil::new(Time::ZERO);
        let objection = (0..20 * rate).find(|&n| {
            vigil.sent(sent(n));
            !vigil.heard(Time::ZERO + Duration::from_millis(n * 1000 / rate), answer(sent(n)))
        });
        objection.map(|n| n * 1000 / rate)
    }

    #[test]
    fn l6_the_echo_of_a_modem_that_has_reset_is_told_from_a_lines() {
        let sound: fn(u64) -> u8 = |n| (n * 37) as u8;
        let silence: fn(u64) -> u8 = |_| 0xFF;
        assert_eq!(lasts_ms(8040, sound, |sample| sample | 0x10), None);
        assert_eq!(lasts_ms(8040, silence, |sample| sample), None);
        assert!(lasts_ms(8000, sound, |sample| sample).is_some_and(|ms| ms < 500));
        assert!(lasts_ms(11_520, silence, |sample| sample).is_some_and(|ms| ms < 5000));
    }
}
