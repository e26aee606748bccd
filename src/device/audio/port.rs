//! The media thread's end of a device's audio.

use std::sync::atomic::Ordering::Relaxed;

use polgate_dsp::{FRAME, Frame};
use rtrb::Producer;

use super::convert::MAX_DRIFT_PPM;
use super::{Elastic, Jack};
use crate::media::{Arrival, AudioPort, KeyEdges, MOST_ECHO_LAG};
use crate::terms::Quality;

/// A surplus is worked off with a time constant of 10 s: 1 / (10 s x 8000 Hz) a sample.
const PPM_A_SAMPLE: f32 = 12.5;
const MAX_LATE: u32 = 5;

pub struct Port {
    jack: Jack,
    heard: Elastic,
    spoken: Producer<i16>,
    missed: u32,
    /// The least that both rings together have held since the last steering, in samples.
    least_in_rings: usize,
    echo_lag: usize,
    quality: Quality,
}

impl Port {
    pub(super) fn new(jack: Jack, heard: Elastic, spoken: Producer<i16>) -> Self {
        Self { jack, heard, spoken, missed: 0, least_in_rings: usize::MAX, echo_lag: 0, quality: Quality::default() }
    }

    fn steer(&mut self) {
        self.jack.0.waiting_in.store(self.heard.waiting(), Relaxed);
        if let Some(surplus) = self.heard.take_surplus() {
            let ppm = (surplus as f32 * PPM_A_SAMPLE) as i32;
            self.jack.0.drift_ppm.store(ppm.clamp(-MAX_DRIFT_PPM, MAX_DRIFT_PPM), Relaxed);
            self.settle_echo_lag();
        }
    }

    /// The lag never exceeds the truth, and rises only by a long way, since the canceller must then learn afresh.
    fn settle_echo_lag(&mut self) {
        let in_rings = std::mem::replace(&mut self.least_in_rings, usize::MAX);
        if in_rings < usize::MAX {
            let held = in_rings + self.jack.0.in_device.load(Relaxed);
            // The frame that was last sent is already one frame old.
            let lag = (held / FRAME).saturating_sub(1).min(MOST_ECHO_LAG);
            if !(self.echo_lag..=self.echo_lag + 2).contains(&lag) {
                self.echo_lag = lag;
            }
        }
    }

    fn miss(&mut self) -> Arrival {
        self.missed = self.missed.saturating_add(1);
        if self.missed <= MAX_LATE {
            return Arrival::Late;
        }
        // Before the first audio and after the call, nothing is due.
        self.quality.lost += u64::from(self.quality.packets > 0 && !self.spoken.is_abandoned());
        Arrival::Lost
    }
}

impl AudioPort for Port {
    fn receive(&mut self, frame: &mut Frame, _keys: &mut KeyEdges) -> Arrival {
        if self.jack.0.deaf.load(Relaxed) && !self.spoken.is_abandoned() {
            self.heard.clear();
            frame.fill(0);
        } else if self.heard.read(frame, FRAME) {
            self.steer();
        } else {
            return self.miss();
        }
        self.missed = 0;
        self.quality.packets += 1;
        Arrival::Audio
    }

    fn send(&mut self, frame: &Frame) {
        // The ring is full only if the device has stopped, which its edge reports.
        self.spoken.push_entire_slice(frame).ok();
        let waiting = self.spoken.buffer().capacity() - self.spoken.slots();
        self.jack.0.waiting_out.store(waiting, Relaxed);
        if self.missed == 0 && !self.jack.0.deaf.load(Relaxed) {
            self.least_in_rings = self.least_in_rings.min(waiting + self.heard.waiting());
        }
    }

    fn echo_lag(&self) -> usize {
        self.echo_lag
    }

    fn quality(&self) -> Quality {
        self.quality
    }
}
