//! The Fourier transform of real samples: a complex one of half the length, and one pass that parts
//! the even samples' share of each bin from the odd ones'.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::sync::{Arc, Mutex, PoisonError};

use bytemuck::cast_slice_mut;
use fearless_simd::{Level, dispatch, f32x8, prelude::*, u64x4};
use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

/// Every block of a process shares the tables for one length. Only constructors take the lock.
static PLANS: Mutex<BTreeMap<usize, Arc<Plan>>> = Mutex::new(BTreeMap::new());

struct Plan {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    /// For four bins at a time, from bin 1 to the middle: what multiplies their parts, and their swapped parts.
    turns: Box<[[[f32; 8]; 2]]>,
}

impl Plan {
    fn new(length: usize) -> Self {
        let mut planner = FftPlanner::new();
        let turns = (0..length / 16).map(|block| {
            let angle = |lane: usize| TAU * (1 + 4 * block + lane / 2) as f64 / length as f64;
            let swapped = |lane: usize| angle(lane).cos() as f32 * if lane.is_multiple_of(2) { 1.0 } else { -1.0 };
            [std::array::from_fn(|lane| -angle(lane).sin() as f32), std::array::from_fn(swapped)]
        });
        let (forward, inverse) = (planner.plan_fft_forward(length / 2), planner.plan_fft_inverse(length / 2));
        Self { forward, inverse, turns: turns.collect() }
    }
}

/// A transform of one length, both ways, unscaled. There is one bin more than half the length.
#[derive(Clone)]
pub(crate) struct Transform {
    level: Level,
    plan: Arc<Plan>,
    /// Empty for the lengths in use.
    scratch: Box<[Complex32]>,
}

impl Transform {
    /// `length` is a multiple of 16.
    pub fn new(level: Level, length: usize) -> Self {
        let mut plans = PLANS.lock().unwrap_or_else(PoisonError::into_inner);
        let plan = plans.entry(length).or_insert_with(|| Arc::new(Plan::new(length))).clone();
        let scratch = plan.forward.get_outofplace_scratch_len().max(plan.inverse.get_outofplace_scratch_len());
        Self { level, plan, scratch: vec![Complex32::ZERO; scratch].into() }
    }

    /// Spoils `time`.
    pub fn forward(&mut self, time: &mut [f32], bins: &mut [Complex32]) {
        let half = bins.len() - 1;
        self.plan.forward.process_outofplace_with_scratch(cast_slice_mut(time), &mut bins[..half], &mut self.scratch);
        (bins[0], bins[half]) = ((bins[0].re + bins[0].im).into(), (bins[0].re - bins[0].im).into());
        dispatch!(self.level, simd => mirror::<_, true>(simd, &self.plan.turns, cast_slice_mut(bins)));
    }

    /// Spoils `bins`.
    pub fn inverse(&mut self, bins: &mut [Complex32], time: &mut [f32]) {
        let half = bins.len() - 1;
        bins[0] = Complex32::new(bins[0].re + bins[half].re, bins[0].re - bins[half].re);
        dispatch!(self.level, simd => mirror::<_, false>(simd, &self.plan.turns, cast_slice_mut(bins)));
        self.plan.inverse.process_outofplace_with_scratch(&mut bins[..half], cast_slice_mut(time), &mut self.scratch);
    }
}

/// Mixes each inner bin with its mirror image. `parts` holds real and imaginary parts in turn.
#[inline(always)]
fn mirror<S: Simd, const FORWARD: bool>(simd: S, turns: &[[[f32; 8]; 2]], parts: &mut [f32]) {
    let conjugate = f32x8::from_slice(simd, &[1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0, -1.0]);
    let scale = if FORWARD { 0.5 } else { 1.0 };
    for (block, [straight, crossed]) in turns.iter().enumerate() {
        let (low, high) = (2 + 8 * block, parts.len() - 10 - 8 * block);
        let bins = f32x8::from_slice(simd, &parts[low..][..8]) * scale;
        let images = reversed(f32x8::from_slice(simd, &parts[high..][..8])) * (conjugate * scale);
        let (even, difference) = (bins + images, bins - images);
        let straight = difference * f32x8::from_slice(simd, straight);
        let crossed = swapped(difference) * f32x8::from_slice(simd, crossed);
        let odd = if FORWARD { straight + crossed } else { straight - crossed };
        (even + odd).store_slice(&mut parts[low..][..8]);
        reversed((even - odd) * conjugate).store_slice(&mut parts[high..][..8]);
    }
}

#[inline(always)]
fn reversed<S: Simd>(bins: f32x8<S>) -> f32x8<S> {
    bins.bitcast::<u64x4<S>>().reverse().bitcast()
}

/// Each bin's real part for its imaginary one.
#[inline(always)]
fn swapped<S: Simd>(bins: f32x8<S>) -> f32x8<S> {
    let words: u64x4<S> = bins.bitcast();
    (words << 32 | words >> 32).bitcast()
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::simd::levels;

    #[test]
    fn it_agrees_with_the_plain_sum_and_goes_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (length, level) in [256, 768, 1280].into_iter().flat_map(|n| levels().into_iter().map(move |l| (n, l))) {
            let samples: Vec<f32> = (0..length).map(|_| rng.f32() - 0.5).collect();
            let (mut transform, mut time) = (Transform::new(level, length), samples.clone());
            let mut bins = vec![Complex32::ZERO; length / 2 + 1];
            transform.forward(&mut time, &mut bins);
            for (k, bin) in bins.iter().enumerate() {
                let term = |n: usize| Complex64::from_polar(samples[n].into(), -TAU * (k * n) as f64 / length as f64);
                let sum: Complex64 = (0..length).map(term).sum();
                assert!((sum - Complex64::new(bin.re.into(), bin.im.into())).norm() < 1e-4, "bin {k} of {length}");
            }
            transform.inverse(&mut bins, &mut time);
            assert!(time.iter().zip(&samples).all(|(back, sample)| (back / length as f32 - sample).abs() < 1e-5));
        }
    }
}
