//! Conditions that an operator must know of.

use serde::{Deserialize, Serialize};

/// An alarm stands until its condition ends. One of a kind stands for each subject.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Alarm {
    pub kind: AlarmKind,
    /// The line, gate, network, radio, set of PINs or file that it is about.
    pub subject: String,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AlarmKind {
    LineFault,
    GateDown,
    PttMayBeHeld,
    NoGrant,
    ServiceDown,
    PinLockout,
    Unconfirmed,
    BaseStation,
    Records,
    Reload,
    Internal,
}

impl AlarmKind {
    /// As the API and the manual write it.
    pub fn name(self) -> String {
        serde_json::to_string(&self).unwrap_or_default().replace('"', "")
    }
}
