//! What a caller asks of the radio network.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::address::Address;

/// The priority of a call, or of a request to transmit (ETS 300 392-4-1 table 16).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Priority {
    #[default]
    Normal,
    High,
    Preemptive,
    Emergency,
}

impl Priority {
    /// TETRAPOL's call priority: routine, urgent, flash or emergency.
    pub fn tetrapol(self) -> u8 {
        match self {
            Self::Normal => 2,
            Self::High => 4,
            Self::Preemptive => 6,
            Self::Emergency => 12,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Normal => "normal",
            Self::High => "high",
            Self::Preemptive => "preemptive",
            Self::Emergency => "emergency",
        }
    }
}

/// The voice services of PAS 0001-5-1 clause 5.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Service {
    /// A call to one radio (5.2).
    Individual,
    /// A call to `to` and up to three more radios in `with` (5.3).
    MultiParty,
    /// Taking part in a talkgroup (5.6).
    Talkgroup,
    /// A call of limited length to a group (5.7).
    GroupCall,
    /// Joining an open channel that is already set up (5.1.1.4).
    OpenChannel,
    /// Setting up an open channel for the groups in `with`, if any, and joining it (5.1.1.3).
    OpenChannelSetup,
    /// Releasing an open channel (5.1.1.5). The call ends as soon as that is done.
    OpenChannelRelease,
    /// Joining an emergency open channel, which is set up if need be (5.4).
    EmergencyChannel,
    /// Speaking one way, on open channel `to`, to the groups in `with` (5.5).
    Broadcast,
    /// Merging the talkgroups in `with` on open channel `to`, and joining it (5.6.2.18).
    Merge,
    /// Listening to `to` and the groups in `with`, whichever is active (5.6.2.19).
    Scan,
    /// Entering the private call that radio `to` is in (5.2.2.6).
    Intrusion,
    /// Listening to the private call that radio `to` is in (5.2.2.7).
    DiscreetListening,
    /// Making radio `to` transmit (5.2.2.8).
    AmbienceListening,
}

impl Service {
    /// Whether only an authorised dispatcher may use it, and never a telephone.
    pub fn is_restricted(self) -> bool {
        matches!(self, Self::Intrusion | Self::DiscreetListening | Self::AmbienceListening)
    }

    /// Whether the caller never transmits.
    pub fn is_listen_only(self) -> bool {
        matches!(self, Self::Scan | Self::DiscreetListening | Self::AmbienceListening)
    }
}

/// A destination in the radio network, and how to reach it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Target {
    pub service: Service,
    pub to: Address,
    /// Further parties or groups, as the service says.
    pub with: Vec<Address>,
    pub priority: Priority,
    /// Area selection: 1 to 14, or 15 for all (ETS 300 392-4-1 4.6.3.14).
    pub area: Option<u8>,
    pub duplex: bool,
}

impl Target {
    /// An ordinary call: a talkgroup for a group's address, and otherwise an individual call.
    pub fn plain(to: Address) -> Self {
        let service = if to.is_group() { Service::Talkgroup } else { Service::Individual };
        Self { service, to, with: Vec::new(), priority: Priority::Normal, area: None, duplex: false }
    }
}

/// How a caller asks to transmit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Keying {
    /// By speaking, or by a `*75x` code.
    #[default]
    Voice,
    /// By a `*75x` code alone.
    Code,
    /// By one key that begins and ends a turn, or by a code.
    Toggle,
    /// Not at all.
    ListenOnly,
}
