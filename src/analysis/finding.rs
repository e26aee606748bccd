//! What `analyze` reports: one JSON object each.

use serde::Serialize;

/// Times are milliseconds from the start of the file.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Finding {
    #[serde(flatten)]
    pub what: What,
    /// From 1.
    pub channel: usize,
    pub start_ms: u64,
    pub end_ms: u64,
    /// The end of the frame in which the call logic would be told; none if it never is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reported_ms: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum What {
    Digit {
        key: char,
        #[serde(flatten)]
        margins: Margins,
    },
    NearDigit {
        key: char,
        reason: String,
        #[serde(flatten)]
        margins: Margins,
    },
    Speech,
    Tone {
        name: &'static str,
    },
    /// A tone that the zone does not name, as a tone list.
    Cadence {
        tone_list: String,
        dbm0: f32,
    },
    CallerId {
        /// `known`, `withheld`, `unavailable` or `corrupt`.
        status: &'static str,
        number: Option<String>,
        name: Option<String>,
    },
}

/// How a key measured, to a tenth.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Margins {
    pub low_dbm0: f32,
    pub high_dbm0: f32,
    pub twist_db: f32,
    pub low_error_percent: f32,
    pub high_error_percent: f32,
}

impl From<polgate_dsp::dtmf::Margins> for Margins {
    fn from(margins: polgate_dsp::dtmf::Margins) -> Self {
        Self {
            low_dbm0: tenths(margins.low_dbm0),
            high_dbm0: tenths(margins.high_dbm0),
            twist_db: tenths(margins.twist_db()),
            low_error_percent: tenths(margins.low_error_percent),
            high_error_percent: tenths(margins.high_error_percent),
        }
    }
}

/// Adding zero turns -0 into 0.
pub fn tenths(value: f32) -> f32 {
    (value * 10.0).round() / 10.0 + 0.0
}

pub fn ms(samples: u64) -> u64 {
    (samples * 1000 + polgate_dsp::RATE as u64 / 2) / polgate_dsp::RATE as u64
}
