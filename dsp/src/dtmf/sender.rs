//! Sends keys as tones.

use std::time::Duration;

use crate::{
    Key, samples_in,
    tone::{
        Generator,
        score::{Score, Step, chord},
    },
};

/// The column's amplitude over the row's: 2 dB, since a line loses more of the higher tone.
const PRE_EMPHASIS: f32 = 1.259;

/// Plays a string of keys, without clicks.
#[derive(Clone)]
pub struct Sender {
    generator: Generator,
    duration: Duration,
}

impl Sender {
    /// Each key sounds for `on` and is followed by `off` of silence. `dbm0` is the level of its two
    /// tones together, the higher being 2 dB the stronger.
    pub fn new(keys: impl IntoIterator<Item = Key>, on: Duration, off: Duration, dbm0: f32) -> Self {
        let pause = Step { chord: chord(&[]), samples: samples_in(off) };
        let mut chords = [const { None }; 16];
        let score = Score::once(keys.into_iter().flat_map(|key| {
            let (low, high) = key.frequencies();
            let pair = chords[key.index()].get_or_insert_with(|| chord(&[(low, 1.0), (high, PRE_EMPHASIS)]));
            [Step { chord: pair.clone(), samples: samples_in(on) }, pause.clone()]
        }));
        Self { duration: score.duration().unwrap_or(Duration::MAX), generator: Generator::of_score(score, dbm0) }
    }

    /// How long the whole string takes, with its last pause.
    pub fn duration(&self) -> Duration {
        self.duration
    }

    /// Adds the next samples to `out`, saturating. Once finished it adds nothing.
    pub fn mix_into(&mut self, out: &mut [i16]) {
        self.generator.mix_into(out);
    }

    /// Whether the last key and its pause have been played.
    pub fn is_finished(&self) -> bool {
        self.generator.is_finished()
    }
}
