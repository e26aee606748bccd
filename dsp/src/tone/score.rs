//! A tone made ready to play: its steps in order, each with the tables of its sines.

use std::{f64::consts::TAU, sync::Arc, time::Duration};

use num_complex::Complex64;

use super::{Element, Sound};
use crate::{FRAME, RATE, samples_in};

/// The length of a step that never ends.
const FOR_EVER: u64 = u64::MAX;
/// A modulated tone has the most sines: its carrier and two sidebands.
pub(super) const MAX_SINES: usize = 3;
const MODULATION_DEPTH: f32 = 0.9;

#[derive(Clone)]
pub(crate) struct Score {
    pub(super) steps: Arc<[Step]>,
    /// The step that follows the last; `None` if the tone ends there.
    pub(super) repeat_from: Option<usize>,
}

#[derive(Clone)]
pub(crate) struct Step {
    pub chord: Chord,
    pub samples: u64,
}

/// Sines whose powers add up to 1; none for silence.
pub(crate) type Chord = Arc<[Sine]>;

/// One frame of a sine and its cosine. Any later frame is a weighted sum of the two.
#[repr(align(32))]
pub(crate) struct Sine {
    pub(super) sin: [f32; FRAME],
    pub(super) cos: [f32; FRAME],
    /// How the phase turns in a frame.
    pub(super) turn: Complex64,
}

/// The chord of these frequencies, each with its amplitude relative to the others.
pub(crate) fn chord(sines: &[(f32, f32)]) -> Chord {
    let rms = sines.iter().map(|(_, amplitude)| amplitude * amplitude / 2.0).sum::<f32>().sqrt();
    let sine = |&(hz, amplitude): &(f32, f32)| {
        let at = |n: usize| Complex64::cis(TAU * f64::from(hz) * n as f64 / RATE as f64);
        Sine {
            sin: std::array::from_fn(|n| at(n).im as f32 * amplitude / rms),
            cos: std::array::from_fn(|n| at(n).re as f32 * amplitude / rms),
            turn: at(FRAME),
        }
    };
    sines.iter().map(sine).collect()
}

impl Score {
    /// Plays `steps` once.
    pub(crate) fn once(steps: impl Iterator<Item = Step>) -> Self {
        Self { steps: steps.filter(|step| step.samples > 0).collect(), repeat_from: None }
    }

    pub(super) fn of_elements(elements: &[Element]) -> Self {
        let mut steps = joined(elements.iter());
        let mut cycle = joined(elements.iter().filter(|element| !element.once));
        if steps.last().is_some_and(|last| last.samples == FOR_EVER) {
            cycle.clear();
        } else if let [only] = &mut cycle[..] {
            // One sound repeated is a steady tone, which must not dip between repeats.
            only.samples = FOR_EVER;
        }
        if !cycle.is_empty() && elements.iter().all(|element| !element.once) {
            steps.clear();
        }
        let repeat_from = (cycle.len() > 1).then_some(steps.len());
        steps.append(&mut cycle);
        steps.pop_if(|last| last.samples == FOR_EVER && last.chord.is_empty());
        Self { steps: steps.into(), repeat_from }
    }

    pub(crate) fn duration(&self) -> Option<Duration> {
        let samples = self.steps.iter().fold(0, |sum: u64, step| sum.saturating_add(step.samples));
        let micros = samples.checked_mul(1_000_000 / RATE as u64)?;
        self.repeat_from.is_none().then(|| Duration::from_micros(micros))
    }
}

/// The elements' steps, with neighbours that sound the same made one.
fn joined<'a>(elements: impl Iterator<Item = &'a Element>) -> Vec<Step> {
    let mut runs: Vec<(Sound, u64)> = Vec::new();
    for element in elements {
        let samples = element.duration.map_or(FOR_EVER, samples_in);
        match runs.last_mut() {
            Some((sound, sum)) if *sound == element.sound && (samples != FOR_EVER || *sound != Sound::Silence) => {
                *sum = sum.saturating_add(samples);
            }
            _ => runs.push((element.sound, samples)),
        }
    }
    runs.into_iter().map(|(sound, samples)| Step { chord: chord_of(sound), samples }).collect()
}

fn chord_of(sound: Sound) -> Chord {
    let sideband = MODULATION_DEPTH / 2.0;
    match sound {
        Sound::Silence => chord(&[]),
        Sound::Single(hz) => chord(&[(hz, 1.0)]),
        Sound::Mixed(first, second) => chord(&[(first, 1.0), (second, 1.0)]),
        Sound::Modulated(carrier, by) => chord(&[(carrier, 1.0), (carrier - by, sideband), (carrier + by, sideband)]),
    }
}
