//! Whether a key or a tone that was heard is like something that was sent.

use std::array;
use std::f32::consts::TAU;

use super::guard::WORST_GAIN;
use super::spectrum::{dot, hann};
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
pub(super) fn is_tone_echo<const N: usize>(near: &[i16; TONE_WINDOW], far: &[i16; N]) -> bool {
    let mean = near.iter().map(|&sample| f32::from(sample)).sum::<f32>() / TONE_WINDOW as f32;
    let (near, far) = (near.map(|sample| f32::from(sample) - mean), far.map(f32::from));
    let heard = dot(&near, &near);
    let mut energy: f64 = far[N - TONE_WINDOW + 1..].iter().map(|&sample| f64::from(sample).powi(2)).sum();
    far.windows(TONE_WINDOW).rev().any(|window| {
        energy += f64::from(window[0]).powi(2);
        let sent = energy as f32;
        energy -= f64::from(window[TONE_WINDOW - 1]).powi(2);
        heard < WORST_GAIN * sent && dot(&near, window).powi(2) >= MIN_LIKENESS * heard * sent
    })
}
