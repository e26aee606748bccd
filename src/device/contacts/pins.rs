//! The control lines by name, each with its polarity.

use std::time::Duration;

use serde::Deserialize;

use crate::terms::Time;
use crate::text::Mistake;

/// The inputs, with their bits in a UART's modem status register, which RFC 2217 also uses.
const INPUTS: [(&str, u8); 4] = [("cts", Levels::CTS), ("dsr", Levels::DSR), ("ri", Levels::RI), ("dcd", Levels::DCD)];

/// The input lines that are asserted. Until a port has told them, no contact is active.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Levels(pub Option<u8>);

impl Levels {
    pub const CTS: u8 = 0x10;
    pub const DSR: u8 = 0x20;
    pub const RI: u8 = 0x40;
    pub const DCD: u8 = 0x80;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutputLine {
    Rts,
    Dtr,
}

impl OutputLine {
    pub fn other(self) -> Self {
        if self == Self::Rts { Self::Dtr } else { Self::Rts }
    }
}

/// The contact that we close: `rts` or `dtr`, with `!` before it if it is active when not asserted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Output {
    pub line: OutputLine,
    pub inverted: bool,
}

impl Output {
    pub fn level(self, active: bool) -> bool {
        active != self.inverted
    }
}

impl TryFrom<String> for Output {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let (name, inverted) = split_polarity(&text);
        match name.as_str() {
            "rts" => Ok(Self { line: OutputLine::Rts, inverted }),
            "dtr" => Ok(Self { line: OutputLine::Dtr, inverted }),
            _ => Err(format!("{text:?} is no output line; write \"rts\" or \"dtr\", with `!` before it to invert it")),
        }
    }
}

/// A contact that we watch: `cts`, `dsr`, `dcd` or `ri`, with `!` as for an [`Output`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Input {
    bit: u8,
    inverted: bool,
}

impl Input {
    pub fn is_active(self, levels: Levels) -> bool {
        levels.0.is_some_and(|bits| (bits & self.bit != 0) != self.inverted)
    }
}

impl TryFrom<String> for Input {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let (name, inverted) = split_polarity(&text);
        let found = INPUTS.iter().find(|(known, _)| *known == name);
        found.map(|&(_, bit)| Self { bit, inverted }).ok_or_else(|| {
            format!(
                "{text:?} is no input line; write \"cts\", \"dsr\", \"dcd\" or \"ri\", with `!` before it to invert it"
            )
        })
    }
}

fn split_polarity(text: &str) -> (String, bool) {
    let text = text.trim();
    let name = text.strip_prefix('!');
    (name.unwrap_or(text).trim().to_ascii_lowercase(), name.is_some())
}

/// Refuses two keys that name one line.
pub fn check_distinct(inputs: &[(&str, Option<Input>)]) -> Result<(), Mistake> {
    let wired: Vec<_> = inputs.iter().filter_map(|&(key, input)| Some((key, input?.bit))).collect();
    for (index, (key, bit)) in wired.iter().enumerate() {
        if let Some((earlier, _)) = wired[..index].iter().find(|(_, other)| other == bit) {
            let problem = format!("`{key}` and `{earlier}` are on the same line");
            return Err(Mistake::new(&[key], problem, "give each its own of \"cts\", \"dsr\", \"dcd\" and \"ri\""));
        }
    }
    Ok(())
}

/// A contact's state, which changes only once the contact has held still.
#[derive(Clone, Copy, Debug, Default)]
pub struct Debounced {
    active: bool,
    differs_since: Option<Time>,
}

impl Debounced {
    pub fn new(active: bool) -> Self {
        Self { active, differs_since: None }
    }

    pub fn is_active(self) -> bool {
        self.active
    }

    /// True if the state has just changed.
    pub fn update(&mut self, now: Time, active: bool, hold: Duration) -> bool {
        let changed = active != self.active && now - *self.differs_since.get_or_insert(now) >= hold;
        if changed || active == self.active {
            *self = Self::new(active);
        }
        changed
    }
}
