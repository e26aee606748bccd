//! What the call logic is told of the site.

use std::sync::Arc;

use serde::Deserialize;

use super::timers::Timers;
use crate::address::Address;
use crate::dialplan::Plan;
use crate::route::Router;
use crate::terms::{GateId, NetworkId};

/// What stays as it is while the gateway runs. Identities are places in these lists.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    pub lines: Vec<LineSettings>,
    pub networks: Vec<NetworkSettings>,
    pub gates: Vec<GateSettings>,
    pub patches: Vec<PatchSettings>,
    pub limits: Limits,
}

/// What a reload replaces. A call keeps the rules that it began with.
pub struct Rules {
    pub plan: Arc<Plan>,
    pub router: Router,
    pub timers: Timers,
}

#[derive(Clone, Debug, PartialEq)]
pub struct LineSettings {
    pub name: String,
    pub kind: LineKind,
    pub max_calls: usize,
    pub country_code: Option<u16>,
    pub number: Option<String>,
    pub hang_up_on: Vec<HangUpSign>,
    pub answer_on: Vec<AnswerSign>,
    pub wait_for_dial_tone: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineKind {
    Sip,
    Modem,
    Soundcard,
    /// Dispatchers' calls. It is no telephone line, so it is never hunted or shown.
    Desk,
}

impl LineKind {
    /// Whether it has only a hook, and so needs tones and polarity to know a call's state.
    pub fn is_analogue(self) -> bool {
        matches!(self, Self::Modem | Self::Soundcard)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Sip => "sip",
            Self::Modem => "modem",
            Self::Soundcard => "soundcard",
            Self::Desk => "desk",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum HangUpSign {
    Tone,
    LoopBreak,
    Polarity,
    Silence,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AnswerSign {
    Polarity,
    Speech,
    RingbackEnd,
}

#[derive(Clone, Debug, PartialEq)]
pub struct NetworkSettings {
    pub name: String,
    pub has_service_control: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct GateSettings {
    /// `network/gate`.
    pub name: String,
    pub network: NetworkId,
    /// The long address of a fixed gate's group; none for a pooled gate.
    pub fixed: Option<Address>,
    /// The gateway itself puts the fixed gate on its group, through service control.
    pub join: bool,
    pub preempts: bool,
    pub duplex: bool,
    /// The groups that its trunk gives access to (PAS 0001-5-1 5.1.2.11); none for all.
    pub groups: Option<Vec<Address>>,
}

impl GateSettings {
    /// Its name within its network, by which service control knows it.
    pub fn short_name(&self) -> &str {
        self.name.split_once('/').map_or(&self.name, |(_, gate)| gate)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct PatchSettings {
    pub name: String,
    pub gates: Vec<GateId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    pub max_calls: usize,
    /// Calls beyond `max_calls` that may reach emergency routes alone.
    pub emergency_calls: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { max_calls: 500, emergency_calls: 20 }
    }
}

impl Limits {
    pub fn most_calls(self) -> usize {
        self.max_calls + self.emergency_calls
    }
}
