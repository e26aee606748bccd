//! Whether a key or a tone that was heard is like something that was sent.

use std::array;
use std::f32::consts::TAU;

use fearless_simd::Level;

use super::filter::{Filter, GROUP, pairs_for};
use super::guard::WORST_GAIN;
use crate::spectrum::{dot, hann};
use crate::{Key, RATE};

pub(super) const KEY_WINDOW: usize = 240;
/// 80 ms, in which 425 and 440 Hz drift more than a cycle apart.
pub(super) const TONE_WINDOW: usize = 640;
/// The least squared correlation of a tone with its echo. One tone of a pair gives 0.5.
const MIN_LIKENESS: f32 = 0.6;
/// The least part of what was sent that a key's weaker tone, and both tones, must be. Less is
/// enough at a delay where the line may have echo, since its filtering can make a key of speech.
const KEY_SHARES: (f32, f32) = (0.04, 0.5);
const KEY_SHARES_WITH_ECHO: (f32, f32) = (0.01, 0.15);

/// `sent` gives the far signal at each delay, and whether the line may have echo there.
pub(super) fn is_key_echo<'a>(key: Key, near: &[i16], mut sent: impl Iterator<Item = (&'a [i16], bool)>) -> bool {
    let probe = KeyProbe::new(key);
    let ([near_row, near_column], _) = probe.measure(near);
    sent.any(|(far, has_echo)| {
        let ([row, column], total) = probe.measure(far);
        let (each, both) = if has_echo { KEY_SHARES_WITH_ECHO } else { KEY_SHARES };
        let loud_enough = near_row < WORST_GAIN * row && near_column < WORST_GAIN * column;
        loud_enough && row.min(column) >= each * total && row + column >= both * total
    })
}

type Window = [f32; KEY_WINDOW];

struct KeyProbe {
    weights: Window,
    /// The cosine and the sine of the row, and of the column.
    tones: [[Window; 2]; 2],
}

impl KeyProbe {
    fn new(key: Key) -> Self {
        let tone =
            |hz: f32| [f32::cos, f32::sin].map(|wave| array::from_fn(|n| wave(TAU * hz * n as f32 / RATE as f32)));
        let weights = array::from_fn(|n| hann(n, KEY_WINDOW) * 2.0 / KEY_WINDOW as f32);
        Self { weights, tones: <[f32; 2]>::from(key.frequencies()).map(tone) }
    }

    /// The power of each tone, and of the whole.
    fn measure(&self, samples: &[i16]) -> ([f32; 2], f32) {
        let plain: Window = array::from_fn(|n| f32::from(samples[n]));
        let weighted: Window = array::from_fn(|n| plain[n] * self.weights[n]);
        let power =
            |[cosine, sine]: &[Window; 2]| 2.0 * (dot(&weighted, cosine).powi(2) + dot(&weighted, sine).powi(2));
        (self.tones.each_ref().map(power), dot(&weighted, &plain))
    }
}

/// A line shifts each sine's phase, but two sines meet in every relative phase within one beat, so
/// some delay matches.
pub(super) fn is_tone_echo(level: Level, near: &[i16; TONE_WINDOW], far: &[i16]) -> bool {
    let mean = near.iter().map(|&sample| i32::from(sample)).sum::<i32>() as f32 / TONE_WINDOW as f32;
    let taps: [f32; TONE_WINDOW] = array::from_fn(|n| f32::from(near[TONE_WINDOW - 1 - n]) - mean);
    let (heard, mut filter) = (dot(&taps, &taps), Filter::new([[0; 2]; pairs_for(TONE_WINDOW)]));
    filter.set(&taps);
    let square = |sample: i16| i64::from(sample).pow(2);
    let mut energy: i64 = far[far.len() - TONE_WINDOW..].iter().copied().map(square).sum();
    far.windows(TONE_WINDOW + GROUP).rev().step_by(GROUP).any(|span| {
        let mut energies = [0.0; GROUP];
        for (start, sent) in energies.iter_mut().enumerate().rev() {
            *sent = energy as f32;
            energy += square(span[start]) - square(span[start + TONE_WINDOW]);
        }
        let loud_enough = |sent: f32| heard < WORST_GAIN * sent;
        let matches = |(sum, sent): (f32, f32)| loud_enough(sent) && sum * sum >= MIN_LIKENESS * heard * sent;
        energies.into_iter().any(loud_enough) && filter.apply(level, span).into_iter().zip(energies).any(matches)
    })
}
