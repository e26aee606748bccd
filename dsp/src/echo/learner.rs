//! Learns the echo path: a Kalman filter for each frequency, once a frame.
//!
//! Each bin's step is its uncertainty over the noise there, so it is large at first, and small
//! while the near end talks.

use realfft::num_complex::Complex32;

use super::Canceller;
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
    pub fn new(taps: usize) -> Self {
        let transform = Transform::new(Self::span(taps));
        let path = transform.new_bins();
        let [uncertainty, noise, usual_far] =
            [FIRST_UNCERTAINTY, 0.0, 0.0].map(|first| vec![first; path.len()].into_boxed_slice());
        Self { transform, taps: vec![0.0; taps].into(), path, uncertainty, noise, usual_far }
    }

    /// The far samples that each step reads, besides one for the emphasis.
    pub const fn span(taps: usize) -> usize {
        taps.next_multiple_of(FIT) + FIT
    }

    /// Tries the taps on the latest frame, which they have not seen, and returns the error's energy.
    /// `near` ends with that frame and, like `sent`, has one more sample at its start.
    #[inline(always)]
    pub fn predict(&mut self, near: &[f32; FIT + 1], sent: &[f32], work: &mut Workspace) -> f32 {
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

    /// Turns each bin's error into its change of gain. `expected` is room for the errors' powers.
    #[inline(always)]
    fn weigh_errors(&mut self, error: &mut [Complex32], far: &[Complex32], expected: &mut [f32]) {
        let length = Self::span(self.taps.len()) as f32;
        let fitted = FIT as f32 / length;
        let tracked = self.usual_far.iter_mut().zip(&mut self.noise).zip(&self.uncertainty).zip(&mut *expected);
        for ((error, far), (((usual, noise), uncertainty), expected)) in error.iter().zip(far).zip(tracked) {
            *usual += USUAL_RATE * (far.norm_sqr() - *usual);
            *noise += NOISE_RATE * (error.norm_sqr() * (1.0 / fitted) + length - *noise);
            *expected = uncertainty * far.norm_sqr() + *noise;
        }
        // The short fit smears each bin's error over its neighbours. DC and 4 kHz take no step.
        let inner = error.len() - 2;
        (error[0], error[inner + 1]) = (Complex32::ZERO, Complex32::ZERO);
        let (error, far) = (&mut error[1..][..inner], &far[1..][..inner]);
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
    pub fn restore(&mut self, taps: &[f32], work: &mut Workspace) {
        self.taps.copy_from_slice(taps);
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
        let total: f32 = powers.iter().sum();
        remove_two_peaks(powers, 3);
        powers.iter().sum::<f32>() < TONE_REST * total
    }

    fn transform_taps(&mut self, time: &mut [f32]) {
        let (taps, padding) = time.split_at_mut(self.taps.len());
        taps.copy_from_slice(&self.taps);
        padding.fill(0.0);
        self.transform.forward(time, &mut self.path);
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
