//! Talkgroups and open channels: who may take part, who does, and scanning (PAS 0001-5-1 5.1, 5.6 and 5.7).

use std::collections::BTreeSet;
use std::time::Duration;

use super::air::Party;
use super::floor::Profile;
use super::service::{Leg, Part};
use super::{Comm, Refusal, World, refusal};
use crate::address::Address;
use crate::terms::{Cause, Priority, Service, Time};
use crate::wire::service::FromNetwork;

/// How long a scan stays on a group after a turn, so that the reply is heard too.
const SCAN_HOLD: Duration = Duration::from_secs(2);

/// The networks that a group or a channel covers. The first is its home.
#[derive(Clone)]
pub struct Coverage(pub Vec<usize>);

impl Coverage {
    pub fn home(&self) -> usize {
        self.0[0]
    }

    pub fn includes(&self, network: usize) -> bool {
        self.0.contains(&network)
    }
}

pub struct Group {
    pub name: String,
    pub coverage: Coverage,
    pub members: BTreeSet<usize>,
    pub external: bool,
    /// By a dispatcher, who may therefore delete it (8.2).
    pub created: bool,
    /// Whether the voice circuit set of its coverage is in operation (5.6.1.1).
    pub in_service: bool,
}

pub struct Channel {
    pub name: String,
    pub coverage: Coverage,
    pub default_groups: BTreeSet<Address>,
    pub set_up: Option<SetUp>,
}

pub struct SetUp {
    pub service: Service,
    pub priority: u8,
    pub groups: BTreeSet<Address>,
    /// The network that set it up (PAS 0001-10-1 6.3.3.4).
    pub master: usize,
    /// The gate that set it up, if one did.
    pub gate: Option<usize>,
    /// The radio whose emergency it is.
    pub originator: Option<usize>,
}

pub struct Scan {
    list: Vec<Address>,
    /// The group that it has stopped on, and when that was last busy.
    pub current: Option<(Address, Time)>,
    /// Groups that are passed over until their present turn ends.
    skipped: Vec<Address>,
}

impl Scan {
    pub fn new(list: Vec<Address>) -> Self {
        Self { list, current: None, skipped: Vec::new() }
    }

    pub fn skip(&mut self) {
        self.skipped.extend(self.current.take().map(|(group, _)| group));
    }
}

impl World {
    pub(super) fn set_up(&self, channel: &Address) -> Option<&SetUp> {
        self.channels.get(channel)?.set_up.as_ref()
    }

    pub(super) fn coverage(&self, address: &Address) -> Option<&Coverage> {
        let of_channel = || self.channels.get(address).map(|channel| &channel.coverage);
        self.groups.get(address).map(|group| &group.coverage).or_else(of_channel)
    }

    pub(super) fn group_profile(&self, address: &Address) -> Option<Profile> {
        let Some(set_up) = self.set_up(address) else { return self.talkgroup_profile(address) };
        let &SetUp { service, priority, master, gate, .. } = set_up;
        Some(Profile {
            name: self.channels[address].name.clone(),
            master,
            service,
            priority,
            limits: self.timers.session_limits(service),
            sole_talker: gate.filter(|_| service == Service::Broadcast).map(Party::Gate),
        })
    }

    /// A talkgroup has the priority of the gate that joined it (5.6.2.13), and is a group call if a gate asked for one.
    fn talkgroup_profile(&self, address: &Address) -> Option<Profile> {
        let group = self.groups.get(address)?;
        let legs = || self.legs.values().filter(|leg| leg.is_in_group(address));
        let service = legs().map(|leg| leg.service).find(|&service| service == Service::GroupCall);
        Some(Profile {
            name: group.name.clone(),
            master: group.coverage.home(),
            service: service.unwrap_or(Service::Talkgroup),
            priority: legs().map(|leg| leg.priority).max().unwrap_or(Priority::Normal.tetrapol()),
            limits: self.timers.session_limits(Service::Talkgroup),
            sole_talker: None,
        })
    }

    /// Where a radio is when it is in no private call.
    pub(super) fn group_of_radio(&self, index: usize) -> Option<Address> {
        let radio = &self.radios[index];
        let is_member = |group: &Address| self.groups.get(group).is_some_and(|group| group.members.contains(&index));
        let draws = |address: &Address, set_up: &SetUp| {
            let selected = radio.channel.as_ref() == Some(address);
            let included = radio.group.as_ref().is_some_and(|group| set_up.groups.contains(group));
            match set_up.service {
                // 5.4.2.11: an emergency channel has no access control.
                Service::EmergencyChannel => selected || included || set_up.originator == Some(index),
                Service::Broadcast => set_up.groups.iter().any(is_member),
                // 5.1.2.18: an open channel has to be selected, which a merged talkgroup's members need not do.
                service => service == Service::Merge && included || selected && set_up.groups.iter().any(is_member),
            }
        };
        let talkgroup =
            || radio.group.clone().filter(|group| self.is_usable(group, radio.location) && is_member(group));
        self.strongest_channel(radio.location, draws).or_else(talkgroup)
    }

    /// Where a gate that has been put on `address` is: there, or on the channel that it is merged into.
    pub(super) fn group_of_gate(&self, address: &Address, network: usize) -> Option<Address> {
        let merges = |_: &Address, set_up: &SetUp| set_up.service == Service::Merge && set_up.groups.contains(address);
        self.strongest_channel(network, merges).or_else(|| self.is_usable(address, network).then(|| address.clone()))
    }

    fn strongest_channel(&self, network: usize, fits: impl Fn(&Address, &SetUp) -> bool) -> Option<Address> {
        let covering = self.channels.iter().filter(|(_, channel)| channel.coverage.includes(network));
        let set_up = covering.filter_map(|(address, channel)| Some((address, channel.set_up.as_ref()?)));
        let strongest =
            set_up.filter(|(address, set_up)| fits(address, set_up)).max_by_key(|(_, set_up)| set_up.priority);
        strongest.map(|(address, _)| address.clone())
    }

    fn is_usable(&self, address: &Address, network: usize) -> bool {
        let open = self.set_up(address).is_some() || self.groups.get(address).is_some_and(|group| group.in_service);
        open && self.coverage(address).is_some_and(|coverage| coverage.includes(network))
    }

    /// Whether a dispatch centre on `network` may use a group or a channel at all (5.1.1.2).
    pub(super) fn check_coverage(&self, address: &Address, network: usize) -> Result<(), Refusal> {
        let coverage = self.coverage(address).ok_or_else(|| self.unknown(address, network, "group or channel"))?;
        if !coverage.includes(network) {
            return Err(refusal(Cause::Barred, format!("{address} does not cover {}", self.networks[network].name)));
        }
        // Every network knows a federal group, and can run its own part of it (PAS 0001-10-1 5.5.3.5).
        if address.network().is_some() { self.reach(network, coverage.home()) } else { Ok(()) }
    }

    /// 5.1.2.11: a gate's trunk must have one of the communication's groups.
    pub(super) fn check_trunk(&self, gate: usize, groups: &BTreeSet<Address>) -> Result<(), Refusal> {
        let gate = &self.gates[gate];
        match gate.trunk.as_ref().and_then(|trunk| self.networks[gate.network].trunks.get_key_value(trunk)) {
            Some((name, allowed)) if allowed.is_disjoint(groups) => {
                Err(refusal(Cause::Barred, format!("trunk {name} has none of its groups")))
            }
            _ => Ok(()),
        }
    }

    /// 5.6.1.3.
    pub(super) fn join_talkgroup(&self, gate: usize, address: &Address) -> Result<(), Refusal> {
        let network = self.gates[gate].network;
        let group = self.groups.get(address).ok_or_else(|| self.unknown(address, network, "talkgroup"))?;
        self.check_coverage(address, network)?;
        self.check_trunk(gate, &BTreeSet::from([address.clone()]))?;
        match group.in_service {
            true => Ok(()),
            false => Err(refusal(Cause::Congestion, "its voice circuit set is not in operation")),
        }
    }

    /// Whether some network of a communication's coverage is cut off from `network`.
    pub(super) fn is_partial(&self, address: &Address, network: usize) -> bool {
        let Some((profile, coverage)) = self.group_profile(address).zip(self.coverage(address)) else { return false };
        !coverage.0.iter().chain([&network]).all(|&covered| self.isi.joins(profile.master, covered))
    }

    /// 5.7.1.1: a group call ends with its voice session. False if there was none.
    pub(super) fn end_group_call(&mut self, group: &Address, cause: Cause) -> bool {
        self.release_legs(|leg| leg.service == Service::GroupCall && leg.is_in_group(group), cause)
    }

    /// 5.1.2.19 and 5.6.2.19.
    pub(super) fn start_scan(&self, gate: usize, list: Vec<Address>) -> Result<Scan, Refusal> {
        for address in &list {
            match self.channels.get(address) {
                Some(channel) => {
                    self.check_coverage(address, self.gates[gate].network)?;
                    self.check_trunk(
                        gate,
                        self.set_up(address).map_or(&channel.default_groups, |set_up| &set_up.groups),
                    )?;
                }
                None => self.join_talkgroup(gate, address)?,
            }
        }
        Ok(Scan::new(list))
    }

    pub(super) fn advance_scans(&mut self) {
        let mut legs = std::mem::take(&mut self.legs);
        for (&(network, call), leg) in &mut legs {
            if let Leg { part: Part::Scan(scan), .. } = leg
                && let Some(group) = self.advance_scan(scan, network)
            {
                self.send(network, FromNetwork::Scanning { call, group });
            }
        }
        self.legs = legs;
    }

    /// Returns the group on which the scan has newly stopped.
    fn advance_scan(&self, scan: &mut Scan, network: usize) -> Option<Address> {
        let is_busy = |group: &Address| self.sessions.get(&Comm::Group(group.clone())).is_some_and(|s| s.has_talker());
        scan.skipped.retain(is_busy);
        match &mut scan.current {
            Some((group, busy)) if is_busy(group) => *busy = self.now,
            Some((_, busy)) if self.now - *busy < SCAN_HOLD => {}
            _ => {
                // 5.5.1.4: a broadcast to a scanned group is heard too.
                let to_scanned = |_: &Address, set_up: &SetUp| {
                    set_up.service == Service::Broadcast && scan.list.iter().any(|group| set_up.groups.contains(group))
                };
                let scanned = scan.list.iter().filter_map(|address| self.group_of_gate(address, network));
                let mut choices = self.strongest_channel(network, to_scanned).into_iter().chain(scanned);
                let found = choices.find(|group| is_busy(group) && !scan.skipped.contains(group));
                scan.current = found.clone().map(|group| (group, self.now));
                return found;
            }
        }
        None
    }
}
