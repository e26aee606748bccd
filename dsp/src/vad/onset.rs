//! Decides, between spans, that speech has begun, and where.

use super::{
    HOP,
    score::{AUDIBLE, EVIDENT, Score},
    tones::ToneWatch,
    voicing::Periodicity,
};
use crate::{FRAME, history::History};

/// Evident windows in a row that make an onset. A click or a tone's edge splashes into two, so two
/// are enough only for a pitch that no tone has.
const RUN: u32 = 3;
const RUN_OF_LOW_PITCH: u32 = 2;
/// A gap in a tone or a key splashes into as many as six.
const RUN_NEAR_TONE: u32 = 7;
/// A short run begins afresh if the power leaps by this ratio.
const ABRUPT: f32 = 100.0;
/// A voice's pitch, heard alone, grows by this ratio in a window.
const SWELL: f32 = 1.2;
const VOICED: f32 = 0.62;
const UNLIKE_A_TONE: f32 = 0.38;
/// What rings after a click has fallen by more than this ratio from the run's crest.
const MOST_DECAY: f32 = 4.0;
/// What is left of that crest after each window.
const CREST_MEMORY: f32 = 0.8;
/// A whisper is this many evident windows, whose power has fallen and risen again by the ratio.
const WHISPER_WINDOWS: u32 = 30;
const SYLLABLE_SWING: f32 = 5.0;
/// Sounds further apart than 120 ms are not one onset.
const LONGEST_GAP: u64 = 12 * HOP as u64;
/// An onset is dated back at most a second.
const LONGEST_LEAD: u64 = 100 * HOP as u64;

#[derive(Clone, Default)]
pub(super) struct Onset {
    pub tones: ToneWatch,
    /// Evident windows in a row, and the first and the crest of their spread powers.
    run: u32,
    run_opening: f32,
    run_crest: f32,
    sound: Option<Sound>,
}

/// Audible windows with no long gap between them.
#[derive(Clone, Copy, Default)]
struct Sound {
    start: u64,
    end: u64,
    evident_windows: u32,
    /// The spread power's crest, the trough after it, and whether it has risen from a trough.
    crest: f32,
    trough: f32,
    has_syllables: bool,
}

impl Onset {
    /// Takes in the latest window's score, and the one before. If speech has begun, gives its first sample.
    #[inline(always)]
    pub fn watch(&mut self, score: &Score, last: &Score, history: &History) -> Option<u64> {
        self.tones.watch(score, last);
        let evident = score.speech > EVIDENT && !self.tones.is_hum();
        // A window of noise that was evident by chance must not make a tone's edge a run of three.
        if self.run == 0 || (self.run < RUN && score.spread_power > ABRUPT * self.run_opening) {
            (self.run, self.run_opening) = (0, score.spread_power);
        }
        self.run = if evident { self.run.saturating_add(1) } else { 0 };
        self.run_crest = if evident { score.spread_power.max(self.run_crest * CREST_MEMORY) } else { 0.0 };
        self.follow_sound(score, last, history.position());

        let needed = if self.tones.is_near() { RUN_NEAR_TONE } else { RUN_OF_LOW_PITCH };
        // A voice may open with its pitch alone, but unlike hum it goes on swelling.
        let swelling = self.run > RUN && score.spread_power > SWELL * last.spread_power;
        let sound = self.sound.filter(|_| self.run >= needed && (score.beyond_hum > EVIDENT || swelling))?;
        let whispered = sound.has_syllables && sound.evident_windows >= WHISPER_WINDOWS;
        let sustained = score.spread_power * MOST_DECAY > self.run_crest;
        if !(whispered || (sustained && self.is_voiced(history))) {
            return None;
        }
        Some(sound.start.max(history.position().saturating_sub(LONGEST_LEAD)))
    }

    /// What has been heard so far was background after all.
    pub fn forget(&mut self) {
        (self.run, self.sound) = (0, None);
    }

    #[inline(always)]
    fn is_voiced(&self, history: &History) -> bool {
        let periodicity = Periodicity::of(history);
        periodicity.voice > VOICED && (self.run >= RUN || periodicity.tone < UNLIKE_A_TONE)
    }

    fn follow_sound(&mut self, score: &Score, last: &Score, now: u64) {
        if self.tones.is_sure() {
            self.sound = None;
            return;
        }
        self.sound.take_if(|sound| now - sound.end > LONGEST_GAP);
        // Noise alone reaches the mark now and then, but seldom twice running.
        if score.sound.min(last.sound) > AUDIBLE {
            let start = now.saturating_sub((FRAME + HOP) as u64);
            let sound = self.sound.get_or_insert(Sound { start, ..Sound::default() });
            sound.end = now;
            // Clicks and tones' edges never make a run this long, however many there are.
            sound.evident_windows += u32::from(self.run > RUN);
        }
        if let Some(sound) = &mut self.sound {
            sound.note_power(score.spread_power.max(last.spread_power));
        }
    }
}

impl Sound {
    fn note_power(&mut self, power: f32) {
        self.has_syllables |= self.trough * SYLLABLE_SWING < self.crest.min(power);
        if power > self.crest {
            (self.crest, self.trough) = (power, power);
        }
        self.trough = self.trough.min(power);
    }
}
