//! Weighs whether two tones are a key, or two harmonics of a voice or an instrument.

use std::{
    array::from_fn,
    f32::consts::{SQRT_2, TAU},
};

use fearless_simd::dispatch;
use num_complex::Complex32;

use super::{
    Profile,
    look::{HOP, LOOK, Tone, Windows},
};
use crate::{
    FRAME, RATE,
    bins::{SPECTRUM_BINS, Spectrum},
    level::decibels,
};

/// Dialling tones lie below this bin, and so does most of a voice's power.
const FIRST_RIVAL_BIN: usize = Spectrum::bin(600);
const LAST_BASS_BIN: usize = Spectrum::bin(500);
/// The ratios of a voice's low harmonics that fall near a key.
const HARMONIC_RATIOS: [f32; 3] = [2.0, 3.0 / 2.0, 4.0 / 3.0];

/// A tone that is this much steadier than the other sound allows is so by luck, unless it lasts.
const LUCKY_WOBBLE_DB: f32 = 13.0;

/// Points that grow evenly from none at one value to all at another.
struct Scale {
    none_at: f32,
    all_at: f32,
    /// For the strict profile, and for the relaxed.
    points: [f32; 2],
}

const fn scale(none_at: f32, all_at: f32, strict: f32, relaxed: f32) -> Scale {
    Scale { none_at, all_at, points: [strict, relaxed] }
}

// The points are log-odds, fitted to keys through noise, speech, rooms and codecs against speech and
// music (docs/dsp.md). A clean key at all the standards' limits at once has seven to spare.
const POINTS_NEEDED: [f32; 2] = [54.5, 35.5];
const FILLED_MS: Scale = scale(27.0, 30.0, 3.0, 3.0);
const PROMINENCE_DB: Scale = scale(10.0, 16.0, 1.8, 2.8);
const PURITY_DB: Scale = scale(2.0, 20.0, 13.7, 8.7);
const PEAKINESS_DB: Scale = scale(8.0, 5.0, 15.1, 5.9);
const OVER_BASS_DB: Scale = scale(-5.0, 20.0, 11.4, 5.5);
const OVER_BACKGROUND_DB: Scale = scale(10.0, 40.0, 4.4, 1.2);
const ROW_OVER_OCTAVE_DB: Scale = scale(15.0, 30.0, 1.8, 1.5);
const COLUMN_OVER_OCTAVE_DB: Scale = scale(15.0, 35.0, 4.4, 0.3);
const LESSER_RISE_DB: Scale = scale(15.0, 35.0, 4.1, 5.7);
const GREATER_RISE_DB: Scale = scale(10.0, 20.0, 5.9, 1.8);
const WOBBLE_DB: Scale = scale(-24.0, -36.0, 8.4, 4.1);
const WORSE_ERROR_PERCENT: Scale = scale(2.5, 1.0, 13.9, 11.0);
const CRYSTAL_ERROR_PERCENT: Scale = scale(0.6, 0.2, 0.8, 2.5);
const BETTER_ERROR_PERCENT: Scale = scale(1.5, 0.2, 5.7, 1.9);
const INHARMONIC_PERCENT: Scale = scale(0.5, 1.5, 0.0, 1.9);
const TWIST_DB: Scale = scale(20.0, 4.0, 0.0, 3.6);

/// What a look shows of a pair of tones.
#[derive(Clone, Copy, Debug)]
pub(super) struct Evidence {
    /// How much of the look's 30 ms the pair fills.
    pub filled_ms: f32,
    /// The weaker tone over the strongest other peak from 600 Hz up.
    pub purity_db: f32,
    /// The stronger tone over the weaker.
    twist_db: f32,
    /// That other peak over the mean around it: noise is flat, a voice is not.
    peakiness_db: f32,
    /// The pair over what lies below 500 Hz and is not steady background.
    over_bass_db: f32,
    /// The pair over the steady background: music seldom pauses.
    over_background_db: f32,
    /// Each tone over its second harmonic.
    over_octave_db: [f32; 2],
    /// The tones' rises since just before they began, the lesser first: harmonics glide in.
    pub rises_db: [f32; 2],
    /// The less steady tone's wobble.
    wobble_db: f32,
    pub steadiness: f32,
    /// The tones' distances from nominal, the lesser first.
    errors_percent: [f32; 2],
    /// The distance of the tones' ratio from that of two low harmonics.
    inharmonic_percent: f32,
}

impl Evidence {
    /// `background` is the power that steady sound accounts for.
    pub fn gather(tones: &[Tone; 2], windows: &Windows, background: f32) -> Self {
        let [low, high] = tones;
        let (samples, fitted) = (windows.history.span(0), synthesize(tones));
        let rest: [i16; LOOK] = from_fn(|n| to_sample(f32::from(samples[n]) - fitted[n]));
        let [early, late] = [0, HOP].map(|start| {
            let frame = rest[start..].first_chunk::<FRAME>().expect("a look is a frame and a hop");
            dispatch!(windows.level, simd => Spectrum::of(simd, frame)).powers
        });
        let powers: [f32; SPECTRUM_BINS] = from_fn(|bin| (early[bin] + late[bin]) / 2.0);
        let rivals = &powers[FIRST_RIVAL_BIN..];
        let rival = f32::from_bits(rivals.iter().fold(0, |most, power| most.max(power.to_bits())));
        let bass = powers[..=LAST_BASS_BIN].iter().sum::<f32>() / Spectrum::OVERLAP - background;
        let (weaker, pair) = (low.power().min(high.power()), low.power() + high.power());
        let both = |measure: fn(&Tone) -> f32| [measure(low).min(measure(high)), measure(low).max(measure(high))];
        let over_octave = |tone: &Tone| {
            decibels(tone.power(), powers[Spectrum::bin((2.0 * tone.hertz) as usize).min(SPECTRUM_BINS - 1)])
        };
        let inharmonic = HARMONIC_RATIOS.map(|ratio| (high.hertz / low.hertz / ratio - 1.0).abs());
        Self {
            filled_ms: filled_ms(samples, &fitted),
            purity_db: decibels(weaker, rival),
            twist_db: decibels(pair - weaker, weaker),
            peakiness_db: decibels(rival, rivals.iter().sum::<f32>() / rivals.len() as f32),
            over_bass_db: decibels(pair, bass),
            over_background_db: decibels(pair, background),
            over_octave_db: [over_octave(low), over_octave(high)],
            rises_db: both(Tone::rise).map(|rise| decibels(rise, 1.0)),
            wobble_db: decibels(1e6 * low.wobble.max(high.wobble).powi(2), 1e6),
            steadiness: low.steadiness.min(high.steadiness),
            errors_percent: both(|tone| tone.error_percent().abs()),
            inharmonic_percent: 100.0 * inharmonic.into_iter().fold(1.0, f32::min),
        }
    }

    /// The points beyond those that `profile` needs: a key's are not negative.
    pub fn score(&self, profile: Profile) -> f32 {
        // A weaker tone that hardly stands out of the rest is one of its peaks.
        let prominence_db = self.purity_db + self.peakiness_db;
        if prominence_db < PROMINENCE_DB.none_at {
            return -POINTS_NEEDED[profile as usize];
        }
        let least_wobble_db = if self.steadiness < 1.0 { -prominence_db - LUCKY_WOBBLE_DB } else { f32::MIN };
        let marks = [
            (FILLED_MS, self.filled_ms),
            (PROMINENCE_DB, prominence_db),
            (PURITY_DB, self.purity_db),
            (PEAKINESS_DB, self.peakiness_db),
            (OVER_BASS_DB, self.over_bass_db),
            (OVER_BACKGROUND_DB, self.over_background_db),
            (ROW_OVER_OCTAVE_DB, self.over_octave_db[0]),
            (COLUMN_OVER_OCTAVE_DB, self.over_octave_db[1]),
            (LESSER_RISE_DB, self.rises_db[0]),
            (GREATER_RISE_DB, self.rises_db[1]),
            (WOBBLE_DB, self.wobble_db.max(least_wobble_db)),
            (WORSE_ERROR_PERCENT, self.errors_percent[1]),
            (CRYSTAL_ERROR_PERCENT, self.errors_percent[1]),
            (BETTER_ERROR_PERCENT, self.errors_percent[0]),
            (INHARMONIC_PERCENT, self.inharmonic_percent),
            (TWIST_DB, self.twist_db),
        ];
        let points = marks.iter().map(|(scale, value)| {
            let share = (value - scale.none_at) / (scale.all_at - scale.none_at);
            scale.points[profile as usize] * share.clamp(0.0, 1.0)
        });
        points.sum::<f32>() - POINTS_NEEDED[profile as usize]
    }

    /// The purity, to the decibel, at which this would have been a key, if that is within 10 dB.
    pub fn purity_needed_db(&self, profile: Profile) -> Option<f32> {
        let mut purities = (1..=10u8).map(|more| self.purity_db.round() + f32::from(more));
        purities.find(|&purity_db| Self { purity_db, ..*self }.score(profile) >= 0.0)
    }
}

/// The two sines over the look.
fn synthesize(tones: &[Tone; 2]) -> [f32; LOOK] {
    const LANES: usize = 8;
    let mut sum = [0.0; LOOK];
    for tone in tones {
        let radians = TAU * tone.hertz / RATE as f32;
        let (turn, mut phasor) = (Complex32::cis(radians), Complex32::cis(-radians * (LOOK - 1) as f32 / 2.0));
        phasor *= tone.phasor * SQRT_2;
        let mut next_lanes = || {
            from_fn::<f32, LANES, _>(|_| {
                let now = phasor;
                phasor *= turn;
                now.re
            })
        };
        let (mut now, mut next) = (next_lanes(), next_lanes());
        // Goertzel's recurrence, run eight samples at a stride.
        let coefficient = 2.0 * (radians * LANES as f32).cos();
        for sums in sum.as_chunks_mut::<LANES>().0 {
            *sums = from_fn(|lane| sums[lane] + now[lane]);
            (now, next) = (next, from_fn(|lane| coefficient * next[lane] - now[lane]));
        }
    }
    sum
}

/// Rounds by adding 1.5 × 2²³, which unlike a cast compiles to vector instructions.
fn to_sample(value: f32) -> i16 {
    (value.clamp(-32768.0, 32767.0) + 12_582_912.0).to_bits() as i16
}

/// The look's length, less what the fitted sines lack in its outer thirds against its middle one.
fn filled_ms(samples: &[i16; LOOK], fitted: &[f32; LOOK]) -> f32 {
    let [first, middle, last] = [0, HOP, 2 * HOP].map(|start| {
        let (mut matched, mut energy) = ([0.0; 8], [0.0; 8]);
        for (samples, fitted) in samples[start..][..HOP].chunks_exact(8).zip(fitted[start..][..HOP].chunks_exact(8)) {
            matched = from_fn(|lane| matched[lane] + f32::from(samples[lane]) * fitted[lane]);
            energy = from_fn(|lane| energy[lane] + fitted[lane] * fitted[lane]);
        }
        matched.iter().sum::<f32>() / energy.iter().sum::<f32>().max(1.0)
    });
    let middle = middle.max(1e-3);
    10.0 * (1.0 + (first / middle).min(1.1) + (last / middle).min(1.1))
}
