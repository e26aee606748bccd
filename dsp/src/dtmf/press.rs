//! Follows one sounding pair of tones from its first sample to its last.

use super::{
    Event, Margins, Measure, NearMiss, Reason,
    look::{LOOK, STEP, Windows},
};
use crate::{FRAME, Key, history::KEPT};

/// From a window's end back to its middle.
const TO_MIDDLE: usize = FRAME / 2;
/// A pair is sounding while both tones keep this share of their amplitude: 10 dB down.
const SOUNDING: f32 = 0.316;
/// That share is reached when the window's middle is this many samples past a tone's end.
const PAST_END: u64 = 15;
/// Windows in a row without the pair that end it. A break of 20 ms spans at most four, and a pause
/// of 40 ms at least seven.
const ENDING_STEPS: u32 = 6;
/// After this many windows of true silence, lost ones count towards the end too.
const TRUE_SILENCE_STEPS: u32 = 3;
/// A loss of more than 200 ms ends a key, so that none is held for ever.
const LONGEST_LOSS_STEPS: u32 = 42;
/// The same key within 200 ms must rise by 6 dB, to within 6 dB of the last press, or a room's echo
/// would double it.
const ECHO_SAMPLES: u64 = 1600;
const ECHO_RISE: f32 = 4.0;
const ECHO_LEVEL: f32 = 0.25;

/// A pair of tones that is sounding, accepted as a key or not.
#[derive(Clone, Copy)]
pub(super) struct Press {
    pub key: Key,
    pub start: u64,
    pub margins: Margins,
    /// Why it is not a key; `None` once it is one.
    pub refusal: Option<Reason>,
    /// The score of the look that gave `margins`.
    pub score: f32,
    /// Its two bins' powers while it sounds.
    powers: [f32; 2],
    end: u64,
    last_share: f32,
    silent_steps: u32,
    lost_steps: u32,
}

impl Press {
    /// A pair with these bin powers, which was sounding in the window that ended `ago` samples back.
    pub fn begin(key: Key, powers: [f32; 2], windows: &mut Windows, ago: usize, not_before: u64) -> Self {
        let end = windows.history.position().saturating_sub((ago + TO_MIDDLE) as u64);
        let mut press = Self {
            key,
            start: 0,
            margins: Margins::default(),
            refusal: None,
            score: f32::MIN,
            powers,
            end,
            last_share: 1.0,
            silent_steps: 0,
            lost_steps: 0,
        };
        press.start = press.onset(windows, ago).max(not_before);
        (0..=ago).rev().step_by(STEP).for_each(|ago| press.step(windows, ago));
        press
    }

    /// Walks back, across breaks, to where a window's middle saw half the amplitude.
    fn onset(&self, windows: &mut Windows, from_ago: usize) -> u64 {
        let (mut onset_ago, mut later_share, mut silent_steps) = (from_ago as f32, 1.0, 0);
        for ago in (from_ago + STEP..=KEPT - FRAME).step_by(STEP) {
            let share = self.share(windows.powers(ago, self.key.bins()));
            if share >= 0.5 {
                (onset_ago, silent_steps) = (ago as f32, 0);
            } else if later_share >= 0.5 {
                onset_ago += STEP as f32 * (later_share - 0.5) / (later_share - share);
            }
            later_share = share;
            silent_steps += u32::from(share < 0.5);
            if silent_steps == ENDING_STEPS {
                break;
            }
        }
        windows.history.position().saturating_sub(onset_ago as u64 + TO_MIDDLE as u64)
    }

    /// The weaker tone's amplitude, as a share of its own while it sounds.
    pub fn share(&self, powers: [f32; 2]) -> f32 {
        (powers[0] / self.powers[0].max(1.0)).min(powers[1] / self.powers[1].max(1.0)).sqrt()
    }

    /// Takes in the window that ended `ago` samples back.
    pub fn step(&mut self, windows: &mut Windows, ago: usize) {
        let powers = windows.powers(ago, self.key.bins());
        let share = self.share(powers);
        let middle = windows.history.position().saturating_sub((ago + TO_MIDDLE) as u64);
        if self.is_over() {
            return;
        } else if share >= SOUNDING {
            (self.end, self.silent_steps, self.lost_steps) = (middle, 0, 0);
            // Following the level slowly keeps a key through a gain control's swell or fade.
            self.powers = [0, 1]
                .map(|tone| self.powers[tone] + 0.05 * (powers[tone].min(2.0 * self.powers[tone]) - self.powers[tone]));
        } else {
            if self.last_share >= SOUNDING {
                let crossing = STEP as f32 * (self.last_share - SOUNDING) / (self.last_share - share);
                self.end = (self.end + crossing as u64).saturating_sub(PAST_END);
            }
            let lost = windows.history.is_damaged(ago + TO_MIDDLE - 1, 1);
            self.lost_steps += u32::from(lost);
            self.silent_steps += u32::from(!lost);
        }
        self.last_share = share;
    }

    /// Whether all that is known against it is that it seemed too short.
    pub fn is_blip(&self) -> bool {
        self.refusal.is_some_and(|reason| reason.measure == Measure::Duration)
    }

    pub fn is_over(&self) -> bool {
        let quiet = self.silent_steps >= TRUE_SILENCE_STEPS && self.silent_steps + self.lost_steps >= ENDING_STEPS;
        quiet || self.lost_steps >= LONGEST_LOSS_STEPS
    }

    /// The stream ends at `position`: so does a pair that is still sounding.
    pub fn cut(&mut self, position: u64) {
        if self.last_share >= 0.9 {
            self.end = position;
        }
    }

    /// The report of its end. A pair that seemed too short and then went on was something else.
    pub fn ending(&self) -> Option<Event> {
        let (Self { key, start, margins, .. }, end) = (*self, self.end());
        match self.refusal {
            None => Some(Event::Up { key, start, end, margins }),
            Some(_) if self.is_blip() && end - start > LOOK as u64 => None,
            Some(reason) => Some(Event::Near(NearMiss { key, start, end, margins, reason })),
        }
    }

    pub fn end(&self) -> u64 {
        self.end.max(self.start)
    }
}

/// What is left of the last key, in which a room may still be ringing.
#[derive(Clone, Copy)]
pub(super) struct Tail {
    key: Key,
    pub end: u64,
    powers: [f32; 2],
    /// Each tone's least power since the key ended.
    dips: [f32; 2],
}

impl Tail {
    pub fn of(press: &Press, windows: &mut Windows) -> Self {
        let mut tail = Self { key: press.key, end: press.end(), powers: press.powers, dips: [f32::MAX; 2] };
        (0..ENDING_STEPS as usize).for_each(|step| tail.step(windows, step * STEP));
        tail
    }

    pub fn step(&mut self, windows: &mut Windows, ago: usize) {
        let powers = windows.powers(ago, self.key.bins());
        self.dips = [0, 1].map(|tone| self.dips[tone].min(powers[tone]));
    }

    pub fn is_over(&self, position: u64) -> bool {
        position > self.end + ECHO_SAMPLES
    }

    /// Whether it is of this key, and that sounded within a frame of `position` or later.
    pub fn reaches(&self, key: Key, position: u64) -> bool {
        key == self.key && self.end + FRAME as u64 >= position
    }

    /// Whether these tones may be no more than the last key's echo.
    pub fn explains(&self, key: Key, powers: [f32; 2]) -> bool {
        let risen = |tone: usize| powers[tone] > ECHO_RISE * self.dips[tone];
        let weak = |tone: usize| powers[tone] < ECHO_LEVEL * self.powers[tone];
        if key == self.key {
            !risen(0) || !risen(1) || powers[0] + powers[1] < ECHO_LEVEL * (self.powers[0] + self.powers[1])
        } else {
            (0..2).any(|tone| key.bins()[tone] == self.key.bins()[tone] && weak(tone) && !risen(tone))
        }
    }
}
