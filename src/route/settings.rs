//! The routing keys of the configuration.

use serde::Deserialize;

use super::priority::Priorities;
use crate::address::Address;
use crate::terms::Service;

/// The kind of radio system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Standard {
    Tetrapol,
    Tetra,
    Other,
}

/// What routing needs to know of a network that the gateway has gates on.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NetworkSettings {
    pub mcc: u8,
    pub nc: u8,
    /// Whether any of its gates takes calls on demand.
    pub pooled: bool,
    /// What its fixed gates are on.
    pub fixed: Vec<Address>,
    pub routing: Routing,
}

/// `[networks.NAME.routing]`.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Routing {
    /// Whether short addresses belong to this network.
    pub home: bool,
    /// Our other networks that reach it over an ISI, for when its own gates cannot.
    pub via: Vec<String>,
    pub barred: bool,
    pub barred_services: Vec<Service>,
    pub system: Option<Standard>,
    /// For a TETRA system, its own MCC and MNC.
    pub tetra: Option<TetraCode>,
    pub priorities: Option<Priorities>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TetraCode {
    pub mcc: u16,
    pub mnc: u16,
}

/// `[remotes.NAME]`: a system that the gateway has no gates on.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Remote {
    pub mcc: Option<u8>,
    pub nc: Option<u8>,
    pub tetra: Option<TetraCode>,
    /// The numbering plan of the `universal:` addresses that lead to it.
    pub npi: Option<u8>,
    /// Our networks that reach it over an ISI: the route, then its fall-backs.
    pub via: Vec<String>,
    pub barred: bool,
    pub barred_services: Vec<Service>,
    pub system: Option<Standard>,
    pub priorities: Option<Priorities>,
}
