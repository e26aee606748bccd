//! The paths and bodies of the dispatch API, for both of its ends.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::address::Address;
use crate::terms::{CallId, Cause, Priority, Service};
use crate::wire::service::RadioStatus;
use crate::wire::service::dispatch::{Activity, Channel, CircuitSet, Operation, PrivateCall, Terminal};

pub const MONITORING: &str = "/api/v1/dispatch/monitoring";
pub const OPERATIONS: &str = "/api/v1/dispatch/operations";
pub const CALLS: &str = "/api/v1/dispatch/calls";
pub const EXCHANGE: &str = "/api/v1/dispatch/exchange";

#[derive(Debug, Serialize, Deserialize)]
pub struct Monitoring {
    pub networks: Vec<NetworkMonitoring>,
}

/// What one network has told the gateway (PAS 0001-5-1 clause 7). While `up` is false, it is the last known state.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct NetworkMonitoring {
    pub name: String,
    pub up: bool,
    pub terminals: Vec<Terminal>,
    pub private_calls: Vec<PrivateCall>,
    pub channels: Vec<Channel>,
    pub activity: Vec<Activity>,
    pub circuit_sets: Vec<CircuitSet>,
    pub base_station_alarms: Vec<BaseStationAlarm>,
    /// Oldest first.
    pub statuses: Vec<ReceivedStatus>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BaseStationAlarm {
    pub name: String,
    pub alarm: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ReceivedStatus {
    pub at: jiff::Timestamp,
    #[serde(flatten)]
    pub status: RadioStatus,
}

#[derive(Serialize, Deserialize)]
pub struct OperationOrder {
    /// May be left out when one network alone has service control up.
    #[serde(default)]
    pub network: Option<String>,
    #[serde(default)]
    pub dispatcher_token: Option<String>,
    #[serde(flatten)]
    pub operation: Operation,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CallOrder {
    pub to: Address,
    /// Without it, a talkgroup for a group's address and otherwise an individual call.
    #[serde(default)]
    pub service: Option<Service>,
    #[serde(default)]
    pub with: Vec<Address>,
    #[serde(default)]
    pub priority: Priority,
    #[serde(default)]
    pub dispatcher_token: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Placed {
    pub call: CallId,
    /// Whoever knows it can speak and listen in the call.
    pub handle: String,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Exchange {
    pub handle: String,
    #[serde(default)]
    pub keys: String,
    #[serde(default)]
    pub say: Audio,
    #[serde(default)]
    pub hang_up: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CallState {
    pub call: CallId,
    pub connected: bool,
    /// Why the call has ended. None while it is up.
    pub cause: Option<Cause>,
    pub talker: Option<String>,
    /// The radios that have talked.
    pub talkers: Vec<String>,
    pub turns: u32,
    pub speech_dropped_ms: u64,
    /// Speech that has been sent to the gateway and not yet said.
    pub queued_ms: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Exchanged {
    #[serde(flatten)]
    pub state: CallState,
    pub heard: Audio,
}

/// Samples at 8 kHz. In JSON they are 16-bit little-endian, in base64.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Audio(pub Vec<i16>);

impl Audio {
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.iter().flat_map(|sample| sample.to_le_bytes()).collect()
    }

    /// An odd last byte is left out.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self(bytes.as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair)).collect())
    }
}

impl Serialize for Audio {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&STANDARD.encode(self.to_bytes()))
    }
}

impl<'de> Deserialize<'de> for Audio {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match STANDARD.decode(String::deserialize(deserializer)?) {
            Ok(bytes) if bytes.len() % 2 == 0 => Ok(Self::from_bytes(&bytes)),
            _ => Err(serde::de::Error::custom("audio must be whole 16-bit samples, in base64")),
        }
    }
}
