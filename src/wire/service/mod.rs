//! Service control: the open protocol that gives calls to pooled gates, in place of R6-I3.
//! It carries the call primitives of ETS 300 392-4-1 4.6.2 and the services of PAS 0001-5-1.

pub mod dispatch;
pub mod session;
#[cfg(test)]
mod tests;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::address::Address;
use crate::terms::{Cause, Priority, Service};

/// A call on one connection. The gateway gives its calls odd numbers, and the network even ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
pub struct CallRef(pub u64);

/// What the gateway sends.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum ToNetwork {
    /// SETUP indication: put this call on this gate.
    Setup(Setup),
    /// CALL PROCEEDING indication: the network's call is taken, and has this gate.
    Proceeding { call: CallRef, gate: String },
    /// ALERT indication: the telephone rings.
    Alert { call: CallRef },
    /// CONNECT indication.
    Connect { call: CallRef, duplex: bool },
    /// INFORM indication: keys that the telephone pressed.
    Inform { call: CallRef, keys: String },
    /// RELEASE indication. The gate is free at once, and nothing answers it.
    Release { call: CallRef, cause: Cause },
    /// The priority of the PTT requests that follow on the call's gate. It starts as normal.
    TxPriority { call: CallRef, priority: Priority },
    /// Leave the group that a scan has stopped on.
    Skip { call: CallRef },
    /// Hand a radio's call to another radio. `release` answers it with `transferred`, or
    /// `transfer_failed` does and the call goes on.
    Transfer { call: CallRef, to: Address },
    /// An operation that needs no gate. `reply` answers it.
    Request(dispatch::Request),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Setup {
    pub call: CallRef,
    /// The gate's name in the gateway's configuration.
    pub gate: String,
    pub service: Service,
    pub to: Address,
    /// Further parties or groups, as the service says.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub with: Vec<Address>,
    /// The caller, as radios are to see it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from: Option<Address>,
    /// The call priority on the scale of the called network, 0 to 15.
    pub priority: u8,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub area: Option<u8>,
    #[serde(default)]
    pub duplex: bool,
}

/// What the network sends.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum FromNetwork {
    /// SETUP request: a radio calls a telephone.
    Setup(RadioSetup),
    /// CALL PROCEEDING request.
    Proceeding {
        call: CallRef,
        #[serde(default)]
        queued: bool,
    },
    /// ALERT request: the radio rings.
    Alert {
        call: CallRef,
    },
    /// CONNECT request: the call is on its gate.
    Connect {
        call: CallRef,
        #[serde(default)]
        duplex: bool,
        /// A part of the coverage, or a network, could not be reached.
        #[serde(default)]
        partial: bool,
        /// The call time-out, in seconds.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        timeout_s: Option<u32>,
    },
    /// CONNECT-ACKNOWLEDGE request: the radio's call is on its gate.
    ConnectAck {
        call: CallRef,
    },
    /// INFORM request: keys for the telephone, or a call time-out that starts afresh.
    Inform {
        call: CallRef,
        #[serde(default)]
        keys: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        timeout_s: Option<u32>,
    },
    /// RELEASE request. Nothing answers it.
    Release {
        call: CallRef,
        cause: Cause,
        /// With `redirected`: whom to call instead (PAS 0001-10-1 6.3.1.5).
        #[serde(default, skip_serializing_if = "Option::is_none")]
        redirect: Option<Redirect>,
    },
    /// A scan has stopped on this group.
    Scanning {
        call: CallRef,
        group: Address,
    },
    TransferFailed {
        call: CallRef,
        cause: Cause,
    },
    /// A radio's status message (PAS 0001-5-1 6.2.1.2).
    Status(RadioStatus),
    Reply(dispatch::Reply),
    Monitor(dispatch::Monitor),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RadioSetup {
    pub call: CallRef,
    pub from: Address,
    /// What the radio dialled: up to 24 of `0`-`9`, `*` and `#`.
    pub number: String,
    /// Hook signalling: connect when the telephone answers. Otherwise, direct set-up: connect at
    /// once, and let the radio hear the exchange.
    pub hook: bool,
    /// TETRAPOL's call priority, 0 to 15.
    pub priority: u8,
    #[serde(default)]
    pub duplex: bool,
    /// The call time-out, in seconds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub timeout_s: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Redirect {
    /// The same user if it has migrated, or the one that it is forwarded to.
    pub to: Address,
    /// The MCC and NC of the network where that user is now, if it is not at home.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub visiting: Option<(u8, u8)>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RadioStatus {
    pub from: Address,
    pub status: StatusKind,
    /// The emergency open channel that the network has set up for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub channel: Option<Address>,
    /// The radio's cell.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cell: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum StatusKind {
    Emergency,
    CallMeBack,
    /// A value whose meaning the users have agreed.
    User(u16),
}

/// What becomes of the connection to a network.
#[derive(Clone, Debug, PartialEq)]
pub enum ServiceEvent {
    /// Connected. The network still has these calls.
    Up(Vec<CallRef>),
    /// Not connected, for this reason. What is sent meanwhile is dropped.
    Down(String),
    Message(FromNetwork),
}
