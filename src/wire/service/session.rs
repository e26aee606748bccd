//! Opening a service-control connection, keeping it alive, and reading its lines.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{CallRef, FromNetwork, ToNetwork};
use crate::terms::Cause;

/// Changes only if an adapter written to the last version would go wrong.
pub const VERSION: u32 = 1;
/// The longest line, in octets, without its line feed.
pub const MAX_LINE: usize = 1 << 20;
/// The most characters of a peer's text that are repeated, in the log or to the peer.
const MAX_QUOTE: usize = 200;
const MAX_KEYS: usize = 24;

/// The messages that concern the connection itself.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Session {
    /// The gateway's first line.
    Hello {
        version: u32,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        token: Option<String>,
        /// The names of the gateway's pooled gates in this network.
        gates: Vec<String>,
    },
    /// The network's first line, if it accepts the gateway.
    Welcome {
        version: u32,
        /// The calls of this gateway that the network still has.
        calls: Vec<CallRef>,
    },
    /// The network's first and last line, if it does not.
    Refuse {
        reason: String,
    },
    /// Sent by the gateway every 2 s. Either side answers one with `pong`.
    Ping,
    Pong,
    /// A line was not understood, and changed nothing. Nothing answers this.
    Ignored {
        reason: String,
    },
}

const SESSION_TYPES: [&str; 6] = ["hello", "welcome", "refuse", "ping", "pong", "ignored"];

/// The messages that one side receives.
pub trait Inbound: DeserializeOwned {
    /// Limits that the types do not hold.
    fn check(&self) -> Result<(), &'static str> {
        Ok(())
    }

    fn release(call: CallRef, cause: Cause) -> Self;
}

impl Inbound for ToNetwork {
    fn release(call: CallRef, cause: Cause) -> Self {
        Self::Release { call, cause }
    }
}

impl Inbound for FromNetwork {
    fn check(&self) -> Result<(), &'static str> {
        let are_keys = |text: &str| text.len() <= MAX_KEYS && text.bytes().all(|key| b"0123456789*#".contains(&key));
        match self {
            Self::Setup(setup) if setup.call.0 % 2 == 1 => Err("the network's calls have even numbers"),
            Self::Setup(setup) if setup.priority > 15 => Err("`priority` is 0 to 15"),
            Self::Setup(setup) if !are_keys(&setup.number) => Err("`number` is up to 24 of 0-9, * and #"),
            _ => Ok(()),
        }
    }

    fn release(call: CallRef, cause: Cause) -> Self {
        Self::Release { call, cause, redirect: None }
    }
}

/// What a line turns out to be.
#[derive(Clone, Debug, PartialEq)]
pub enum Line<Message> {
    Blank,
    Session(Session),
    Message(Message),
    /// To be answered with `ignored`. A `setup` also leaves its call to be released.
    Unreadable {
        reason: String,
        setup: Option<CallRef>,
    },
}

impl<Message: Inbound> Line<Message> {
    /// Unknown fields are skipped. A `release` counts whatever else is wrong with it, so that no
    /// cause from a later version can leave a call standing.
    pub fn parse(line: &[u8]) -> Self {
        let line = line.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(line).trim_ascii();
        if line.is_empty() {
            return Self::Blank;
        }
        let value: Value = match serde_json::from_slice(line) {
            Ok(value) => value,
            Err(error) => return Self::Unreadable { reason: format!("not JSON: {error}"), setup: None },
        };
        let Some(kind) = value.get("type").and_then(Value::as_str) else {
            return Self::Unreadable { reason: "not an object with a `type`".to_owned(), setup: None };
        };
        let call = value.get("call").and_then(Value::as_u64).map(CallRef);
        Self::read(kind, &value).unwrap_or_else(|problem| match (kind, call) {
            ("release", Some(call)) => Self::Message(Message::release(call, Cause::NetworkFault)),
            ("ignored", _) => Self::Blank,
            _ => Self::Unreadable {
                reason: quote(&format!("`{kind}`: {problem}")),
                setup: call.filter(|_| kind == "setup"),
            },
        })
    }

    fn read(kind: &str, value: &Value) -> Result<Self, String> {
        if SESSION_TYPES.contains(&kind) {
            return Session::deserialize(value).map(Self::Session).map_err(|error| error.to_string());
        }
        let message = Message::deserialize(value).map_err(|error| error.to_string())?;
        message.check()?;
        Ok(Self::Message(message))
    }
}

/// A message and its line feed.
pub fn emit(message: &impl Serialize) -> Vec<u8> {
    let mut line = serde_json::to_vec(message).expect("messages hold nothing that JSON cannot");
    line.push(b'\n');
    line
}

/// A peer's text, made short and fit for one line of a log.
pub fn quote(text: &str) -> String {
    text.chars().take(MAX_QUOTE).map(|character| if character.is_control() { ' ' } else { character }).collect()
}
