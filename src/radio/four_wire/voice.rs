//! The voice detector, standing in for a missing RD contact.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use polgate_dsp::{FRAME, Frame, vad};

use crate::device::audio::Port;
use crate::media::{Arrival, AudioPort, KeyEdges};

const DELAY_FRAMES: usize = 8;
/// The audio is held back, so that RD comes before the first sound as a contact's would.
pub const DELAY: Duration = Duration::from_millis(20 * DELAY_FRAMES as u64);

/// Whether the radio's audio holds speech.
#[derive(Clone, Default)]
pub struct Voice(Arc<AtomicBool>);

impl Voice {
    pub fn is_heard(&self) -> bool {
        self.0.load(Relaxed)
    }

    pub fn watch(&self, port: Port) -> impl AudioPort + use<> {
        let held = [([0; FRAME], Arrival::Lost); DELAY_FRAMES];
        Watched { port, voice: self.clone(), detector: vad::Detector::new(), held, oldest: 0 }
    }
}

struct Watched {
    port: Port,
    voice: Voice,
    detector: vad::Detector,
    held: [(Frame, Arrival); DELAY_FRAMES],
    oldest: usize,
}

impl AudioPort for Watched {
    fn receive(&mut self, frame: &mut Frame, keys: &mut KeyEdges) -> Arrival {
        let mut arrival = self.port.receive(frame, keys);
        match arrival {
            Arrival::Audio => self.detector.push(frame, |_| {}),
            Arrival::Lost => self.detector.lost(FRAME, |_| {}),
            Arrival::Late => {}
        }
        self.voice.0.store(self.detector.is_speaking(), Relaxed);
        (*frame, arrival) = std::mem::replace(&mut self.held[self.oldest], (*frame, arrival));
        self.oldest = (self.oldest + 1) % DELAY_FRAMES;
        arrival
    }

    fn send(&mut self, frame: &Frame) {
        self.port.send(frame);
    }
}
