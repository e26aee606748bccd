//! The part of a gateway's configuration that matches a running simulator.

use std::collections::BTreeMap;

use super::ends::{GateEnd, ServiceEnd};
use crate::sim::model::{Gate, World};

pub fn for_gateway(world: &World, services: &BTreeMap<usize, ServiceEnd>, gates: &[GateEnd]) -> String {
    let has_gates = |network: usize| world.gates.iter().any(|gate| gate.network == network);
    let named_home = world.networks.iter().position(|network| network.name == "home").filter(|&home| has_gates(home));
    let home = named_home.or(world.gates.first().map(|gate| gate.network));
    let mut tables = Vec::new();
    for (index, network) in world.networks.iter().enumerate() {
        let neighbours = services.keys().filter(|&&other| other != index && world.isi.joins(index, other));
        let via: Vec<&String> = neighbours.map(|&other| &world.networks[other].name).collect();
        let (name, codes) = (&network.name, format!("mcc = {}\nnc = {}", network.mcc, network.nc));
        if has_gates(index) {
            let is_home = home == Some(index);
            tables.push(format!("[networks.{name}]\n{codes}\nrouting = {{ home = {is_home}, via = {via:?} }}\n"));
            tables.extend(
                services.get(&index).map(|end| format!("[networks.{name}.service]\naddress = \"{}\"\n", end.address)),
            );
            tables.extend(network.trunks.keys().map(|trunk| trunk_table(world, index, trunk)));
            let own = world.gates.iter().zip(gates).filter(|(gate, _)| gate.network == index);
            tables.extend(own.map(|(gate, end)| gate_table(name, gate, end)));
        } else if !via.is_empty() {
            tables.push(format!("[remotes.{name}]\n{codes}\nvia = {via:?}\n"));
        }
    }
    tables.join("\n")
}

/// A gateway's trunk lists what can be reached through it: its groups, and the channels that have one of them.
fn trunk_table(world: &World, network: usize, trunk: &str) -> String {
    let network = &world.networks[network];
    let groups = &network.trunks[trunk];
    let channels = world.channels.iter().filter(|(_, channel)| !channel.default_groups.is_disjoint(groups));
    let reached: Vec<String> =
        groups.iter().chain(channels.map(|(address, _)| address)).map(ToString::to_string).collect();
    format!("[networks.{}.trunks.{trunk}]\ngroups = {reached:?}\n", network.name)
}

fn gate_table(network: &str, gate: &Gate, end: &GateEnd) -> String {
    let lines = [
        Some(format!("[networks.{network}.gates.{}]", gate.name)),
        gate.fixed.as_ref().map(|group| format!("fixed = \"{group}\"")),
        gate.trunk.as_ref().map(|trunk| format!("trunk = \"{trunk}\"")),
        gate.duplex.then(|| "duplex = true".to_owned()),
        Some(format!("r6 = {{ d_peer = \"{}\", b_peer = \"{}\" }}", end.d_address, end.b_address)),
    ];
    lines.into_iter().flatten().map(|line| line + "\n").collect()
}
