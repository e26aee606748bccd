//! The filter in use, which takes the learner's taps only after they have done better than its own.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::filter::{Filter, GROUP, pairs_for, round};
use super::learner::{FIT, Learner, Workspace, frame_energy};
use crate::FRAME;

/// A far signal that stays within this, as an idle A-law line does, has no echo worth the work.
const SILENT_PEAK: u16 = 16;
/// Frames of a far tone in which new taps must win before they are used: 3 s. The exchange's own
/// tone may have the same frequency as ours, and has to be heard before it is taken for echo.
const TONE_WINS: u32 = 150;
/// The same for any other far signal.
const SPEECH_WINS: u32 = 3;
/// New taps win if they leave this part of the error of those in use...
const BETTER: f32 = 0.95;
/// ...and this part of the near signal, which a near talker prevents.
const USEFUL: f32 = 0.25;
/// Frames running in which the taps in use may make the line louder before they are dropped.
const HARMFUL_FRAMES: u32 = 4;
/// A near talker may by chance mimic another path for a few frames. For this many after one was heard, harm and
/// shallow wins must last this many times as long.
const WARY_FRAMES: u32 = 50;
const WARINESS: u32 = 5;
/// While the taps in use leave only this part, 30 dB down, every other frame is enough to learn from.
const SETTLED: f32 = 0.001;
/// Each 2 s in which they leave only this part, 35 dB down, lengthen that rest by a frame.
const FINISHED: f32 = 3e-4;
const FINISHED_FRAMES_A_REST: u32 = 100;
const LONGEST_REST: u32 = 7;
/// A line that has needed no taps, and returns under this part of what is sent, 45 dB down, counts as both.
const NO_ECHO: f32 = 3e-5;
/// The taps are proven by this many frames in which they left under this part, 20 dB down.
const PROOF_FRAMES: u32 = 25;
const CANCELLED: f32 = 0.01;
/// What proven taps leave is no echo if it is this far above the whole echo, which no slip gives.
const OVER_ECHO: f32 = 4.0;

/// A linear line echo canceller. It adds no delay and suppresses nothing, so a near talker passes
/// unchanged, and double talk leaves the filter as it was.
#[derive(Clone)]
pub struct Canceller {
    level: Level,
    learner: Learner,
    /// All zero until `in_use`.
    filter: Filter<Box<[[i16; 2]]>>,
    in_use: bool,
    /// Each of these three ends with the frame that is being filled.
    far: Box<[i16]>,
    near: [f32; FIT + 1],
    residual: [f32; FRAME + 1],
    filled: usize,
    /// Samples, in whole frames, since the far signal last sounded, and where in this frame it ended
    /// an idle time. Neither depends on how the input is cut.
    far_silence: usize,
    awake_from: usize,
    /// Frames whose fit would include lost samples.
    damaged_frames: u32,
    /// The learner's credit, out of `TONE_WINS`.
    wins: u32,
    harmful_frames: u32,
    finished_frames: u32,
    /// Frames since the learner last ran.
    rested: u32,
    proof_frames: u32,
    /// The echo's energy over the far signal's.
    coupling: f32,
    hears_near_end: bool,
    wary_frames: u32,
}

impl Canceller {
    /// The longest tail: 128 ms.
    pub const MAX_TAPS: usize = 1024;

    /// A canceller for echo that dies within `taps` samples, at most [`Self::MAX_TAPS`].
    pub fn new(taps: usize) -> Self {
        Self::on(Level::new(), taps)
    }

    pub(super) fn on(level: Level, taps: usize) -> Self {
        let taps = taps.clamp(1, Self::MAX_TAPS);
        Self {
            level,
            learner: Learner::new(level, taps),
            filter: Filter::new(vec![[0; 2]; pairs_for(taps)].into()),
            in_use: false,
            far: vec![0; Learner::span(taps) + 1].into(),
            near: [0.0; FIT + 1],
            residual: [0.0; FRAME + 1],
            filled: 0,
            far_silence: usize::MAX,
            awake_from: 0,
            damaged_frames: 0,
            wins: 0,
            harmful_frames: 0,
            finished_frames: 0,
            rested: 0,
            proof_frames: 0,
            coupling: 0.0,
            hears_near_end: false,
            wary_frames: 0,
        }
    }

    /// Fetches what the next frame needs from outside this value. See [`prefetch`](crate::prefetch).
    pub fn prefetch(&self) {
        crate::prefetch(&*self.far);
        if !self.is_idle() {
            self.filter.prefetch();
            if !(1..self.longest_rest()).contains(&self.rested) {
                self.learner.prefetch();
            }
        }
    }

    /// Takes the echo of `far` out of `near`. Both cover the same time, and only as many samples as
    /// both hold are used.
    pub fn process(&mut self, near: &mut [i16], far: &[i16]) {
        let count = near.len().min(far.len());
        let mut done = 0;
        while done < count {
            let part = done..count.min(done + FRAME - self.filled);
            done = part.end;
            let span = self.store_far(&far[part.clone()]);
            self.cancel(&mut near[part], span.clone());
            self.advance(span.end);
        }
    }

    /// Takes what was sent while the near samples never came. Nothing is learnt from that time.
    pub fn lost(&mut self, mut far: &[i16]) {
        while !far.is_empty() {
            let (part, rest) = far.split_at(far.len().min(FRAME - self.filled));
            let span = self.store_far(part);
            self.damaged_frames = 2;
            self.advance(span.end);
            far = rest;
        }
    }

    /// Whether the latest 20 ms held far more than the echo of a path that has been cancelled well.
    pub fn hears_near_end(&self) -> bool {
        self.hears_near_end
    }

    /// Returns the samples' place in the frame.
    fn store_far(&mut self, far: &[i16]) -> Range<usize> {
        let span = self.filled..self.filled + far.len();
        let frame = self.far.len() - FRAME;
        self.far[frame..][span.clone()].copy_from_slice(far);
        if far.iter().fold(false, |sounds, sample| sounds | (sample.unsigned_abs() > SILENT_PEAK)) {
            if self.is_idle() {
                self.awake_from =
                    span.start + far.iter().take_while(|sample| sample.unsigned_abs() <= SILENT_PEAK).count();
            }
            self.far_silence = 0;
        }
        span
    }

    fn is_idle(&self) -> bool {
        self.far_silence >= self.learner.taps.len() + 2 * FRAME
    }

    fn cancel(&mut self, near: &mut [i16], span: Range<usize>) {
        let heard = &mut self.near[FIT + 1 - FRAME..][span.clone()];
        for (to, &sample) in heard.iter_mut().zip(&*near) {
            *to = f32::from(sample);
        }
        self.residual[1..][span.clone()].copy_from_slice(heard);
        if !self.in_use || self.is_idle() {
            return;
        }
        let mut echo = [0.0; FRAME];
        for (group, echo) in echo.as_chunks_mut().0.iter_mut().enumerate() {
            if span.start < (group + 1) * GROUP && group * GROUP < span.end {
                *echo = self.filter.apply(self.level, &self.far[..self.far.len() - FRAME + (group + 1) * GROUP]);
            }
        }
        echo[..self.awake_from].fill(0.0);
        for ((sample, residual), echo) in near.iter_mut().zip(&mut self.residual[1..][span.clone()]).zip(&echo[span]) {
            *residual -= echo;
            *sample = round(*residual);
        }
    }

    fn advance(&mut self, filled: usize) {
        self.filled = filled % FRAME;
        if filled < FRAME {
            return;
        }
        self.hears_near_end = false;
        if self.damaged_frames == 0 && self.far_silence < self.learner.taps.len() {
            dispatch!(self.level, _ => self.learn());
        }
        self.wary_frames = if self.hears_near_end { WARY_FRAMES } else { self.wary_frames.saturating_sub(1) };
        self.damaged_frames = self.damaged_frames.saturating_sub(1);
        self.far_silence = self.far_silence.saturating_add(FRAME);
        self.awake_from = 0;
        self.far.copy_within(FRAME.., 0);
        self.near.copy_within(FRAME.., 0);
        self.residual[0] = self.residual[FRAME];
    }

    #[inline(always)]
    fn learn(&mut self) {
        let (sent, heard, left) = (frame_energy(&self.far), frame_energy(&self.near), frame_energy(&self.residual));
        self.weigh_residual(sent, heard, left);
        if self.rests(sent, heard, left) {
            return;
        }
        let work = &mut Workspace::new();
        let learnt = self.learner.predict(&self.near, &self.far, work);
        self.harmful_frames = if left > 1.3 * heard + FRAME as f32 { self.harmful_frames + 1 } else { 0 };
        let wariness = if self.wary_frames > 0 { WARINESS } else { 1 };
        if self.harmful_frames >= HARMFUL_FRAMES * wariness {
            (self.in_use, self.proof_frames, self.finished_frames) = (false, 0, 0);
            self.learner.restore(std::iter::repeat(0.0), work);
            self.filter.set(&self.learner.taps);
            return self.learner.doubt();
        }
        if learnt > 4.0 * left && left < USEFUL * heard {
            self.wins = 0;
            return self.learner.restore(self.filter.taps(), work);
        }
        self.learner.correct(work);
        if learnt < BETTER * left && learnt < USEFUL * heard {
            let needed = if learnt < CANCELLED * heard { SPEECH_WINS } else { SPEECH_WINS * wariness };
            self.wins += if self.learner.far_was_tone(work) { 1 } else { TONE_WINS / needed };
        } else if learnt > left || learnt > 2.0 * USEFUL * heard {
            self.wins = 0;
        }
        if self.wins >= TONE_WINS {
            self.filter.set(&self.learner.taps);
            self.finished_frames = if self.in_use { self.finished_frames } else { 0 };
            (self.in_use, self.wins) = (true, 0);
        }
    }

    fn longest_rest(&self) -> u32 {
        (1 + self.finished_frames / FINISHED_FRAMES_A_REST).min(LONGEST_REST)
    }

    fn rests(&mut self, sent: f32, heard: f32, left: f32) -> bool {
        let no_echo = !self.in_use && heard < NO_ECHO * sent;
        self.finished_frames = self.finished_frames.saturating_add((no_echo || left < FINISHED * heard).into());
        let settled = no_echo || left < SETTLED * heard;
        self.rested = if settled && self.rested < self.longest_rest() { self.rested + 1 } else { 0 };
        self.rested > 0
    }

    #[inline(always)]
    fn weigh_residual(&mut self, sent: f32, heard: f32, left: f32) {
        let near = &self.near[FIT - FRAME..];
        let echo = frame_energy(&std::array::from_fn::<_, { FRAME + 1 }, _>(|n| near[n] - self.residual[n]));
        if left < CANCELLED * heard {
            self.proof_frames = self.proof_frames.saturating_add(1);
            self.coupling += (echo / (echo + sent) - self.coupling) / self.proof_frames.min(PROOF_FRAMES) as f32;
        }
        // After a slip the echo may come before the taps expect it, so what has just been sent counts too.
        self.hears_near_end = self.proof_frames >= PROOF_FRAMES && left > OVER_ECHO * echo.max(self.coupling * sent);
    }
}
