//! The reading end of a ring whose writer runs on another clock, and in bursts.

use polgate_dsp::{FRAME, Frame, RATE};
use rtrb::Consumer;

/// The margin that is kept against a late writer: 40 ms.
const CUSHION: usize = 2 * FRAME;
/// The margin is the least that the ring held in this many reads.
const WINDOW: u32 = 50;
/// A margin this far above the cushion is cut down in the next pause: 100 ms.
const TOLERATED: usize = RATE / 10;
/// A pause is 200 ms below about -45 dBm0, so that neither a word nor the gap between two keys is cut.
const PAUSE_FRAMES: u32 = 10;
const PAUSE_PEAK: u16 = 128;

pub struct Elastic {
    ring: Consumer<i16>,
    state: State,
    reads: u32,
    least: usize,
    surplus: Option<isize>,
    to_cut: usize,
    quiet_frames: u32,
}

enum State {
    Dry,
    /// Samples have come, and are left for this many more reads so that a cushion builds up.
    Filling(usize),
    Flowing,
}

impl Elastic {
    pub fn new(ring: Consumer<i16>) -> Self {
        Self { ring, state: State::Dry, reads: 0, least: usize::MAX, surplus: None, to_cut: 0, quiet_frames: 0 }
    }

    /// Fills `frame` with the next samples, or else with silence and gives false. The reader takes
    /// about `burst` samples at a time.
    pub fn read(&mut self, frame: &mut Frame, burst: usize) -> bool {
        if self.waiting() == self.ring.buffer().capacity() {
            self.clear();
        }
        if !self.is_flowing(burst) || self.ring.pop_entire_slice(frame).is_err() {
            if matches!(self.state, State::Flowing) {
                self.state = State::Dry;
            }
            frame.fill(0);
            return false;
        }
        self.cut_pause(frame);
        self.measure();
        true
    }

    /// Once a window: by how many samples the margin exceeded the cushion.
    pub fn take_surplus(&mut self) -> Option<isize> {
        self.surplus.take()
    }

    pub fn waiting(&self) -> usize {
        self.ring.slots()
    }

    /// Drops what went stale while nobody read.
    pub fn clear(&mut self) {
        if let Ok(stale) = self.ring.read_chunk(self.ring.slots()) {
            stale.commit_all();
        }
        (self.state, self.to_cut) = (State::Dry, 0);
    }

    fn is_flowing(&mut self, burst: usize) -> bool {
        self.state = match self.state {
            State::Dry if self.waiting() < FRAME => State::Dry,
            State::Dry => match (burst + CUSHION).saturating_sub(self.waiting()).div_ceil(FRAME) {
                0 => State::Flowing,
                reads => State::Filling(reads),
            },
            State::Filling(reads @ 2..) => State::Filling(reads - 1),
            State::Filling(_) | State::Flowing => State::Flowing,
        };
        matches!(self.state, State::Flowing)
    }

    fn cut_pause(&mut self, frame: &mut Frame) {
        let is_quiet = |frame: &Frame| frame.iter().all(|sample| sample.unsigned_abs() < PAUSE_PEAK);
        if self.to_cut >= FRAME
            && self.quiet_frames >= PAUSE_FRAMES
            && is_quiet(frame)
            && self.ring.pop_entire_slice(frame).is_ok()
        {
            self.to_cut -= FRAME;
        }
        self.quiet_frames = if is_quiet(frame) { self.quiet_frames.saturating_add(1) } else { 0 };
    }

    fn measure(&mut self) {
        self.least = self.least.min(self.waiting());
        self.reads += 1;
        if self.reads == WINDOW {
            let surplus = self.least.saturating_sub(CUSHION);
            self.to_cut = if surplus > TOLERATED { surplus } else { 0 };
            self.surplus = Some(self.least as isize - CUSHION as isize);
            (self.reads, self.least) = (0, usize::MAX);
        }
    }
}
