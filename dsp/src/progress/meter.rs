//! Measures bursts of one or two sines, whatever their frequencies.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::frames::Framer;
use crate::RATE;
use crate::level::{dbm0_from_power, mean_power, power_from_dbm0};
use crate::spectrum::{Spectrum, hann, peak};

const HOP: usize = 320;
/// 80 ms, which parts 440 from 480 Hz.
const LOOK: usize = 2 * HOP;
const FFT: usize = 1024;
const HISTORY: usize = 6 * HOP;
const BIN_HZ: f32 = RATE as f32 / FFT as f32;
/// Half the window's main lobe.
const LOBE_BINS: usize = 3;
/// From 165 Hz up, sound counts against a tone; a voice has its pitch under 290 Hz, and no tone is there.
const LOWEST_BIN: usize = 21;
const LOWEST_HZ: f32 = 290.0;
const FLOOR_DBM0: f32 = -48.0;
/// The most that a look's two halves may differ in power.
const MAX_STEP: f32 = 1.7;
const MIN_PURITY: f32 = 0.85;
/// A second peak counts as a tone from this part of the first.
const MIN_SECOND: f32 = 0.1;
const SAME_HZ: f32 = 6.0;
/// Edges are found to this many samples.
const EDGE_STEP: usize = 8;

/// A steady sound of one or two sines.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Burst {
    /// Its first sample.
    pub start: u64,
    /// The sample after its last.
    pub end: u64,
    /// Its only frequency or the lower of two, in hertz.
    pub hertz: f32,
    /// The higher of two.
    pub second_hertz: Option<f32>,
    /// Its level.
    pub dbm0: f32,
}

/// Finds bursts of 120 ms or more, from 290 Hz and -48 dBm0 up, to within 1 Hz and 5 ms.
#[derive(Clone)]
pub struct Meter {
    hops: Framer<HOP>,
    tracker: Tracker,
}

#[derive(Clone)]
struct Tracker {
    spectrum: Spectrum<FFT, { FFT / 2 + 1 }>,
    history: [i16; HISTORY],
    /// The position after `history`.
    now: u64,
    last_power: f32,
    /// The burst so far, with the mean of its looks, and their number.
    open: Option<(Burst, f32)>,
}

impl Default for Meter {
    fn default() -> Self {
        Self::new()
    }
}

impl Meter {
    /// A meter at position 0.
    pub fn new() -> Self {
        let spectrum = Spectrum::new(LOOK);
        Self {
            hops: Framer::new(),
            tracker: Tracker { spectrum, history: [0; HISTORY], now: 0, last_power: 0.0, open: None },
        }
    }

    /// Takes the next samples, and reports each burst once it has ended.
    pub fn push(&mut self, samples: &[i16], mut report: impl FnMut(Burst)) {
        self.push_to(samples, &mut report);
    }

    fn push_to(&mut self, samples: &[i16], report: &mut dyn FnMut(Burst)) {
        self.hops.push(samples, |hop| self.tracker.hear(hop.unwrap_or(&[0; HOP]), report));
    }

    /// The stream has ended: reports a burst that is still sounding.
    pub fn finish(&mut self, mut report: impl FnMut(Burst)) {
        self.push_to(&[0; LOOK + HOP], &mut report);
    }
}

impl Tracker {
    fn hear(&mut self, hop: &[i16; HOP], report: &mut dyn FnMut(Burst)) {
        self.history.copy_within(HOP.., 0);
        self.history[HISTORY - HOP..].copy_from_slice(hop);
        self.now += HOP as u64;
        // The look lags by a hop, so that the edge after it is already in the history.
        let power = mean_power(&self.history[HISTORY - 2 * HOP..HISTORY - HOP]);
        let earlier = std::mem::replace(&mut self.last_power, power);
        let steady = power.max(earlier) <= MAX_STEP * power.min(earlier) && power >= power_from_dbm0(FLOOR_DBM0);
        let mut look = if steady { self.look() } else { None };
        if let (Some((burst, looks)), Some(look)) = (&mut self.open, look)
            && burst.sounds_like(&look)
        {
            *looks += 1.0;
            return burst.lean_towards(&look, 1.0 / *looks);
        }
        if let Some((burst, _)) = self.open.take() {
            report(Burst { end: self.edge(burst.hertz, HISTORY - 3 * HOP, 1), ..burst });
            // A look across the change from one tone to the next holds both.
            look = look.filter(|look| look.second_hertz.is_none());
        }
        self.open = look.map(|look| (Burst { start: self.edge(look.hertz, HISTORY - 2 * HOP, -1), ..look }, 1.0));
    }

    fn look(&mut self) -> Option<Burst> {
        let powers = &mut self.spectrum.of(&self.history[HISTORY - HOP - LOOK..HISTORY - HOP])[LOWEST_BIN..];
        let total: f32 = powers.iter().sum();
        let (first_hz, first) = take_peak(powers);
        let second = Some(take_peak(powers)).filter(|&(_, power)| power >= MIN_SECOND * first);
        let power = first + second.map_or(0.0, |(_, power)| power);
        let hertz = second.map_or(first_hz, |(hz, _)| hz.min(first_hz));
        let second_hertz = second.map(|(hz, _)| hz.max(first_hz));
        let dbm0 = dbm0_from_power(power);
        (power >= MIN_PURITY * total && hertz >= LOWEST_HZ && dbm0 >= FLOOR_DBM0).then_some(Burst {
            start: 0,
            end: 0,
            hertz,
            second_hertz,
            dbm0,
        })
    }

    /// Where `hertz` falls to half its amplitude, going from `inside` in `direction`.
    fn edge(&self, hertz: f32, inside: usize, direction: isize) -> u64 {
        let probe: [Complex32; HOP] =
            std::array::from_fn(|n| Complex32::from_polar(hann(n, HOP), TAU * hertz * n as f32 / RATE as f32));
        let power = |centre: usize| {
            let window = self.history[centre - HOP / 2..].iter().zip(&probe);
            window.map(|(&sample, probe)| probe * f32::from(sample)).sum::<Complex32>().norm_sqr()
        };
        let least = power(inside) / 4.0;
        let mut edge = inside;
        for stride in [16 * EDGE_STEP, 4 * EDGE_STEP, EDGE_STEP] {
            let next = |from: usize| from.saturating_add_signed(direction * stride as isize);
            while (HOP / 2..=HISTORY - HOP / 2).contains(&next(edge)) && power(next(edge)) >= least {
                edge = next(edge);
            }
        }
        (self.now + edge as u64).saturating_sub(HISTORY as u64)
    }
}

/// Removes the highest peak, and returns its frequency and power.
fn take_peak(powers: &mut [f32]) -> (f32, f32) {
    let top = LOBE_BINS + peak(&powers[LOBE_BINS..powers.len() - LOBE_BINS]);
    let [below, at, above] = [top - 1, top, top + 1].map(|bin| (powers[bin] + f32::MIN_POSITIVE).ln());
    let offset = (0.5 * (below - above) / (below - 2.0 * at + above).min(-f32::EPSILON)).clamp(-0.5, 0.5);
    let lobe = &mut powers[top - LOBE_BINS..=top + LOBE_BINS];
    let power = lobe.iter().sum();
    lobe.fill(0.0);
    (((top + LOWEST_BIN) as f32 + offset) * BIN_HZ, power)
}

impl Burst {
    /// Whether both have the same frequencies, to within 6 Hz.
    pub fn sounds_like(&self, other: &Self) -> bool {
        let close = |a: f32, b: f32| (a - b).abs() <= SAME_HZ;
        close(self.hertz, other.hertz) && close(self.second_hertz.unwrap_or(0.0), other.second_hertz.unwrap_or(0.0))
    }

    fn lean_towards(&mut self, look: &Self, weight: f32) {
        let lean = |mean: f32, new: f32| mean + weight * (new - mean);
        self.hertz = lean(self.hertz, look.hertz);
        self.second_hertz = self.second_hertz.zip(look.second_hertz).map(|(mean, new)| lean(mean, new));
        self.dbm0 = lean(self.dbm0, look.dbm0);
    }
}
