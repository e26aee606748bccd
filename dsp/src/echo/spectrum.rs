//! Transforms with their working space.

use std::f32::consts::PI;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

/// Every block of a process shares the tables for one length. Only constructors take the lock.
static PLANNER: LazyLock<Mutex<RealFftPlanner<f32>>> = LazyLock::new(Mutex::default);

/// A real transform of one length, both ways, unscaled.
#[derive(Clone)]
pub(crate) struct Transform {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    scratch: Box<[Complex32]>,
}

impl Transform {
    pub fn new(length: usize) -> Self {
        let mut planner = PLANNER.lock().unwrap_or_else(PoisonError::into_inner);
        let (forward, inverse) = (planner.plan_fft_forward(length), planner.plan_fft_inverse(length));
        let scratch = vec![Complex32::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())].into();
        Self { forward, inverse, scratch }
    }

    pub fn new_bins(&self) -> Box<[Complex32]> {
        self.forward.make_output_vec().into()
    }

    /// Spoils `time`.
    pub fn forward(&mut self, time: &mut [f32], bins: &mut [Complex32]) {
        self.forward.process_with_scratch(time, bins, &mut self.scratch).expect("buffers fit the plan");
    }

    /// Spoils `bins`.
    pub fn inverse(&mut self, bins: &mut [Complex32], time: &mut [f32]) {
        bins[0].im = 0.0;
        bins[bins.len() - 1].im = 0.0;
        self.inverse.process_with_scratch(bins, time, &mut self.scratch).expect("buffers fit the plan");
    }
}

/// Hann-windowed power spectra, whose bins add up to the signal's mean power.
#[derive(Clone)]
pub(crate) struct Spectrum {
    transform: Transform,
    window: Box<[f32]>,
    time: Box<[f32]>,
    bins: Box<[Complex32]>,
}

impl Spectrum {
    pub fn new(window: usize, length: usize) -> Self {
        let transform = Transform::new(length);
        let scale = (16.0 / (3 * window * length) as f32).sqrt();
        Self {
            window: (0..window).map(|n| scale * hann(n, window)).collect(),
            time: vec![0.0; length].into(),
            bins: transform.new_bins(),
            transform,
        }
    }

    /// The power in each bin, for as many samples as the window has.
    pub fn of(&mut self, samples: &[i16]) -> &mut [f32] {
        let (windowed, padding) = self.time.split_at_mut(self.window.len());
        for ((to, &sample), weight) in windowed.iter_mut().zip(samples).zip(&self.window) {
            *to = f32::from(sample) * weight;
        }
        padding.fill(0.0);
        self.transform.forward(&mut self.time, &mut self.bins);
        let powers = &mut self.time[..self.bins.len()];
        for (power, bin) in powers.iter_mut().zip(&self.bins) {
            *power = bin.norm_sqr();
        }
        powers
    }
}

pub(crate) fn hann(n: usize, length: usize) -> f32 {
    (PI * (n as f32 + 0.5) / length as f32).sin().powi(2)
}

/// The index of the greatest power.
pub(crate) fn peak(powers: &[f32]) -> usize {
    // Powers are not negative, so their bits order as they do, and integers vectorise.
    let greatest = powers.iter().map(|power| power.to_bits()).max();
    powers.iter().position(|power| Some(power.to_bits()) == greatest).unwrap_or(0)
}

/// Zeroes `reach` bins either side of the two highest peaks: all of a tone or a key.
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
