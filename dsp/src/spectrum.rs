//! Power spectra, and the sums that are taken over them.

use std::f32::consts::PI;
use std::sync::Arc;

use fearless_simd::Level;
use num_complex::Complex32;

use crate::transform::Transform;

/// Hann-windowed power spectra, whose bins add up to the signal's mean power. Clones share their tables.
#[derive(Clone)]
pub(crate) struct Spectrum<const LENGTH: usize, const BINS: usize> {
    transform: Transform,
    window: Arc<[f32]>,
}

impl<const LENGTH: usize, const BINS: usize> Spectrum<LENGTH, BINS> {
    pub fn new(window: usize) -> Self {
        const { assert!(BINS == LENGTH / 2 + 1) };
        let scale = (16.0 / (3 * window * LENGTH) as f32).sqrt();
        let window = (0..window).map(|n| scale * hann(n, window)).collect();
        Self { transform: Transform::new(Level::new(), LENGTH), window }
    }

    /// The power in each bin, for as many samples as the window has.
    #[inline(always)]
    pub fn of(&mut self, samples: &[i16]) -> [f32; BINS] {
        let (mut time, mut bins, mut powers) = ([0.0; LENGTH], [Complex32::ZERO; BINS], [0.0; BINS]);
        for ((to, &sample), weight) in time.iter_mut().zip(samples).zip(&*self.window) {
            *to = f32::from(sample) * weight;
        }
        self.transform.forward(&mut time, &mut bins);
        for (power, bin) in powers.iter_mut().zip(&bins) {
            *power = bin.norm_sqr();
        }
        powers
    }
}

pub(crate) fn hann(n: usize, length: usize) -> f32 {
    (PI * (n as f32 + 0.5) / length as f32).sin().powi(2)
}

/// The index of the greatest power.
#[inline(always)]
pub(crate) fn peak(powers: &[f32]) -> usize {
    // Powers are not negative, so their bits order as they do, and integers vectorise.
    let greatest = powers.iter().map(|power| power.to_bits()).max();
    powers.iter().position(|power| Some(power.to_bits()) == greatest).unwrap_or(0)
}

/// Zeroes `reach` bins either side of the two highest peaks: all of a tone or a key.
#[inline(always)]
pub(crate) fn remove_two_peaks(powers: &mut [f32], reach: usize) {
    for _ in 0..2 {
        let top = peak(powers);
        let end = powers.len().min(top + reach + 1);
        powers[top.saturating_sub(reach)..end].fill(0.0);
    }
}

/// The sum of products, in an order that vectorises and is the same on every processor.
#[inline(always)]
pub(crate) fn dot(a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [0.0; 16];
    for (a, b) in a.as_chunks::<16>().0.iter().zip(b.as_chunks::<16>().0) {
        for lane in 0..16 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum()
}

/// The sum, in such an order.
#[inline(always)]
pub(crate) fn sum(values: &[f32]) -> f32 {
    let (mut sums, (blocks, rest)) = ([0.0; 16], values.as_chunks::<16>());
    for block in blocks {
        for lane in 0..16 {
            sums[lane] += block[lane];
        }
    }
    sums.iter().chain(rest).sum()
}
