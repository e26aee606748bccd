//! Building the networks, with their gates, groups and channels.

use std::collections::BTreeSet;
use std::time::Duration;

use super::file::{self, File};
use super::named;
use crate::address::{Address, Domain};
use crate::sim::model::{Channel, Coverage, Gate, Group, Network, SetUp, World};
use crate::terms::{Priority, Service};
use crate::text::Mistake;
use crate::wire::service::dispatch::CircuitSet;

const SETUP_TIME: Duration = Duration::from_millis(100);
const ACTIVATION_TIME: Duration = Duration::from_millis(200);

pub fn build(file: &File, world: &mut World) -> Result<(), Mistake> {
    for (name, network) in &file.networks {
        add_network(file, name, network, world).map_err(|mistake| mistake.within(&["networks", name]))?;
    }
    for (name, group) in &file.groups {
        add_group(file, name, group, world).map_err(|mistake| mistake.within(&["groups", name]))?;
    }
    for (name, channel) in &file.channels {
        add_channel(file, name, channel, world).map_err(|mistake| mistake.within(&["channels", name]))?;
    }
    Ok(())
}

fn add_network(file: &File, name: &str, network: &file::Network, world: &mut World) -> Result<(), Mistake> {
    let &file::Network { mcc, nc, sch_ti_gaps, .. } = network;
    if nc > 15 {
        return Err(Mistake::new(&["nc"], "an NC has four bits", "give 0 to 15"));
    } else if let Some(other) = world.networks.iter().find(|other| (other.mcc, other.nc) == (mcc, nc)) {
        return Err(Mistake::new(
            &["nc"],
            format!("{} has the same MCC and NC", other.name),
            "give each network its own",
        ));
    }
    let index = world.networks.len();
    for neighbour in &network.isi {
        world.isi.set(index, named("network", "isi", neighbour, &file.networks)?.0, true);
    }
    for (name, gate) in &network.gates {
        let gate = build_gate(file, network, gate).map_err(|mistake| mistake.within(&["gates", name]))?;
        world.gates.push(Gate { name: name.clone(), network: index, ..gate });
    }
    let trunks = network.trunks.iter().map(|(name, trunk)| {
        let groups = group_addresses(file, &trunk.groups).map_err(|mistake| mistake.within(&["trunks", name]))?;
        Ok((name.clone(), groups))
    });
    let emergency =
        network.emergency_channel.as_ref().map(|name| named("channel", "emergency_channel", name, &file.channels));
    world.networks.push(Network {
        name: name.to_owned(),
        mcc,
        nc,
        setup_time: network.setup_s.map_or(SETUP_TIME, |time| time.0),
        activation_time: network.activation_s.map_or(ACTIVATION_TIME, |time| time.0),
        sch_ti_gaps,
        emergency_channel: emergency.transpose()?.map(|(_, channel)| channel.address.clone()),
        trunks: trunks.collect::<Result<_, Mistake>>()?,
        circuit_sets: network.circuit_sets.iter().map(circuit_set).collect(),
        ..Network::default()
    });
    Ok(())
}

fn circuit_set((name, set): (&String, &file::CircuitSet)) -> CircuitSet {
    CircuitSet { name: name.clone(), cells: set.cells.clone(), in_service: set.in_service.unwrap_or(true) }
}

fn build_gate(file: &File, network: &file::Network, gate: &file::Gate) -> Result<Gate, Mistake> {
    gate.trunk.iter().try_for_each(|trunk| named("trunk", "trunk", trunk, &network.trunks).map(drop))?;
    let fixed = gate.fixed.as_ref().map(|name| match file.channels.get(name) {
        Some(channel) => Ok(channel.address.clone()),
        None => named("group or channel", "fixed", name, &file.groups).map(|(_, group)| group.address.clone()),
    });
    Ok(Gate { fixed: fixed.transpose()?, trunk: gate.trunk.clone(), duplex: gate.duplex, ..Gate::default() })
}

fn add_group(file: &File, name: &str, group: &file::Group, world: &mut World) -> Result<(), Mistake> {
    if !group.address.is_group() {
        return Err(Mistake::new(&["address"], "this is no group's address", "begin it with og:, group: or federal:"));
    }
    let coverage = coverage(file, &group.address, &group.networks, world)?;
    let sets = &file.networks[&world.networks[coverage.home()].name].circuit_sets;
    let set = group.circuit_set.as_ref().map(|set| named("circuit set", "circuit_set", set, sets)).transpose()?;
    let in_service = set.and_then(|(_, set)| set.in_service).unwrap_or(true);
    let (name, external) = (name.to_owned(), group.external);
    let built = Group { name, coverage, members: BTreeSet::new(), external, created: false, in_service };
    world.groups.insert(group.address.clone(), built);
    Ok(())
}

fn add_channel(file: &File, name: &str, channel: &file::Channel, world: &mut World) -> Result<(), Mistake> {
    if file.groups.contains_key(name) {
        return Err(Mistake::new(&[], "a group has the same name", "give the channel a name of its own"));
    }
    let coverage = coverage(file, &channel.address, &channel.networks, world)?;
    let default_groups = group_addresses(file, &channel.groups)?;
    let set_up = channel.set_up.then(|| {
        SetUp::new(Service::OpenChannelSetup, Priority::Normal.tetrapol(), default_groups.clone(), coverage.home())
    });
    world.channels.insert(channel.address.clone(), Channel { name: name.to_owned(), coverage, default_groups, set_up });
    Ok(())
}

fn group_addresses(file: &File, names: &[String]) -> Result<BTreeSet<Address>, Mistake> {
    names.iter().map(|name| Ok(named("group", "groups", name, &file.groups)?.1.address.clone())).collect()
}

/// The network that the address names, and those listed. A federal group that lists none covers all.
fn coverage(file: &File, address: &Address, listed: &[String], world: &World) -> Result<Coverage, Mistake> {
    if world.groups.contains_key(address) || world.channels.contains_key(address) {
        return Err(Mistake::new(&["address"], "another group or channel has this address", "give each its own"));
    }
    let mut networks = Vec::from_iter(home_of(address, world)?);
    for name in listed {
        let (network, _) = named("network", "networks", name, &file.networks)?;
        networks.extend((!networks.contains(&network)).then_some(network));
    }
    match networks.is_empty() {
        true if address.domain() == Domain::Federal => Ok(Coverage((0..world.networks.len()).collect())),
        true => Err(Mistake::new(&["address"], "this address names no network", "list its `networks`")),
        false => Ok(Coverage(networks)),
    }
}

/// The network whose MCC and NC an address has, if it has any.
pub fn home_of(address: &Address, world: &World) -> Result<Option<usize>, Mistake> {
    let Some((mcc, nc)) = address.network() else { return Ok(None) };
    let home = world.networks.iter().position(|network| (network.mcc, network.nc) == (mcc, nc));
    let problem = || format!("no network has MCC {mcc} and NC {nc}");
    home.map(Some).ok_or_else(|| Mistake::new(&["address"], problem(), "describe that network, or mend the address"))
}
