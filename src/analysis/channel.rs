//! One channel's listener, and what it hears joined into findings.

use std::ops::Range;

use polgate_dsp::progress::Meter;
use polgate_dsp::{FRAME, Frame};

use super::cadence::Finder;
use super::finding::{Finding, What, ms};
use crate::media::listener::{Heard, Listener, Settings};
use crate::terms::{Caller, CallerNumber};

/// Silence that follows a file, so that the detectors can judge its last sound.
const RUN_OUT_FRAMES: usize = 5;

pub struct Channel {
    listener: Listener,
    meter: Meter,
    cadences: Finder,
    notes: Notes,
}

/// What has begun and not ended, as its start and when it was reported.
#[derive(Default)]
struct Notes {
    channel: usize,
    key: Option<(u64, u64)>,
    speech: Option<(u64, Option<u64>)>,
    tone: Option<(u64, u64)>,
    /// The named tones among the bursts that await a cadence.
    named: Vec<Range<u64>>,
}

impl Channel {
    /// `number` counts from 1.
    pub fn new(number: usize, settings: &Settings) -> Self {
        let notes = Notes { channel: number, ..Notes::default() };
        Self { listener: Listener::new(settings), meter: Meter::new(), cadences: Finder::default(), notes }
    }

    pub fn number(&self) -> usize {
        self.notes.channel
    }

    /// Takes whole frames, and cancels their echo in place.
    pub fn hear(&mut self, near: &mut [i16], far: &[i16], found: &mut Vec<Finding>) {
        for (near, far) in near.as_chunks_mut().0.iter_mut().zip(far.as_chunks().0) {
            self.hear_frame(near, far, found);
        }
        self.meter.push(near, |burst| self.cadences.push(burst));
        if self.cadences.is_ripe(self.listener.position()) {
            self.explain_bursts(found);
        } else if self.cadences.open_since().is_none() {
            self.notes.named.drain(..self.notes.named.len().saturating_sub(1));
        }
    }

    pub fn finish(&mut self, found: &mut Vec<Finding>) {
        for _ in 0..RUN_OUT_FRAMES {
            self.hear_frame(&mut [0; FRAME], &[0; FRAME], found);
        }
        let now = self.listener.position();
        self.listener.finish(|heard| found.extend(self.notes.note(heard, now)));
        self.meter.finish(|burst| self.cadences.push(burst));
        self.explain_bursts(found);
    }

    /// The start of the earliest thing that has not been reported yet.
    pub fn open_since_ms(&self) -> Option<u64> {
        let Notes { key, speech, tone, .. } = self.notes;
        let starts =
            [key.map(|open| open.0), speech.map(|open| open.0), tone.map(|open| open.0), self.cadences.open_since()];
        starts.into_iter().flatten().min().map(ms)
    }

    fn hear_frame(&mut self, near: &mut Frame, far: &Frame, found: &mut Vec<Finding>) {
        let now = self.listener.position() + FRAME as u64;
        self.listener.hear(near, false, far, |heard| found.extend(self.notes.note(heard, now)));
        if let Some(caller) = self.listener.take_caller_id() {
            found.push(self.notes.finding(caller_id(caller.into()), now..now, Some(now)));
        }
    }

    fn explain_bursts(&mut self, found: &mut Vec<Finding>) {
        let mut named = std::mem::take(&mut self.notes.named);
        named.extend(self.notes.tone.map(|(start, _)| start..u64::MAX));
        for cadence in self.cadences.take(&named) {
            found.push(self.notes.finding(
                What::Cadence { tone_list: cadence.tone_list, dbm0: cadence.dbm0 },
                cadence.span,
                None,
            ));
        }
    }
}

impl Notes {
    fn note(&mut self, heard: Heard, now: u64) -> Option<Finding> {
        match heard {
            Heard::KeyDown { at, .. } => self.key = Some((at, now)),
            Heard::SpeechStart { at } => self.speech = Some((at, None)),
            Heard::SpeechSure => self.speech = self.speech.map(|(start, _)| (start, Some(now))),
            Heard::Tone { at, .. } => self.tone = Some((at, now)),
            Heard::KeyUp { key, start, end, margins } => {
                let (_, reported) = self.key.take()?;
                return Some(self.finding(
                    What::Digit { key: key.as_char(), margins: margins.into() },
                    start..end,
                    Some(reported),
                ));
            }
            Heard::NearKey(miss) => {
                let what = What::NearDigit {
                    key: miss.key.as_char(),
                    reason: miss.reason.to_string(),
                    margins: miss.margins.into(),
                };
                return Some(self.finding(what, miss.start..miss.end, None));
            }
            // A span that may have been echo would not have keyed the radio.
            Heard::SpeechEnd { at } => {
                let (start, sure) = self.speech.take()?;
                return Some(self.finding(What::Speech, start..at, Some(sure?)));
            }
            Heard::ToneEnd { kind, at } => {
                let (start, reported) = self.tone.take()?;
                self.named.push(start..at);
                return Some(self.finding(What::Tone { name: kind.name() }, start..at, Some(reported)));
            }
        }
        None
    }

    fn finding(&self, what: What, span: Range<u64>, reported: Option<u64>) -> Finding {
        Finding {
            what,
            channel: self.channel,
            start_ms: ms(span.start),
            end_ms: ms(span.end),
            reported_ms: reported.map(ms),
        }
    }
}

fn caller_id(Caller { number, name }: Caller) -> What {
    let (status, number) = match number {
        CallerNumber::Known(digits) => ("known", Some(digits)),
        CallerNumber::Withheld => ("withheld", None),
        CallerNumber::Unavailable => ("unavailable", None),
        CallerNumber::Corrupt => ("corrupt", None),
    };
    What::CallerId { status, number, name }
}
