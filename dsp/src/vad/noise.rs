//! The background's spectrum: a slow mean in pauses, and three ways to follow a sudden change.

use std::array::from_fn;

use fearless_simd::prelude::*;

use super::score::{Powers, VECTORS, vector};
use crate::bins::{SPECTRUM_BINS, Spectrum};

/// The bins from 0 to 4 kHz.
const ALL_BINS: f32 = 80.0;
/// White noise at -65 dBm0, in one bin. Sound much fainter than this is never speech.
const FAINTEST: f32 = 1.5;
/// The mean's step: half a second's memory.
const RATE: f32 = 0.02;
/// One window moves the mean as if it were at most this far above it.
const MOST_RISE: f32 = 4.0;
/// Windows in a block: 80 ms.
const BLOCK: u32 = 8;
/// Speech lets every bin fall to the noise at some time in this many blocks: 2 s.
const BLOCKS: usize = 25;
/// The least of those blocks is about a third of the noise's mean; this stays on the safe side.
const LEAST_TO_MEAN: f32 = 1.5;
/// The mean is at most this far above the latest block, which lets it fall at once.
const MOST_OVER_BLOCK: f32 = 10.0;
/// Blocks are alike if no 400 Hz band differs by this ratio, and the whole by the second.
const ALIKE_BAND: f32 = 2.8;
const ALIKE_WHOLE: f32 = 1.5;
/// A buzz, unlike a voice, also keeps each bin: their changes add up to less than this share.
const ALIKE_BINS: f32 = 0.25;
/// So many blocks alike are the new background; more if they may be a held vowel or a tone's burst.
const STEADY_BLOCKS: u32 = 3;
const STEADY_BLOCKS_IF_WARY: u32 = 12;
/// They replace the mean if two bands are above it by this ratio.
const LOUDER: f32 = 1.6;

/// What the detector makes of the present sound, which sets how readily it becomes the background.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Heard {
    Nothing,
    /// Something with a pitch, at the start of the stream.
    VoiceOrBuzz,
    SpeechOrTone,
}

#[derive(Clone)]
pub(super) struct Noise {
    mean: Powers,
    /// The present block's sum and its windows so far.
    block: Powers,
    windows: u32,
    blocks: Box<[Powers; BLOCKS]>,
    oldest: usize,
    /// The sum of the latest blocks that were alike, and their count.
    steady: Powers,
    steady_blocks: u32,
}

impl Noise {
    pub fn new() -> Self {
        let zero = [0.0; SPECTRUM_BINS];
        Self {
            mean: [FAINTEST; SPECTRUM_BINS],
            block: zero,
            windows: 0,
            blocks: Box::new([zero; BLOCKS]),
            oldest: 0,
            steady: zero,
            steady_blocks: 0,
        }
    }

    #[inline(always)]
    pub fn powers(&self) -> &Powers {
        &self.mean
    }

    /// The blocks are read when one of the next frame's two windows ends a block.
    pub fn prefetch(&self) {
        if self.windows + 2 >= BLOCK {
            crate::prefetch(&*self.blocks);
        }
    }

    /// The whole power, taking what lies outside the telephone band to be like what lies in it.
    pub fn power(&self) -> f32 {
        self.mean.iter().sum::<f32>() / Spectrum::OVERLAP * ALL_BINS / SPECTRUM_BINS as f32
    }

    /// Takes in a window of a pause, leaving out the bins where `kept` is 0.
    #[inline(always)]
    pub fn learn<S: Simd>(&mut self, simd: S, powers: &Powers, kept: &Powers) {
        for index in 0..VECTORS {
            let mean = vector(simd, &self.mean, index);
            let step = (vector(simd, powers, index).min(mean * MOST_RISE) - mean) * vector(simd, kept, index) * RATE;
            (mean + step).max(FAINTEST).store_slice(&mut self.mean[8 * index..][..8]);
        }
    }

    /// Takes in any window, and tells whether a louder steady sound has just become the background.
    #[inline(always)]
    pub fn watch(&mut self, powers: &Powers, heard: Heard) -> bool {
        for (sum, power) in self.block.iter_mut().zip(powers) {
            *sum += power / BLOCK as f32;
        }
        self.windows = (self.windows + 1) % BLOCK;
        if self.windows != 0 {
            return false;
        }
        let block = std::mem::replace(&mut self.block, [0.0; SPECTRUM_BINS]);
        self.bound(&block);
        self.adopt_if_steady(&block, heard)
    }

    #[inline(always)]
    fn bound(&mut self, block: &Powers) {
        self.blocks[self.oldest] = *block;
        self.oldest = (self.oldest + 1) % BLOCKS;
        // Floats that are not negative order as their bits do, and integers compare faster.
        let mut least = [u32::MAX; SPECTRUM_BINS];
        for block in &*self.blocks {
            for (least, power) in least.iter_mut().zip(block) {
                *least = power.to_bits().min(*least);
            }
        }
        for ((mean, least), power) in self.mean.iter_mut().zip(least).zip(block) {
            *mean = mean.min(MOST_OVER_BLOCK * power).max(LEAST_TO_MEAN * f32::from_bits(least)).max(FAINTEST);
        }
    }

    #[inline(always)]
    fn adopt_if_steady(&mut self, block: &Powers, heard: Heard) -> bool {
        let count = self.steady_blocks.max(1) as f32;
        let (new, old) = (bands(block), bands(&self.steady).map(|sum| sum / count));
        let whole = |bands: &[f32; VECTORS]| bands.iter().sum::<f32>();
        let alike = |a: f32, b: f32, ratio: f32| a <= b * ratio + FAINTEST && b <= a * ratio + FAINTEST;
        let moved = || {
            let changes = block.iter().zip(&self.steady).map(|(new, sum)| (new - sum / count).abs());
            changes.sum::<f32>() > ALIKE_BINS * whole(&new)
        };
        if (heard == Heard::VoiceOrBuzz && moved())
            || !alike(whole(&new), whole(&old), ALIKE_WHOLE)
            || new.iter().zip(old).any(|(&new, old)| !alike(new, old, ALIKE_BAND))
        {
            (self.steady, self.steady_blocks) = ([0.0; SPECTRUM_BINS], 0);
        }
        self.steady = from_fn(|bin| self.steady[bin] + block[bin]);
        self.steady_blocks += 1;
        if self.steady_blocks < if heard == Heard::SpeechOrTone { STEADY_BLOCKS_IF_WARY } else { STEADY_BLOCKS } {
            return false;
        }
        let steady = self.steady.map(|sum| sum / self.steady_blocks as f32);
        (self.steady, self.steady_blocks) = (*block, 1);
        let louder =
            bands(&steady).iter().zip(bands(&self.mean)).filter(|&(&steady, mean)| steady > LOUDER * mean).count() >= 2;
        if louder {
            // So few blocks leave each bin's mean rough, and too low is the worse error.
            let near = |bin: usize| steady[bin.saturating_sub(1)].midpoint(steady[(bin + 1).min(SPECTRUM_BINS - 1)]);
            self.mean = from_fn(|bin| steady[bin].max(near(bin)).max(self.mean[bin]));
        }
        louder
    }
}

#[inline(always)]
fn bands(powers: &Powers) -> [f32; VECTORS] {
    from_fn(|band| powers[8 * band..][..8].iter().sum())
}
