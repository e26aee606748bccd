//! The sixteen keys of a telephone keypad (ITU-T Q.23).

use std::{f64::consts::TAU, fmt};

use num_complex::Complex64;

use crate::RATE;

/// The four rows, then the four columns.
pub(crate) const HERTZ: [f32; 8] = [697.0, 770.0, 852.0, 941.0, 1209.0, 1336.0, 1477.0, 1633.0];
const KEYPAD: &[u8; 16] = b"123A456B789C*0#D";

/// One of `0`-`9`, `*`, `#` and `A`-`D`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key(u8);

impl Key {
    /// The key with this label, in either case.
    pub fn from_char(label: char) -> Option<Self> {
        let label = label.to_ascii_uppercase();
        (0..16).map(Self).find(|key| key.as_char() == label)
    }

    /// The key's label.
    pub fn as_char(self) -> char {
        char::from(KEYPAD[usize::from(self.0)])
    }

    /// The row's and the column's frequency, in hertz.
    pub fn frequencies(self) -> (f32, f32) {
        let [row, column] = self.bins();
        (HERTZ[row], HERTZ[column])
    }

    /// The share of a short block's energy, from 0 to 1, that two sines at this key's frequencies
    /// explain, whatever their phases. Silence gives 0.
    ///
    /// For 40 samples, the key itself gives over 0.9 even 1.5% off frequency, and white noise about
    /// 0.1. So short a block cannot tell a key from every vowel: use it to find the edges of a key
    /// that has been detected.
    pub fn fit(self, block: &[i16]) -> f32 {
        let (low, high) = self.frequencies();
        fit([low, high], block)
    }

    /// The key whose tones are these two of [`HERTZ`].
    pub(crate) fn from_bins([row, column]: [usize; 2]) -> Self {
        Self((4 * row + column - 4) as u8)
    }

    /// The places of the key's tones in [`HERTZ`].
    pub(crate) fn bins(self) -> [usize; 2] {
        [self.index() / 4, 4 + self.index() % 4]
    }

    pub(crate) fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// The share of a block's energy that sines at two frequencies explain.
pub(crate) fn fit(hertz: [f32; 2], block: &[i16]) -> f32 {
    let turns = hertz.map(|hz| Complex64::cis(TAU * f64::from(hz) / RATE as f64));
    // About the block's middle every cosine is orthogonal to every sine, which leaves two
    // least-squares problems of two unknowns each.
    let mut phasors = turns.map(|turn| turn.powf((1.0 - block.len() as f64) / 2.0));
    let (mut cosines, mut sines, mut energy) = (Projection::default(), Projection::default(), 0.0);
    for sample in block.iter().copied().map(f64::from) {
        cosines.add(sample, phasors[0].re, phasors[1].re);
        sines.add(sample, phasors[0].im, phasors[1].im);
        energy += sample * sample;
        phasors = [phasors[0] * turns[0], phasors[1] * turns[1]];
    }
    ((cosines.energy() + sines.energy()) / energy.max(1.0)).clamp(0.0, 1.0) as f32
}

/// The sums that project a signal `x` on the plane of two others, `a` and `b`.
#[derive(Default)]
struct Projection {
    xa: f64,
    xb: f64,
    aa: f64,
    ab: f64,
    bb: f64,
}

impl Projection {
    fn add(&mut self, x: f64, a: f64, b: f64) {
        self.xa += x * a;
        self.xb += x * b;
        self.aa += a * a;
        self.ab += a * b;
        self.bb += b * b;
    }

    fn energy(&self) -> f64 {
        let Self { xa, xb, aa, ab, bb } = self;
        (xa * xa * bb - 2.0 * xa * xb * ab + xb * xb * aa) / (aa * bb - ab * ab).max(1e-9)
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_char().fmt(f)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
