//! Loss concealment after G.711 appendix I: the last pitch period is repeated, and fades in 60 ms.
//!
//! Audio that did arrive is never altered, and a key's tone is never prolonged.

use std::ops::RangeInclusive;

use polgate_dsp::{FRAME, Frame, Key};

use super::backlog::ABSENT;
use super::key_of_code;

const HISTORY: usize = 2 * FRAME;
/// From 200 Hz down to 66 Hz. A higher voice repeats several periods.
const PERIODS: RangeInclusive<usize> = 40..=120;
/// The latest 10 ms are what a period must match.
const MATCHED: usize = 80;
const FADE: usize = 480;
/// The share of the energy in one key's two frequencies that marks a key.
const KEY_SHARE: f32 = 0.7;
/// Audio within this is an idle line, and leaves nothing to prolong.
const IDLE_PEAK: u16 = 16;

pub struct Concealer {
    history: [i16; HISTORY],
    period: usize,
    /// Samples made up since the last one that arrived.
    made: usize,
}

impl Concealer {
    pub fn new() -> Self {
        Self { history: [0; HISTORY], period: *PERIODS.start(), made: FADE }
    }

    pub fn remember(&mut self, samples: &[i16]) {
        self.history.copy_within(samples.len().., 0);
        self.history[HISTORY - samples.len()..].copy_from_slice(samples);
        self.made = 0;
    }

    /// Replaces the absent samples of `frame`.
    pub fn fill(&mut self, frame: &mut Frame) {
        if self.made >= FADE && *frame == [ABSENT; FRAME] {
            return frame.fill(0);
        }
        for run in frame.chunk_by_mut(|a, b| (*a == ABSENT) == (*b == ABSENT)) {
            if run[0] == ABSENT { self.make_up(run) } else { self.remember(run) }
        }
    }

    fn make_up(&mut self, run: &mut [i16]) {
        if self.made == 0 {
            // A stall brings every call here in the same tick, so the cheap tests come first.
            let latest = &self.history[HISTORY - MATCHED..];
            if latest.iter().all(|sample| sample.unsigned_abs() <= IDLE_PEAK) || is_key(latest) {
                self.made = FADE;
            } else {
                self.period = self.best_period();
            }
        }
        if self.made == FADE {
            return run.fill(0);
        }
        for sample in run {
            let repeated = i32::from(self.history[HISTORY - self.period + self.made % self.period]);
            *sample = (repeated * (FADE - self.made) as i32 / FADE as i32) as i16;
            self.made = (self.made + 1).min(FADE);
        }
    }

    fn best_period(&self) -> usize {
        let latest = &self.history[HISTORY - MATCHED..];
        let mismatch = |period: &usize| -> u32 {
            let earlier = &self.history[HISTORY - MATCHED - period..];
            latest.iter().zip(earlier).map(|(a, b)| u32::from(a.abs_diff(*b))).sum()
        };
        PERIODS.min_by_key(mismatch).unwrap_or(self.period)
    }
}

fn is_key(samples: &[i16]) -> bool {
    // These four have every row and column, so one of them explains a key's louder tone.
    let mut diagonal = "159D".chars().filter_map(Key::from_char);
    diagonal.any(|key| key.fit(samples) > 0.4 * KEY_SHARE)
        && (0..).map_while(key_of_code).any(|key| key.fit(samples) > KEY_SHARE)
}
