//! The device's end: conversion between its rate and 8 kHz on our clock.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use dasp::Sample;
use polgate_dsp::{FRAME, RATE};
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{
    Adjustable, Async, FixedAsync, Resampler, SincInterpolationParameters, SincInterpolationType, WindowFunction,
};

use super::{Jack, lock};

/// The greatest correction. It is a third of what a DTMF receiver must tolerate (Q.24).
pub const MAX_DRIFT_PPM: i32 = 5000;
/// The most that a converter holds: one chunk, and half its filter.
pub const DELAY: Duration = Duration::from_millis(26);
/// The filter spans this many samples at 8 kHz, which keeps it flat to 3400 Hz.
const SPAN: usize = 88;

/// Takes what a device hears.
pub struct Capture {
    jack: Jack,
    converter: Converter,
    chunk: Vec<f32>,
    chunk_len: usize,
}

impl Capture {
    pub fn new(jack: &Jack, rate: u32) -> Self {
        let chunk_len = rate as usize / 100;
        let converter = Converter::new(rate as usize, RATE, chunk_len);
        Self { jack: jack.clone(), converter, chunk: Vec::with_capacity(chunk_len), chunk_len }
    }

    pub fn push(&mut self, samples: impl Iterator<Item = f32>) {
        for sample in samples {
            self.chunk.push(sample);
            if self.chunk.len() == self.chunk_len {
                self.convert_chunk();
            }
        }
    }

    fn convert_chunk(&mut self) {
        let shared = &self.jack.0;
        self.converter.convert(&self.chunk, 1.0 / speed(&self.jack));
        self.chunk.clear();
        shared.captures.fetch_add(1, Relaxed);
        if let Some(ring) = lock(&shared.heard).as_mut() {
            for sample in &mut self.converter {
                // A ring that nobody reads fills up, and its reader then starts afresh.
                ring.push(sample.to_sample()).ok();
            }
        }
    }
}

/// Gives what a device is to play, which is silence if there is nothing else.
pub struct Playback {
    jack: Jack,
    converter: Converter,
    rate: usize,
}

impl Playback {
    pub fn new(jack: &Jack, rate: u32) -> Self {
        if let Some(stale) = lock(&jack.0.spoken).as_mut() {
            stale.clear();
        }
        Self { jack: jack.clone(), converter: Converter::new(RATE, rate as usize, FRAME), rate: rate as usize }
    }

    /// The next `count` samples.
    pub fn pull(&mut self, count: usize) -> impl Iterator<Item = f32> {
        let burst = (count * RATE / self.rate).max(FRAME);
        (0..count).map(move |_| {
            loop {
                match self.converter.next() {
                    Some(sample) => return sample,
                    None => self.convert_frame(burst),
                }
            }
        })
    }

    fn convert_frame(&mut self, burst: usize) {
        let shared = &self.jack.0;
        let mut frame = [0; FRAME];
        if let Some(ring) = lock(&shared.spoken).as_mut() {
            ring.read(&mut frame, burst);
        }
        let mut signal = lock(&shared.signal);
        if !signal.is_empty() {
            frame.fill_with(|| signal.pop_front().unwrap_or(0));
        }
        drop(signal);
        self.converter.convert(&frame.map(Sample::to_sample), speed(&self.jack));
        shared.playbacks.fetch_add(1, Relaxed);
    }
}

/// The device's clock, as a multiple of ours.
fn speed(jack: &Jack) -> f64 {
    1.0 + f64::from(jack.0.drift_ppm.load(Relaxed)) * 1e-6
}

/// Converts chunks of one length, and yields the last chunk's result.
struct Converter {
    resampler: Async<f32>,
    output: Vec<f32>,
    unread: std::ops::Range<usize>,
}

impl Converter {
    fn new(from: usize, to: usize, chunk_len: usize) -> Self {
        let filter = SincInterpolationParameters {
            interpolation: SincInterpolationType::Linear,
            ..SincInterpolationParameters::new(SPAN * from / RATE, WindowFunction::Blackman)
        };
        let resampler = Async::new_sinc(to as f64 / from as f64, 1.01, &filter, chunk_len, 1, FixedAsync::Input)
            .expect("a device is opened at 8 kHz or more");
        Self { output: vec![0.0; resampler.output_frames_max()], resampler, unread: 0..0 }
    }

    fn convert(&mut self, chunk: &[f32], correction: f64) {
        self.resampler.set_resample_ratio_relative(correction, false).expect("the correction is within 1%");
        let room = self.output.len();
        let input = InterleavedSlice::new(chunk, 1, chunk.len()).expect("one channel fills the slice");
        let mut output = InterleavedSlice::new_mut(&mut self.output, 1, room).expect("one channel fills the slice");
        let (_, made) =
            self.resampler.process_into_buffer(&input, &mut output, None).expect("the chunk has the agreed length");
        self.unread = 0..made;
    }
}

impl Iterator for Converter {
    type Item = f32;

    /// The filter can overshoot, and full scale itself is one step beyond an integer's range.
    fn next(&mut self) -> Option<f32> {
        self.unread.next().map(|index| self.output[index].clamp(-1.0, 32767.0 / 32768.0))
    }
}
