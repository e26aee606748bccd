//! Joins frames into bursts and pauses, bridging glitches.

use super::chords::{ChordId, Reading};

/// Frames that a new chord, or a pause, must last to count.
pub(super) const DEBOUNCE: u32 = 3;
/// Frames after which a burst is over, though they were lost or held nothing steady.
const GIVE_UP: u32 = 5;
/// The most that a burst's power may vary, as its variance over its squared mean.
const MAX_WAVER: f32 = 0.12;

/// A burst of one chord, or a pause.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Segment {
    pub chord: Option<ChordId>,
    /// In frames, as is `end`.
    pub start: u64,
    pub end: u64,
    readings: u32,
    glitches: u32,
    shares: f64,
    powers: f64,
    squared_powers: f64,
}

impl Segment {
    fn new(chord: Option<ChordId>, start: u64) -> Self {
        Self { chord, start, end: start, ..Self::default() }
    }

    fn extend(&mut self, end: u64, reading: Option<Reading>) {
        self.end = end;
        if let Some(Reading { power, share, .. }) = reading {
            self.readings = self.readings.saturating_add(1);
            self.shares += f64::from(share);
            self.powers += f64::from(power);
            self.squared_powers += f64::from(power).powi(2);
        }
    }

    pub fn ms(&self) -> u64 {
        (self.end - self.start) * 20
    }

    pub fn power(&self) -> f32 {
        (self.powers / f64::from(self.readings.max(1))) as f32
    }

    /// Whether its chord explains at least this share of its power, on average.
    pub fn is_pure(&self, least: f32) -> bool {
        self.shares >= f64::from(least) * (f64::from(self.readings) + f64::from(self.glitches))
    }

    /// An oscillator holds its level; a voice or a struck note does not.
    pub fn is_level(&self) -> bool {
        self.squared_powers * f64::from(self.readings) <= f64::from(1.0 + MAX_WAVER) * self.powers.powi(2)
    }
}

#[derive(Clone, Default)]
pub(super) struct Segmenter {
    /// It ends with the last frame that agreed with it.
    pub open: Segment,
    /// The latest run of frames that disagree with `open`.
    rival: Segment,
    /// Frames that came since `open` was last extended; lost ones are not held against it.
    strays: u32,
    /// Frames so far.
    pub now: u64,
    /// The latest frames that held `open`'s chord with no break.
    pub unbroken: u32,
}

impl Segmenter {
    /// Takes a frame, or `None` for a lost one. Returns the segment that it closes.
    #[inline]
    pub fn push(&mut self, reading: Option<Reading>) -> Option<Segment> {
        let chord = reading.and_then(|reading| reading.chord);
        self.now += 1;
        let rising = self.open.chord.is_none() && self.rival.chord.is_some() && self.rival.end + 1 == self.now;
        if reading.is_none() && rising && self.now - self.rival.start < u64::from(GIVE_UP) {
            // A loss just after a burst has begun does not move its start.
            self.rival.end = self.now;
            return None;
        }
        if chord == self.open.chord {
            self.open.extend(self.now, reading);
            self.open.glitches = self.open.glitches.saturating_add(std::mem::take(&mut self.strays));
            self.unbroken = self.unbroken.saturating_add(1);
            return None;
        }
        self.unbroken = 0;
        self.strays = self.strays.saturating_add(u32::from(reading.is_some()));
        if self.rival.chord != chord || self.rival.end + 1 != self.now {
            self.rival = Segment::new(chord, self.now - 1);
        }
        self.rival.extend(self.now, reading);
        if self.rival.readings >= DEBOUNCE {
            self.unbroken = DEBOUNCE;
            // Frames that held neither are shared, as is the short gap between two tones of a SIT.
            let start = (self.open.end + self.rival.start).div_ceil(2);
            return Some(self.close(Segment { start, ..self.rival }));
        }
        let overdue = self.open.chord.is_some() && self.now - self.open.end >= u64::from(GIVE_UP);
        overdue.then(|| self.close(Segment { end: self.now, ..Segment::new(None, self.open.end) }))
    }

    fn close(&mut self, next: Segment) -> Segment {
        self.strays = 0;
        Segment { end: next.start, ..std::mem::replace(&mut self.open, next) }
    }
}
