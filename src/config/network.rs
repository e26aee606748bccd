//! `[networks.NAME]`, with its gates and trunks.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;

use super::file::{check_name, in_range};
use crate::address::Address;
use crate::call::GateSettings;
use crate::radio::{four_wire, r6, service};
use crate::route::{self, Routing};
use crate::terms::NetworkId;
use crate::text::{Mistake, choose_from};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NetworkTable {
    mcc: u8,
    nc: u8,
    pub service: Option<service::Settings>,
    #[serde(default)]
    routing: Routing,
    #[serde(default)]
    trunks: BTreeMap<String, TrunkTable>,
    #[serde(default)]
    pub gates: BTreeMap<String, GateTable>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct TrunkTable {
    groups: Vec<Address>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GateTable {
    fixed: Option<Address>,
    #[serde(default)]
    join: bool,
    preempts: Option<bool>,
    #[serde(default)]
    duplex: bool,
    trunk: Option<String>,
    r6: Option<r6::Settings>,
    four_wire: Option<four_wire::Settings>,
}

#[derive(Clone, Copy)]
pub enum GateEdge<'a> {
    R6(&'a r6::Settings),
    FourWire(&'a four_wire::Settings),
}

impl GateEdge<'_> {
    pub fn key(self) -> &'static str {
        match self {
            Self::R6(_) => "r6",
            Self::FourWire(_) => "four_wire",
        }
    }
}

impl NetworkTable {
    pub(super) fn check(&self, folder: &Path) -> Result<(), Mistake> {
        in_range(&["nc"], self.nc, 0..=15)?;
        self.service
            .iter()
            .try_for_each(|service| service.check(folder))
            .map_err(|mistake| mistake.within(&["service"]))?;
        for (name, trunk) in &self.trunks {
            trunk.groups.iter().try_for_each(|group| check_group(&["trunks", name, "groups"], group))?;
        }
        for (name, gate) in &self.gates {
            check_name(name)
                .and_then(|()| gate.check(self, folder))
                .map_err(|mistake| mistake.within(&["gates", name]))?;
        }
        Ok(())
    }

    pub(super) fn for_routing(&self) -> route::NetworkSettings {
        route::NetworkSettings {
            mcc: self.mcc,
            nc: self.nc,
            pooled: self.gates.values().any(|gate| gate.fixed.is_none()),
            fixed: self.gates.values().filter_map(|gate| gate.fixed.clone()).collect(),
            routing: self.routing.clone(),
        }
    }

    pub(super) fn gate_settings(&self, network_name: &str, network: NetworkId) -> impl Iterator<Item = GateSettings> {
        self.gates.iter().map(move |(name, gate)| GateSettings {
            name: format!("{network_name}/{name}"),
            network,
            fixed: gate.fixed.clone(),
            join: gate.join,
            // A donor radio cannot be assumed to outrank the others.
            preempts: gate.preempts.unwrap_or(gate.r6.is_some()),
            duplex: gate.duplex,
            groups: gate.trunk.as_ref().and_then(|trunk| self.trunks.get(trunk)).map(|trunk| trunk.groups.clone()),
        })
    }
}

impl GateTable {
    pub fn edge(&self) -> Result<GateEdge<'_>, Mistake> {
        match (&self.r6, &self.four_wire) {
            (Some(r6), None) => Ok(GateEdge::R6(r6)),
            (None, Some(four_wire)) => Ok(GateEdge::FourWire(four_wire)),
            _ => Err(Mistake::new(
                &[],
                "a gate is of one kind",
                "give it exactly one of the tables `r6` and `four_wire`",
            )),
        }
    }

    pub fn needs_service_control(&self) -> bool {
        self.fixed.is_none() || self.join
    }

    fn check(&self, network: &NetworkTable, folder: &Path) -> Result<(), Mistake> {
        self.fixed.iter().try_for_each(|group| check_group(&["fixed"], group))?;
        if self.join && self.fixed.is_none() {
            return Err(Mistake::new(&["join"], "there is no group to join", "name it in `fixed`"));
        }
        if self.duplex && self.fixed.is_some() {
            return Err(Mistake::new(&["duplex"], "a group is never duplex", "remove `duplex` or `fixed`"));
        }
        if self.needs_service_control() && network.service.is_none() {
            let remedy =
                "add the network's `service` table, or name in `fixed` the group that the site has put the gate on";
            return Err(Mistake::new(
                &[],
                "this gate gets its calls through service control, and the network has none",
                remedy,
            ));
        }
        if let Some(trunk) = self.trunk.as_ref().filter(|trunk| !network.trunks.contains_key(*trunk)) {
            let remedy = format!(
                "add `[networks.NAME.trunks.{trunk}]`, or {}",
                choose_from(trunk, network.trunks.keys().map(String::as_str))
            );
            return Err(Mistake::new(&["trunk"], format!("there is no trunk `{trunk}`"), remedy));
        }
        let edge = self.edge()?;
        let checked = match edge {
            GateEdge::R6(settings) => settings.check(folder),
            GateEdge::FourWire(settings) => settings.check(folder),
        };
        checked.map_err(|mistake| mistake.within(&[edge.key()]))
    }
}

fn check_group(key: &[&str], address: &Address) -> Result<(), Mistake> {
    if address.is_group() {
        return Ok(());
    }
    Err(Mistake::new(key, format!("{address} is no group"), "give an `og:`, `group:` or `federal:` address"))
}
