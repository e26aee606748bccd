//! What a network says, as tables for a person.

use std::fmt::Display;
use std::io::{self, Write};

use crate::cli::status::{clock, table};
use crate::dispatch::api::{Monitoring, NetworkMonitoring, ReceivedStatus};
use crate::wire::service::StatusKind;
use crate::wire::service::dispatch::{Answer, Channel, CircuitSet, Group, PrivateCall, Terminal, name_of};

pub fn answer(out: &mut impl Write, answer: &Answer) -> io::Result<()> {
    let mut text = Vec::new();
    match answer {
        Answer::Refused { .. } => return Ok(()),
        Answer::Done => return writeln!(out, "done"),
        Answer::Groups { groups } => table(&mut text, ["GROUP", "MEMBERS"], groups.iter().map(group)),
        Answer::Terminals { terminals } => show_terminals(&mut text, terminals),
        Answer::CircuitSets { circuit_sets } => show_circuit_sets(&mut text, circuit_sets),
        Answer::Channels { channels } => show_channels(&mut text, channels),
    }?;
    out.write_all(if text.is_empty() { b"none\n" } else { text.trim_ascii_start() })
}

pub fn monitoring(out: &mut impl Write, monitoring: &Monitoring) -> io::Result<()> {
    for (index, network) in monitoring.networks.iter().enumerate() {
        let state = if network.up { "connected" } else { "not connected; this is the last known state" };
        writeln!(out, "{}{}: {state}", if index > 0 { "\n" } else { "" }, network.name)?;
        show_network(out, network)?;
    }
    Ok(())
}

fn show_network(out: &mut impl Write, network: &NetworkMonitoring) -> io::Result<()> {
    let alarms = network.base_station_alarms.iter().map(|alarm| [alarm.name.clone(), alarm.alarm.clone()]);
    table(out, ["BASE STATION", "ALARM"], alarms)?;
    table(out, ["STATUS", "FROM", "CELL", "CHANNEL", "AT"], network.statuses.iter().map(status))?;
    let activity = network.activity.iter().map(|active| {
        [
            active.address.to_string(),
            name_of(active.service),
            active.priority.to_string(),
            list(&active.activating_group),
        ]
    });
    table(out, ["ACTIVE", "SERVICE", "PRIORITY", "BY GROUP"], activity)?;
    table(out, ["PRIVATE CALL", "PABX", "LENGTH"], network.private_calls.iter().map(private_call))?;
    show_channels(out, &network.channels)?;
    show_terminals(out, &network.terminals)?;
    show_circuit_sets(out, &network.circuit_sets)
}

fn show_terminals(out: &mut impl Write, terminals: &[Terminal]) -> io::Result<()> {
    let rows = terminals.iter().map(|terminal| {
        let state = match terminal {
            Terminal { disabled: true, .. } => "disabled",
            Terminal { on: true, .. } => "on",
            _ => "off",
        };
        [terminal.address.to_string(), state.to_owned(), list(&terminal.cell), list(&terminal.group)]
    });
    table(out, ["TERMINAL", "STATE", "CELL", "GROUP"], rows)
}

fn show_channels(out: &mut impl Write, channels: &[Channel]) -> io::Result<()> {
    let rows = channels.iter().map(|channel| {
        let set_up = list(channel.service.map(name_of));
        [channel.address.to_string(), set_up, list(channel.priority), list(&channel.groups), list(&channel.originator)]
    });
    table(out, ["CHANNEL", "SET UP BY", "PRIORITY", "GROUPS", "ORIGINATOR"], rows)
}

fn show_circuit_sets(out: &mut impl Write, sets: &[CircuitSet]) -> io::Result<()> {
    let rows = sets.iter().map(|set| [set.name.clone(), yes_or_no(set.in_service), list(&set.cells)]);
    table(out, ["CIRCUIT SET", "IN SERVICE", "CELLS"], rows)
}

fn group(group: &Group) -> [String; 2] {
    [group.address.to_string(), if group.external { "(external)".to_owned() } else { list(&group.members) }]
}

fn status(ReceivedStatus { at, status }: &ReceivedStatus) -> [String; 5] {
    let kind = match status.status {
        StatusKind::Emergency => "emergency".to_owned(),
        StatusKind::CallMeBack => "call me back".to_owned(),
        StatusKind::User(value) => value.to_string(),
    };
    [kind, status.from.to_string(), list(&status.cell), list(&status.channel), format!("{at:.0}")]
}

fn private_call(call: &PrivateCall) -> [String; 3] {
    let parties = call.parties.iter().map(|party| match &party.cell {
        Some(cell) => format!("{} ({cell})", party.address),
        None => party.address.to_string(),
    });
    [list(parties), yes_or_no(call.pabx), clock(call.age_s.saturating_mul(1000))]
}

fn yes_or_no(fact: bool) -> String {
    if fact { "yes" } else { "no" }.to_owned()
}

fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
