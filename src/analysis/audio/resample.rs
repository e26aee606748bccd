//! Any rate to 8 kHz, with no delay and nothing folded down from above 4 kHz.

use polgate_dsp::RATE;
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Fft, FixedSync, Resampler as _, WindowFunction};

/// Chunks of 100 ms keep the response flat past 3400 Hz.
const CHUNKS_A_SECOND: usize = 10;

pub struct Resampler {
    fft: Fft<f32>,
    rate: u64,
    channels: usize,
    input: Vec<f32>,
    output: Vec<f32>,
    /// Output samples of all channels that are still to be dropped, to undo the filter's delay.
    delay: usize,
    /// Samples of all channels so far.
    taken: u64,
    given: u64,
}

impl Resampler {
    pub fn new(rate: usize, channels: usize) -> Self {
        // With an even count of samples in and out, the filter's delay is a whole one.
        let common =
            (1..=RATE).rev().find(|&factor| RATE.is_multiple_of(factor) && rate.is_multiple_of(factor)).unwrap_or(1);
        let (chunk, window) =
            ((rate / CHUNKS_A_SECOND).next_multiple_of(2 * rate / common), WindowFunction::BlackmanHarris2);
        let fft =
            Fft::new_custom(rate, RATE, chunk, 1, channels, window, FixedSync::Both).expect("the rate was checked");
        let (output, delay) = (vec![0.0; fft.output_frames_max() * channels], fft.output_delay() * channels);
        Self { fft, rate: rate as u64, channels, input: Vec::new(), output, delay, taken: 0, given: 0 }
    }

    pub fn push(&mut self, samples: &[i16], out: &mut Vec<i16>) {
        self.taken += samples.len() as u64;
        self.input.extend(samples.iter().map(|&sample| f32::from(sample)));
        while self.input.len() >= self.chunk() {
            self.convert(usize::MAX, out);
        }
    }

    /// Flushes the filter, so that the output is as long as the input.
    pub fn finish(&mut self, out: &mut Vec<i16>) {
        let channels = self.channels as u64;
        let due = self.taken / channels * RATE as u64 / self.rate * channels;
        while self.given < due {
            self.input.resize(self.chunk(), 0.0);
            self.convert((due - self.given) as usize, out);
        }
    }

    fn chunk(&self) -> usize {
        self.fft.input_frames_next() * self.channels
    }

    fn convert(&mut self, most: usize, out: &mut Vec<i16>) {
        const FITS: &str = "the buffers are sized by the resampler";
        let input = InterleavedSlice::new(&self.input, self.channels, self.fft.input_frames_next()).expect(FITS);
        let mut output =
            InterleavedSlice::new_mut(&mut self.output, self.channels, self.fft.output_frames_max()).expect(FITS);
        let (used, made) = self.fft.process_into_buffer(&input, &mut output, None).expect(FITS);
        self.input.drain(..used * self.channels);
        let made = &self.output[..made * self.channels];
        let dropped = self.delay.min(made.len());
        self.delay -= dropped;
        let before = out.len();
        out.extend(made[dropped..].iter().take(most).map(|sample| sample.round() as i16));
        self.given += (out.len() - before) as u64;
    }
}
