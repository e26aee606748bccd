//! The tones that a detector knows, as cadences that can be matched.

use std::sync::Arc;

use super::Kind;
use super::chords::{ChordId, Chords, MAX_FREQUENCIES, WIDE_ABOVE_HZ};
use crate::tone::{Element, Sound, ToneList};

/// The most segments that a match may take.
pub(super) const HISTORY: usize = 16;
const MAX_STEPS: usize = HISTORY - 1;
const MAX_TONES: usize = 32;
/// Shorter bursts and pauses are bridged.
const SHORTEST_MS: u64 = 60;
/// Below this a frame holds too few cycles to tell a tone from hum.
const LOWEST_HZ: f32 = 200.0;
/// A tone that clears a call must show three bursts and their pauses.
const CLEARING_SEGMENTS: usize = 6;
const STEADY_DIAL_MS: u64 = 1000;
const STEADY_CLEARING_MS: u64 = 2000;

/// The tones of one exchange. Clones share their data.
#[derive(Clone)]
pub struct Catalogue(pub(super) Arc<Tables>);

pub(super) struct Tables {
    pub chords: Chords,
    pub patterns: Vec<Pattern>,
}

/// Why a tone cannot be detected, and the remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{problem}")]
pub struct CatalogueError {
    /// Which of the given tones it is, from 0.
    pub index: usize,
    problem: Problem,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
enum Problem {
    #[error("it has no burst of {SHORTEST_MS} ms or more; give one, as in 425/500,0/500")]
    NoBurst,
    #[error("tones under {LOWEST_HZ} Hz cannot be told from hum; give a higher frequency")]
    TooLow,
    #[error("a cycle has at most {MAX_STEPS} bursts and pauses; write one cycle, which repeats")]
    TooLong,
    #[error("a zone has at most {MAX_TONES} tones; leave some out")]
    TooManyTones,
    #[error(
        "a zone has at most {MAX_FREQUENCIES} frequencies, and a single tone above {WIDE_ABOVE_HZ} Hz counts as two; \
         use one frequency for tones within 15 Hz of each other"
    )]
    TooManyFrequencies,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Step {
    pub chord: Option<ChordId>,
    pub ms: u64,
}

impl Step {
    fn slack_ms(self) -> u64 {
        self.ms * 12 / 100 + 35
    }

    pub fn longest_ms(self) -> u64 {
        self.ms + self.slack_ms()
    }

    pub fn admits(self, chord: Option<ChordId>, ms: u64) -> bool {
        self.chord == chord && self.ms.abs_diff(ms) <= self.slack_ms()
    }
}

#[derive(PartialEq)]
pub(super) enum Shape {
    /// The chord, and how long it must have sounded.
    Steady(Step),
    /// `needed` segments in a row name it.
    Cadence { steps: Vec<Step>, repeats: bool, needed: usize },
}

pub(super) struct Pattern {
    pub kind: Kind,
    pub shape: Shape,
    /// Its level moves by design.
    pub modulated: bool,
}

impl Catalogue {
    /// A kind may come more than once. Of two tones that sound the same, the first is named.
    /// Of a list that repeats, elements marked `!` are not listened for.
    pub fn new<'a>(tones: impl IntoIterator<Item = (Kind, &'a ToneList)>) -> Result<Self, CatalogueError> {
        let mut chords = Chords::new();
        let mut patterns = Vec::new();
        for (index, (kind, list)) in tones.into_iter().enumerate() {
            let pattern =
                if index < MAX_TONES { Pattern::new(kind, list, &mut chords) } else { Err(Problem::TooManyTones) };
            patterns.push(pattern.map_err(|problem| CatalogueError { index, problem })?);
        }
        for index in 0..patterns.len() {
            patterns[index].shape = distinct_shape(&patterns[index], &patterns);
        }
        Ok(Self(Arc::new(Tables { chords, patterns })))
    }
}

impl Pattern {
    fn new(kind: Kind, list: &ToneList, chords: &mut Chords) -> Result<Self, Problem> {
        let elements = list.elements();
        let modulated = elements.iter().any(|element| matches!(element.sound, Sound::Modulated(..)));
        if let Some(&Element { sound, duration: None, .. }) = elements.last()
            && sound != Sound::Silence
        {
            return Ok(Self { kind, shape: steady(kind, chord_of(sound, chords)?), modulated });
        }
        let repeats = list.duration().is_none();
        let steps = steps_of(elements.iter().filter(|element| !(repeats && element.once)), repeats, chords)?;
        let shape = match steps[..] {
            [only] if repeats => steady(kind, only.chord),
            _ => Shape::Cadence { needed: least_segments(kind, &steps, repeats), steps, repeats },
        };
        Ok(Self { kind, shape, modulated })
    }

    pub fn steps(&self) -> &[Step] {
        match &self.shape {
            Shape::Steady(_) => &[],
            Shape::Cadence { steps, .. } => steps,
        }
    }

    /// The steps at which a match may begin. Never a pause: the silence before any tone would pass for one.
    pub fn openings(&self) -> impl Iterator<Item = usize> {
        let anywhere = self.kind != Kind::Sit && matches!(self.shape, Shape::Cadence { repeats: true, .. });
        let bursts = self.steps().iter().enumerate().filter(|(_, step)| step.chord.is_some());
        bursts.map(|(index, _)| index).take(if anywhere { MAX_STEPS } else { 1 })
    }

    pub fn steps_from(&self, opening: usize) -> impl Iterator<Item = Step> {
        self.steps().iter().copied().cycle().skip(opening)
    }

    /// Whether `count` segments of `other` could be taken for this.
    fn is_mimicked_by(&self, other: &Self, count: usize) -> bool {
        let alike = |ours, theirs| {
            let mut pairs = self.steps_from(ours).zip(other.steps_from(theirs)).take(count);
            pairs.all(|(step, heard)| step.admits(heard.chord, heard.ms))
        };
        self.openings().any(|ours| (0..other.steps().len()).any(|theirs| alike(ours, theirs)))
    }
}

fn steady(kind: Kind, chord: Option<ChordId>) -> Shape {
    Shape::Steady(Step { chord, ms: if kind == Kind::Dial { STEADY_DIAL_MS } else { STEADY_CLEARING_MS } })
}

fn chord_of(sound: Sound, chords: &mut Chords) -> Result<Option<ChordId>, Problem> {
    match sound {
        Sound::Silence => Ok(None),
        _ if sound.frequencies().any(|hz| hz < LOWEST_HZ) => Err(Problem::TooLow),
        _ => chords.add(sound).map(Some).ok_or(Problem::TooManyFrequencies),
    }
}

/// The steps as the segmenter would find them, from the first burst.
fn steps_of<'a>(
    elements: impl Iterator<Item = &'a Element>,
    repeats: bool,
    chords: &mut Chords,
) -> Result<Vec<Step>, Problem> {
    let mut steps: Vec<Step> = Vec::new();
    for element in elements {
        let Some(ms) = element.duration.map(|duration| duration.as_millis() as u64) else { break };
        let chord = chord_of(element.sound, chords)?;
        match steps.last_mut() {
            Some(last) if last.chord == chord || ms < SHORTEST_MS => last.ms += ms,
            _ => steps.push(Step { chord, ms }),
        }
    }
    if repeats && steps.len() > 1 && steps[0].chord == steps[steps.len() - 1].chord {
        steps[0].ms += steps.pop().map_or(0, |last| last.ms);
    }
    let first = steps.iter().position(|step| step.chord.is_some() && step.ms >= SHORTEST_MS).ok_or(Problem::NoBurst)?;
    steps.rotate_left(first);
    while !repeats && steps.pop_if(|last| last.chord.is_none()).is_some() {}
    if steps.len() > MAX_STEPS { Err(Problem::TooLong) } else { Ok(steps) }
}

fn least_segments(kind: Kind, steps: &[Step], repeats: bool) -> usize {
    match kind {
        _ if !repeats => steps.len(),
        // It is often played once, before an announcement.
        Kind::Sit => steps.iter().rposition(|step| step.chord.is_some()).map_or(0, |last| last + 1),
        Kind::Dial => steps.len().max(4),
        // One burst and silence is also what a dial tone cut short by the first digit looks like.
        Kind::Ringback => steps.len() + 1,
        Kind::Busy | Kind::Congestion | Kind::Disconnect => steps.len().max(CLEARING_SEGMENTS),
    }
}

/// The shape, made to wait until no other tone could be taken for it.
fn distinct_shape(pattern: &Pattern, all: &[Pattern]) -> Shape {
    match pattern.shape {
        Shape::Steady(Step { chord, ms }) => {
            let bursts = all.iter().flat_map(Pattern::steps).filter(|step| step.chord == chord);
            Shape::Steady(Step { chord, ms: bursts.map(|step| step.longest_ms() + 20).fold(ms, u64::max) })
        }
        Shape::Cadence { ref steps, repeats, needed } => {
            let others = all.iter().filter(|other| repeats && other.kind != pattern.kind);
            let waits = others.filter_map(|other| (needed..=HISTORY).find(|&n| !pattern.is_mimicked_by(other, n)));
            Shape::Cadence { steps: steps.clone(), repeats, needed: waits.fold(needed, usize::max) }
        }
    }
}
