//! What the detector reports.

use std::fmt;

use crate::Key;

/// A detection. Positions count samples, lost ones included, since the detector was made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    /// A key is sounding. One `Up` follows before the next `Down`.
    Down {
        /// Which key.
        key: Key,
        /// Its first sample.
        start: u64,
    },
    /// The key has been let go.
    Up {
        /// Which key.
        key: Key,
        /// Its first sample, as in `Down`.
        start: u64,
        /// The sample after its last.
        end: u64,
        /// How it measured.
        margins: Margins,
    },
    /// Something much like a key has ended, and was refused.
    Near(NearMiss),
}

/// How a key's two tones measured.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Margins {
    /// The row's level.
    pub low_dbm0: f32,
    /// The column's level.
    pub high_dbm0: f32,
    /// How far the row is above its nominal frequency.
    pub low_error_percent: f32,
    /// How far the column is above its nominal frequency.
    pub high_error_percent: f32,
}

impl Margins {
    /// The column's level less the row's.
    pub fn twist_db(&self) -> f32 {
        self.high_dbm0 - self.low_dbm0
    }
}

/// A pair of tones that broke a limit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NearMiss {
    /// The key that it was nearest to.
    pub key: Key,
    /// Its first sample.
    pub start: u64,
    /// The sample after its last.
    pub end: u64,
    /// How it measured.
    pub margins: Margins,
    /// The limit that it broke.
    pub reason: Reason,
}

/// A broken limit. It displays as, for example, `twist 11.2 dB, limit 8`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reason {
    /// What was measured.
    pub measure: Measure,
    /// Its value.
    pub value: f32,
    /// The limit on the side that it broke.
    pub limit: f32,
}

/// A quantity that a key must keep within limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Measure {
    /// The column's level less the row's, in decibels.
    Twist,
    /// The worse tone's distance from its nominal frequency, in percent.
    Frequency,
    /// The level of both tones together, in dBm0.
    Level,
    /// The length, in milliseconds.
    Duration,
    /// How far the weaker tone stands above the strongest other sound, in decibels.
    Purity,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, unit) = match self.measure {
            Measure::Twist => ("twist", " dB"),
            Measure::Frequency => ("frequency error", "%"),
            Measure::Level => ("level", " dBm0"),
            Measure::Duration => ("duration", " ms"),
            Measure::Purity => ("margin over other sound", " dB"),
        };
        write!(f, "{name} {:.1}{unit}, limit {}", self.value, (self.limit * 10.0).round() / 10.0)
    }
}
