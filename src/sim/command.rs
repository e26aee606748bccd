//! The simulator's commands, as typed on its standard input or listed in its `script`.

use std::time::Duration;

use super::description::Seconds;
use super::model::World;
use crate::address::Address;
use crate::terms::Priority;
use crate::text::{choose_from, quote};
use crate::wire::service::StatusKind;

/// Each command's verb and what follows it.
pub const USAGE: [(&str, &str); 16] = [
    ("talk", "RADIO [SECONDS [PRIORITY]]"),
    ("dial", "RADIO NUMBER [direct] [emergency]"),
    ("call", "RADIO RADIO..."),
    ("answer", "RADIO"),
    ("hang-up", "RADIO"),
    ("keys", "RADIO KEYS"),
    ("status", "RADIO emergency|call-me-back|NUMBER"),
    ("select", "RADIO GROUP|CHANNEL"),
    ("power", "RADIO on|off"),
    ("migrate", "RADIO NETWORK"),
    ("errors", "RADIO PERCENT"),
    ("isi", "NETWORK NETWORK up|down"),
    ("gate", "NETWORK/GATE up|down|deaf"),
    ("service", "NETWORK up|down"),
    ("alarm", "NETWORK STATION TEXT..."),
    ("mend", "NETWORK STATION"),
];
/// ETS 300 392-4-1 gives a dialled number this many digits.
const MAX_KEYS: usize = 24;

/// Radios, networks and gates are named by their places in the world's lists.
#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    Radio(usize, Act),
    Isi(usize, usize, bool),
    Gate(usize, Option<GateFault>),
    Service(usize, bool),
    /// Raises a base station's alarm, or with no text ends it.
    Alarm(usize, String, Option<String>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Act {
    /// With a length and a TRANSMIT_PRIORITY other than its own.
    Talk(Option<Duration>, Option<u8>),
    Dial(Dial),
    Call(Vec<usize>),
    Answer,
    HangUp,
    Keys(String),
    Status(StatusKind),
    Select(Address),
    Power(bool),
    Migrate(usize),
    Errors(u8),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Dial {
    pub number: String,
    pub hook: bool,
    pub priority: u8,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GateFault {
    Down,
    Deaf,
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{problem}; {remedy}")]
pub struct CommandError {
    pub problem: String,
    pub remedy: String,
}

type Parsed<T> = Result<T, CommandError>;

/// The words after a verb.
struct Reader<'a> {
    world: &'a World,
    usage: String,
}

impl Command {
    pub fn parse(line: &str, world: &World) -> Parsed<Self> {
        let words: Vec<&str> = line.split_whitespace().collect();
        let verb = words.first().copied().unwrap_or_default();
        let (_, operands) = pick("command", verb, USAGE.iter().map(|row| (row.0, row)))?;
        let reader = Reader { world, usage: format!("write it as `{verb} {operands}`") };
        Ok(match words[..] {
            ["isi", a, b, state] => reader.isi(a, b, state)?,
            ["gate", gate, state] => reader.gate(gate, state)?,
            ["service", network, state] => Self::Service(reader.network(network)?, up_or_down(state)?),
            ["alarm", network, station, _, ..] => {
                Self::Alarm(reader.network(network)?, station.into(), Some(words[3..].join(" ")))
            }
            ["mend", network, station] => Self::Alarm(reader.network(network)?, station.into(), None),
            [_, radio, ref rest @ ..] if operands.starts_with("RADIO") => {
                Self::Radio(reader.radio(radio)?, reader.act(verb, rest)?)
            }
            _ => return Err(reader.misuse("this command has too few or too many words")),
        })
    }
}

impl Reader<'_> {
    fn act(&self, verb: &str, words: &[&str]) -> Parsed<Act> {
        Ok(match (verb, words) {
            ("talk", []) => Act::Talk(None, None),
            ("talk", [length]) => Act::Talk(Some(self.seconds(length)?), None),
            ("talk", [length, priority]) => Act::Talk(Some(self.seconds(length)?), Some(self.number(priority, 15)?)),
            ("dial", [number, options @ ..]) => Act::Dial(self.dial(number, options)?),
            ("call", [_, ..]) => Act::Call(words.iter().map(|name| self.radio(name)).collect::<Parsed<_>>()?),
            ("answer", []) => Act::Answer,
            ("hang-up", []) => Act::HangUp,
            ("keys", [keys]) => Act::Keys(self.keys(keys)?),
            ("status", ["emergency"]) => Act::Status(StatusKind::Emergency),
            ("status", ["call-me-back"]) => Act::Status(StatusKind::CallMeBack),
            ("status", [value]) => Act::Status(StatusKind::User(self.number(value, u16::MAX)?)),
            ("select", [name]) => Act::Select(self.group_or_channel(name)?),
            ("power", [state]) => Act::Power(pick("state", state, [("on", true), ("off", false)])?),
            ("migrate", [network]) => Act::Migrate(self.network(network)?),
            ("errors", [percent]) => Act::Errors(self.number(percent, 100)?),
            _ => return Err(self.misuse("this command has too few or too many words")),
        })
    }

    fn dial(&self, number: &str, options: &[&str]) -> Parsed<Dial> {
        options.iter().try_for_each(|option| pick("option", option, [("direct", ()), ("emergency", ())]))?;
        let priority = if options.contains(&"emergency") { Priority::Emergency } else { Priority::Normal };
        Ok(Dial { number: self.keys(number)?, hook: !options.contains(&"direct"), priority: priority.tetrapol() })
    }

    fn isi(&self, a: &str, b: &str, state: &str) -> Parsed<Command> {
        let ends = (self.network(a)?, self.network(b)?);
        if self.world.isi.is_up(ends.0, ends.1).is_none() {
            let remedy = "name one in the other's `isi`".to_owned();
            return Err(CommandError { problem: format!("no ISI joins {a} and {b}"), remedy });
        }
        Ok(Command::Isi(ends.0, ends.1, up_or_down(state)?))
    }

    fn gate(&self, name: &str, state: &str) -> Parsed<Command> {
        let names: Vec<String> = (0..self.world.gates.len()).map(|gate| self.world.gate_name(gate)).collect();
        let faults = [("up", None), ("down", Some(GateFault::Down)), ("deaf", Some(GateFault::Deaf))];
        Ok(Command::Gate(pick("gate", name, names.iter().map(String::as_str).zip(0..))?, pick("state", state, faults)?))
    }

    fn radio(&self, name: &str) -> Parsed<usize> {
        pick("radio", name, self.world.radios.iter().map(|radio| radio.name.as_str()).zip(0..))
    }

    fn network(&self, name: &str) -> Parsed<usize> {
        pick("network", name, self.world.networks.iter().map(|network| network.name.as_str()).zip(0..))
    }

    fn group_or_channel(&self, name: &str) -> Parsed<Address> {
        let groups = self.world.groups.iter().map(|(address, group)| (group.name.as_str(), address));
        let channels = self.world.channels.iter().map(|(address, channel)| (channel.name.as_str(), address));
        pick("group or channel", name, groups.chain(channels)).cloned()
    }

    fn keys(&self, keys: &str) -> Parsed<String> {
        let valid = keys.len() <= MAX_KEYS && keys.bytes().all(|key| key.is_ascii_digit() || b"*#".contains(&key));
        valid
            .then(|| keys.to_owned())
            .ok_or_else(|| self.misuse(format!("{} is not up to {MAX_KEYS} of 0-9, * and #", quote(keys))))
    }

    fn seconds(&self, word: &str) -> Parsed<Duration> {
        word.parse::<Seconds>().map(|seconds| seconds.0).map_err(|problem| self.misuse(problem))
    }

    fn number<T: std::str::FromStr + PartialOrd + std::fmt::Display>(&self, word: &str, highest: T) -> Parsed<T> {
        let number = word.parse().ok().filter(|number| *number <= highest);
        number.ok_or_else(|| self.misuse(format!("{} is no whole number from 0 to {highest}", quote(word))))
    }

    fn misuse(&self, problem: impl Into<String>) -> CommandError {
        CommandError { problem: problem.into(), remedy: self.usage.clone() }
    }
}

fn up_or_down(word: &str) -> Parsed<bool> {
    pick("state", word, [("up", true), ("down", false)])
}

/// The value that is called `name`.
pub fn pick<'a, T>(what: &str, name: &str, choices: impl IntoIterator<Item = (&'a str, T)>) -> Parsed<T> {
    let mut names = Vec::new();
    for (choice, value) in choices {
        if choice == name {
            return Ok(value);
        }
        names.push(choice);
    }
    let remedy = if names.is_empty() { format!("describe such a {what} first") } else { choose_from(name, names) };
    Err(CommandError { problem: format!("there is no {what} {}", quote(name)), remedy })
}
