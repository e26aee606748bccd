//! Learns the echo path: a Kalman filter for each frequency, once a frame.
//!
//! Each bin's step is its uncertainty over the noise there, so it is large at first, and small
//! while the near end talks.

use fearless_simd::Level;
use num_complex::Complex32;

use super::Canceller;
use crate::FRAME;
use crate::spectrum::{dot, remove_two_peaks, sum};
use crate::transform::Transform;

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
const LONGEST_SPAN: usize = Learner::span(Canceller::MAX_TAPS);

/// What one step needs and the next does not. It lives on the stack, so that a thread's calls share it.
pub(super) struct Workspace {
    time: [f32; LONGEST_SPAN],
    far: [Complex32; LONGEST_SPAN / 2 + 1],
    error: [Complex32; LONGEST_SPAN / 2 + 1],
}

impl Workspace {
    #[inline(always)]
    pub fn new() -> Self {
        Self { time: [0.0; _], far: [Complex32::ZERO; _], error: [Complex32::ZERO; _] }
    }

    #[inline(always)]
    fn parts(&mut self, bins: usize) -> (&mut [f32], &mut [Complex32], &mut [Complex32]) {
        (&mut self.time[..2 * (bins - 1)], &mut self.far[..bins], &mut self.error[..bins])
    }
}

#[derive(Clone)]
pub(super) struct Learner {
    transform: Transform,
    /// The impulse response so far, and its transform.
    pub taps: Box<[f32]>,
    path: Box<[Complex32]>,
    uncertainty: Box<[f32]>,
    noise: Box<[f32]>,
    usual_far: Box<[f32]>,
}

impl Learner {
    pub fn new(level: Level, taps: usize) -> Self {
        let transform = Transform::new(level, Self::span(taps));
        let path = vec![Complex32::ZERO; Self::span(taps) / 2 + 1].into_boxed_slice();
        let [uncertainty, noise, usual_far] =
            [FIRST_UNCERTAINTY, 0.0, 0.0].map(|first| vec![first; path.len()].into_boxed_slice());
        Self { transform, taps: vec![0.0; taps].into(), path, uncertainty, noise, usual_far }
    }

    /// The far samples that each step reads, besides one for the emphasis.
    pub const fn span(taps: usize) -> usize {
        taps.next_multiple_of(FIT) + FIT
    }

    pub fn prefetch(&self) {
        crate::prefetch(&*self.path);
        [&self.uncertainty, &self.noise, &self.usual_far, &self.taps]
            .into_iter()
            .for_each(|values| crate::prefetch(&**values));
    }

    /// Tries the taps on the latest frame, which they have not seen, and returns the error's energy.
    /// `near` ends with that frame and, like `sent`, has one more sample at its start.
    #[inline(always)]
    pub fn predict(&mut self, near: &[f32; FIT + 1], sent: &[i16], work: &mut Workspace) -> f32 {
        let (time, far, echo) = work.parts(self.path.len());
        emphasise(sent, time);
        self.transform.forward(time, far);
        let scale = 1.0 / time.len() as f32;
        for ((echo, far), path) in echo.iter_mut().zip(&*far).zip(&self.path) {
            *echo = far * path * scale;
        }
        self.transform.inverse(echo, time);
        let (wrapped, error) = time.split_last_chunk_mut::<FIT>().expect("a span exceeds the fit");
        wrapped.fill(0.0);
        for ((error, now), before) in error.iter_mut().zip(&near[1..]).zip(near) {
            *error = now - EMPHASIS * before - *error;
        }
        dot(&error[FIT - FRAME..], &error[FIT - FRAME..])
    }

    /// Moves the taps to lessen the error that `predict` has just found.
    #[inline(always)]
    pub fn correct(&mut self, work: &mut Workspace) {
        let (time, far, error) = work.parts(self.path.len());
        self.transform.forward(time, error);
        self.weigh_errors(error, far, &mut time[..far.len()]);
        self.transform.inverse(error, time);
        for (tap, change) in self.taps.iter_mut().zip(&*time) {
            *tap += change;
        }
        self.transform_taps(time);
    }

    /// Turns each bin's error into its change of gain. Real and complex values have separate loops, which vectorise.
    #[inline(always)]
    fn weigh_errors(&mut self, error: &mut [Complex32], far: &[Complex32], expected: &mut [f32]) {
        let length = Self::span(self.taps.len()) as f32;
        let fitted = FIT as f32 / length;
        // Each bin's far power, and then its step.
        let steps = &mut [0.0; LONGEST_SPAN / 2 + 1][..far.len()];
        for (((error, far), sent), heard) in error.iter().zip(far).zip(&mut *steps).zip(&mut *expected) {
            (*sent, *heard) = (far.norm_sqr(), error.norm_sqr());
        }
        let tracked = self.usual_far.iter_mut().zip(&mut self.noise).zip(&self.uncertainty);
        for ((sent, expected), ((usual, noise), uncertainty)) in steps.iter().zip(&mut *expected).zip(tracked) {
            *usual += USUAL_RATE * (sent - *usual);
            *noise += NOISE_RATE * (*expected * (1.0 / fitted) + length - *noise);
            *expected = uncertainty * sent + *noise;
        }
        // The short fit smears each bin's error over its neighbours. DC and 4 kHz take no step.
        let inner = error.len() - 2;
        (steps[0], steps[inner + 1]) = (0.0, 0.0);
        let around = expected.iter().zip(&expected[1..]).zip(&expected[2..]);
        let tracked = self.usual_far[1..].iter().zip(&self.noise[1..]).zip(&mut self.uncertainty[1..]);
        for ((slot, ((below, own), above)), ((usual, noise), uncertainty)) in
            steps[1..].iter_mut().zip(around).zip(tracked)
        {
            let step = *uncertainty / (own + SMEAR * (below + above - 2.0 * own));
            let learnt = lesser(TRUST * fitted * step * *slot, 0.5);
            let suggested = FIRST_UNCERTAINTY * noise / (FIRST_UNCERTAINTY * usual + noise);
            *uncertainty = lesser(*uncertainty * (1.0 - learnt) + DOUBT * suggested, FIRST_UNCERTAINTY);
            *slot = step * (1.0 / length);
        }
        for ((error, far), step) in error.iter_mut().zip(far).zip(&*steps) {
            *error *= far.conj() * step;
        }
    }

    /// Goes back to taps that did better.
    pub fn restore(&mut self, taps: impl Iterator<Item = f32>, work: &mut Workspace) {
        self.taps.iter_mut().zip(taps).for_each(|(own, tap)| *own = tap);
        self.transform_taps(work.parts(self.path.len()).0);
    }

    /// The taps no longer fit the line: takes large steps again.
    pub fn doubt(&mut self) {
        self.uncertainty.fill(FIRST_UNCERTAINTY);
    }

    /// Whether the far signal of the latest step was one or two sines.
    #[inline(always)]
    pub fn far_was_tone(&self, work: &mut Workspace) -> bool {
        let (time, far, _) = work.parts(self.path.len());
        let powers = &mut time[..far.len()];
        for (power, bin) in powers.iter_mut().zip(&*far) {
            *power = bin.norm_sqr();
        }
        let total = sum(powers);
        remove_two_peaks(powers, 3);
        sum(powers) < TONE_REST * total
    }

    fn transform_taps(&mut self, time: &mut [f32]) {
        let (taps, padding) = time.split_at_mut(self.taps.len());
        taps.copy_from_slice(&self.taps);
        padding.fill(0.0);
        self.transform.forward(time, &mut self.path);
    }
}

/// Unlike `f32::min`, one instruction.
#[inline(always)]
fn lesser(value: f32, most: f32) -> f32 {
    if value < most { value } else { most }
}

/// `from` has one sample more than `to`.
#[inline(always)]
fn emphasise(from: &[impl Copy + Into<f32>], to: &mut [f32]) {
    for ((to, &now), &before) in to.iter_mut().zip(&from[1..]).zip(from) {
        *to = now.into() - EMPHASIS * before.into();
    }
}

/// The energy of the frame that ends `signal`, weighed as the learner's error is.
#[inline(always)]
pub(super) fn frame_energy(signal: &[impl Copy + Into<f32>]) -> f32 {
    let mut frame = [0.0; FRAME];
    emphasise(&signal[signal.len() - FRAME - 1..], &mut frame);
    dot(&frame, &frame)
}
