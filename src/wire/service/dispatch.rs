//! Dispatch operations that need no gate, and monitoring (PAS 0001-5-1 clauses 6 to 8).

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::address::Address;
use crate::terms::{Cause, Service};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Request {
    /// Repeated in the reply.
    pub id: u64,
    #[serde(flatten)]
    pub operation: Operation,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "operation", rename_all = "snake_case")]
pub enum Operation {
    /// Send a status to a radio, or to a group's members (6.2.1.3).
    SendStatus { to: Address, value: u16 },
    /// Release the private call that this radio is in (5.2.2.16).
    ClearCall { radio: Address },
    /// Set up an open channel without taking part (5.1.1.3). With no groups, it has its default ones.
    SetUpChannel {
        channel: Address,
        #[serde(default)]
        groups: Vec<Address>,
        /// TETRAPOL's call priority, 0 to 15.
        priority: u8,
    },
    /// Release an open channel, emergency channel, broadcast or group call (5.1.1.5).
    ReleaseChannel { channel: Address },
    /// List the operational groups (8.2).
    ListGroups,
    /// Create an operational group (8.2).
    CreateGroup {
        group: Address,
        #[serde(default)]
        members: Vec<Address>,
    },
    /// Change the members of an internal group (5.1.2.17, 8.2).
    ChangeGroup {
        group: Address,
        #[serde(default)]
        add: Vec<Address>,
        #[serde(default)]
        remove: Vec<Address>,
    },
    /// Delete a group that a dispatcher created (8.2).
    DeleteGroup { group: Address },
    /// List the subscribers (8.2).
    ListTerminals,
    /// Put a terminal out of service until it is enabled (8.2).
    DisableTerminal { terminal: Address },
    /// Put a disabled terminal back in service.
    EnableTerminal { terminal: Address },
    /// List the voice circuit sets (8.2).
    ListCircuitSets,
    /// List the open channels, set up or not (8.2).
    ListChannels,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Reply {
    pub id: u64,
    #[serde(flatten)]
    pub answer: Answer,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "result", rename_all = "snake_case")]
pub enum Answer {
    Done,
    Refused {
        cause: Cause,
        /// For a person to read.
        #[serde(default)]
        reason: String,
    },
    Groups {
        groups: Vec<Group>,
    },
    Terminals {
        terminals: Vec<Terminal>,
    },
    CircuitSets {
        circuit_sets: Vec<CircuitSet>,
    },
    Channels {
        channels: Vec<Channel>,
    },
}

/// What the network says unasked. It tells the whole state after each connection, and then each change.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "subject", rename_all = "snake_case")]
pub enum Monitor {
    /// A supervised terminal (7.1).
    Terminal(Terminal),
    /// Every private call that is up (7.2.1).
    PrivateCalls { calls: Vec<PrivateCall> },
    /// Every open channel, emergency channel, broadcast and group call that is set up (7.2.2.1).
    Channels { channels: Vec<Channel> },
    /// Activity has begun or ended on a group communication (7.2.2.2).
    Activity(Activity),
    /// Every voice circuit set (7.2.2.3).
    CircuitSets { circuit_sets: Vec<CircuitSet> },
    /// A base station's major alarm, or with none its end (7.3).
    BaseStation {
        name: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        alarm: Option<String>,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Terminal {
    pub address: Address,
    pub on: bool,
    /// The base station at which it is registered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cell: Option<String>,
    /// The group that it has selected.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group: Option<Address>,
    #[serde(default)]
    pub disabled: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Group {
    pub address: Address,
    #[serde(default)]
    pub members: Vec<Address>,
    /// Its members are managed outside the network, and cannot be listed or changed (5.1.2.17).
    #[serde(default)]
    pub external: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Channel {
    pub address: Address,
    /// The service that set it up. None if it is not set up.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub service: Option<Service>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub priority: Option<u8>,
    #[serde(default)]
    pub groups: Vec<Address>,
    /// Who asked for an emergency channel (5.4.2.2).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub originator: Option<Address>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PrivateCall {
    /// The calling party first.
    pub parties: Vec<CallParty>,
    /// Whether a telephone takes part.
    #[serde(default)]
    pub pabx: bool,
    /// How long ago it was set up, in seconds.
    pub age_s: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct CallParty {
    pub address: Address,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cell: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Activity {
    /// The talkgroup or open channel.
    pub address: Address,
    pub service: Service,
    pub active: bool,
    pub priority: u8,
    #[serde(default)]
    pub ciphered: bool,
    /// The group of the radio that activated it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub activating_group: Option<Address>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct CircuitSet {
    pub name: String,
    /// The base stations that it covers.
    #[serde(default)]
    pub cells: Vec<String>,
    pub in_service: bool,
}

/// The name by which JSON knows a value, such as a service.
pub fn name_of(value: impl Serialize) -> String {
    match serde_json::json!(value) {
        serde_json::Value::String(name) => name,
        other => other.to_string(),
    }
}
