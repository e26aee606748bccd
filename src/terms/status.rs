//! A running gateway's state at one moment.

use serde::{Deserialize, Serialize};

use super::{Alarm, Record};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// Whether calls can be served: a line and a gate are up, and the gateway is not draining.
    pub healthy: bool,
    pub draining: bool,
    pub lines: Vec<LineStatus>,
    pub networks: Vec<NetworkStatus>,
    pub gates: Vec<GateStatus>,
    pub calls: Vec<CallStatus>,
    pub alarms: Vec<Alarm>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LineStatus {
    pub name: String,
    /// `sip`, `modem` or `soundcard`.
    pub kind: String,
    pub state: LineState,
    pub calls: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LineState {
    Ready,
    Faulty,
    Blocked,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NetworkStatus {
    pub name: String,
    /// Whether service control is connected; none if the network has no such link.
    pub service_up: Option<bool>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GateStatus {
    /// `network/gate`.
    pub name: String,
    /// The group of a fixed gate.
    pub fixed: Option<String>,
    pub up: bool,
    pub ptt: bool,
    /// Who holds the floor: `call 7`, a radio's address, or `radio`.
    pub talker: Option<String>,
    pub calls: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CallStatus {
    /// The record so far, without its ladder and keys.
    #[serde(flatten)]
    pub record: Record,
    /// FE1's state (ETS 300 392-4-1 6.3.1).
    pub state: String,
    /// Who holds the call's floor, as in [`GateStatus::talker`].
    pub talker: Option<String>,
    pub from_line_dbm0: f32,
    pub to_line_dbm0: f32,
}
