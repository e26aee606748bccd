//! Operations that need no gate: statuses, call clearing, and the operation database (PAS 0001-5-1 clause 8).

use std::collections::BTreeSet;

use super::{Coverage, Group, Refusal, SetUp, World, refusal};
use crate::address::Address;
use crate::terms::{Cause, Service};
use crate::wire::service::dispatch::{self, Answer, Operation};

/// Groups in all, so that a list of them fits one message.
const MAX_GROUPS: usize = 200;

impl World {
    pub(super) fn operate(&mut self, network: usize, operation: Operation) -> Answer {
        let done = match operation {
            Operation::ListGroups => return Answer::Groups { groups: self.list_groups(network) },
            Operation::ListTerminals => return Answer::Terminals { terminals: self.terminals(network) },
            Operation::ListChannels => return Answer::Channels { channels: self.list_channels(network) },
            Operation::ListCircuitSets => {
                return Answer::CircuitSets { circuit_sets: self.networks[network].circuit_sets.clone() };
            }
            Operation::SendStatus { to, value } => self.send_status(network, &to, value),
            Operation::ClearCall { radio } => self.clear_call(network, &radio),
            Operation::SetUpChannel { channel, groups, priority } => {
                let groups = groups.into_iter().collect();
                self.set_up_channel(&channel, SetUp::new(Service::OpenChannelSetup, priority, groups, network))
            }
            Operation::ReleaseChannel { channel } => self.release_channel(&channel, network),
            Operation::CreateGroup { group, members } => self.create_group(network, group, &members),
            Operation::ChangeGroup { group, add, remove } => self.change_group(network, &group, &add, &remove),
            Operation::DeleteGroup { group } => self.delete_group(network, &group),
            Operation::DisableTerminal { terminal } => self.set_disabled(network, &terminal, true),
            Operation::EnableTerminal { terminal } => self.set_disabled(network, &terminal, false),
        };
        done.map_or_else(|Refusal { cause, reason, .. }| Answer::Refused { cause, reason }, |()| Answer::Done)
    }

    /// 6.2.1.3.
    fn send_status(&mut self, network: usize, to: &Address, value: u16) -> Result<(), Refusal> {
        let addressed = match self.groups.get(to) {
            Some(group) => group.members.clone(),
            None => BTreeSet::from([self.radio_at(to, network)?]),
        };
        let radios = addressed.into_iter().map(|radio| &self.radios[radio]);
        let reached: Vec<_> =
            radios.filter(|radio| radio.is_available() && self.isi.joins(network, radio.location)).collect();
        reached.iter().for_each(|radio| self.out.note(format!("{} gets status {value}", radio.name)));
        if reached.is_empty() { Err(refusal(Cause::Unreachable, "no radio could be reached")) } else { Ok(()) }
    }

    /// 5.2.2.16.
    fn clear_call(&mut self, network: usize, radio: &Address) -> Result<(), Refusal> {
        let number = self.call_between_radios(self.radio_at(radio, network)?, network)?;
        self.end_private(number, Cause::Operator);
        Ok(())
    }

    fn list_groups(&self, network: usize) -> Vec<dispatch::Group> {
        let groups = self.groups.iter().filter(|(_, group)| group.coverage.includes(network));
        let listed = groups.map(|(address, group)| {
            // 5.1.2.17: the network does not know an external group's members.
            let members = group.members.iter().filter(|_| !group.external).map(|&radio| self.short(radio, network));
            dispatch::Group { address: address.clone(), members: members.collect(), external: group.external }
        });
        listed.collect()
    }

    fn members(&self, network: usize, addresses: &[Address]) -> Result<BTreeSet<usize>, Refusal> {
        addresses.iter().map(|address| self.radio_at(address, network)).collect()
    }

    fn create_group(&mut self, network: usize, address: Address, members: &[Address]) -> Result<(), Refusal> {
        let codes = (self.networks[network].mcc, self.networks[network].nc);
        if !address.is_group() || address.network() != Some(codes) {
            return Err(refusal(Cause::InvalidNumber, format!("{address} is no group address of this network")));
        } else if self.coverage(&address).is_some() {
            return Err(refusal(Cause::Refused, format!("{address} exists already")));
        } else if self.groups.len() >= MAX_GROUPS {
            return Err(refusal(Cause::Congestion, format!("there are {MAX_GROUPS} groups, which is the limit")));
        }
        let (name, coverage) = (address.to_string(), Coverage(vec![network]));
        let group =
            Group { name, coverage, members: BTreeSet::new(), external: false, created: true, in_service: true };
        self.members(network, members)?;
        self.groups.insert(address.clone(), group);
        self.change_group(network, &address, members, &[])
    }

    /// A group that this network's database holds.
    fn own_group(&mut self, network: usize, address: &Address) -> Result<&mut Group, Refusal> {
        let group = self.groups.get_mut(address).filter(|group| group.coverage.home() == network);
        group.ok_or_else(|| refusal(Cause::UnknownNumber, format!("this network's database has no group {address}")))
    }

    /// 5.1.2.17: the change reaches the radios at once. One that had no talkgroup selects this one.
    fn change_group(
        &mut self,
        network: usize,
        address: &Address,
        add: &[Address],
        remove: &[Address],
    ) -> Result<(), Refusal> {
        let (add, remove) = (self.members(network, add)?, self.members(network, remove)?);
        let group = self.own_group(network, address)?;
        if group.external {
            return Err(refusal(Cause::NotOffered, "an external group's members are managed outside the network"));
        }
        group.members = &(&group.members | &add) - &remove;
        for radio in add {
            self.radios[radio].group.get_or_insert_with(|| address.clone());
        }
        for radio in remove {
            self.radios[radio].group.take_if(|selected| selected == address);
        }
        Ok(())
    }

    fn delete_group(&mut self, network: usize, address: &Address) -> Result<(), Refusal> {
        if !self.own_group(network, address)?.created {
            return Err(refusal(Cause::Barred, "only a group that a dispatcher created can be deleted"));
        }
        self.groups.remove(address);
        for radio in &mut self.radios {
            radio.group.take_if(|selected| selected == address);
        }
        self.release_legs(|leg| leg.is_in_group(address), Cause::Operator);
        Ok(())
    }

    fn set_disabled(&mut self, network: usize, terminal: &Address, disabled: bool) -> Result<(), Refusal> {
        let index = self.radio_at(terminal, network)?;
        let radio = &mut self.radios[index];
        if radio.home != network {
            return Err(refusal(Cause::Barred, "only a terminal's home network can disable or enable it"));
        }
        radio.disabled = disabled;
        self.out.note(format!("{} is {}", radio.name, if disabled { "disabled" } else { "enabled" }));
        Ok(())
    }
}
