//! Plays a tone list. Each burst fades in and out over 2 ms, inside its own time.

use fearless_simd::{Level, dispatch, f32x8, i16x16, i32x8, prelude::*};
use num_complex::Complex64;

use super::{
    ToneList,
    score::{MAX_SINES, Score, Sine},
};
use crate::{FRAME, Frame, bins::hann, level::power_from_dbm0};

const FADE: u64 = 16;
/// Far into clipping already; the bound keeps the rounding below in its range.
const MAX_DBM0: f32 = 20.0;
/// Adding 1.5 × 2²³ rounds a float to an integer, which is left in its low bits.
const ROUNDER: f32 = 12_582_912.0;

/// Plays a [`ToneList`]. Making or dropping one allocates and frees nothing while the list lives.
#[derive(Clone)]
pub struct Generator {
    pub(super) level: Level,
    score: Score,
    rms: f64,
    /// The step being played; past the last once finished.
    step: usize,
    played: u64,
    left: u64,
    stopping: bool,
    /// Each sine's amplitude and phase at the start of the next block.
    phasors: [Complex64; MAX_SINES],
    /// Blocks are counted from the step's start, so the output is the same however it is cut.
    block: Block,
}

/// Aligned, since stores across cache lines would take half the time.
#[derive(Clone)]
#[repr(align(32))]
struct Block(Frame);

impl Generator {
    /// Plays `list` from its start, at `dbm0` for all of an element's frequencies together.
    pub fn new(list: &ToneList, dbm0: f32) -> Self {
        Self::of_score(list.score.clone(), dbm0)
    }

    pub(crate) fn of_score(score: Score, dbm0: f32) -> Self {
        let mut generator = Self {
            level: Level::new(),
            score,
            rms: f64::from(power_from_dbm0(dbm0.min(MAX_DBM0))).sqrt(),
            step: 0,
            played: 0,
            left: 0,
            stopping: false,
            phasors: Default::default(),
            block: Block([0; FRAME]),
        };
        generator.begin(0);
        generator
    }

    /// Adds the next samples to `out`, saturating. Once finished it adds nothing.
    pub fn mix_into(&mut self, out: &mut [i16]) {
        dispatch!(self.level, simd => self.mix_on(simd, out));
    }

    /// Ends the tone without a click: it fades out within the next 2 ms.
    pub fn stop(&mut self) {
        self.stopping = true;
        self.left = self.left.min(FADE);
    }

    /// Whether the last sample has been played.
    pub fn is_finished(&self) -> bool {
        self.step >= self.score.steps.len()
    }

    fn begin(&mut self, step: usize) {
        let count = self.score.steps.len();
        self.step = match self.score.repeat_from {
            _ if self.stopping => count,
            Some(first) if step == count => first,
            _ => step,
        };
        self.played = 0;
        self.left = self.score.steps.get(self.step).map_or(0, |step| step.samples);
        self.phasors = [self.rms.into(); MAX_SINES];
    }

    #[inline(always)]
    fn mix_on<S: Simd>(&mut self, simd: S, mut out: &mut [i16]) {
        while !out.is_empty() && !self.is_finished() {
            let offset = (self.played % FRAME as u64) as usize;
            let count = self.left.min(out.len().min(FRAME - offset) as u64);
            let (now, later) = out.split_at_mut(count as usize);
            let chord = &self.score.steps[self.step].chord;
            if !chord.is_empty() {
                if offset == 0 {
                    match chord.len() {
                        1 => render::<S, 1>(simd, chord, &mut self.phasors, &mut self.block.0),
                        2 => render::<S, 2>(simd, chord, &mut self.phasors, &mut self.block.0),
                        _ => render::<S, MAX_SINES>(simd, chord, &mut self.phasors, &mut self.block.0),
                    }
                }
                self.add(simd, &self.block.0[offset..], now);
            }
            self.played += count;
            self.left -= count;
            if self.left == 0 {
                self.begin(self.step + 1);
            }
            out = later;
        }
    }

    #[inline(always)]
    fn add<S: Simd>(&self, simd: S, tone: &[i16], out: &mut [i16]) {
        if self.played < FADE || self.left < out.len() as u64 + FADE {
            return self.add_fading(tone, out);
        }
        let (vectors, rest) = out.as_chunks_mut::<16>();
        for (sums, samples) in vectors.iter_mut().zip(tone.as_chunks::<16>().0) {
            i16x16::from_slice(simd, sums).saturating_add(i16x16::from_slice(simd, samples)).store_slice(sums);
        }
        for (sum, &sample) in rest.iter_mut().zip(&tone[16 * vectors.len()..]) {
            *sum = sum.saturating_add(sample);
        }
    }

    fn add_fading(&self, tone: &[i16], out: &mut [i16]) {
        let gain = |from_edge: u64| if from_edge < FADE { hann(from_edge as usize, 2 * FADE as usize) } else { 1.0 };
        for (n, (sum, &sample)) in (0..).zip(out.iter_mut().zip(tone)) {
            *sum = sum.saturating_add((f64::from(sample) * gain(self.played + n) * gain(self.left - 1 - n)) as i16);
        }
    }
}

/// The next block of a chord of `N` sines. With `N` fixed the sums stay in registers.
#[inline(always)]
fn render<S: Simd, const N: usize>(simd: S, chord: &[Sine], phasors: &mut [Complex64; MAX_SINES], block: &mut Frame) {
    let chord = &chord[..N];
    let weights: [(f32, f32); N] = std::array::from_fn(|sine| (phasors[sine].re as f32, phasors[sine].im as f32));
    for start in (0..FRAME).step_by(16) {
        let [early, late] = [start, start + 8];
        let samples: i16x16<S> =
            round(sum(simd, chord, weights, early)).saturating_narrow(round(sum(simd, chord, weights, late)));
        samples.store_slice(&mut block[start..][..16]);
    }
    phasors.iter_mut().zip(chord).for_each(|(phasor, sine)| *phasor *= sine.turn);
}

#[inline(always)]
fn sum<S: Simd, const N: usize>(simd: S, chord: &[Sine], weights: [(f32, f32); N], start: usize) -> f32x8<S> {
    // Adding to -0.0 changes nothing, so the compiler drops the first addition.
    let mut sum = f32x8::splat(simd, -0.0);
    for (sine, (re, im)) in chord.iter().zip(weights) {
        sum += f32x8::from_slice(simd, &sine.sin[start..][..8]) * re
            + f32x8::from_slice(simd, &sine.cos[start..][..8]) * im;
    }
    sum
}

#[inline(always)]
fn round<S: Simd>(values: f32x8<S>) -> i32x8<S> {
    (values + ROUNDER).bitcast::<i32x8<S>>() - ROUNDER.to_bits().cast_signed()
}
