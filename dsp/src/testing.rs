//! Test signals, made without the blocks that they test. The benchmark uses them too.

use std::f64::consts::TAU;

use fastrand::Rng;

use crate::{Key, RATE, g711::Law, level::power_from_dbm0};

pub const PER_MS: usize = RATE / 1000;
pub const KEYS: &str = "123A456B789C*0#D";

pub fn silence(ms: usize) -> Vec<i16> {
    vec![0; ms * PER_MS]
}

/// Sines of random phase and hard edges, each given as hertz and dBm0.
pub fn sines(sines: &[(f32, f32)], ms: usize, rng: &mut Rng) -> Vec<i16> {
    let mut sum = vec![0.0; ms * PER_MS];
    for &(hertz, dbm0) in sines {
        let (peak, phase) = (f64::from(2.0 * power_from_dbm0(dbm0)).sqrt(), rng.f64());
        for (n, sample) in sum.iter_mut().enumerate() {
            *sample += peak * (TAU * (f64::from(hertz) * n as f64 / RATE as f64 + phase)).sin();
        }
    }
    sum.into_iter().map(|sample| sample.round() as i16).collect()
}

/// Adds Gaussian noise that is white from 0 to 4 kHz.
pub fn add_noise(audio: &mut [i16], dbm0: f32, rng: &mut Rng) {
    let rms = power_from_dbm0(dbm0).sqrt();
    for sample in audio {
        let normal = (-2.0 * (1.0 - rng.f32()).ln()).sqrt() * (TAU as f32 * rng.f32()).cos();
        *sample = sample.saturating_add((rms * normal).round() as i16);
    }
}

/// Adds `other`, repeated as often as it takes.
pub fn mix(audio: &mut [i16], other: &[i16]) {
    audio.iter_mut().zip(other.iter().cycle()).for_each(|(sum, &sample)| *sum = sum.saturating_add(sample));
}

pub fn pass_through_a_law(audio: &mut [i16]) {
    audio.iter_mut().for_each(|sample| *sample = Law::A.decode(Law::A.encode(*sample)));
}

/// A way to press a key. Pairs are the row's, then the column's.
#[derive(Clone, Copy, Debug)]
pub struct Press {
    pub dbm0: [f32; 2],
    pub error_percent: [f32; 2],
    /// A further error, in the same direction.
    pub extra_hz: f32,
    pub on_ms: usize,
    /// Silence cut out of the middle of `on_ms`.
    pub break_ms: usize,
    pub off_ms: usize,
}

impl Press {
    /// Together its tones are at -13 dBm0.
    pub const PLAIN: Self =
        Self { dbm0: [-16.0; 2], error_percent: [0.0; 2], extra_hz: 0.0, on_ms: 50, break_ms: 0, off_ms: 100 };

    /// 40 ms presses with both tones 1.5% and `extra_hz` off either way, at each twist.
    pub fn corners(twists_db: [f32; 2], extra_hz: f32) -> Vec<Self> {
        let errors = [[1.5, 1.5], [1.5, -1.5], [-1.5, 1.5], [-1.5, -1.5]];
        let corner = |twist: f32, error_percent| Self {
            dbm0: [-14.0, twist - 14.0],
            error_percent,
            extra_hz,
            on_ms: 40,
            ..Self::PLAIN
        };
        twists_db.into_iter().flat_map(|twist| errors.map(|errors| corner(twist, errors))).collect()
    }

    pub fn sound(&self, key: Key, rng: &mut Rng) -> Vec<i16> {
        let tone = |index: usize, hertz: f32| {
            let error = self.error_percent[index];
            (hertz * (1.0 + error / 100.0) + self.extra_hz.copysign(error), self.dbm0[index])
        };
        let (low, high) = key.frequencies();
        let mut sound = sines(&[tone(0, low), tone(1, high)], self.on_ms, rng);
        sound[(self.on_ms - self.break_ms) * PER_MS / 2..][..self.break_ms * PER_MS].fill(0);
        sound
    }
}

/// Presses of every key in turn, each falling anywhere in a frame.
pub struct Train {
    pub audio: Vec<i16>,
    /// Each key, and its first sample.
    pub presses: Vec<(Key, usize)>,
}

impl Train {
    /// Each round is all sixteen keys, pressed in the next of `ways`.
    pub fn new(ways: &[Press], rounds: usize, rng: &mut Rng) -> Self {
        let mut train = Self { audio: silence(500), presses: Vec::new() };
        for way in ways.iter().cycle().take(rounds) {
            for key in KEYS.chars().filter_map(Key::from_char) {
                train.presses.push((key, train.audio.len()));
                train.audio.extend(way.sound(key, rng));
                train.audio.resize(train.audio.len() + way.off_ms * PER_MS + rng.usize(..20 * PER_MS), 0);
            }
        }
        train.audio.extend(silence(100));
        train
    }

    /// The percentage of presses during which, or before the next, the right key alone was reported once.
    pub fn percent_right(&self, reports: &[(Key, usize)]) -> f32 {
        let mut heard = vec![Vec::new(); self.presses.len()];
        for &(key, at) in reports {
            heard[self.presses.partition_point(|press| press.1 < at).saturating_sub(1)].push(key);
        }
        let right = heard.iter().zip(&self.presses).filter(|(heard, press)| heard[..] == [press.0]).count();
        100.0 * right as f32 / self.presses.len() as f32
    }
}
