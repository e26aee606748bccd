//! The received samples that wait to be played, by their place in the stream.

use std::ops::Range;

use polgate_dsp::Frame;
use polgate_dsp::g711::Law;

/// About a second.
pub const CAPACITY: usize = 8192;
/// Marks a sample that has not come. Neither law decodes to it.
pub const ABSENT: i16 = i16::MIN;

pub struct Ring(Box<[i16]>);

impl Ring {
    pub fn new() -> Self {
        Self(vec![ABSENT; CAPACITY].into_boxed_slice())
    }

    pub fn write(&mut self, place: i64, law: Law, payload: &[u8]) {
        let (first, second) = self.parts(place..place + payload.len() as i64);
        let (head, tail) = payload.split_at(first.len());
        law.decode_into(head, first);
        law.decode_into(tail, second);
    }

    /// Makes silence of what has not come in `span`.
    pub fn cover(&mut self, span: Range<i64>) {
        let (first, second) = self.parts(span);
        first.iter_mut().chain(second).filter(|sample| **sample == ABSENT).for_each(|sample| *sample = 0);
    }

    pub fn copy(&mut self, place: i64, frame: &mut Frame) {
        let (first, second) = self.parts(place..place + frame.len() as i64);
        let (head, tail) = frame.split_at_mut(first.len());
        head.copy_from_slice(first);
        tail.copy_from_slice(second);
    }

    pub fn clear(&mut self, span: Range<i64>) {
        let (first, second) = self.parts(span);
        first.fill(ABSENT);
        second.fill(ABSENT);
    }

    /// `span`, before and after the wrap.
    fn parts(&mut self, span: Range<i64>) -> (&mut [i16], &mut [i16]) {
        let length = (span.end - span.start).clamp(0, CAPACITY as i64) as usize;
        let (wrapped, onward) = self.0.split_at_mut(span.start.rem_euclid(CAPACITY as i64) as usize);
        let first = length.min(onward.len());
        (&mut onward[..first], &mut wrapped[..length - first])
    }
}
