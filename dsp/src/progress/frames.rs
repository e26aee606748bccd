//! Cuts a stream into equal frames, however it arrives.

#[derive(Clone)]
pub(crate) struct Framer<const N: usize> {
    partial: [i16; N],
    filled: usize,
    damaged: bool,
}

impl<const N: usize> Framer<N> {
    pub fn new() -> Self {
        Self { partial: [0; N], filled: 0, damaged: false }
    }

    /// Gives `take` each frame that `samples` complete; `None` for one that lacks samples.
    pub fn push(&mut self, mut samples: &[i16], mut take: impl FnMut(Option<&[i16; N]>)) {
        if self.filled > 0 {
            let (head, rest) = samples.split_at(samples.len().min(N - self.filled));
            self.partial[self.filled..][..head.len()].copy_from_slice(head);
            self.filled += head.len();
            if self.filled < N {
                return;
            }
            take((!self.damaged).then_some(&self.partial));
            samples = rest;
        }
        let (whole, rest) = samples.as_chunks();
        whole.iter().for_each(|frame| take(Some(frame)));
        self.partial[..rest.len()].copy_from_slice(rest);
        (self.filled, self.damaged) = (rest.len(), false);
    }

    /// Skips samples that never came. Returns how many frames that completes.
    pub fn skip(&mut self, samples: usize) -> usize {
        let total = self.filled + samples;
        self.filled = total % N;
        self.damaged = self.filled > 0 && (self.damaged || samples > 0);
        total / N
    }
}
