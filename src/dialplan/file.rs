//! The keys of a dial plan, as the file has them.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::condition::Radios;
use super::pattern::Pattern;
use super::template::Template;
use crate::address::Address;
use crate::terms::{Keying, Priority, Service};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PlanFile {
    pub rule: Vec<RuleKeys>,
    pub outgoing: Vec<OutgoingKeys>,
    pub on_call: Vec<OnCallKeys>,
    pub test: Vec<TestKeys>,
    pub pins: BTreeMap<String, PinKeys>,
    pub hunt_groups: BTreeMap<String, Vec<String>>,
    pub lockout: LockoutKeys,
    pub codes: CodeKeys,
    pub modifiers: ModifierKeys,
}

/// When a rule is consulted.
#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Dialling {
    /// For the keys that follow our dialling tone.
    #[default]
    TwoStep,
    /// For the called number that the line signals (ETS 300 392-4-1 4.6.3.5).
    OneStep,
    Both,
    /// For every call, with no number.
    Hotline,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RuleKeys {
    pub name: String,
    #[serde(rename = "match")]
    pub pattern: Option<Pattern>,
    pub to: Option<Template>,
    pub telephone: Option<Template>,
    pub directory: Option<String>,
    pub decimal_prefix: Option<String>,
    #[serde(default)]
    pub dialling: Dialling,
    pub lines: Option<Vec<String>>,
    pub callers: Option<Vec<Pattern>>,
    pub pins: Option<String>,
    #[serde(default)]
    pub open: bool,
    #[serde(default)]
    pub emergency: bool,
    pub service: Option<Service>,
    #[serde(default)]
    pub with: Vec<Template>,
    pub priority: Option<Priority>,
    pub max_priority: Option<Priority>,
    pub area: Option<u8>,
    #[serde(default)]
    pub duplex: bool,
    #[serde(default)]
    pub keying: Keying,
    pub call_limit_s: Option<u32>,
    #[serde(default)]
    pub unlimited_talk: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OutgoingKeys {
    pub name: String,
    #[serde(rename = "match")]
    pub pattern: Pattern,
    pub from: Option<Vec<Radios>>,
    #[serde(default)]
    pub barred: bool,
    pub dial: Option<Template>,
    pub hunt: Option<Vec<String>>,
    #[serde(default)]
    pub keying: Keying,
    pub max_priority: Option<Priority>,
    pub call_limit_s: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Emergency,
    CallMeBack,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OnCallKeys {
    pub name: String,
    pub status: Status,
    pub from: Option<Vec<Radios>>,
    pub telephones: Vec<String>,
    pub hunt: Option<Vec<String>>,
    pub rounds: Option<u32>,
    pub ring_s: Option<u32>,
    pub channel: Option<Address>,
    #[serde(default)]
    pub keying: Keying,
    pub max_priority: Option<Priority>,
    pub call_limit_s: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TestKeys {
    pub dial: String,
    pub expect: String,
    pub rule: Option<String>,
    pub line: Option<String>,
    pub caller: Option<String>,
    pub from: Option<Address>,
    #[serde(default)]
    pub one_step: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PinKeys {
    #[serde(default)]
    pub hashes: Vec<String>,
    pub file: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LockoutKeys {
    pub attempts: Option<u32>,
    pub duration_s: Option<u32>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CodeKeys {
    pub toggle: Option<String>,
    pub skip: Option<String>,
    pub confirm: Option<String>,
    pub transfer: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ModifierKeys {
    pub priority: Option<String>,
    pub area: Option<String>,
    pub duplex: Option<String>,
    pub simplex: Option<String>,
}
