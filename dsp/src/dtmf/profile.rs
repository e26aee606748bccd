//! The two profiles and their limits.

use std::ops::RangeInclusive;

use super::{Margins, Measure, Reason};
use crate::{
    Key,
    level::{dbm0_from_power, power_from_dbm0},
};

/// Between the 23 ms that Q.24 refuses and the 30 ms that a look can hold.
pub(super) const LEAST_MS: f32 = 25.5;
/// Both tones together. Q.24 refuses -55 a tone; fainter true tones are crosstalk or echo.
const LEAST_DBM0: f32 = -42.0;

/// How much a key must prove.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Profile {
    /// For while people talk: speech is all but never taken for a key.
    #[default]
    Strict,
    /// For while a number is dialled: it hears poor keypads, rooms, and keys under speech.
    Relaxed,
}

impl Profile {
    /// Q.24 asks for -8 to +4; mobile codecs add up to 4 dB of their own.
    fn twist_db(self) -> RangeInclusive<f32> {
        match self {
            Self::Strict => -12.0..=8.0,
            Self::Relaxed => -23.0..=23.0,
        }
    }

    /// Between the 1.5% + 2 Hz that ES 201 235-3 accepts and the 3.5% that Q.24 refuses.
    fn tolerance_percent(self, nominal_hz: f32) -> f32 {
        match self {
            Self::Strict => 1.5 + 100.0 * 5.0 / nominal_hz,
            Self::Relaxed => 2.6,
        }
    }

    /// The first limit that these measurements break.
    pub(super) fn broken_limit(self, key: Key, margins: &Margins) -> Option<Reason> {
        let outside = |measure, value: f32, limits: RangeInclusive<f32>| {
            let limit = value.clamp(*limits.start(), *limits.end());
            (!limits.contains(&value)).then_some(Reason { measure, value, limit })
        };
        let detuned = |percent, hz| {
            let tolerance = self.tolerance_percent(hz);
            outside(Measure::Frequency, percent, -tolerance..=tolerance)
        };
        let (low_hz, high_hz) = key.frequencies();
        detuned(margins.low_error_percent, low_hz)
            .or_else(|| detuned(margins.high_error_percent, high_hz))
            .or_else(|| outside(Measure::Twist, margins.twist_db(), self.twist_db()))
            .or_else(|| {
                let level = dbm0_from_power(power_from_dbm0(margins.low_dbm0) + power_from_dbm0(margins.high_dbm0));
                outside(Measure::Level, level, LEAST_DBM0..=f32::MAX)
            })
    }
}
