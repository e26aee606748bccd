//! Eight Goertzel bins over a Hann-windowed frame, as one integer multiply-add.
//!
//! Goertzel's recurrence waits on itself at every sample. The same sums taken against a table do
//! not, and since the window is symmetrical the frame folds in two: cosines need only the sum of
//! mirrored samples and sines their difference. Folding drops each sample's lowest bit.

use std::{
    array::from_fn,
    f64::consts::{PI, TAU},
    sync::LazyLock,
};

use fearless_simd::{Level, dispatch, f32x8, i16x16, i32x8, i64x4, prelude::*};
use num_complex::Complex32;

use crate::{FRAME, Frame, RATE};

/// The frequencies in a bank.
pub(crate) const BINS: usize = 8;
const HALF: usize = FRAME / 2;
const PAIRS: usize = HALF / 2;
/// The table's unit: the largest power of two at which a full-scale frame fits in 32 bits.
const UNIT: f64 = 1024.0;
/// Makes a sine on a bin read as its RMS: the half window sums to `HALF / 2`.
const TO_RMS: f32 = (std::f64::consts::SQRT_2 / (UNIT * HALF as f64 / 2.0)) as f32;

/// The tables for up to eight frequencies.
#[derive(Clone)]
#[repr(align(32))]
pub(crate) struct Bank {
    /// For each pair of folded samples: four bins a vector, each with its two cosines and two sines.
    weights: [[[i16; 2 * BINS]; 2]; PAIRS],
    /// For each pair, its share of the window's energy.
    energy_weights: [f32; PAIRS],
}

/// One frame through a [`Bank`]. Phases are those of a cosine at the frame's middle.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Bins {
    pub re: [f32; BINS],
    pub im: [f32; BINS],
    /// The whole frame's power under the same window, so that a pure tone's bin equals it.
    pub total: f32,
}

impl Bins {
    /// A bin's RMS and phase.
    pub fn phasor(&self, bin: usize) -> Complex32 {
        Complex32::new(self.re[bin], self.im[bin])
    }

    /// Each bin's power: for a sine on the bin, its mean square.
    #[inline(always)]
    pub fn powers(&self) -> [f32; BINS] {
        from_fn(|bin| self.re[bin] * self.re[bin] + self.im[bin] * self.im[bin])
    }
}

impl Bank {
    /// A bank for the first eight of `hertz`. Bins without a frequency read zero.
    pub fn new(hertz: &[f32]) -> Self {
        let mut bank = Self { weights: [[[0; 2 * BINS]; 2]; PAIRS], energy_weights: [0.0; PAIRS] };
        for n in 0..HALF {
            let window = hann(n, FRAME);
            bank.energy_weights[n / 2] += (window * window / (0.375 * FRAME as f64)) as f32;
            for (bin, &hz) in hertz.iter().take(BINS).enumerate() {
                let (sin, cos) = (TAU * f64::from(hz) / RATE as f64 * (HALF as f64 - 0.5 - n as f64)).sin_cos();
                bank.weights[n / 2][bin / 4][4 * (bin % 4) + n % 2] = (UNIT * window * cos).round() as i16;
                bank.weights[n / 2][bin / 4][4 * (bin % 4) + 2 + n % 2] = (UNIT * window * sin).round() as i16;
            }
        }
        bank
    }

    /// Measures a frame. Every `level` gives the same bits.
    pub fn measure(&self, level: Level, frame: &Frame) -> Bins {
        dispatch!(level, simd => self.measure_on(simd, frame))
    }

    /// [`Self::measure`], for a caller that has already dispatched.
    #[inline(always)]
    pub fn measure_on<S: Simd>(&self, simd: S, frame: &Frame) -> Bins {
        let mut folded = Folded::EMPTY;
        let total = folded.fold(simd, frame, &self.energy_weights);
        let [(re, im)] = folded.sums(simd, std::array::from_ref(self));
        Bins { re: re.to_array(), im: im.to_array(), total }
    }
}

/// The bins of a [`Spectrum`].
pub(crate) const SPECTRUM_BINS: usize = 64;

/// The power in each 50 Hz of the telephone band, 200 to 3350 Hz. At this size the tables are as
/// quick as an FFT, and unlike one they give the same bits on every processor.
#[derive(Clone, Copy)]
pub(crate) struct Spectrum {
    /// For a sine on a bin, its mean square.
    pub powers: [f32; SPECTRUM_BINS],
    /// As [`Bins::total`]: from 0 to 4 kHz.
    pub total: f32,
}

static SPECTRUM_BANKS: LazyLock<[[Bank; 4]; 2]> = LazyLock::new(|| {
    let bank = |index: usize| Bank::new(&from_fn::<_, BINS, _>(|bin| Spectrum::hertz(BINS * index + bin)));
    from_fn(|half| from_fn(|index| bank(4 * half + index)))
});

impl Spectrum {
    /// Broad sound's power is the sum of its bins over this: the window's width in bins.
    pub const OVERLAP: f32 = 1.5;

    /// Builds the shared tables, so that the first measurement need not.
    pub fn prepare() {
        LazyLock::force(&SPECTRUM_BANKS);
    }

    pub const fn hertz(bin: usize) -> f32 {
        (200 + 50 * bin) as f32
    }

    /// The bin nearest to `hertz`.
    pub const fn bin(hertz: usize) -> usize {
        (hertz - 175) / 50
    }

    #[inline(always)]
    pub fn of<S: Simd>(simd: S, frame: &Frame) -> Self {
        let (banks, mut folded) = (&*SPECTRUM_BANKS, Folded::EMPTY);
        let total = folded.fold(simd, frame, &banks[0][0].energy_weights);
        let mut powers = [0.0; SPECTRUM_BINS];
        for (banks, powers) in banks.iter().zip(powers.chunks_exact_mut(4 * BINS)) {
            for ((re, im), powers) in folded.sums(simd, banks).into_iter().zip(powers.chunks_exact_mut(BINS)) {
                (re * re + im * im).store_slice(powers);
            }
        }
        Self { powers, total }
    }
}

/// The halved sums and differences of a frame's mirrored samples, two and two in a word.
#[repr(align(32))]
struct Folded([i64; PAIRS]);

impl Folded {
    const EMPTY: Self = Self([0; PAIRS]);

    /// Takes in a frame, and gives its power under the window.
    #[inline(always)]
    fn fold<S: Simd>(&mut self, simd: S, frame: &Frame, energy_weights: &[f32; PAIRS]) -> f32 {
        let mut total = f32x8::splat(simd, 0.0);
        for block in 0..HALF / 16 {
            let early = i16x16::from_slice(simd, &frame[16 * block..][..16]) >> 1;
            let late = i16x16::from_slice(simd, &frame[FRAME - 16 - 16 * block..][..16]).reverse() >> 1;
            let (sum, difference) = (early + late, early - late);
            let (first, second) = sum.bitcast::<i32x8<S>>().interleave(difference.bitcast::<i32x8<S>>());
            first.bitcast::<i64x4<S>>().store_slice(&mut self.0[8 * block..][..4]);
            second.bitcast::<i64x4<S>>().store_slice(&mut self.0[8 * block + 4..][..4]);
            // Four samples of -32768 wrap to -2³¹, whose magnitude is still right.
            let squares = sum.pairwise_dot_product(sum) + difference.pairwise_dot_product(difference);
            total += squares.to_float::<f32x8<S>>().abs() * f32x8::from_slice(simd, &energy_weights[8 * block..][..8]);
        }
        total.reduce_sum()
    }

    /// Each bank's real and imaginary parts.
    #[inline(always)]
    fn sums<S: Simd, const N: usize>(&self, simd: S, banks: &[Bank; N]) -> [(f32x8<S>, f32x8<S>); N] {
        // Broadcasting from memory is a plain load; from a register it takes two shuffles.
        let folded = std::hint::black_box(self);
        let mut sums = [(i32x8::splat(simd, 0), i32x8::splat(simd, 0)); N];
        for pair in 0..PAIRS {
            let word: i16x16<S> = i64x4::splat(simd, folded.0[pair]).bitcast();
            for (bank, (low, high)) in banks.iter().zip(&mut sums) {
                *low += word.pairwise_dot_product(i16x16::from_slice(simd, &bank.weights[pair][0]));
                *high += word.pairwise_dot_product(i16x16::from_slice(simd, &bank.weights[pair][1]));
            }
        }
        let mut scaled = [(f32x8::splat(simd, 0.0), f32x8::splat(simd, 0.0)); N];
        for (scaled, (low, high)) in scaled.iter_mut().zip(sums) {
            let (re, im) = low.deinterleave(high);
            *scaled = (re.to_float::<f32x8<S>>() * TO_RMS, im.to_float::<f32x8<S>>() * TO_RMS);
        }
        scaled
    }
}

/// Sample `n` of a Hann window that is `length` long and symmetrical about its middle.
pub(crate) fn hann(n: usize, length: usize) -> f64 {
    (PI * (n as f64 + 0.5) / length as f64).sin().powi(2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::levels;

    const HERTZ: [f32; BINS] = [50.0, 425.0, 697.0, 941.0, 1209.0, 1633.0, 2600.0, 3900.0];

    /// The textbook recurrence, scaled to RMS.
    fn goertzel(frame: &Frame, hz: f32) -> f32 {
        let coefficient = 2.0 * (TAU * f64::from(hz) / RATE as f64).cos();
        let (mut last, mut before) = (0.0, 0.0);
        for (n, &sample) in frame.iter().enumerate() {
            (last, before) = (f64::from(sample) * hann(n, FRAME) + coefficient * last - before, last);
        }
        ((2.0 * (last * last + before * before - coefficient * last * before)).sqrt() / HALF as f64) as f32
    }

    fn sine(hz: f32, peak: f32, phase: f32) -> Frame {
        from_fn(|n| (peak * (TAU as f32 * hz / 8000.0 * (n as f32 - 79.5) + phase).cos()) as i16)
    }

    #[test]
    fn every_level_agrees_with_the_goertzel_recurrence_and_with_the_others() {
        let (bank, mut rng) = (Bank::new(&HERTZ), fastrand::Rng::with_seed(1));
        let mut frames = vec![[i16::MIN; FRAME], [i16::MAX; FRAME]];
        frames.extend(HERTZ.map(|hz| sine(hz, 1e9, 0.3)));
        frames.extend((0..100).map(|_| from_fn(|_| rng.i16(..))));
        for frame in &frames {
            for level in levels() {
                let bins = bank.measure(level, frame);
                assert_eq!(bins, bank.measure(Level::new(), frame));
                for (power, hz) in bins.powers().into_iter().zip(HERTZ) {
                    assert!(
                        (power.sqrt() - goertzel(frame, hz)).abs() < 1e-3 * bins.total.sqrt(),
                        "{hz} Hz, {level:?}"
                    );
                }
            }
        }
    }

    #[test]
    fn a_sine_reads_as_its_power_and_phase() {
        let bins = Bank::new(&HERTZ).measure(Level::new(), &sine(697.0, 1000.0, 0.7));
        assert!((bins.powers()[2] / 500_000.0 - 1.0).abs() < 0.01, "{bins:?}");
        assert!((bins.total / 500_000.0 - 1.0).abs() < 0.01, "{bins:?}");
        assert!((bins.im[2].atan2(bins.re[2]) - 0.7).abs() < 0.01);
    }
}
