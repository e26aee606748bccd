//! Setting up and releasing open channels, of which emergency channels, broadcasts and merges are kinds
//! (PAS 0001-5-1 5.1.1, 5.4, 5.5 and 5.6.2.18).

use std::collections::BTreeSet;

use super::{Refusal, SetUp, World, name_of, refusal};
use crate::address::Address;
use crate::terms::{Cause, Priority, Service};

/// TETRAPOL's call priority for a broadcast.
const BROADCAST_PRIORITY: u8 = 8;

impl SetUp {
    pub fn new(service: Service, priority: u8, groups: BTreeSet<Address>, master: usize) -> Self {
        // PAS 0001-10-1 6.2.3.1: an open channel of emergency priority is an emergency channel.
        let urgent = service == Service::OpenChannelSetup && priority >= Priority::Emergency.tetrapol();
        let service = if urgent { Service::EmergencyChannel } else { service };
        let priority = match service {
            // 5.4.2.13.
            Service::EmergencyChannel => Priority::Emergency.tetrapol(),
            // 5.5.1.1.
            Service::Broadcast => BROADCAST_PRIORITY,
            _ => priority,
        };
        Self { service, priority, groups, master, gate: None, originator: None }
    }
}

impl World {
    fn check_channel(&self, address: &Address, network: usize) -> Result<(), Refusal> {
        match self.channels.contains_key(address) {
            true => self.check_coverage(address, network),
            false => Err(self.unknown(address, network, "open channel")),
        }
    }

    /// 5.1.1.4.
    pub(super) fn join_channel(&self, gate: usize, address: &Address) -> Result<(), Refusal> {
        self.check_channel(address, self.gates[gate].network)?;
        match self.set_up(address) {
            None => Err(refusal(Cause::Unreachable, format!("{address} is not set up"))),
            // 5.4.2.11.
            Some(set_up) if set_up.service == Service::EmergencyChannel => Ok(()),
            Some(set_up) => self.check_trunk(gate, &set_up.groups),
        }
    }

    /// Sets a channel up, unless it already is as `wanted` asks. An emergency takes over any other use.
    pub(super) fn set_up_channel(&mut self, address: &Address, mut wanted: SetUp) -> Result<(), Refusal> {
        self.check_channel(address, wanted.master)?;
        self.choose_groups(address, &mut wanted)?;
        let emergency = wanted.service == Service::EmergencyChannel;
        match self.set_up(address) {
            Some(present) if present.service == wanted.service && present.service != Service::Broadcast => {
                if present.service == Service::Merge && present.groups != wanted.groups {
                    return Err(refusal(Cause::Busy, format!("{address} already merges other groups")));
                }
                return wanted.gate.map_or(Ok(()), |gate| self.join_channel(gate, address));
            }
            Some(_) if !emergency => return Err(refusal(Cause::Busy, format!("{address} is in another use"))),
            _ => {}
        }
        if let Some(gate) = wanted.gate.filter(|_| !emergency) {
            self.check_trunk(gate, &wanted.groups)?;
        }
        self.release_legs(|leg| leg.service == Service::Broadcast && leg.is_in_group(address), Cause::Preempted);
        let channel = self.channels.get_mut(address).expect("the channel was checked");
        self.out.note(format!("{}: set up by {}, priority {}", channel.name, name_of(wanted.service), wanted.priority));
        channel.set_up = Some(wanted);
        Ok(())
    }

    fn choose_groups(&self, address: &Address, wanted: &mut SetUp) -> Result<(), Refusal> {
        if let Some(unknown) = wanted.groups.iter().find(|group| !self.groups.contains_key(group)) {
            return Err(self.unknown(unknown, wanted.master, "group"));
        }
        // 5.1.1.3, notes 2 and 3.
        let channel = &self.channels[address];
        let spans = channel.coverage.0.len() > 1 && wanted.service == Service::OpenChannelSetup;
        if wanted.groups.is_empty() || spans {
            wanted.groups.clone_from(&channel.default_groups);
        }
        Ok(())
    }

    /// 5.1.1.5, 5.4.1.3, 5.5.1.5 and 5.7.1.5.
    pub(super) fn release_channel(&mut self, address: &Address, network: usize) -> Result<(), Refusal> {
        self.check_coverage(address, network)?;
        match self.close_channel(address) || self.end_group_call(address, Cause::Operator) {
            true => Ok(()),
            false => Err(refusal(Cause::Unreachable, format!("{address} is not set up"))),
        }
    }

    /// False if it was not set up.
    pub(super) fn close_channel(&mut self, address: &Address) -> bool {
        let Some(channel) = self.channels.get_mut(address).filter(|channel| channel.set_up.is_some()) else {
            return false;
        };
        channel.set_up = None;
        self.out.note(format!("{}: released", channel.name));
        self.release_legs(|leg| leg.is_in_group(address), Cause::Operator);
        true
    }
}
