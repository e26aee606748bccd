//! Synthetic speech, for tests and demonstrations that need a voice but no recording.
//!
//! Glottal pulses of gliding pitch drive three gliding formants. Syllables differ in length, vowel
//! and stress; some open with a fricative, and words are 30 to 90 ms apart. It has no meaning, and
//! never repeats, so any stretch of it can be found again by correlation.

use std::{
    f32::consts::{PI, TAU},
    time::Duration,
};

use crate::{RATE, level::power_from_dbm0, samples_in};

const PER_MS: f32 = RATE as f32 / 1000.0;
/// The first three formants of seven vowels, in hertz.
const VOWELS: [[f32; 3]; 7] = [
    [730.0, 1150.0, 2450.0],
    [660.0, 1700.0, 2400.0],
    [530.0, 1850.0, 2500.0],
    [400.0, 2000.0, 2600.0],
    [570.0, 950.0, 2400.0],
    [450.0, 1100.0, 2250.0],
    [500.0, 1450.0, 2350.0],
];
/// Each formant's bandwidth in hertz and its gain. Wide formants keep any two harmonics from
/// standing out as a key would.
const FORMANTS: [(f32, f32); 3] = [(170.0, 1.0), (220.0, 0.7), (280.0, 0.45)];
/// Pulses are this many samples apart at the most: a pitch of 80 Hz.
const LONGEST_PERIOD: f32 = 100.0;
/// The last syllable takes all that is left once that is under this.
const LAST_SYLLABLE_MS: f32 = 420.0;

/// `duration` of speech whose mean level is `dbm0`; the same samples for the same arguments.
///
/// It is voiced from its first 20 ms to its last, and has no gap longer than 90 ms. Above about
/// -10 dBm0 its peaks clip.
pub fn utterance(seed: u64, duration: Duration, dbm0: f32) -> Vec<i16> {
    let length = samples_in(duration) as usize;
    let mut voice = Voice::new(seed);
    let mut sound = Vec::with_capacity(length);
    while length - sound.len() > (LAST_SYLLABLE_MS * PER_MS) as usize {
        voice.syllable(&mut sound);
    }
    voice.vowel(length - sound.len(), &mut sound);
    scale(&mut sound, power_from_dbm0(dbm0).sqrt());
    sound.into_iter().map(|sample| sample.round() as i16).collect()
}

fn scale(sound: &mut [f32], rms: f32) {
    let energy: f64 = sound.iter().map(|&sample| f64::from(sample * sample)).sum();
    let gain = rms / (energy / sound.len() as f64).sqrt().max(1e-12) as f32;
    sound.iter_mut().for_each(|sample| *sample *= gain);
}

/// Scales a sound to `rms`, and gives it rounded edges `edge_ms` long.
fn shape(sound: &mut [f32], rms: f32, edge_ms: f32) {
    scale(sound, rms);
    let length = sound.len();
    for (n, sample) in sound.iter_mut().enumerate() {
        let from_edge = (n + 1).min(length - n) as f32 / (edge_ms * PER_MS);
        *sample *= (from_edge.min(1.0) * PI / 2.0).sin();
    }
}

struct Voice {
    random: Random,
    /// The talker's middle pitch, in hertz.
    pitch: f32,
    /// The talker's formants over the table's.
    tract: f32,
}

impl Voice {
    fn new(seed: u64) -> Self {
        let mut random = Random(seed);
        Self { pitch: random.between(100.0, 150.0), tract: random.between(0.94, 1.1), random }
    }

    /// A vowel and what follows it: at most 320 ms.
    fn syllable(&mut self, sound: &mut Vec<f32>) {
        let length = self.samples(110.0, 230.0);
        self.vowel(length, sound);
        match self.random.below(4) {
            0 => self.fricative(sound),
            1 => sound.resize(sound.len() + self.samples(30.0, 90.0), 0.0),
            _ => {}
        }
    }

    fn vowel(&mut self, length: usize, sound: &mut Vec<f32>) {
        let start = sound.len();
        let [from, to] = [(); 2].map(|()| {
            VOWELS[self.random.below(VOWELS.len())].map(|hz| hz * self.tract * self.random.between(0.93, 1.07))
        });
        let pitch = self.pitch * self.random.between(0.88, 1.12);
        let glide = self.random.between(0.08, 0.25) * if self.random.below(2) == 0 { 1.0 } else { -1.0 };
        let mut resonators = [Resonator::default(); 3];
        let mut until_pulse = 0.0;
        for n in 0..length {
            let progress = n as f32 / length as f32;
            let mut source = self.random.between(-0.04, 0.04);
            if until_pulse < 1.0 {
                let period = RATE as f32 / (pitch * (1.0 + glide * (progress - 0.5)));
                until_pulse += period.min(LONGEST_PERIOD) * self.random.between(0.98, 1.02);
                source += self.random.between(0.85, 1.15);
            }
            until_pulse -= 1.0;
            let formant = |index: usize| {
                let (bandwidth, gain) = FORMANTS[index];
                gain * resonators[index].ring(source, from[index] + (to[index] - from[index]) * progress, bandwidth)
            };
            sound.push((0..3).map(formant).sum());
        }
        disperse(&mut sound[start..]);
        shape(&mut sound[start..], self.random.between(0.6, 1.0), 12.0);
    }

    fn fricative(&mut self, sound: &mut Vec<f32>) {
        let (start, hz) = (sound.len(), self.random.between(2300.0, 3200.0));
        let mut resonator = Resonator::default();
        for _ in 0..self.samples(40.0, 90.0) {
            sound.push(resonator.ring(self.random.between(-1.0, 1.0), hz, 700.0));
        }
        shape(&mut sound[start..], self.random.between(0.2, 0.35), 10.0);
    }

    fn samples(&mut self, least_ms: f32, most_ms: f32) -> usize {
        (self.random.between(least_ms, most_ms) * PER_MS) as usize
    }
}

/// Spreads each pulse in time with all-pass filters, which lowers the peaks and keeps the spectrum.
fn disperse(sound: &mut [f32]) {
    const GAIN: f32 = 0.55;
    for delay in [7, 17] {
        let mut line = vec![0.0; delay];
        for (n, sample) in sound.iter_mut().enumerate() {
            let delayed = line[n % delay];
            line[n % delay] = *sample + GAIN * delayed;
            *sample = delayed - GAIN * line[n % delay];
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Resonator([f32; 2]);

impl Resonator {
    fn ring(&mut self, input: f32, hz: f32, bandwidth_hz: f32) -> f32 {
        let radius = 1.0 - PI * bandwidth_hz / RATE as f32;
        let (sin, cos) = (TAU * hz / RATE as f32).sin_cos();
        let output = input * sin + 2.0 * radius * cos * self.0[0] - radius * radius * self.0[1];
        self.0 = [output, self.0[0]];
        output
    }
}

/// SplitMix64. A library's generator may change between versions, and a seed's speech must not.
struct Random(u64);

impl Random {
    fn between(&mut self, least: f32, most: f32) -> f32 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        least + (most - least) * (mixed >> 40) as f32 / (1 << 24) as f32
    }

    fn below(&mut self, bound: usize) -> usize {
        (self.between(0.0, bound as f32) as usize).min(bound - 1)
    }
}
