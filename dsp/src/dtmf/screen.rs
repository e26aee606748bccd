//! The test that every frame takes: might it hold a key? Nearly all speech stops here.

use super::Profile;
use crate::bins::Bins;

/// -56 dBm0. Pairs from here up to the level limit are reported as near misses.
const FAINTEST: f32 = 650.0;
/// The background is the quietest of this many frames: 320 ms.
const FRAMES: usize = 16;
/// A steady background may exceed its quietest frame by this much, through beats or chance.
const BACKGROUND_SWING: f32 = 1.6;

#[derive(Clone)]
pub(super) struct Screen {
    totals: [f32; FRAMES],
    next: usize,
}

impl Screen {
    pub fn new() -> Self {
        Self { totals: [f32::MAX / 2.0; FRAMES], next: 0 }
    }

    /// Takes in a frame's power, unless some of the frame was lost.
    #[inline(always)]
    pub fn note(&mut self, total: f32) {
        self.totals[self.next % FRAMES] = total;
        self.next = (self.next + 1) % FRAMES;
    }

    /// The most power that steady noise, hum or a dialling tone accounts for.
    #[inline(always)]
    pub fn background(&self) -> f32 {
        // Floats that are not negative order as their bits do, and integers compare faster.
        BACKGROUND_SWING * f32::from_bits(self.totals.iter().fold(u32::MAX, |least, total| least.min(total.to_bits())))
    }

    #[inline(always)]
    pub fn passes(&self, bins: &Bins, profile: Profile) -> bool {
        let powers = bins.powers().map(f32::to_bits);
        let row = f32::from_bits(powers[0].max(powers[1]).max(powers[2].max(powers[3])));
        let column = f32::from_bits(powers[4].max(powers[5]).max(powers[6].max(powers[7])));
        let (pair, total) = (row + column, bins.total);
        // Ratios of power, wider than the limits since the window weakens a tone that is off its bin.
        let twist_within = |below: f32, above: f32| (column * below > row) & (column < row * above);
        let stands_out =
            |share: f32, least_share: f32| (pair > least_share * total) & (pair > share * (total - self.background()));
        // Branches on speech are unpredictable, so all of this is worked out and tested once.
        (pair > FAINTEST)
            & match profile {
                Profile::Strict => {
                    let near_miss = twist_within(200.0, 200.0) & (pair > 0.9 * total);
                    near_miss | (twist_within(25.0, 12.0) & stands_out(0.3, 0.04))
                }
                Profile::Relaxed => {
                    (twist_within(1000.0, 1000.0) & stands_out(0.3, 0.04))
                        | (twist_within(25.0, 25.0) & stands_out(0.1, 0.004))
                }
            }
    }
}
