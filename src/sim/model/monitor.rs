//! What a network tells its dispatch centre unasked (PAS 0001-5-1 clause 7).

use std::collections::BTreeMap;

use super::private::Private;
use super::{Comm, World};
use crate::address::Address;
use crate::terms::Service;
use crate::wire::service::FromNetwork;
use crate::wire::service::dispatch::{Activity, CallParty, Channel, Monitor, PrivateCall, Terminal};

/// Changes are looked for every 100 ms.
const BLOCKS_A_LOOK: u64 = 5;

/// What a gateway has been told since it connected: the last word on each subject.
#[derive(Default)]
pub struct Told(BTreeMap<Subject, Monitor>);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    CircuitSets,
    Channels,
    PrivateCalls,
    Terminal(Address),
    Activity(Address),
    BaseStation(String),
}

fn subject(monitor: &Monitor) -> Subject {
    match monitor {
        Monitor::CircuitSets { .. } => Subject::CircuitSets,
        Monitor::Channels { .. } => Subject::Channels,
        Monitor::PrivateCalls { .. } => Subject::PrivateCalls,
        Monitor::Terminal(terminal) => Subject::Terminal(terminal.address.clone()),
        Monitor::Activity(activity) => Subject::Activity(activity.address.clone()),
        Monitor::BaseStation { name, .. } => Subject::BaseStation(name.clone()),
    }
}

/// What to say of a subject that is no more.
fn ending(monitor: Monitor) -> Monitor {
    match monitor {
        Monitor::Terminal(terminal) => Monitor::Terminal(Terminal { on: false, cell: None, ..terminal }),
        Monitor::Activity(activity) => Monitor::Activity(Activity { active: false, ..activity }),
        Monitor::BaseStation { name, .. } => Monitor::BaseStation { name, alarm: None },
        list => list,
    }
}

impl World {
    pub(super) fn tell_monitoring(&mut self) {
        for network in 0..self.networks.len() {
            if !self.networks[network].has_gateway || !self.blocks.is_multiple_of(BLOCKS_A_LOOK) {
                continue;
            }
            let mut before = std::mem::take(&mut self.networks[network].told).0;
            let present: BTreeMap<_, _> =
                self.observe(network).into_iter().map(|seen| (subject(&seen), seen)).collect();
            let changed = present.iter().filter(|&(subject, seen)| before.remove(subject).as_ref() != Some(seen));
            let changed: Vec<Monitor> = changed.map(|(_, seen)| seen.clone()).collect();
            for monitor in changed.into_iter().chain(before.into_values().map(ending)) {
                self.send(network, FromNetwork::Monitor(monitor));
            }
            self.networks[network].told = Told(present);
        }
    }

    fn observe(&self, network: usize) -> Vec<Monitor> {
        let state = &self.networks[network];
        let activity = self.activity(network);
        let mut channels = self.list_channels(network);
        channels.retain(|channel| channel.service.is_some());
        channels.extend(activity.iter().filter(|activity| activity.service == Service::GroupCall).map(group_call));
        let calls = self.privates.values().filter_map(|call| self.private_call(call, network)).collect();
        let mut seen = vec![
            Monitor::CircuitSets { circuit_sets: state.circuit_sets.clone() },
            Monitor::Channels { channels },
            Monitor::PrivateCalls { calls },
        ];
        seen.extend(self.terminals(network).into_iter().map(Monitor::Terminal));
        seen.extend(activity.into_iter().map(Monitor::Activity));
        let alarm =
            |(name, text): (&String, &String)| Monitor::BaseStation { name: name.clone(), alarm: Some(text.clone()) };
        seen.extend(state.alarms.iter().map(alarm));
        seen
    }

    /// 7.1: the network's own radios, and its visitors.
    pub(super) fn terminals(&self, network: usize) -> Vec<Terminal> {
        let known =
            self.radios.iter().enumerate().filter(|(_, radio)| radio.home == network || radio.location == network);
        let terminals = known.map(|(index, radio)| Terminal {
            address: self.short(index, network),
            on: radio.on,
            cell: radio.cell.clone().filter(|_| radio.on && radio.location == network),
            group: radio.group.clone(),
            disabled: radio.disabled,
        });
        terminals.collect()
    }

    pub(super) fn list_channels(&self, network: usize) -> Vec<Channel> {
        let covering = self.channels.iter().filter(|(_, channel)| channel.coverage.includes(network));
        let channels = covering.map(|(address, channel)| {
            let set_up = channel.set_up.as_ref();
            Channel {
                address: address.clone(),
                service: set_up.map(|set_up| set_up.service),
                priority: set_up.map(|set_up| set_up.priority),
                groups: set_up.map_or(&channel.default_groups, |set_up| &set_up.groups).iter().cloned().collect(),
                originator: set_up.and_then(|set_up| set_up.originator).map(|radio| self.short(radio, network)),
            }
        });
        channels.collect()
    }

    /// 7.2.1. Ambience listening is not shown, since it is meant to go unnoticed.
    fn private_call(&self, call: &Private, network: usize) -> Option<PrivateCall> {
        let here = call.master == network || call.radios().any(|radio| self.radios[radio].location == network);
        let party = |radio| CallParty { address: self.short(radio, network), cell: self.radios[radio].cell.clone() };
        let mut parties: Vec<CallParty> = call.radios().map(party).collect();
        if let Some(address) = call.telephone.clone() {
            parties.insert(if call.caller.is_some() { 1 } else { 0 }, CallParty { address, cell: None });
        }
        let shown = here && call.connected && call.service != Service::AmbienceListening;
        shown.then(|| PrivateCall { parties, pabx: call.leg.is_some(), age_s: (self.now - call.since).as_secs() })
    }

    /// 7.2.2.2.
    fn activity(&self, network: usize) -> Vec<Activity> {
        let active = self.sessions.iter().filter(|(_, session)| session.is_active(self.now));
        let activity = active.filter_map(|(comm, session)| {
            let Comm::Group(address) = comm else { return None };
            let profile = self.group_profile(address)?;
            self.coverage(address)?.includes(network).then(|| Activity {
                address: address.clone(),
                service: profile.service,
                active: true,
                priority: profile.priority,
                ciphered: false,
                activating_group: session.activating_group.clone(),
            })
        });
        activity.collect()
    }
}

/// 5.7.1.4: a group call is listed with the established group communications.
fn group_call(Activity { address, service, priority, .. }: &Activity) -> Channel {
    let (service, priority) = (Some(*service), Some(*priority));
    Channel { address: address.clone(), service, priority, groups: vec![address.clone()], originator: None }
}
