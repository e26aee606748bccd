//! The caller's speech: the voice detector's spans, less the parts that are echo (case F4).

use polgate_dsp::echo::{Guard, Verdict};
use polgate_dsp::level::{mean_power, power_from_dbm0};
use polgate_dsp::{FRAME, Frame, RATE, vad};

use super::Heard;

const fn ms(ms: u64) -> u64 {
    ms * RATE as u64 / 1000
}

/// While there may be echo, this many of the last four frames must be the caller's. A click, a slip
/// or a tone's edge reaches into two.
const CONVINCING_FRAMES: u32 = 3;
/// A span ends this long after the caller was last told from echo.
const HOLD: u64 = ms(300);
/// Frames of the caller's that are at most this far apart are one run.
const RUN_GAP: u64 = ms(200);
/// A voice that the detector heard no more than this before the caller's run is the caller's: on a
/// line that has shown echo, and on one that has not.
const SAME_ONSET: u64 = ms(200);
const SAME_ONSET_WITHOUT_ECHO: u64 = ms(500);
/// Otherwise the run began under echo, which may have hidden this much of its start.
const HIDDEN_ONSET: u64 = ms(100);
/// A pause follows the last sign of speech by more than a stop consonant's closure.
const PAUSE_AFTER: u64 = ms(120);
/// A pause's power at the most, over the noise's; and a level that is always a pause.
const PAUSE_OVER_NOISE: f32 = 1.6;
const SILENT_DBM0: f32 = -66.0;

#[derive(Clone)]
pub struct Talker {
    detector: vad::Detector,
    /// Where the detector's span began, whoever's it is.
    voice_since: Option<u64>,
    /// One bit a frame, the latest lowest: probably the caller's, and surely.
    likely: u8,
    sure: u8,
    /// The first sample, and the one after the last, of the latest run of likely frames.
    run: (u64, u64),
    /// Whether the open span is sure.
    span: Option<bool>,
    last_end: u64,
    last_sound: u64,
    pause: bool,
}

impl Talker {
    pub fn new() -> Self {
        let detector = vad::Detector::new();
        Self {
            detector,
            voice_since: None,
            likely: 0,
            sure: 0,
            run: (0, 0),
            span: None,
            last_end: 0,
            last_sound: 0,
            pause: false,
        }
    }

    pub fn prefetch(&self) {
        self.detector.prefetch();
    }

    /// `now` is the position after the frame.
    pub fn hear(
        &mut self,
        frame: &Frame,
        lost: bool,
        verdict: Verdict,
        guard: &Guard,
        now: u64,
        report: &mut impl FnMut(Heard),
    ) {
        let mut ended = None;
        let note = |event| match event {
            vad::Event::Start { at } => self.voice_since = Some(at),
            vad::Event::End { at } => (self.voice_since, ended) = (None, Some(at)),
        };
        if lost {
            self.detector.lost(FRAME, note)
        } else {
            self.detector.push(frame, note)
        }
        let evidence = !lost && self.detector.has_evidence();
        if let Some(at) = ended {
            self.end(at.min(self.run.1 + HOLD), report);
        }
        self.weigh(verdict, evidence, now);
        if matches!(verdict, Verdict::Clear | Verdict::OwnTone) && self.span.is_some() {
            // With no echo to fear, the detector alone says when the span ends.
            self.run.1 = self.run.1.max(now.saturating_sub(RUN_GAP));
        }
        if now > self.run.1 + HOLD {
            self.end(self.run.1, report);
        }
        if evidence {
            self.begin(verdict, guard, report);
            self.last_sound = now;
        }
        self.pause = now >= self.last_sound + PAUSE_AFTER && self.is_background(frame);
    }

    pub fn is_pause(&self) -> bool {
        self.pause
    }

    pub fn finish(&mut self, report: &mut impl FnMut(Heard)) {
        self.end(self.run.1, report);
    }

    fn weigh(&mut self, verdict: Verdict, evidence: bool, now: u64) {
        let sure = verdict == Verdict::Caller || (verdict == Verdict::Clear && evidence);
        let likely = sure || verdict == Verdict::LikelyCaller || (verdict == Verdict::OwnTone && evidence);
        self.sure = self.sure << 1 | u8::from(sure);
        self.likely = self.likely << 1 | u8::from(likely);
        if likely {
            if self.span.is_some() && !sure && self.likely & 0b110 == 0 {
                // One frame alone may be a slip in the echo, which must not hold a span open.
                return;
            }
            let start = now - FRAME as u64;
            self.run = (if start > self.run.1 + RUN_GAP { start } else { self.run.0 }, now);
        }
    }

    fn begin(&mut self, verdict: Verdict, guard: &Guard, report: &mut impl FnMut(Heard)) {
        let Some(voice_since) = self.voice_since.filter(|_| self.span != Some(true)) else { return };
        let fresh = self.run.0 <= voice_since + SAME_ONSET;
        let from_onset = fresh || (self.run.0 <= voice_since + SAME_ONSET_WITHOUT_ECHO && !guard.has_heard_echo());
        let convinces = |frames: u8| frames & 1 == 1 && (frames & 0b1111).count_ones() >= CONVINCING_FRAMES;
        let clear = verdict == Verdict::Clear && fresh;
        if self.span.is_none() && (clear || convinces(self.likely)) {
            let at = if from_onset { voice_since } else { self.run.0 - HIDDEN_ONSET };
            self.span = Some(false);
            self.last_end = at.max(self.last_end);
            report(Heard::SpeechStart { at: self.last_end });
        }
        if self.span == Some(false) && (clear || convinces(self.sure)) {
            self.span = Some(true);
            report(Heard::SpeechSure);
        }
    }

    fn end(&mut self, at: u64, report: &mut impl FnMut(Heard)) {
        if self.span.take().is_some() {
            self.last_end = at.max(self.last_end);
            report(Heard::SpeechEnd { at: self.last_end });
        }
    }

    fn is_background(&self, frame: &Frame) -> bool {
        let power = mean_power(frame);
        power <= PAUSE_OVER_NOISE * self.detector.noise_power() || power <= power_from_dbm0(SILENT_DBM0)
    }
}
