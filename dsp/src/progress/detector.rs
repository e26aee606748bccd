//! Names a tone when its segments match a cadence, and follows it until they no longer do.

use fearless_simd::Level;

use super::Kind;
use super::catalogue::{Catalogue, HISTORY, Pattern, Shape};
use super::chords::Reading;
use super::frames::Framer;
use super::segments::{DEBOUNCE, Segment, Segmenter};
use crate::{FRAME, Frame};

/// The most that two bursts of one chord may differ in power: 6 dB.
const MAX_BURST_RATIO: f32 = 4.0;
/// A pause's power at the most, as a part of the weakest burst's.
const MAX_PAUSE_RATIO: f32 = 0.5;
/// The least share of a burst that its chord must explain. A modulated one has sidebands.
const MIN_PURITY: f32 = 0.8;
const MIN_MODULATED_PURITY: f32 = 0.7;
const SOUNDING_FRAMES: u32 = 5;
/// Too few frames to hold a burst. In a pause they are read only if the next one holds a chord.
const UNREAD_FRAMES: usize = DEBOUNCE as usize - 1;

/// A detection. Positions count samples, lost ones included, since the detector was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// A tone has been recognised. One `End` follows before the next `Start`.
    Start {
        /// Which tone.
        kind: Kind,
        /// The first sample of the bursts that were matched, to the nearest 20 ms.
        at: u64,
    },
    /// A burst was cut short, or one that was due did not come.
    End {
        /// Which tone.
        kind: Kind,
        /// The sample after its last burst.
        at: u64,
    },
}

/// Listens for the tones of one [`Catalogue`].
#[derive(Clone)]
pub struct Detector {
    frames: Framer<FRAME>,
    matcher: Matcher,
}

#[derive(Clone)]
struct Matcher {
    catalogue: Catalogue,
    level: Level,
    unread: [Frame; UNREAD_FRAMES],
    unread_count: usize,
    segmenter: Segmenter,
    /// Oldest first.
    closed: Box<[Segment; HISTORY]>,
    named: Option<Named>,
}

#[derive(Clone, Copy)]
struct Named {
    pattern: usize,
    /// The step that the open segment should be, not wrapped.
    step: usize,
    /// The frame after its latest burst.
    heard_until: u64,
}

impl Detector {
    /// A detector at position 0.
    pub fn new(catalogue: &Catalogue) -> Self {
        Self::on(Level::new(), catalogue)
    }

    pub(super) fn on(level: Level, catalogue: &Catalogue) -> Self {
        let (segmenter, closed) = Default::default();
        Self {
            frames: Framer::new(),
            matcher: Matcher {
                catalogue: catalogue.clone(),
                level,
                unread: [[0; _]; _],
                unread_count: 0,
                segmenter,
                closed,
                named: None,
            },
        }
    }

    /// Takes the next samples.
    pub fn push(&mut self, samples: &[i16], mut report: impl FnMut(Event)) {
        self.push_to(samples, &mut report);
    }

    fn push_to(&mut self, samples: &[i16], report: &mut dyn FnMut(Event)) {
        self.frames.push(samples, |frame| self.matcher.hear(frame, report));
    }

    /// Takes note that the next `samples` never came. A gap of 100 ms or more counts as silence.
    pub fn lost(&mut self, samples: usize, mut report: impl FnMut(Event)) {
        (0..self.frames.skip(samples)).for_each(|_| self.matcher.hear(None, &mut report));
    }

    /// The stream has ended: ends a tone that is still playing.
    pub fn finish(&mut self, mut report: impl FnMut(Event)) {
        self.matcher.end(&mut report);
    }

    /// Whether one of the catalogue's chords filled the last 100 ms, named or not.
    pub fn is_sounding(&self) -> bool {
        let Segmenter { open, unbroken, .. } = &self.matcher.segmenter;
        open.chord.is_some() && *unbroken >= SOUNDING_FRAMES
    }
}

impl Matcher {
    fn hear(&mut self, frame: Option<&Frame>, report: &mut dyn FnMut(Event)) {
        let in_pause = self.segmenter.open.chord.is_none() && self.segmenter.unbroken > 0;
        if let Some(frame) = frame.filter(|_| in_pause && self.unread_count < UNREAD_FRAMES) {
            self.unread[self.unread_count] = *frame;
            self.unread_count += 1;
            return;
        }
        let reading = frame.map(|frame| self.read(frame));
        let sounds = reading.is_none_or(|reading| reading.chord.is_some());
        for index in 0..std::mem::take(&mut self.unread_count) {
            self.take(if sounds { Some(self.read(&self.unread[index])) } else { reading }, report);
        }
        self.take(reading, report);
    }

    fn read(&self, frame: &Frame) -> Reading {
        self.catalogue.0.chords.read(self.level, frame)
    }

    fn take(&mut self, reading: Option<Reading>, report: &mut dyn FnMut(Event)) {
        let closed = self.segmenter.push(reading);
        if let Some(segment) = closed {
            self.closed.rotate_left(1);
            self.closed[HISTORY - 1] = segment;
        }
        if !self.follow(closed) {
            self.end(report);
        }
        if self.named.is_none() && (closed.is_some() || self.segmenter.open.chord.is_some()) {
            self.name(closed.is_some(), report);
        }
    }

    /// False if the named tone has stopped.
    fn follow(&mut self, closed: Option<Segment>) -> bool {
        let Some(named) = &mut self.named else { return true };
        let open = &self.segmenter.open;
        let due = match &self.catalogue.0.patterns[named.pattern].shape {
            Shape::Steady(_) => closed.is_none(),
            Shape::Cadence { steps, repeats, .. } => {
                let kept = closed.is_none_or(|last| steps[named.step % steps.len()].admits(last.chord, last.ms()));
                named.step += usize::from(closed.is_some());
                let step = steps[named.step % steps.len()];
                *repeats && kept && step.chord == open.chord && open.ms() <= step.longest_ms()
            }
        };
        if due && open.chord.is_some() {
            named.heard_until = open.end;
        }
        due
    }

    fn name(&mut self, just_closed: bool, report: &mut dyn FnMut(Event)) {
        let open = &self.segmenter.open;
        for (index, pattern) in self.catalogue.0.patterns.iter().enumerate() {
            let (step, matched) = match pattern.shape {
                Shape::Steady(step) if step.chord == open.chord && open.ms() >= step.ms => {
                    (0, std::slice::from_ref(open))
                }
                Shape::Cadence { needed, .. } if just_closed => {
                    let latest = &self.closed[HISTORY - needed..];
                    let Some(opening) = pattern.openings().find(|&at| keeps_time(pattern, at, latest)) else {
                        continue;
                    };
                    (opening + needed, latest)
                }
                _ => continue,
            };
            if is_machine_made(pattern, matched) {
                let heard_until = matched.iter().rfind(|segment| segment.chord.is_some()).map_or(0, |burst| burst.end);
                self.named = Some(Named { pattern: index, step, heard_until });
                return report(Event::Start { kind: pattern.kind, at: matched[0].start * FRAME as u64 });
            }
        }
    }

    fn end(&mut self, report: &mut dyn FnMut(Event)) {
        if let Some(Named { pattern, heard_until, .. }) = self.named.take() {
            report(Event::End { kind: self.catalogue.0.patterns[pattern].kind, at: heard_until * FRAME as u64 });
        }
    }
}

fn keeps_time(pattern: &Pattern, opening: usize, segments: &[Segment]) -> bool {
    pattern.steps_from(opening).zip(segments).all(|(step, segment)| step.admits(segment.chord, segment.ms()))
}

/// Pure bursts of one steady level with quiet between them, which rhythm alone does not give.
fn is_machine_made(pattern: &Pattern, segments: &[Segment]) -> bool {
    let is_clean = |burst: &Segment| {
        if pattern.modulated {
            burst.is_pure(MIN_MODULATED_PURITY)
        } else {
            burst.is_pure(MIN_PURITY) && burst.is_level()
        }
    };
    let stands_out = |burst: &Segment, other: &Segment| match other.chord {
        None => other.power() <= MAX_PAUSE_RATIO * burst.power(),
        chord => chord != burst.chord || other.power() <= MAX_BURST_RATIO * burst.power(),
    };
    let mut bursts = segments.iter().filter(|segment| segment.chord.is_some());
    bursts.all(|burst| is_clean(burst) && segments.iter().all(|other| stands_out(burst, other)))
}
