//! Asterisk's tone-list syntax (indications.conf).

use std::{fmt, str::FromStr, sync::Arc, time::Duration};

use super::score::Score;
use crate::RATE;

const MAX_ELEMENTS: usize = 256;
const MAX_MS: u64 = 3_600_000;
const NYQUIST_HZ: f32 = RATE as f32 / 2.0;
/// An error quotes no more of an element than this.
const QUOTED_CHARS: usize = 40;

/// A cadence such as `425/500,0/500`: elements of frequency and milliseconds, repeated.
///
/// `0` is silence, `350+425` mixes and `425*25` modulates. An element with no duration lasts for
/// ever, and one marked `!` is played only the first time. A list has at most 256 elements of at
/// most an hour each. Clones share their data.
#[derive(Clone)]
pub struct ToneList {
    elements: Arc<[Element]>,
    pub(super) score: Score,
}

/// One step of a [`ToneList`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Element {
    /// What is heard.
    pub sound: Sound,
    /// For how long; `None` is for ever.
    pub duration: Option<Duration>,
    /// Whether it is left out when the list repeats.
    pub once: bool,
}

/// What an [`Element`] plays. Frequencies are in hertz.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sound {
    /// `0`
    Silence,
    /// `425`
    Single(f32),
    /// `350+425`: two sines of equal level.
    Mixed(f32, f32),
    /// `425*25`: the first, 90% amplitude-modulated by the second.
    Modulated(f32, f32),
}

/// Why a text is not a tone list: the element, the fault and the remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("element {number} (`{text}`): {problem}")]
pub struct ParseError {
    number: usize,
    text: String,
    problem: Problem,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
enum Problem {
    #[error("it is empty; write hertz/milliseconds, as in 425/500,0/500")]
    Empty,
    #[error("the frequency must be hertz from 1 to under 4000, or 0 for silence, as in 425, 350+425 or 425*25")]
    Frequency,
    #[error("the modulation reaches outside 0 to 4000 Hz; put the carrier first, as in 425*25")]
    Sidebands,
    #[error("the duration must be whole milliseconds up to {MAX_MS}, as in 425/500")]
    Duration,
    #[error("it is never played, since the one before lasts for ever; give that one a duration")]
    Unreachable,
    #[error("a list has at most {MAX_ELEMENTS} elements; write one cycle, which repeats")]
    TooMany,
}

impl ToneList {
    /// The elements as written.
    pub fn elements(&self) -> &[Element] {
        &self.elements
    }

    /// How long it plays; `None` if it repeats or sounds for ever. Endless silence counts as the end.
    pub fn duration(&self) -> Option<Duration> {
        self.score.duration()
    }
}

impl Sound {
    /// The frequencies that carry the sound: of a modulated one, the carrier.
    pub fn frequencies(self) -> impl Iterator<Item = f32> {
        let pair = match self {
            Self::Silence => [None, None],
            Self::Single(hz) | Self::Modulated(hz, _) => [Some(hz), None],
            Self::Mixed(first, second) => [Some(first), Some(second)],
        };
        pair.into_iter().flatten()
    }
}

impl FromStr for ToneList {
    type Err = ParseError;

    fn from_str(list: &str) -> Result<Self, ParseError> {
        let mut elements: Vec<Element> = Vec::new();
        for text in list.split([',', '|']).map(str::trim) {
            let element = match elements.last() {
                _ if text.is_empty() => Err(Problem::Empty),
                Some(last) if last.duration.is_none() => Err(Problem::Unreachable),
                _ if elements.len() == MAX_ELEMENTS => Err(Problem::TooMany),
                _ => parse_element(text),
            };
            let number = elements.len() + 1;
            let quote = || text.chars().take(QUOTED_CHARS).collect();
            elements.push(element.map_err(|problem| ParseError { number, text: quote(), problem })?);
        }
        Ok(Self { score: Score::of_elements(&elements), elements: elements.into() })
    }
}

fn parse_element(text: &str) -> Result<Element, Problem> {
    let (once, text) = text.strip_prefix('!').map_or((false, text), |rest| (true, rest));
    // As in Asterisk, a duration of 0 is the same as none.
    let (sound, ms) = text.split_once('/').unwrap_or((text, "0"));
    let sound = parse_sound(sound)?;
    let ms = ms.trim().parse().ok().filter(|&ms| ms <= MAX_MS).ok_or(Problem::Duration)?;
    Ok(Element { sound, duration: (ms > 0).then(|| Duration::from_millis(ms)), once })
}

fn parse_sound(text: &str) -> Result<Sound, Problem> {
    let (first, second) = text.split_once(['+', '*']).unwrap_or((text, "0"));
    let (first, second) = (parse_hertz(first)?, parse_hertz(second)?);
    let modulated = text.contains('*');
    match (first, second) {
        (0.0, 0.0) => Ok(Sound::Silence),
        (_, 0.0) => Ok(Sound::Single(first)),
        _ if modulated && (second >= first || first + second >= NYQUIST_HZ) => Err(Problem::Sidebands),
        _ if modulated => Ok(Sound::Modulated(first, second)),
        _ if first == 0.0 || first == second => Ok(Sound::Single(second)),
        _ => Ok(Sound::Mixed(first, second)),
    }
}

fn parse_hertz(text: &str) -> Result<f32, Problem> {
    text.trim().parse().ok().filter(|hz| *hz == 0.0 || (1.0..NYQUIST_HZ).contains(hz)).ok_or(Problem::Frequency)
}

impl fmt::Display for ToneList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, element) in self.elements.iter().enumerate() {
            write!(f, "{}{element}", if index == 0 { "" } else { "," })?;
        }
        Ok(())
    }
}

impl fmt::Display for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.once { "!" } else { "" }, self.sound)?;
        self.duration.map_or(Ok(()), |duration| write!(f, "/{}", duration.as_millis()))
    }
}

impl fmt::Display for Sound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Silence => write!(f, "0"),
            Self::Single(hz) => write!(f, "{hz}"),
            Self::Mixed(first, second) => write!(f, "{first}+{second}"),
            Self::Modulated(carrier, by) => write!(f, "{carrier}*{by}"),
        }
    }
}

impl fmt::Debug for ToneList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ToneList({self})")
    }
}

impl PartialEq for ToneList {
    fn eq(&self, other: &Self) -> bool {
        self.elements == other.elements
    }
}
