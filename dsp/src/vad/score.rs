//! How much one window looks like speech.

use std::ops::RangeInclusive;

use fearless_simd::{f32x8, i32x8, prelude::*};

use crate::bins::{SPECTRUM_BINS, Spectrum};

pub(super) type Powers = [f32; SPECTRUM_BINS];
pub(super) const VECTORS: usize = SPECTRUM_BINS / 8;

/// A window whose speech scores this much counts towards an onset.
pub(super) const EVIDENT: f32 = 14.0;
/// Two windows whose sound scores this much may be a word's soft edge.
pub(super) const AUDIBLE: f32 = 14.0;

/// A bin scores its power over the noise, less this: noise alone exceeds it one time in twenty.
const ALLOWANCE: f32 = 3.0;
/// No one bin scores more, so that speech must show in several.
const MOST_A_BIN: f32 = 20.0;
/// What lies 35 dB under the peaks may be G.711's own noise.
const DISTORTION: f32 = 3e-4;
/// A mobile codec adds more to a tone that has only just begun.
const ONSET_DISTORTION: f32 = 1e-3;
/// What lies 47 dB under the whole may have leaked through the window from outside the band.
const LEAKAGE: f32 = 2e-5;
/// What a tone near 350 Hz leaks into the lowest bins.
const DIAL_LEAKAGE: [f32; 8] = [0.001, 0.01, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
/// A mobile codec leaves its noise only some 20 dB under a key.
const KEY_DISTORTION: f32 = 2e-2;
/// A key's peaks hold at least this many times the power of the rest.
const KEY_DOMINANCE: f32 = 4.0;
/// A peak is left out if it is this far above the noise; or holds this share of the whole, as a
/// tone does that has been learnt as noise but still beats.
const PEAK_OVER_NOISE: f32 = 10.0;
const PEAK_SHARE: f32 = 0.25;
/// A window is all peak if its highest is this far above the sum of the other bins.
const ALL_PEAK: f32 = 30.0;
/// A tone fills its own bin and this many either side.
const SKIRT: usize = 2;
/// Tones in this band come in pairs too close to part, whose beat spreads them.
const DIALLING: RangeInclusive<usize> = Spectrum::bin(350)..=Spectrum::bin(500);
const DIALLING_SKIRTS: RangeInclusive<usize> = Spectrum::bin(300)..=Spectrum::bin(600);
const ROWS: RangeInclusive<usize> = Spectrum::bin(700)..=Spectrum::bin(950);
const COLUMNS: RangeInclusive<usize> = Spectrum::bin(1200)..=Spectrum::bin(1650);

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Score {
    /// The bins' scores without the two peaks. Noise alone averages 3.
    pub speech: f32,
    /// The same without what lies under 350 Hz, unless a higher peak shows that it is a pitch.
    pub beyond_hum: f32,
    /// The same with the peaks: a hummed `m` has little else.
    pub sound: f32,
    /// The power above the noise outside the peaks, and in them.
    pub spread_power: f32,
    pub peak_power: f32,
    /// Whether the peaks dwarf all else, the noise included.
    pub all_peak: bool,
    /// Whether the peaks are where a key's are, and hold most of the power.
    pub key_like: bool,
}

/// Scores a window, and gives for each bin 0 if it belongs to a peak, else 1. It is `settled`
/// within a span, or once a tone has been recognised.
#[inline(always)]
pub(super) fn score<S: Simd>(simd: S, spectrum: &Spectrum, noise: &Powers, settled: bool) -> (Score, Powers) {
    let (peaks, kept) = find_peaks(simd, spectrum, noise);
    let zero = f32x8::splat(simd, 0.0);
    let (mut all, mut spread, mut between) = (zero, zero, zero);
    for index in 0..VECTORS {
        let excess = (vector(simd, &spectrum.powers, index) - vector(simd, noise, index) * ALLOWANCE).max(zero);
        all += excess;
        between += vector(simd, &spectrum.powers, index) * vector(simd, &kept, index);
        spread += excess * vector(simd, &kept, index);
    }
    let (spread_power, peak_power) =
        (spread.reduce_sum() / Spectrum::OVERLAP, (all - spread).reduce_sum() / Spectrum::OVERLAP);
    let all_peak = peaks[0].is_some_and(|bin| spectrum.powers[bin] > ALL_PEAK * between.reduce_sum());
    let key_like = is_row_and_column(peaks) && peak_power > KEY_DOMINANCE * spread_power;
    let floor = (peak_power
        * if key_like {
            KEY_DISTORTION
        } else if settled {
            DISTORTION
        } else {
            ONSET_DISTORTION
        }
        + spectrum.total * LEAKAGE)
        / ALLOWANCE;

    let dial_leak = f32x8::from_slice(simd, &DIAL_LEAKAGE) * spectrum.powers[*DIALLING.start()];
    let (mut sound, mut speech, mut bass) = (zero, zero, 0.0);
    for index in 0..VECTORS {
        let noise = vector(simd, noise, index).max(floor).max(if index == 0 { dial_leak } else { zero });
        let scores = (vector(simd, &spectrum.powers, index) / noise - ALLOWANCE).max(zero).min(MOST_A_BIN);
        sound += scores;
        speech += scores * vector(simd, &kept, index);
        if index == 0 {
            bass = speech.as_slice()[..*DIALLING.start()].iter().sum();
        }
    }
    let (speech, sound) = (speech.reduce_sum(), sound.reduce_sum());
    let has_overtone = peaks.iter().flatten().any(|peak| peak > DIALLING.start());
    let beyond_hum = if has_overtone { speech } else { speech - bass };
    (Score { speech, beyond_hum, sound, spread_power, peak_power, all_peak, key_like }, kept)
}

/// The two highest peaks from 350 Hz up: below that a voice has its pitch, and no tone a partial.
#[inline(always)]
fn find_peaks<S: Simd>(simd: S, spectrum: &Spectrum, noise: &Powers) -> ([Option<usize>; 2], Powers) {
    let none = i32x8::splat(simd, 0);
    let (mut bins, mut ranks) = ([none; VECTORS], [none; VECTORS]);
    for index in 0..VECTORS {
        bins[index] = i32x8::from_slice(simd, &[0, 1, 2, 3, 4, 5, 6, 7]) + 8 * index as i32;
        let power = vector(simd, &spectrum.powers, index);
        let least = (vector(simd, noise, index) * PEAK_OVER_NOISE).min(PEAK_SHARE * spectrum.total);
        let stands_out = power.simd_gt(least) & bins[index].simd_ge(*DIALLING.start() as i32);
        // A power's bits order as it does, and its lowest six can carry its bin.
        ranks[index] = stands_out.select(power.bitcast::<i32x8<S>>() & !(SPECTRUM_BINS as i32 - 1) | bins[index], none);
    }
    let (mut peaks, mut kept) = ([None; 2], [1.0; SPECTRUM_BINS]);
    for peak in &mut peaks {
        let mut highest = none;
        for rank in ranks {
            highest = highest.max(rank);
        }
        let bin = highest.reduce_max() as usize % SPECTRUM_BINS;
        if bin == 0 {
            break;
        }
        *peak = Some(bin);
        let skirts = if DIALLING.contains(&bin) { DIALLING_SKIRTS } else { bin - SKIRT..=bin + SKIRT };
        for index in 0..VECTORS {
            let inside = bins[index].simd_ge(*skirts.start() as i32) & bins[index].simd_le(*skirts.end() as i32);
            ranks[index] = inside.select(none, ranks[index]);
            inside.select(f32x8::splat(simd, 0.0), vector(simd, &kept, index)).store_slice(&mut kept[8 * index..][..8]);
        }
    }
    (peaks, kept)
}

fn is_row_and_column(peaks: [Option<usize>; 2]) -> bool {
    let [Some(first), Some(second)] = peaks else { return false };
    ROWS.contains(&first.min(second)) && COLUMNS.contains(&first.max(second))
}

#[inline(always)]
pub(super) fn vector<S: Simd>(simd: S, powers: &Powers, index: usize) -> f32x8<S> {
    f32x8::from_slice(simd, &powers[8 * index..][..8])
}
