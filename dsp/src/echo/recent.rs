//! The latest frames of a stream, in a ring, so that a new one moves none of the others.

use crate::{FRAME, Frame};

#[derive(Clone)]
pub(super) struct Recent<const FRAMES: usize> {
    frames: Box<[Frame; FRAMES]>,
    oldest: usize,
}

impl<const FRAMES: usize> Recent<FRAMES> {
    pub fn silent() -> Self {
        Self { frames: Box::new([[0; FRAME]; FRAMES]), oldest: 0 }
    }

    /// The place of the next frame, and the two before it.
    pub fn prefetch(&self) {
        (0..3).for_each(|ago| crate::prefetch(&self.frames[(self.oldest + FRAMES - ago) % FRAMES]));
    }

    #[inline(always)]
    pub fn push(&mut self, frame: &Frame) {
        self.frames[self.oldest] = *frame;
        self.oldest = (self.oldest + 1) % FRAMES;
    }

    #[inline(always)]
    pub fn last<const N: usize>(&self) -> [i16; N] {
        let (newer, older) = self.frames.as_flattened().split_at(self.oldest * FRAME);
        let mut samples = [0; N];
        let (first, second) = samples.split_at_mut(N.saturating_sub(newer.len()));
        first.copy_from_slice(&older[older.len() - first.len()..]);
        second.copy_from_slice(&newer[newer.len() - second.len()..]);
        samples
    }
}
