//! `polgate dispatch`.

mod call;
mod show;
mod sound;

use std::io::{self, Write};
use std::path::PathBuf;

use serde::de::DeserializeOwned;

use super::status::Remote;
use super::{Failure, Outcome};
use crate::address::Address;
use crate::dispatch::api::{self, Monitoring, OperationOrder};
use crate::files::Secret;
use crate::records::printable;
use crate::terms::Priority;
use crate::wire::service::dispatch::{Answer, Operation};

/// Holds a dispatcher's token, which other users could read on a command line.
const TOKEN_VARIABLE: &str = "POLGATE_DISPATCHER_TOKEN";

#[derive(clap::Args)]
#[command(mut_args(|flag| flag.global(true)))]
pub struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    gateway: Remote,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// The network to ask or to monitor, if several have service control
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
    /// Holds a dispatcher's token, for what needs a grant [default: $POLGATE_DISPATCHER_TOKEN]
    #[arg(long, value_name = "FILE")]
    dispatcher_token_file: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Call a radio, a group or a channel, by any service
    Call(call::Args),
    /// Show terminals, calls, activity, alarms and the latest statuses
    Monitor,
    #[command(flatten)]
    Operation(Operate),
}

#[derive(clap::Subcommand)]
enum Operate {
    /// Send a status to a radio, or to a group's members
    Status { to: Address, value: u16 },
    /// Clear the call between radios that this one is in
    Clear { radio: Address },
    /// List the open channels
    Channels,
    /// Set up an open channel without taking part
    SetUp {
        channel: Address,
        /// In place of its default groups
        groups: Vec<Address>,
        /// normal, high, preemptive or emergency
        #[arg(long, default_value = "normal", value_parser = by_name::<Priority>)]
        priority: Priority,
    },
    /// Release an open channel, an emergency channel, a broadcast or a group call
    Release { channel: Address },
    /// List the groups and their members
    Groups,
    /// Create a group
    CreateGroup { group: Address, members: Vec<Address> },
    /// Change a group's members
    #[command(group(clap::ArgGroup::new("change").required(true).multiple(true).args(["add", "remove"])))]
    ChangeGroup {
        group: Address,
        /// A radio that joins it
        #[arg(long, value_name = "RADIO")]
        add: Vec<Address>,
        /// A radio that leaves it
        #[arg(long, value_name = "RADIO")]
        remove: Vec<Address>,
    },
    /// Delete a group that a dispatcher created
    DeleteGroup { group: Address },
    /// List the terminals
    Terminals,
    /// Put a terminal out of service. Needs a grant
    Disable { terminal: Address },
    /// Put a terminal back in service. Needs a grant
    Enable { terminal: Address },
    /// List the voice circuit sets
    CircuitSets,
}

impl From<Operate> for Operation {
    fn from(command: Operate) -> Self {
        match command {
            Operate::Status { to, value } => Self::SendStatus { to, value },
            Operate::Clear { radio } => Self::ClearCall { radio },
            Operate::Channels => Self::ListChannels,
            Operate::SetUp { channel, groups, priority } => {
                Self::SetUpChannel { channel, groups, priority: priority.tetrapol() }
            }
            Operate::Release { channel } => Self::ReleaseChannel { channel },
            Operate::Groups => Self::ListGroups,
            Operate::CreateGroup { group, members } => Self::CreateGroup { group, members },
            Operate::ChangeGroup { group, add, remove } => Self::ChangeGroup { group, add, remove },
            Operate::DeleteGroup { group } => Self::DeleteGroup { group },
            Operate::Terminals => Self::ListTerminals,
            Operate::Disable { terminal } => Self::DisableTerminal { terminal },
            Operate::Enable { terminal } => Self::EnableTerminal { terminal },
            Operate::CircuitSets => Self::ListCircuitSets,
        }
    }
}

pub fn run(Args { command, gateway, json, network, dispatcher_token_file }: Args) -> Outcome {
    let (client, dispatcher_token) = (gateway.client()?, read_token(dispatcher_token_file)?);
    let mut out = io::stdout();
    match command {
        Command::Call(_) if network.is_some() => {
            Err(Failure::unusable("a call is routed by its address; leave out --network, and give a long address"))
        }
        Command::Call(call) => call::run(call, &client, dispatcher_token, json),
        Command::Monitor => {
            let mut monitoring: Monitoring = client.get(api::MONITORING)?;
            monitoring.networks.retain(|known| network.as_ref().is_none_or(|name| *name == known.name));
            if monitoring.networks.is_empty() {
                return Err(Failure::failed("no such network has had service control since the gateway started"));
            }
            Ok(if json {
                writeln!(out, "{}", serde_json::json!(monitoring))
            } else {
                show::monitoring(&mut out, &monitoring)
            }?)
        }
        Command::Operation(command) => {
            let order = OperationOrder { network, dispatcher_token, operation: command.into() };
            let answer: Answer = client.post(api::OPERATIONS, &order)?;
            if json { writeln!(out, "{}", serde_json::json!(answer)) } else { show::answer(&mut out, &answer) }?;
            match answer {
                Answer::Refused { cause, reason } => {
                    Err(Failure::failed(format!("the network refuses ({cause}): {}", printable(&reason))))
                }
                _ => Ok(()),
            }
        }
    }
}

fn read_token(file: Option<PathBuf>) -> Result<Option<String>, Failure> {
    let Some(file) = file else { return Ok(std::env::var(TOKEN_VARIABLE).ok()) };
    Secret::File(file).read("".as_ref()).map(Some).map_err(|mistake| Failure::unusable(mistake.problem))
}

/// A value by the name that it has in JSON and in dial plans, written with `_` or `-`.
fn by_name<T: DeserializeOwned>(name: &str) -> Result<T, serde_json::Error> {
    serde_json::from_value(name.replace('-', "_").into())
}
