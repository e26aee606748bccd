//! Whether a sound has a pitch. Clicks, rustles and breath have none.

use std::{array::from_fn, ops::RangeInclusive};

use crate::history::History;

/// At half the rate: 20 ms are compared with what came up to 15 ms before, a pitch of 67 Hz.
const COMPARED: usize = 80;
const LONGEST: usize = 60;
const SPAN: usize = COMPARED + LONGEST;
/// Every tone from 310 Hz up repeats at one of these lags.
const TONE_LAGS: RangeInclusive<usize> = 5..=13;
/// The shortest period of a voice: 400 Hz.
const SHORTEST: usize = 10;

/// The best normalised correlations of the latest sound with itself.
pub(super) struct Periodicity {
    /// At a voice's period.
    pub voice: f32,
    /// At a tone's.
    pub tone: f32,
}

impl Periodicity {
    #[inline(always)]
    pub fn of(history: &History) -> Self {
        let samples = history.span::<{ 2 * SPAN + 6 }>(0).map(f32::from);
        // A band from 200 to 1200 Hz, where a voice stands highest over both hiss and rumble.
        let low = |n: usize| samples[n] + 2.0 * (samples[n + 1] + samples[n + 2]) + samples[n + 3];
        let band: [f32; SPAN] = from_fn(|n| low(2 * n + 4) - low(2 * n));
        let latest = &band[LONGEST..];
        let energy = dot(latest, latest);
        let mut best = Self { voice: 0.0, tone: 0.0 };
        for lag in *TONE_LAGS.start()..=LONGEST {
            let earlier = &band[LONGEST - lag..][..COMPARED];
            let correlation = dot(latest, earlier) / (energy * dot(earlier, earlier)).sqrt().max(1.0);
            if TONE_LAGS.contains(&lag) {
                best.tone = best.tone.max(correlation);
            }
            if lag >= SHORTEST {
                best.voice = best.voice.max(correlation);
            }
        }
        best
    }
}

#[inline(always)]
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [0.0; 8];
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        sums = from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    sums.iter().sum()
}
