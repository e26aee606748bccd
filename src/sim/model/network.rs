//! One network, and the links between networks (PAS 0001-10-1 5.2).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::monitor::Told;
use super::{Refusal, World, refusal};
use crate::address::Address;
use crate::terms::{Cause, Time};
use crate::wire::service::dispatch::CircuitSet;

#[derive(Default)]
pub struct Network {
    pub name: String,
    pub mcc: u8,
    pub nc: u8,
    pub setup_time: Duration,
    pub activation_time: Duration,
    /// Whether a radio loses two blocks a superframe by listening to SCH_TI (PAS 0001-3-4 5.3.5).
    pub sch_ti_gaps: bool,
    /// The channel that an emergency status sets up (PAS 0001-5-1 5.4.1.2).
    pub emergency_channel: Option<Address>,
    /// Each trunk's groups (PAS 0001-5-1 5.1.2.11).
    pub trunks: BTreeMap<String, BTreeSet<Address>>,
    pub circuit_sets: Vec<CircuitSet>,
    /// Whether service control has been taken down.
    pub service_down: bool,
    pub has_gateway: bool,
    /// When the calls of a gateway that was lost are cleared.
    pub calls_lapse: Option<Time>,
    /// By base station.
    pub alarms: BTreeMap<String, String>,
    pub told: Told,
}

/// Whether each link is up, by its two networks.
#[derive(Default)]
pub struct Isi(BTreeMap<(usize, usize), bool>);

impl Isi {
    pub fn set(&mut self, a: usize, b: usize, up: bool) {
        self.0.insert((a.min(b), a.max(b)), up);
    }

    /// None if there is no such link.
    pub fn is_up(&self, a: usize, b: usize) -> Option<bool> {
        self.0.get(&(a.min(b), a.max(b))).copied()
    }

    /// No network passes a call on to a third (5.2.2).
    pub fn joins(&self, a: usize, b: usize) -> bool {
        a == b || self.is_up(a, b) == Some(true)
    }
}

impl World {
    /// 6.3.1.5.
    pub(super) fn reach(&self, from: usize, to: usize) -> Result<(), Refusal> {
        let names = || format!("{} and {}", self.networks[from].name, self.networks[to].name);
        match self.isi.is_up(from, to) {
            _ if self.isi.joins(from, to) => Ok(()),
            Some(_) => Err(refusal(Cause::IsiDown, format!("the ISI between {} is down", names()))),
            None => Err(refusal(Cause::NoRoute, format!("no ISI joins {}", names()))),
        }
    }

    /// Why an address that nobody has cannot be called: its network may not even be reached to say so.
    pub(super) fn unknown(&self, address: &Address, from: usize, what: &str) -> Refusal {
        let reached = address.network().map_or(Ok(()), |codes| {
            match self.networks.iter().position(|network| (network.mcc, network.nc) == codes) {
                Some(home) => self.reach(from, home),
                None => Err(refusal(Cause::NoRoute, format!("no network has the MCC and NC of {address}"))),
            }
        });
        reached.err().unwrap_or_else(|| refusal(Cause::UnknownNumber, format!("no {what} has the address {address}")))
    }

    /// The network whose gateway serves a radio: the one that it is in, or else one across an ISI.
    pub(super) fn gateway_for(&self, radio: usize) -> Result<usize, Refusal> {
        let here = self.radios[radio].location;
        let mut choices = std::iter::once(here).chain(0..self.networks.len());
        let served = choices.find(|&network| self.networks[network].has_gateway && self.isi.joins(here, network));
        served.ok_or_else(|| refusal(Cause::NetworkFault, "no gateway is connected"))
    }
}
