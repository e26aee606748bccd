//! The file beside a recording that says how to listen to it and what must be heard.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::analysis::finding::{Finding, What};
use crate::analysis::run::{DEFAULT_TAIL_MS, MAX_TAIL_MS, Profile};
use crate::text::{Diagnostic, Mistake, Source};

const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Expectations {
    version: u32,
    pub zone: Option<String>,
    pub profile: Profile,
    pub echo_tail_ms: u16,
    /// The kinds of event that are not compared.
    pub ignore: Vec<Kind>,
    pub tolerance_ms: Tolerances,
    pub events: Vec<Event>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tolerances {
    digit: u64,
    speech: u64,
    tone: u64,
    caller_id: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Digit,
    Speech,
    Tone,
    CallerId,
}

/// The fields are those of `analyze --json`. One that is left out is not compared.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Event {
    pub event: Kind,
    #[serde(default = "first_channel", skip_serializing_if = "is_first_channel")]
    pub channel: usize,
    pub key: Option<char>,
    pub status: Option<String>,
    pub number: Option<String>,
    pub name: Option<String>,
    pub start_ms: Option<u64>,
    pub end_ms: Option<u64>,
    pub reported_ms: Option<u64>,
}

fn first_channel() -> usize {
    1
}

fn is_first_channel(channel: &usize) -> bool {
    *channel == 1
}

impl Default for Tolerances {
    fn default() -> Self {
        Self { digit: 20, speech: 100, tone: 60, caller_id: 60 }
    }
}

impl Tolerances {
    pub fn of(self, kind: Kind) -> u64 {
        match kind {
            Kind::Digit => self.digit,
            Kind::Speech => self.speech,
            Kind::Tone => self.tone,
            Kind::CallerId => self.caller_id,
        }
    }
}

impl Default for Expectations {
    fn default() -> Self {
        let (profile, ignore, tolerance_ms, events) = Default::default();
        Self { version: VERSION, zone: None, profile, echo_tail_ms: DEFAULT_TAIL_MS, ignore, tolerance_ms, events }
    }
}

impl Expectations {
    pub fn parse(source: &Source) -> Result<Self, Diagnostic> {
        let parsed: Self = source.parse_toml()?;
        let mistake = if parsed.version != VERSION {
            Mistake::new(
                &["version"],
                format!("this polgate reads version {VERSION}"),
                "use the polgate that wrote the file",
            )
        } else if parsed.echo_tail_ms > MAX_TAIL_MS {
            Mistake::new(&["echo_tail_ms"], "the canceller's tail is too long", format!("give 0 to {MAX_TAIL_MS}"))
        } else if !source.parse_toml::<toml::Table>()?.contains_key("events") {
            Mistake::new(&[], "it lists no `events`", "write `events = []` if nothing must be heard")
        } else {
            return Ok(parsed);
        };
        Err(source.locate(&mistake))
    }
}

/// One event a line, so that a change shows well in a diff.
impl fmt::Display for Expectations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "# What `polgate regress` must hear in the recording of this name.\nversion = {}", self.version)?;
        if let Some(zone) = &self.zone {
            writeln!(f, "zone = {}", inline(zone)?)?;
        }
        writeln!(f, "profile = {}\necho_tail_ms = {}", inline(&self.profile)?, self.echo_tail_ms)?;
        writeln!(
            f,
            "ignore = {}\ntolerance_ms = {}\n\nevents = [",
            inline(&self.ignore)?,
            inline(&self.tolerance_ms)?
        )?;
        self.events.iter().try_for_each(|event| writeln!(f, "  {},", inline(event)?))?;
        f.write_str("]\n")
    }
}

fn inline(value: &impl Serialize) -> Result<String, fmt::Error> {
    let mut text = String::new();
    value.serialize(toml::ser::ValueSerializer::new(&mut text)).map_err(|_| fmt::Error)?;
    Ok(text)
}

impl Event {
    /// Near misses and unnamed tones only explain, so they are not held to.
    pub fn of(finding: Finding) -> Option<Self> {
        let Finding { what, channel, start_ms, end_ms, reported_ms } = finding;
        let (start_ms, end_ms) = (Some(start_ms), Some(end_ms));
        let plain = Self {
            event: Kind::Speech,
            channel,
            key: None,
            status: None,
            number: None,
            name: None,
            start_ms,
            end_ms,
            reported_ms,
        };
        Some(match what {
            What::Speech => plain,
            What::Digit { key, .. } => Self { event: Kind::Digit, key: Some(key), ..plain },
            What::Tone { name } => Self { event: Kind::Tone, name: Some(name.to_owned()), ..plain },
            What::CallerId { status, number, name } => Self {
                event: Kind::CallerId,
                status: Some(status.to_owned()),
                number,
                name,
                start_ms: None,
                end_ms: None,
                ..plain
            },
            What::NearDigit { .. } | What::Cadence { .. } => return None,
        })
    }

    pub fn time_ms(&self) -> Option<u64> {
        self.start_ms.or(self.reported_ms)
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(inline(&self.event)?.trim_matches('"'))?;
        self.key.iter().try_for_each(|key| write!(f, " {}", key.escape_debug()))?;
        let words = [self.number.as_ref().or(self.status.as_ref()), self.name.as_ref()];
        words.into_iter().flatten().try_for_each(|word| write!(f, " {}", word.replace(char::is_control, "?")))?;
        self.time_ms().iter().try_for_each(|ms| write!(f, " at {ms} ms"))?;
        if self.channel == 1 { Ok(()) } else { write!(f, " on channel {}", self.channel) }
    }
}
