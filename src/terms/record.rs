//! The value that each call attempt leaves. Durations count from the call's start.

use serde::{Deserialize, Serialize};

use super::{CallId, Cause};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Record {
    pub id: CallId,
    pub direction: Direction,
    pub line: String,
    /// A number, a radio's address, or `withheld`, `unavailable` or `corrupt`.
    pub caller: String,
    pub caller_name: String,
    /// Never a PIN.
    pub dialled: String,
    pub rule: String,
    /// An address as text.
    pub destination: String,
    /// The gate, as `network/gate`.
    pub gate: String,
    /// When the call was put through.
    pub connected_ms: Option<u64>,
    pub duration_ms: u64,
    /// None while the call is up.
    pub cause: Option<Cause>,
    pub cleared_by: Option<Party>,
    /// The turns that the telephone was granted.
    pub turns: u32,
    pub radio_turns: u32,
    /// Requests that cut another talker off.
    pub preemptions: u32,
    pub floor_wait_ms: u64,
    pub speech_dropped_ms: u64,
    pub quality: Quality,
    /// The long addresses of the radios that talked, each once.
    pub talkers: Vec<String>,
    pub keys: Vec<KeyMargin>,
    pub ladder: Vec<Step>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    /// From a telephone.
    #[default]
    Incoming,
    /// To a telephone.
    Outgoing,
    /// Between two networks, with no telephone of its own.
    Patch,
}

/// A column of the ladder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Party {
    Telephone,
    Gateway,
    Radio,
}

/// One arrow of the ladder. From the gateway to itself, it is a note.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Step {
    pub at_ms: u64,
    pub from: Party,
    pub to: Party,
    pub text: String,
}

/// How well one key came through in band.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeyMargin {
    pub at_ms: u64,
    pub key: char,
    pub duration_ms: u32,
    /// The weaker of the two tones.
    pub level_dbm0: f32,
    pub twist_db: f32,
    /// The worse of the two tones.
    pub frequency_error_percent: f32,
}

/// How well a line's audio arrived.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Quality {
    pub packets: u64,
    pub lost: u64,
    /// RFC 3550's interarrival jitter.
    pub jitter_ms: f32,
}
