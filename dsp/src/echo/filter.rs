//! A long FIR filter as an integer multiply-add, which is exact at every instruction level.

use fearless_simd::{Level, dispatch, i16x16, i32x8, prelude::*};

/// Outputs that are computed at once.
pub(super) const GROUP: usize = 80;
const VECTORS: usize = GROUP / 16;
/// Pairs of zeros at each end of the weights, so that one load of the signal serves every vector of outputs.
const MARGIN: usize = 8 * (VECTORS - 1);

/// The pairs that hold this many weights.
pub(super) const fn pairs_for(weights: usize) -> usize {
    weights.div_ceil(2) + 2 * MARGIN
}

/// Weights in 16 bits, with a common step that is as fine as it can be while no sum can overflow.
#[derive(Clone)]
pub(super) struct Filter<Pairs> {
    pairs: Pairs,
    step: f32,
}

impl<Pairs: AsRef<[[i16; 2]]> + AsMut<[[i16; 2]]>> Filter<Pairs> {
    /// `zeros` is [`pairs_for`] long.
    pub fn new(zeros: Pairs) -> Self {
        Self { pairs: zeros, step: 0.0 }
    }

    /// The first of `taps` weighs the newest sample.
    #[inline(always)]
    pub fn set(&mut self, taps: &[f32]) {
        let sizes = || taps.iter().map(|tap| tap.abs());
        let room = f32::from(u16::MAX) - taps.len() as f32;
        self.step = (sizes().sum::<f32>() / room).max(sizes().fold(1e-9, f32::max) / f32::from(i16::MAX));
        let pairs = self.pairs.as_mut();
        let end = pairs.len() - MARGIN;
        for (weight, tap) in pairs[..end].as_flattened_mut().iter_mut().rev().zip(taps) {
            *weight = round(tap / self.step);
        }
    }

    pub fn prefetch(&self) {
        crate::prefetch(self.pairs.as_ref());
    }

    /// The taps as they were set, to within half a step, and then zeros.
    pub fn taps(&self) -> impl Iterator<Item = f32> {
        let weights = self.pairs.as_ref().as_flattened().iter().rev().skip(2 * MARGIN);
        weights.map(|&weight| f32::from(weight) * self.step)
    }

    /// The outputs for the last [`GROUP`] samples of `signal`, which reaches back over an even number of taps.
    pub fn apply(&self, level: Level, signal: &[i16]) -> [f32; GROUP] {
        dispatch!(level, simd => convolve(simd, self.pairs.as_ref(), signal, self.step))
    }
}

#[inline(always)]
fn convolve<S: Simd>(simd: S, pairs: &[[i16; 2]], signal: &[i16], step: f32) -> [f32; GROUP] {
    let signal = &signal[signal.len() + 1 - 2 * (pairs.len() - 2 * MARGIN) - GROUP..];
    let mut sums = [[i32x8::splat(simd, 0); 2]; VECTORS];
    for (pairs, samples) in pairs.windows(MARGIN + 1).zip(signal.windows(17).step_by(2)) {
        let (first, second) = (i16x16::from_slice(simd, &samples[..16]), i16x16::from_slice(simd, &samples[1..]));
        for (vector, [even, odd]) in sums.iter_mut().enumerate() {
            let pair: i16x16<S> = i32x8::splat(simd, bytemuck::cast(pairs[MARGIN - 8 * vector])).bitcast();
            *even += first.pairwise_dot_product(pair);
            *odd += second.pairwise_dot_product(pair);
        }
    }
    let mut outputs = [0.0; GROUP];
    for ([even, odd], outputs) in sums.into_iter().zip(outputs.as_chunks_mut::<16>().0) {
        let (early, late) = even.interleave(odd);
        for (output, sum) in outputs.iter_mut().zip([early.to_array(), late.to_array()].as_flattened()) {
            *output = *sum as f32 * step;
        }
    }
    outputs
}

/// To the nearest sample, in a way that vectorises without SSE4.
#[inline(always)]
pub(super) fn round(value: f32) -> i16 {
    const ONES_PLACE: f32 = 12_582_912.0;
    (value.clamp(-32768.0, 32767.0) + ONES_PLACE).to_bits() as i16
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::levels;

    #[test]
    fn it_agrees_with_the_plain_sum_even_at_full_scale() {
        let mut rng = fastrand::Rng::with_seed(1);
        for length in [1, 2, 33, 256, 1024] {
            let taps: Vec<f32> = (0..length).map(|_| rng.f32() - 0.5).collect();
            let mut filter = Filter::new(vec![[0; 2]; pairs_for(length)]);
            filter.set(&taps);
            assert!(taps.iter().zip(filter.taps()).all(|(tap, kept)| (tap - kept).abs() <= filter.step));
            let loudest = taps.iter().rev().map(|&tap| if tap > 0.0 { i16::MIN } else { i16::MAX });
            let signal: Vec<i16> = (0..GROUP).map(|_| rng.i16(..)).chain(loudest).collect();
            for level in levels() {
                for (ago, output) in filter.apply(level, &signal).into_iter().rev().enumerate() {
                    let products = filter.taps().zip(signal.iter().rev().skip(ago)).map(|(tap, &x)| tap * f32::from(x));
                    assert!((products.sum::<f32>() - output).abs() < length as f32, "{length} taps, {level:?}");
                }
            }
        }
    }
}
