//! What the gateway plays: guidance tones, prompts, an operator's announcements, and keys.

use std::collections::BTreeMap;
use std::sync::Arc;

use polgate_dsp::tone::{Generator, ToneList};
use polgate_dsp::{Frame, Key, RATE, prefetch};

use super::tones::{GUIDANCE, LEVEL_DBM0, Tones};

const KEY_DBM0: f32 = -7.0;
/// An announcement in place of a repeating tone repeats after this many samples of silence.
const REPEAT_GAP: usize = RATE;

/// Signals that annex D has no tone for.
const PROMPTS: [(&str, &str); 3] = [
    ("pin", "!350+425/100,!0/100,!350+425/100,!0/100,!350+425/100,!0/100,350+425"),
    ("confirm", "950/200,0/100,1400/200,0/1500"),
    ("talk-warning", "!1400/80,!0/80,!1400/80,!0/80,!1400/80"),
];

enum Sound {
    Tone(ToneList),
    Announcement { samples: Arc<[i16]>, repeats: bool },
}

pub struct Sounds {
    named: BTreeMap<&'static str, Sound>,
    keys: Vec<(Key, ToneList)>,
}

impl Sounds {
    pub fn new(tones: &Tones) -> Self {
        let list = |text: &str| text.parse::<ToneList>().expect("our own tone lists are valid");
        let guidance = GUIDANCE.iter().filter_map(|&name| Some((name, tones.guidance(name)?.clone())));
        let prompts = PROMPTS.iter().map(|&(name, text)| (name, list(text)));
        let keys = "0123456789*#ABCD".chars().filter_map(Key::from_char).map(|key| {
            let (row, column) = key.frequencies();
            (key, list(&format!("!{row}+{column}/100")))
        });
        Self {
            named: guidance.chain(prompts).map(|(name, list)| (name, Sound::Tone(list))).collect(),
            keys: keys.collect(),
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.named.keys().copied()
    }

    /// Puts a recording in place of a tone. It repeats if the tone does.
    pub fn announce(&mut self, name: &str, samples: Vec<i16>) {
        if let Some(sound) = self.named.get_mut(name) {
            let repeats = matches!(sound, Sound::Tone(list) if list.duration().is_none());
            *sound = Sound::Announcement { samples: samples.into(), repeats };
        }
    }

    pub fn key(&self, key: Key) -> Option<Generator> {
        self.keys.iter().find(|(known, _)| *known == key).map(|(_, list)| Generator::new(list, KEY_DBM0))
    }
}

/// Plays one sound at a time, mixed with whatever else is sent.
#[derive(Default)]
pub struct Player {
    /// Whether anything is playing. The rest is kept apart, so that a silent frame need not fetch it.
    playing: bool,
    voices: Box<Voices>,
}

#[derive(Default)]
struct Voices {
    tone: Option<Generator>,
    /// A tone that was replaced, for its last two milliseconds.
    fading: Option<Generator>,
    announcement: Option<(Arc<[i16]>, bool)>,
    position: usize,
}

impl Player {
    pub fn play(&mut self, sounds: &Sounds, name: Option<&str>) {
        self.playing = true;
        self.voices.play(name.and_then(|name| sounds.named.get(name)));
    }

    /// At once, with no fade.
    pub fn silence(&mut self) {
        (self.playing, *self.voices) = (false, Voices::default());
    }

    pub fn prefetch(&self) {
        if self.playing {
            prefetch(&*self.voices);
        }
    }

    pub fn mix_into(&mut self, frame: &mut Frame) {
        self.playing = self.playing && self.voices.mix_into(frame);
    }
}

impl Voices {
    fn play(&mut self, sound: Option<&Sound>) {
        if let Some(mut tone) = self.tone.take() {
            tone.stop();
            self.fading = Some(tone);
        }
        (self.announcement, self.position) = (None, 0);
        match sound {
            Some(Sound::Tone(list)) => self.tone = Some(Generator::new(list, LEVEL_DBM0)),
            Some(Sound::Announcement { samples, repeats }) => self.announcement = Some((samples.clone(), *repeats)),
            None => {}
        }
    }

    /// False once nothing is left to play.
    fn mix_into(&mut self, frame: &mut Frame) -> bool {
        mix_tone(&mut self.fading, frame);
        mix_tone(&mut self.tone, frame);
        let Some((samples, repeats)) = &self.announcement else { return self.fading.is_some() || self.tone.is_some() };
        let rest = samples.get(self.position..).unwrap_or_default();
        frame.iter_mut().zip(rest).for_each(|(out, &sample)| *out = out.saturating_add(sample));
        self.position += frame.len();
        if *repeats && self.position >= samples.len() + REPEAT_GAP {
            self.position = 0;
        }
        true
    }
}

/// Mixes a tone in, and forgets it once it is over.
pub fn mix_tone(tone: &mut Option<Generator>, frame: &mut Frame) {
    tone.take_if(|tone| {
        tone.mix_into(frame);
        tone.is_finished()
    });
}
