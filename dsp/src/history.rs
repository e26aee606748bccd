//! The latest samples of a stream, in one piece, so that a detector can look back.

use std::ops::Range;

use crate::{FRAME, Frame, prefetch};

/// How far back a detector may look: 160 ms. Before the stream's start it finds silence.
pub(crate) const KEPT: usize = 8 * FRAME;
/// The kept samples are moved down only when this is full.
const CAPACITY: usize = 3 * KEPT;

#[derive(Clone)]
#[repr(align(32))]
struct Samples([i16; CAPACITY]);

#[derive(Clone)]
pub(crate) struct History {
    samples: Box<Samples>,
    length: usize,
    position: u64,
    /// The latest run of samples that never came. They read as silence.
    loss: Range<u64>,
}

impl History {
    pub fn new() -> Self {
        Self { samples: Box::new(Samples([0; CAPACITY])), length: KEPT, position: 0, loss: 0..0 }
    }

    /// The latest frame and the place of the next, or all that is about to be moved.
    pub fn prefetch(&self) {
        if self.length + FRAME > CAPACITY {
            prefetch(&*self.samples);
        } else {
            prefetch(&self.samples.0[self.length - FRAME..self.length + FRAME]);
        }
    }

    /// The samples taken so far, lost ones included.
    #[inline(always)]
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Takes from the front of `samples` up to the next multiple of `hop`, which is at most a
    /// frame, and tells whether it got there.
    #[inline(always)]
    pub fn take(&mut self, samples: &mut &[i16], hop: usize) -> bool {
        self.make_room(hop);
        let wanted = hop - (self.position % hop as u64) as usize;
        let (taken, rest) = samples.split_at(wanted.min(samples.len()));
        // A copy of known length is inlined, and whole hops are the usual case.
        if taken.len() == hop {
            self.samples.0[self.length..][..hop].copy_from_slice(&taken[..hop]);
        } else {
            self.samples.0[self.length..][..taken.len()].copy_from_slice(taken);
        }
        self.length += taken.len();
        self.position += taken.len() as u64;
        *samples = rest;
        taken.len() == wanted
    }

    /// Passes over `count` samples that never came.
    pub fn lose(&mut self, count: usize) {
        if count == 0 {
            return;
        }
        let start = if self.loss.end == self.position { self.loss.start } else { self.position };
        let silence = count.min(KEPT);
        self.make_room(silence);
        self.samples.0[self.length..][..silence].fill(0);
        self.length += silence;
        self.position += count as u64;
        self.loss = start..self.position;
    }

    #[inline(always)]
    fn make_room(&mut self, count: usize) {
        if self.length + count > CAPACITY {
            self.samples.0.copy_within(self.length - KEPT..self.length, 0);
            self.length = KEPT;
        }
    }

    #[inline(always)]
    pub fn loss(&self) -> Range<u64> {
        self.loss.clone()
    }

    /// Whether the latest loss touches the `length` samples that ended `ago` samples back.
    #[inline(always)]
    pub fn is_damaged(&self, ago: usize, length: usize) -> bool {
        !self.loss.is_empty()
            && self.loss.start + (ago as u64) < self.position
            && self.loss.end + (ago + length) as u64 > self.position
    }

    /// The `N` samples that ended `ago` samples back.
    #[inline(always)]
    pub fn span<const N: usize>(&self, ago: usize) -> &[i16; N] {
        self.samples.0[..self.length - ago].last_chunk().expect("detectors look back no further than is kept")
    }

    #[inline(always)]
    pub fn frame(&self, ago: usize) -> &Frame {
        self.span(ago)
    }
}
