//! Voice activity: sound above the noise that no two spectral peaks explain.

use std::sync::Arc;

use realfft::{RealFftPlanner, RealToComplex, num_complex::Complex32};

use crate::{FRAME, Frame, bins::hann, level::mean_power};

const HOP: usize = 80;

/// A detection. Positions count samples, lost ones included, since the detector was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// Someone is speaking. One `End` follows before the next `Start`.
    Start {
        /// The speech's first sample, its soft onset included.
        at: u64,
    },
    /// They have been silent for 200 ms.
    End {
        /// The sample after the speech's last.
        at: u64,
    },
}

/// A streaming voice activity detector.
#[derive(Clone)]
pub struct Detector {
    fft: Arc<dyn RealToComplex<f32>>,
    window: Frame,
    position: u64,
    noise: f32,
    run: u64,
    last: u64,
    speaking: bool,
}

impl Default for Detector {
    fn default() -> Self {
        Self::new()
    }
}

impl Detector {
    /// A detector at position 0.
    pub fn new() -> Self {
        let fft = RealFftPlanner::new().plan_fft_forward(FRAME);
        Self { fft, window: [0; FRAME], position: 0, noise: 300.0, run: 0, last: 0, speaking: false }
    }

    /// Whether a span is open.
    pub fn is_speaking(&self) -> bool {
        self.speaking
    }

    /// Whether the latest 20 ms themselves showed any sign of speech, in a span or not.
    pub fn has_evidence(&self) -> bool {
        self.last > 0 && self.position - self.last < FRAME as u64
    }

    /// The background's power, as [`mean_power`] would measure it.
    pub fn noise_power(&self) -> f32 {
        self.noise
    }

    /// Takes the next samples.
    pub fn push(&mut self, samples: &[i16], mut report: impl FnMut(Event)) {
        for &sample in samples {
            self.window[HOP + self.position as usize % HOP] = sample;
            self.position += 1;
            if self.position.is_multiple_of(HOP as u64) {
                self.look(&mut report);
                self.window.copy_within(HOP.., 0);
            }
        }
    }

    /// Takes note that the next `samples` never came.
    pub fn lost(&mut self, samples: usize, report: impl FnMut(Event)) {
        self.position += samples as u64;
        if self.position - self.last > 1600 {
            self.finish(report);
        }
    }

    /// The stream has ended: closes a span that is still open.
    pub fn finish(&mut self, mut report: impl FnMut(Event)) {
        if std::mem::take(&mut self.speaking) {
            report(Event::End { at: self.last });
        }
    }

    fn look(&mut self, report: &mut impl FnMut(Event)) {
        let mut input: [f32; FRAME] = std::array::from_fn(|n| f32::from(self.window[n]) * hann(n, FRAME) as f32);
        let (mut output, mut scratch) = ([Complex32::ZERO; HOP + 1], [Complex32::ZERO; FRAME]);
        let scratch = &mut scratch[..self.fft.get_scratch_len()];
        self.fft.process_with_scratch(&mut input, &mut output, scratch).expect("the buffers fit the plan");
        let mut powers = output.map(|bin| bin.norm_sqr() / 4800.0);
        let total: f32 = powers.iter().sum();
        for _ in 0..2 {
            let peak = (0..=HOP).fold(0, |a, b| if powers[b] > powers[a] { b } else { a });
            powers[peak.saturating_sub(3)..=(peak + 3).min(HOP)].fill(0.0);
        }
        self.noise = (self.noise * 1.01).min(mean_power(&self.window)).max(300.0);
        let evident = powers.iter().sum::<f32>() > (6.0 * self.noise).max(total / 100.0);
        self.run = if evident { self.run + 1 } else { 0 };
        if evident {
            self.last = self.position;
        }
        if self.run >= 3 && !std::mem::replace(&mut self.speaking, true) {
            report(Event::Start { at: self.position.saturating_sub(400) });
        } else if self.position - self.last > 1600 {
            self.finish(report);
        }
    }
}
