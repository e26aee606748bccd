//! The received samples that wait to be played, by their distance from the next one.

use std::ops::Range;

use polgate_dsp::g711::Law;
use polgate_dsp::{FRAME, Frame, prefetch};

/// About a second.
pub const CAPACITY: usize = 8192;
/// Marks a sample that has not come. Neither law decodes to it.
pub const ABSENT: i16 = i16::MIN;

/// No ring: a frame or two is all that usually waits, and the rest of the room is then never touched.
pub struct Backlog(Vec<i16>);

impl Backlog {
    pub fn new() -> Self {
        Self(Vec::with_capacity(CAPACITY))
    }

    /// What waits, and the place of the next packet.
    pub fn prefetch(&mut self) {
        prefetch(&self.0[..]);
        self.0.spare_capacity_mut().first_chunk::<FRAME>().into_iter().for_each(prefetch);
    }

    pub fn write(&mut self, distance: i64, law: Law, payload: &[u8]) {
        law.decode_into(payload, self.reach(distance..distance + payload.len() as i64));
    }

    /// Makes silence of what has not come in `span`.
    pub fn cover(&mut self, span: Range<i64>) {
        self.reach(span).iter_mut().filter(|sample| **sample == ABSENT).for_each(|sample| *sample = 0);
    }

    pub fn copy(&mut self, distance: i64, frame: &mut Frame) {
        let samples = self.reach(distance..distance + frame.len() as i64);
        frame[..samples.len()].copy_from_slice(samples);
    }

    pub fn advance(&mut self, samples: i64) {
        self.0.drain(..self.0.len().min(samples as usize));
    }

    fn reach(&mut self, span: Range<i64>) -> &mut [i16] {
        let end = span.end.clamp(0, CAPACITY as i64);
        self.0.resize(self.0.len().max(end as usize), ABSENT);
        &mut self.0[span.start.clamp(0, end) as usize..end as usize]
    }
}
