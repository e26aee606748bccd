//! Which chord a frame holds: a Hann-weighted least-squares fit of one or two sines.
//!
//! Fitting both sines together is what keeps a beating pair, such as 400+450 Hz, steady from frame
//! to frame.

use std::array;
use std::f32::consts::{PI, SQRT_2, TAU};

use fearless_simd::{Level, dispatch, f32x16, prelude::*};

use crate::level::power_from_dbm0;
use crate::tone::Sound;
use crate::{FRAME, Frame, RATE};

const LANES: usize = 16;
/// The first two lanes fit DC and mains hum, which count neither for a tone nor against it.
const HUM_LANES: usize = 2;
const HUM_HZ: f32 = 55.0;
pub(super) const MAX_FREQUENCIES: usize = LANES - HUM_LANES;
/// The window is symmetric, so cosines see only a frame's even part and sines only its odd part.
const HALF: usize = FRAME / 2;

/// A single tone above this may be 50 Hz off (ITU-T E.180, the special information tone). It is
/// fitted with a sine either side of it.
pub(super) const WIDE_ABOVE_HZ: f32 = 800.0;
const WIDE_OFFSET_HZ: f32 = 30.0;
const FLOOR_DBM0: f32 = -45.0;
/// The least part of a frame's power that a chord must explain.
const MIN_SHARE: f32 = 0.6;
/// The most that one tone of a pair may exceed the other: 9 dB.
const MAX_TWIST: f32 = 8.0;
/// Two sines always fit at least as well as one of them, so they must do better by this share.
const PAIR_HANDICAP: f32 = 0.1;

/// A chord's place in its [`Chords`].
pub(super) type ChordId = u8;

/// What one frame holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Reading {
    pub chord: Option<ChordId>,
    /// The chord's power without its beat or, with no chord, the frame's.
    pub power: f32,
    /// The part of the frame's power that the chord explains.
    pub share: f32,
}

struct Chord {
    sound: Sound,
    lanes: [usize; 2],
    /// How much of a sine in one lane shows in the other.
    overlap: f32,
    /// `1 / (1 - overlap²)`.
    unmix: f32,
}

#[repr(align(64))]
struct Basis {
    cosines: [[f32; LANES]; HALF],
    sines: [[f32; LANES]; HALF],
    weights: [f32; HALF],
}

struct Bins {
    even: [f32; LANES],
    odd: [f32; LANES],
    power: f32,
}

pub(super) struct Chords {
    basis: Basis,
    hertz: Vec<f32>,
    chords: Vec<Chord>,
    floor: f32,
}

impl Chords {
    pub fn new() -> Self {
        let weights = array::from_fn(|n| (PI * (n as f32 + 0.5) / FRAME as f32).sin().powi(2) / FRAME as f32);
        let mut basis = Basis { cosines: [[0.0; LANES]; HALF], sines: [[0.0; LANES]; HALF], weights };
        basis.fit_hum();
        Self { basis, hertz: Vec::new(), chords: Vec::new(), floor: power_from_dbm0(FLOOR_DBM0) }
    }

    /// The chord for a sound that is not silence. `None` if its frequencies do not fit.
    pub fn add(&mut self, sound: Sound) -> Option<ChordId> {
        let sound = match sound {
            Sound::Mixed(a, b) if a == b => Sound::Single(a),
            Sound::Mixed(a, b) => Sound::Mixed(a.min(b), a.max(b)),
            Sound::Modulated(carrier, _) => Sound::Single(carrier),
            other => other,
        };
        if let Some(known) = self.chords.iter().position(|chord| chord.sound == sound) {
            return Some(known as ChordId);
        }
        let [low, high] = match sound {
            Sound::Mixed(low, high) => [low, high],
            Sound::Single(hz) if hz > WIDE_ABOVE_HZ => [hz - WIDE_OFFSET_HZ, hz + WIDE_OFFSET_HZ],
            _ => [sound.frequencies().next()?; 2],
        };
        let lanes = [self.lane(low)?, self.lane(high)?];
        let overlap = if low == high { 0.0 } else { self.basis.response(high - low).min(0.97) };
        self.chords.push(Chord { sound, lanes, overlap, unmix: 1.0 / (1.0 - overlap * overlap) });
        Some((self.chords.len() - 1) as ChordId)
    }

    fn lane(&mut self, hz: f32) -> Option<usize> {
        if !self.hertz.contains(&hz) && self.hertz.len() < MAX_FREQUENCIES {
            self.basis.tune(HUM_LANES + self.hertz.len(), hz);
            self.hertz.push(hz);
        }
        self.hertz.iter().position(|&known| known == hz).map(|index| HUM_LANES + index)
    }

    pub fn read(&self, level: Level, frame: &Frame) -> Reading {
        let bins = dispatch!(level, simd => self.basis.measure(simd, frame));
        let total = bins.power - (0..HUM_LANES).map(|lane| bins.dot(lane, lane)).sum::<f32>();
        let mut best = (0.0, Reading { chord: None, power: total.max(0.0), share: 0.0 });
        if total < self.floor {
            return best.1;
        }
        for (id, chord) in self.chords.iter().enumerate() {
            let Some((explained, power)) = chord.fit(&bins, MIN_SHARE * total) else { continue };
            let share = (explained / total).min(1.0);
            let score = if matches!(chord.sound, Sound::Mixed(..)) { share - PAIR_HANDICAP } else { share };
            if score > best.0 {
                best = (score, Reading { chord: Some(id as ChordId), power, share });
            }
        }
        best.1
    }
}

impl Chord {
    /// The power that it explains, if that reaches `least`, and its power without the beat.
    #[inline]
    fn fit(&self, bins: &Bins, least: f32) -> Option<(f32, f32)> {
        let [a, b] = self.lanes;
        let (aa, bb, ab) = (bins.dot(a, a), bins.dot(b, b), bins.dot(a, b));
        let explained = if a == b { aa } else { (aa + bb - 2.0 * self.overlap * ab) * self.unmix };
        if explained < least {
            return None;
        }
        if !matches!(self.sound, Sound::Mixed(..)) {
            return Some((explained, explained));
        }
        let alone =
            |own: f32, other: f32| (own - 2.0 * self.overlap * ab + self.overlap.powi(2) * other) * self.unmix.powi(2);
        let (low, high) = (alone(aa, bb), alone(bb, aa));
        (low.max(high) <= MAX_TWIST * low.min(high)).then_some((explained, low + high))
    }
}

impl Bins {
    #[inline]
    fn dot(&self, a: usize, b: usize) -> f32 {
        self.even[a] * self.even[b] + self.odd[a] * self.odd[b]
    }
}

/// The phase of a sine at sample `n`, counted from the frame's centre.
fn phase(hz: f32, n: usize) -> f32 {
    TAU * hz * (n as f32 + 0.5 - HALF as f32) / RATE as f32
}

impl Basis {
    /// The weighted mean over the whole frame of an even function, given its first half.
    fn mean(&self, value: impl Fn(usize) -> f32) -> f32 {
        4.0 * (0..HALF).map(|n| self.weights[n] * value(n)).sum::<f32>()
    }

    fn response(&self, offset_hz: f32) -> f32 {
        self.mean(|n| phase(offset_hz, n).cos())
    }

    /// Scales a lane so that the square of its sum is a power.
    fn tune(&mut self, lane: usize, hz: f32) {
        for n in 0..HALF {
            let (sine, cosine) = phase(hz, n).sin_cos();
            self.cosines[n][lane] = 2.0 * SQRT_2 * self.weights[n] * cosine;
            self.sines[n][lane] = 2.0 * SQRT_2 * self.weights[n] * sine;
        }
    }

    /// One cycle of hum is not orthogonal to DC, so these three are made orthonormal here.
    fn fit_hum(&mut self) {
        let dc = self.response(HUM_HZ);
        let (even, odd) = (|n| phase(HUM_HZ, n).cos() - dc, |n| phase(HUM_HZ, n).sin());
        let (even_rms, odd_rms) = (self.mean(|n| even(n).powi(2)).sqrt(), self.mean(|n| odd(n).powi(2)).sqrt());
        for n in 0..HALF {
            let weight = 2.0 * self.weights[n];
            self.cosines[n][0] = weight;
            self.cosines[n][1] = weight * even(n) / even_rms;
            self.sines[n][1] = weight * odd(n) / odd_rms;
        }
    }

    #[inline(always)]
    fn measure<S: Simd>(&self, simd: S, frame: &Frame) -> Bins {
        let mut samples = [0.0; FRAME];
        for (to, &from) in samples.iter_mut().zip(frame) {
            *to = f32::from(from);
        }
        let (mut even, mut odd) = ([0.0; HALF], [0.0; HALF]);
        let mut energy = f32x16::splat(simd, 0.0);
        for at in (0..HALF).step_by(LANES) {
            let early = f32x16::from_slice(simd, &samples[at..][..LANES]);
            let late = f32x16::from_slice(simd, &samples[FRAME - LANES - at..][..LANES]).reverse();
            (early + late).store_slice(&mut even[at..][..LANES]);
            (early - late).store_slice(&mut odd[at..][..LANES]);
            energy += (early * early + late * late) * f32x16::from_slice(simd, &self.weights[at..][..LANES]);
        }
        let power = 2.0 * energy.as_slice().iter().sum::<f32>();
        Bins { even: project(simd, &even, &self.cosines), odd: project(simd, &odd, &self.sines), power }
    }
}

#[inline(always)]
fn project<S: Simd>(simd: S, samples: &[f32; HALF], table: &[[f32; LANES]; HALF]) -> [f32; LANES] {
    let mut sums = [f32x16::splat(simd, 0.0); 4];
    for (samples, rows) in samples.as_chunks::<4>().0.iter().zip(table.as_chunks::<4>().0) {
        for chain in 0..4 {
            sums[chain] += f32x16::from_slice(simd, &rows[chain]) * samples[chain];
        }
    }
    let mut lanes = [0.0; LANES];
    ((sums[0] + sums[1]) + (sums[2] + sums[3])).store_slice(&mut lanes);
    lanes
}
