//! Recognises tones, keys and hum between spans, so that their edges are not taken for speech.

use super::score::{EVIDENT, Score};

/// The windows that a tone is remembered for.
const MEMORY: u32 = 8;
/// A clean tone's peaks hold this many times the power of the rest, and one through a mobile codec this.
const PURE: f32 = 300.0;
const FAIRLY_PURE: f32 = 30.0;
/// A tone keeps its power within this ratio from window to window.
const SWING: f32 = 1.1;
const LEVEL_RUN: u32 = 3;
/// Two tones beat, so this many pure windows are a tone whatever their power; and as many of bass
/// alone are hum.
const LONG_RUN: u32 = 8;

#[derive(Clone, Default)]
pub(super) struct ToneWatch {
    /// Windows in a row that were pure, that kept their level, and that held only bass.
    pure_run: u32,
    level_run: u32,
    bass_run: u32,
    pure_key: bool,
    remembered: u32,
}

impl ToneWatch {
    pub fn watch(&mut self, score: &Score, last: &Score) {
        let count = |run: u32, holds: bool| if holds { run.saturating_add(1) } else { 0 };
        let (evident, peaks) = (score.speech > EVIDENT, score.peak_power);
        let pure = !evident && (peaks > PURE * score.spread_power || score.all_peak);
        let level = peaks < last.peak_power * SWING && last.peak_power < peaks * SWING;
        self.pure_run = count(self.pure_run, pure);
        self.level_run = count(self.level_run, level && peaks > FAIRLY_PURE * score.spread_power);
        self.bass_run = count(self.bass_run, evident && score.beyond_hum <= EVIDENT);
        self.pure_key = pure && score.key_like;
        let tone = self.is_sure() || score.key_like || self.level_run >= LEVEL_RUN || (level && self.pure_run >= 2);
        self.remembered = if tone { MEMORY } else { self.remembered.saturating_sub(1) };
    }

    /// Whether the latest window was a tone, a key or hum, and no soft onset.
    pub fn is_sure(&self) -> bool {
        self.pure_key || self.pure_run >= LONG_RUN || self.is_hum()
    }

    pub fn is_hum(&self) -> bool {
        self.bass_run >= LONG_RUN
    }

    /// Whether one may have sounded in the last 80 ms.
    pub fn is_near(&self) -> bool {
        self.remembered > 0
    }
}
