//! A description's TOML, as it is written. Names refer to the keys of other tables.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Deserialize;

use super::timers::{Seconds, Timers};
use crate::address::Address;
use crate::sim::model::Behaviour;
use crate::terms::Cause;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct File {
    pub first_port: Option<u16>,
    /// Each is a time in seconds, and a command.
    pub script: Vec<String>,
    pub timers: Timers,
    pub networks: BTreeMap<String, Network>,
    pub groups: BTreeMap<String, Group>,
    pub channels: BTreeMap<String, Channel>,
    pub radios: BTreeMap<String, Radio>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Network {
    pub mcc: u8,
    pub nc: u8,
    #[serde(default)]
    pub isi: Vec<String>,
    pub setup_s: Option<Seconds>,
    pub activation_s: Option<Seconds>,
    #[serde(default)]
    pub sch_ti_gaps: bool,
    pub emergency_channel: Option<String>,
    #[serde(default)]
    pub gates: BTreeMap<String, Gate>,
    #[serde(default)]
    pub trunks: BTreeMap<String, Trunk>,
    #[serde(default)]
    pub circuit_sets: BTreeMap<String, CircuitSet>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Gate {
    pub fixed: Option<String>,
    pub trunk: Option<String>,
    pub duplex: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Trunk {
    pub groups: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct CircuitSet {
    pub cells: Vec<String>,
    pub in_service: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Group {
    pub address: Address,
    #[serde(default)]
    pub networks: Vec<String>,
    #[serde(default)]
    pub external: bool,
    pub circuit_set: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Channel {
    pub address: Address,
    #[serde(default)]
    pub networks: Vec<String>,
    #[serde(default)]
    pub groups: Vec<String>,
    #[serde(default)]
    pub set_up: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Radio {
    pub address: Address,
    pub network: Option<String>,
    pub visiting: Option<String>,
    pub cell: Option<String>,
    #[serde(default)]
    pub behaviour: Behaviour,
    #[serde(default)]
    pub groups: Vec<String>,
    pub channel: Option<String>,
    pub forward: Option<Address>,
    pub refuse: Option<Cause>,
    pub answer_s: Option<Seconds>,
    pub queue_s: Option<Seconds>,
    pub pause_s: Option<Seconds>,
    pub priority: Option<u8>,
    #[serde(default)]
    pub duplex: bool,
    pub say: Option<PathBuf>,
    pub record: Option<PathBuf>,
}
