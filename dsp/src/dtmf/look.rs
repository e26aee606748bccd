//! Measures the tones in the last 30 ms, from three windows 5 ms apart.
//!
//! A 40 ms key always fills one such look, and the first frame to end 30 ms after its onset does,
//! which is what bounds the report at 50 ms.

use std::{array::from_fn, f32::consts::TAU, sync::LazyLock};

use fearless_simd::Level;
use num_complex::Complex32;

use super::Margins;
use crate::{
    FRAME, RATE,
    bins::{BINS, Bank, Bins},
    history::{History, KEPT},
    key::HERTZ,
    level::dbm0_from_power,
};

/// The samples between windows.
pub(super) const STEP: usize = 40;
/// The samples between looks.
pub(super) const HOP: usize = 2 * STEP;
/// The samples in a look.
pub(super) const LOOK: usize = FRAME + HOP;
/// The window that ended this long ago was over before a key that has only just filled a look.
const BEFORE_ONSET: usize = LOOK + HOP;
/// Looks that agree on a tone's frequency within this are of the same tone.
const AGREEMENT_HZ: f32 = 8.0;

const SLOTS: usize = 16;
const HERTZ_PER_TURN: f32 = (RATE / STEP) as f32;

static KEYPAD: LazyLock<Bank> = LazyLock::new(|| Bank::new(&HERTZ));

/// The keypad's bins over any recent window, each measured only once.
#[derive(Clone)]
pub(super) struct Windows {
    pub level: Level,
    pub history: History,
    pub bank: &'static Bank,
    /// The latest windows, by where they ended.
    measured: Box<[(u64, Bins); SLOTS]>,
}

impl Windows {
    pub fn new(level: Level) -> Self {
        Self { level, history: History::new(), bank: &KEYPAD, measured: Default::default() }
    }

    /// The window that ended `ago` samples back, a multiple of [`STEP`].
    pub fn bins(&mut self, ago: usize) -> Bins {
        let end = self.history.position().saturating_sub(ago as u64);
        let slot = &mut self.measured[slot_of(end)];
        if slot.0 != end {
            *slot = (end, self.bank.measure(self.level, self.history.frame(ago)));
        }
        slot.1
    }

    /// Takes the bins of the window that has just ended.
    pub fn keep_latest(&mut self, bins: Bins) {
        let end = self.history.position();
        self.measured[slot_of(end)] = (end, bins);
    }

    /// The powers of two bins in that window.
    pub fn powers(&mut self, ago: usize, pair: [usize; 2]) -> [f32; 2] {
        let powers = self.bins(ago).powers();
        pair.map(|bin| powers[bin])
    }
}

fn slot_of(end: u64) -> usize {
    (end / STEP as u64 % SLOTS as u64) as usize
}

/// One tone, as one look measured it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tone {
    pub bin: usize,
    pub hertz: f32,
    /// Its RMS and phase at the look's middle.
    pub phasor: Complex32,
    /// Its bin's power, which is less than its own if it is off the bin.
    pub bin_power: f32,
    /// How far its phase and amplitude stray from those of a steady sine, as a share of its amplitude.
    pub wobble: f32,
    /// Its bin's power just before it began; infinite if that is not known.
    power_before: f32,
    /// The earlier looks in a row that agreed on its frequency, each counting up to 1.
    pub steadiness: f32,
}

impl Tone {
    fn measure(windows: &[Bins; 3], bin: usize) -> Self {
        let [first, middle, last] = [windows[0].phasor(bin), windows[1].phasor(bin), windows[2].phasor(bin)];
        let advance = middle * first.conj() + last * middle.conj();
        let turn = advance / advance.norm_sqr().sqrt().max(f32::MIN_POSITIVE);
        // The phase tells the frequency only to within a whole turn; the bin tells which turn.
        let turns = turn.arg() / TAU - HERTZ[bin] / HERTZ_PER_TURN;
        let offset_hz = (turns - (turns - 0.5) as i32 as f32) * HERTZ_PER_TURN;
        let (first, last) = (first * turn, last * turn.conj());
        let mean = (first + middle + last) / 3.0;
        let strayed: f32 = [first, middle, last].iter().map(|window| (window - mean).norm_sqr()).sum();
        Self {
            bin,
            hertz: HERTZ[bin] + offset_hz,
            phasor: mean / droop(offset_hz),
            bin_power: mean.norm_sqr(),
            wobble: (strayed / mean.norm_sqr().max(1.0)).sqrt(),
            power_before: f32::INFINITY,
            steadiness: 0.0,
        }
    }

    pub fn power(&self) -> f32 {
        self.phasor.norm_sqr()
    }

    /// Its power over what its bin held just before it began.
    pub fn rise(&self) -> f32 {
        self.bin_power / self.power_before.max(1.0)
    }

    pub fn error_percent(&self) -> f32 {
        100.0 * (self.hertz / HERTZ[self.bin] - 1.0)
    }
}

/// The window's gain for a tone this far from its bin: the series of ln(sinc(x) / (1 - x²)).
fn droop(offset_hz: f32) -> f32 {
    let square = (offset_hz * FRAME as f32 / RATE as f32).powi(2);
    (-square * (0.645 + square * (0.0412 + square * 0.007))).exp()
}

pub(super) fn margins([low, high]: &[Tone; 2]) -> Margins {
    Margins {
        low_dbm0: dbm0_from_power(low.power()),
        high_dbm0: dbm0_from_power(high.power()),
        low_error_percent: low.error_percent(),
        high_error_percent: high.error_percent(),
    }
}

/// The strongest bin of the rows and of the columns or, with `rank` 1, the next strongest.
#[inline]
pub(super) fn ranked(powers: &[f32; BINS], rank: usize) -> [usize; 2] {
    // Floats that are not negative order as their bits do, and the lowest can carry the bin.
    let marks: [u32; BINS] = from_fn(|bin| powers[bin].to_bits() & !(BINS as u32 - 1) | bin as u32);
    from_fn(|group| {
        let [a, b, c, d] = marks.as_chunks::<4>().0[group];
        let second = a.max(b).min(c.max(d)).max(a.min(b).max(c.min(d)));
        [a.max(b).max(c.max(d)), second][rank] as usize % BINS
    })
}

/// Follows each bin's tone from look to look.
#[derive(Clone, Default)]
pub(super) struct Tracks([(u64, Tone); BINS]);

impl Tracks {
    /// The strongest tone of the rows and of the columns or, with `rank` 1, the next strongest.
    pub fn look(&mut self, windows: &mut Windows, rank: usize) -> [Tone; 2] {
        let three = [windows.bins(HOP), windows.bins(STEP), windows.bins(0)];
        let (first, middle, last) = (three[0].powers(), three[1].powers(), three[2].powers());
        let [row, column] = ranked(&from_fn(|bin| first[bin] + middle[bin] + last[bin]), rank);
        let (row, column) = (Tone::measure(&three, row), Tone::measure(&three, column));
        [self.follow(row, windows), self.follow(column, windows)]
    }

    fn follow(&mut self, mut tone: Tone, windows: &mut Windows) -> Tone {
        let now = windows.history.position();
        // The silence of a loss would make any sound after it seem to start abruptly.
        let before = match windows.history.is_damaged(BEFORE_ONSET, FRAME) {
            true => (now - windows.history.loss().start).next_multiple_of(STEP as u64) + LOOK as u64,
            false => BEFORE_ONSET as u64,
        };
        if before <= (KEPT - FRAME) as u64 {
            tone.power_before = windows.bins(before as usize).powers()[tone.bin];
        }
        let (then, earlier) = &self.0[tone.bin];
        let moved = (tone.hertz - earlier.hertz).abs() / AGREEMENT_HZ;
        if then + HOP as u64 == now && moved < 1.0 {
            tone.steadiness = (earlier.steadiness + 1.0) * (1.0 - moved * moved);
            tone.power_before = tone.power_before.min(earlier.power_before);
        }
        self.0[tone.bin] = (now, tone);
        tone
    }
}
