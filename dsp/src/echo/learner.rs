//! Learns the echo path: a Kalman filter for each frequency (Enzner and Vary, 2006), once a frame.
//!
//! Each bin's step is its uncertainty over the noise there, so it is large at first, and small
//! while the near end talks.

use realfft::num_complex::Complex32;

use super::spectrum::{Transform, dot, remove_two_peaks};
use crate::FRAME;

/// The near samples that each step fits: the latest frame and some before it.
pub(super) const FIT: usize = 256;
/// Speech is whitened a little, or its bass would leak into every other bin's error.
const EMPHASIS: f32 = 0.6;
/// The square of the gain that the path may have before anything is known.
const FIRST_UNCERTAINTY: f32 = 0.06;
/// How fast the uncertainty grows towards what the error suggests, so that a new path is learnt.
const DOUBT: f32 = 0.025;
/// How fast the noise estimate follows the error.
const NOISE_RATE: f32 = 0.5;
/// How fast the far signal's usual power follows it.
const USUAL_RATE: f32 = 0.03;
/// The part of a bin's expected error that is taken from each neighbour.
const SMEAR: f32 = 0.3;
/// The steps overlap, so each lessens the uncertainty by only this part of what it would alone.
const TRUST: f32 = 0.6;
/// A far signal with less than this part of its power outside two peaks is a tone.
const TONE_REST: f32 = 0.08;

#[derive(Clone)]
pub(super) struct Learner {
    transform: Transform,
    /// The impulse response so far.
    pub taps: Box<[f32]>,
    path: Box<[Complex32]>,
    far: Box<[Complex32]>,
    work: Box<[Complex32]>,
    uncertainty: Box<[f32]>,
    noise: Box<[f32]>,
    usual_far: Box<[f32]>,
}

impl Learner {
    pub fn new(taps: usize) -> Self {
        let transform = Transform::new(Self::span(taps));
        let bins = transform.new_bins();
        Self {
            taps: vec![0.0; taps].into(),
            uncertainty: vec![FIRST_UNCERTAINTY; bins.len()].into(),
            noise: vec![0.0; bins.len()].into(),
            usual_far: vec![0.0; bins.len()].into(),
            path: bins.clone(),
            far: bins.clone(),
            work: bins,
            transform,
        }
    }

    /// The far samples that each step reads, besides one for the emphasis.
    pub fn span(taps: usize) -> usize {
        taps.next_multiple_of(FIT) + FIT
    }

    /// Tries the taps on the latest frame, which they have not seen, and returns the error's energy.
    /// `near` ends with that frame and, like `far`, has one more sample at its start.
    #[inline(always)]
    pub fn predict(&mut self, near: &[f32; FIT + 1], far: &[f32]) -> f32 {
        emphasise(far, &mut self.transform.time);
        self.transform.forward(&mut self.far);
        let scale = 1.0 / self.transform.time.len() as f32;
        for ((echo, far), path) in self.work.iter_mut().zip(&self.far).zip(&self.path) {
            *echo = far * path * scale;
        }
        self.transform.inverse(&mut self.work);
        let (wrapped, error) = self.transform.time.split_last_chunk_mut::<FIT>().expect("a span exceeds the fit");
        wrapped.fill(0.0);
        for ((error, now), before) in error.iter_mut().zip(&near[1..]).zip(near) {
            *error = now - EMPHASIS * before - *error;
        }
        dot(&error[FIT - FRAME..], &error[FIT - FRAME..])
    }

    /// Moves the taps to lessen the error that `predict` has just found.
    #[inline(always)]
    pub fn correct(&mut self) {
        self.transform.forward(&mut self.work);
        self.weigh_errors();
        self.transform.inverse(&mut self.work);
        for (tap, change) in self.taps.iter_mut().zip(&self.transform.time) {
            *tap += change;
        }
        self.transform_taps();
    }

    /// Turns each bin's error into its change of gain.
    #[inline(always)]
    fn weigh_errors(&mut self) {
        let length = self.transform.time.len() as f32;
        let fitted = FIT as f32 / length;
        let (expected, _) = self.transform.time.split_at_mut(self.work.len());
        let tracked = self.usual_far.iter_mut().zip(&mut self.noise).zip(&self.uncertainty).zip(&mut *expected);
        for ((error, far), (((usual, noise), uncertainty), expected)) in self.work.iter().zip(&self.far).zip(tracked) {
            *usual += USUAL_RATE * (far.norm_sqr() - *usual);
            *noise += NOISE_RATE * (error.norm_sqr() * (1.0 / fitted) + length - *noise);
            *expected = uncertainty * far.norm_sqr() + *noise;
        }
        // The short fit smears each bin's error over its neighbours. DC and 4 kHz take no step.
        let inner = self.work.len() - 2;
        (self.work[0], self.work[inner + 1]) = (Complex32::ZERO, Complex32::ZERO);
        let (error, far) = (&mut self.work[1..][..inner], &self.far[1..][..inner]);
        let (usual, noise) = (&self.usual_far[1..][..inner], &self.noise[1..][..inner]);
        let (below, own, above) = (&expected[..inner], &expected[1..][..inner], &expected[2..][..inner]);
        for (bin, uncertainty) in self.uncertainty[1..][..inner].iter_mut().enumerate() {
            let step = *uncertainty / (own[bin] + SMEAR * (below[bin] + above[bin] - 2.0 * own[bin]));
            error[bin] *= far[bin].conj() * (step * (1.0 / length));
            let learnt = (TRUST * fitted * step * far[bin].norm_sqr()).min(0.5);
            let suggested = FIRST_UNCERTAINTY * noise[bin] / (FIRST_UNCERTAINTY * usual[bin] + noise[bin]);
            *uncertainty = (*uncertainty * (1.0 - learnt) + DOUBT * suggested).min(FIRST_UNCERTAINTY);
        }
    }

    /// Goes back to taps that did better.
    pub fn restore(&mut self, taps: &[f32]) {
        self.taps.copy_from_slice(taps);
        self.transform_taps();
    }

    /// The taps no longer fit the line: takes large steps again.
    pub fn doubt(&mut self) {
        self.uncertainty.fill(FIRST_UNCERTAINTY);
    }

    /// Whether the far signal of the latest step was one or two sines.
    pub fn far_was_tone(&mut self) -> bool {
        let powers = &mut self.transform.time[..self.far.len() - 1];
        for (power, bin) in powers.iter_mut().zip(&self.far) {
            *power = bin.norm_sqr();
        }
        let total: f32 = powers.iter().sum();
        remove_two_peaks(powers, 3);
        powers.iter().sum::<f32>() < TONE_REST * total
    }

    fn transform_taps(&mut self) {
        let (taps, padding) = self.transform.time.split_at_mut(self.taps.len());
        taps.copy_from_slice(&self.taps);
        padding.fill(0.0);
        self.transform.forward(&mut self.path);
    }
}

/// `from` has one sample more than `to`.
#[inline(always)]
fn emphasise(from: &[f32], to: &mut [f32]) {
    for ((to, now), before) in to.iter_mut().zip(&from[1..]).zip(from) {
        *to = now - EMPHASIS * before;
    }
}

/// The energy of the frame that ends `signal`, weighed as the learner's error is.
#[inline(always)]
pub(super) fn frame_energy(signal: &[f32]) -> f32 {
    let mut frame = [0.0; FRAME];
    emphasise(&signal[signal.len() - FRAME - 1..], &mut frame);
    dot(&frame, &frame)
}
