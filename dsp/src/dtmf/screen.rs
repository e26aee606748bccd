//! The test that every frame takes: might it hold a key? Nearly all speech and noise stop here.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::{
    Profile,
    look::{STEP, Windows, ranked},
};
use crate::{
    RATE,
    bins::{BINS, Bins},
    key::HERTZ,
};

/// -56 dBm0. Pairs from here up to the level limit are reported as near misses.
const FAINTEST: f32 = 650.0;
/// The background is the quietest of this many frames: 320 ms.
const FRAMES: usize = 16;
/// A steady background may exceed its quietest frame by this much, through beats or chance.
const BACKGROUND_SWING: f32 = 1.6;
/// Over a dialling tone, each tone must be this far above the weakest bin of its group.
const CONTRAST: f32 = 30.0;
/// How far off frequency a tone may be when the strict profile takes a second window.
const TUNING_PERCENT: f32 = 2.6;

/// A profile's marks, as ratios of power. They are wider than its limits, since the window weakens a
/// tone that is off its bin.
struct Marks {
    /// How far the column may be below the row, and above it.
    twist: [f32; 2],
    /// The pair's share of the frame; or of what the background leaves, down to `least_share` of the frame.
    share: f32,
    least_share: f32,
    /// A pair that holds this share of the frame may be twisted by `wide_twist`, and off frequency.
    dominant_share: f32,
    wide_twist: f32,
}

/// For the strict profile, and for the relaxed.
const MARKS: [Marks; 2] = [
    Marks { twist: [25.0, 12.0], share: 0.25, least_share: 0.02, dominant_share: 0.9, wide_twist: 200.0 },
    Marks { twist: [25.0, 25.0], share: 0.1, least_share: 0.002, dominant_share: 0.3, wide_twist: 1000.0 },
];

#[derive(Clone)]
pub(super) struct Screen {
    totals: [f32; FRAMES],
    next: usize,
    /// For each bin: what undoes its nominal turn in a step, and the squared cosine of the turn that may be left.
    tunings: [(Complex32, f32); BINS],
}

impl Screen {
    pub fn new() -> Self {
        let tunings = HERTZ.map(|hertz| {
            let radians = TAU * hertz * STEP as f32 / RATE as f32;
            (Complex32::cis(-radians), (radians * TUNING_PERCENT / 100.0).cos().powi(2))
        });
        Self { totals: [f32::MAX / 2.0; FRAMES], next: 0, tunings }
    }

    /// Takes in a frame's power, unless some of the frame was lost.
    #[inline(always)]
    pub fn note(&mut self, total: f32) {
        self.totals[self.next % FRAMES] = total;
        self.next = (self.next + 1) % FRAMES;
    }

    /// The most power that steady noise, hum or a dialling tone accounts for.
    pub fn background(&self) -> f32 {
        // Floats that are not negative order as their bits do, and integers compare faster.
        BACKGROUND_SWING * f32::from_bits(self.totals.iter().fold(u32::MAX, |least, total| least.min(total.to_bits())))
    }

    /// The first test, made without a branch since speech would make it unpredictable.
    #[inline(always)]
    pub fn may_pass(bins: &Bins, profile: Profile) -> bool {
        let marks = &MARKS[profile as usize];
        let [row, column] = by_group(bins.powers().map(f32::to_bits), u32::max).map(f32::from_bits);
        let twist = if row + column > marks.dominant_share * bins.total { [marks.wide_twist; 2] } else { marks.twist };
        let loud = row + column > FAINTEST + marks.least_share * bins.total;
        loud & (column * twist[0] > row) & (column < row * twist[1])
    }

    /// The rest of the test, for the latest frame if it [may pass](Self::may_pass).
    pub fn passes(&self, bins: &Bins, profile: Profile, windows: &mut Windows) -> bool {
        let (marks, powers) = (&MARKS[profile as usize], bins.powers());
        let best = ranked(&powers, 0);
        let [row, column] = best.map(|bin| powers[bin]);
        let stands_out = row + column > marks.share * bins.total || {
            let [least_row, least_column] = by_group(powers.map(f32::to_bits), u32::min).map(f32::from_bits);
            row + column > marks.share * (bins.total - self.background())
                && row > CONTRAST * least_row
                && column > CONTRAST * least_column
        };
        let may_be_near_miss = || row + column > bins.total / 2.0;
        stands_out
            && (profile == Profile::Relaxed || may_be_near_miss() || self.is_in_tune(best, bins, &windows.bins(STEP)))
    }

    fn is_in_tune(&self, pair: [usize; 2], latest: &Bins, earlier: &Bins) -> bool {
        pair.into_iter().all(|bin| {
            let (undo, least) = self.tunings[bin];
            let turn = latest.phasor(bin) * earlier.phasor(bin).conj() * undo;
            turn.re > 0.0 && turn.re * turn.re > least * turn.norm_sqr()
        })
    }
}

#[inline(always)]
fn by_group(bits: [u32; BINS], pick: impl Fn(u32, u32) -> u32) -> [u32; 2] {
    [pick(pick(bits[0], bits[1]), pick(bits[2], bits[3])), pick(pick(bits[4], bits[5]), pick(bits[6], bits[7]))]
}
