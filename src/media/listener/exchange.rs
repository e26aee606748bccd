//! The exchange's tones, less the echo of our own, which sound just like them.

use polgate_dsp::echo::Guard;
use polgate_dsp::progress::{Detector, Event, Kind};
use polgate_dsp::{FRAME, Frame};

use super::Heard;
use crate::media::tones::Zone;

/// A burst is compared with what we sent this often: every 100 ms.
const LOOK_EVERY: u64 = 5 * FRAME as u64;
/// Looks running that must find it unlike ours, since a slip in the echo spoils one or two.
const FOREIGN_LOOKS: u8 = 3;

#[derive(Clone)]
pub struct Exchange {
    detector: Detector,
    /// A tone that is named, and where it began.
    named: Option<(Kind, u64)>,
    reported: bool,
    next_look: u64,
    foreign_looks: u8,
    /// When a burst was last found not to be ours.
    foreign_at: u64,
}

impl Exchange {
    pub fn new(zone: &Zone) -> Self {
        let detector = Detector::new(zone.catalogue());
        Self { detector, named: None, reported: false, next_look: 0, foreign_looks: 0, foreign_at: 0 }
    }

    /// `now` is the position after the frame.
    pub fn hear(&mut self, frame: Option<&Frame>, guard: &Guard, now: u64, report: &mut impl FnMut(Heard)) {
        let note = |event| note(event, &mut self.named, &mut self.reported, report);
        match frame {
            Some(frame) => self.detector.push(frame, note),
            None => self.detector.lost(FRAME, note),
        }
        if self.reported {
            return;
        }
        if now >= self.next_look && self.detector.is_sounding() {
            self.next_look = now + LOOK_EVERY;
            self.foreign_looks = if guard.explains_tone() { 0 } else { self.foreign_looks.saturating_add(1) };
            if self.foreign_looks >= FOREIGN_LOOKS {
                self.foreign_at = now;
            }
        }
        if let Some((kind, at)) = self.named.filter(|&(_, at)| self.foreign_at > at) {
            self.reported = true;
            report(Heard::Tone { kind, at });
        }
    }

    pub fn finish(&mut self, report: &mut impl FnMut(Heard)) {
        self.detector.finish(|event| note(event, &mut self.named, &mut self.reported, report));
    }
}

fn note(event: Event, named: &mut Option<(Kind, u64)>, reported: &mut bool, report: &mut impl FnMut(Heard)) {
    match event {
        Event::Start { kind, at } => *named = Some((kind, at)),
        Event::End { kind, at } => {
            *named = None;
            if std::mem::take(reported) {
                report(Heard::ToneEnd { kind, at });
            }
        }
    }
}
