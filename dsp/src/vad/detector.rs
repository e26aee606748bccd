//! The detector's clockwork: windows in, spans out.

use fearless_simd::{Level, Simd, dispatch};

use super::{
    HOP,
    noise::{Heard, Noise},
    onset::Onset,
    score::{AUDIBLE, Score, score},
};
use crate::{FRAME, RATE, bins::Spectrum, history::History};

/// A span closes after this long without speech: 200 ms.
const HANG: u64 = RATE as u64 / 5;
/// Two windows running that score this much keep a span open.
const HOLDING: f32 = 9.0;
/// Sound that is all peak, such as a closing `m`, is speech for this long after any other: 150 ms.
const LONGEST_TAIL: u64 = 15 * HOP as u64;
/// No span opens until a background that was there from the start can have been learnt: 330 ms.
const SETTLING: u64 = 33 * HOP as u64;

/// A detection. Positions count samples, lost ones included, since the detector was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// Someone is speaking. One `End` follows before the next `Start`.
    Start {
        /// The speech's first sample, its soft onset included: at most a second ago.
        at: u64,
    },
    /// They have been silent for 200 ms.
    End {
        /// The sample after the speech's last.
        at: u64,
    },
}

/// A streaming voice activity detector.
#[derive(Clone)]
pub struct Detector {
    level: Level,
    history: History,
    noise: Noise,
    onset: Onset,
    last: Score,
    /// The samples heard so far, without the lost ones.
    received: u64,
    /// Where speech began that is not yet reported, since the detector is still settling.
    early_start: Option<u64>,
    speaking: bool,
    noise_before_span: f32,
    /// The end of the latest window that showed speech beyond doubt, and of the latest that may have.
    spread_until: u64,
    sound_until: u64,
    /// Where the last span ended.
    ended: u64,
}

impl Default for Detector {
    fn default() -> Self {
        Self::new()
    }
}

impl Detector {
    /// A detector at position 0.
    pub fn new() -> Self {
        Self::at_level(Level::new())
    }

    pub(super) fn at_level(level: Level) -> Self {
        Spectrum::prepare();
        Self {
            level,
            history: History::new(),
            noise: Noise::new(),
            onset: Onset::default(),
            last: Score::default(),
            received: 0,
            early_start: None,
            speaking: false,
            noise_before_span: 0.0,
            spread_until: 0,
            sound_until: 0,
            ended: 0,
        }
    }

    /// Whether a span is open.
    pub fn is_speaking(&self) -> bool {
        self.speaking
    }

    /// Whether the latest 20 ms themselves showed any sign of speech, in a span or not.
    pub fn has_evidence(&self) -> bool {
        self.sound_until > 0 && self.history.position() - self.sound_until < FRAME as u64
    }

    /// The background's power, on the scale of [`mean_power`](crate::level::mean_power); never under
    /// -65 dBm0. It includes a tone that has been steady for a second, leaves out what lies under
    /// 200 Hz, and does not rise during a span.
    pub fn noise_power(&self) -> f32 {
        if self.speaking { self.noise.power().min(self.noise_before_span) } else { self.noise.power() }
    }

    /// Fetches what the next frame needs from outside this value. See [`prefetch`](crate::prefetch).
    pub fn prefetch(&self) {
        self.history.prefetch();
        self.noise.prefetch();
    }

    /// Takes the next samples.
    pub fn push(&mut self, samples: &[i16], mut report: impl FnMut(Event)) {
        self.feed(samples, &mut report);
    }

    /// Takes note that the next `samples` never came. They are not speech, so 200 ms of them close a
    /// span, and they leave the noise estimate as it was.
    pub fn lost(&mut self, samples: usize, mut report: impl FnMut(Event)) {
        self.history.lose(samples);
        self.close_if_silent(&mut report);
    }

    /// The stream has ended: closes a span that is still open.
    pub fn finish(&mut self, mut report: impl FnMut(Event)) {
        self.close(&mut report);
    }

    /// Not generic, so that it is compiled with this crate's optimisation and not its caller's.
    fn feed(&mut self, mut samples: &[i16], report: &mut dyn FnMut(Event)) {
        while self.history.take(&mut samples, HOP) {
            // A loss's edges would splash as a click does.
            if !self.history.is_damaged(0, FRAME) && self.history.position() >= FRAME as u64 {
                dispatch!(self.level, simd => self.window(simd, report));
            }
            self.close_if_silent(report);
        }
    }

    #[inline(always)]
    fn window<S: Simd>(&mut self, simd: S, report: &mut dyn FnMut(Event)) {
        let spectrum = Spectrum::of(simd, self.history.frame(0));
        let settled = self.speaking || self.onset.tones.is_near();
        let (score, kept) = score(simd, &spectrum, self.noise.powers(), settled);
        self.received += HOP as u64;
        let last = std::mem::replace(&mut self.last, score);
        self.note_evidence(&score, &last);
        let heard = match self.early_start {
            _ if settled => Heard::SpeechOrTone,
            Some(_) => Heard::VoiceOrBuzz,
            None => Heard::Nothing,
        };
        if self.noise.watch(&spectrum.powers, heard) {
            self.onset.forget();
            self.early_start = None;
        }
        if self.speaking {
            return;
        }
        if !self.has_evidence() {
            self.noise.learn(simd, &spectrum.powers, &kept);
        }
        let begun = self.onset.watch(&score, &last, &self.history);
        self.early_start = self.early_start.or(begun);
        if self.received >= SETTLING
            && let Some(at) = self.early_start.take()
        {
            self.open(at, report);
        }
    }

    fn note_evidence(&mut self, score: &Score, last: &Score) {
        let now = self.history.position();
        if score.speech.min(last.speech) > HOLDING {
            self.spread_until = now;
        }
        let tail = self.spread_until > 0 && now - self.spread_until <= LONGEST_TAIL && !score.key_like;
        if self.spread_until == now || tail && score.sound.min(last.sound) > AUDIBLE {
            self.sound_until = now;
        }
    }

    fn open(&mut self, at: u64, report: &mut dyn FnMut(Event)) {
        self.speaking = true;
        self.noise_before_span = self.noise.power();
        self.onset = Onset::default();
        report(Event::Start { at: at.max(self.ended) });
    }

    fn close_if_silent(&mut self, report: &mut dyn FnMut(Event)) {
        if self.history.position() - self.sound_until >= HANG {
            self.close(report);
        }
    }

    fn close(&mut self, report: &mut dyn FnMut(Event)) {
        if let Some(at) = self.early_start.take() {
            self.open(at, report);
        }
        if std::mem::take(&mut self.speaking) {
            self.ended = self.sound_until;
            report(Event::End { at: self.ended });
        }
    }
}
