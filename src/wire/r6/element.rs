//! The information elements of PAS 0001-5-2 8.4. Each `parse` gives None for invalid contents.

use std::fmt;

use super::Element;

pub const BEARER_CAPABILITY: u8 = 0x04;
pub const CAUSE: u8 = 0x08;
pub const CALL_STATE: u8 = 0x14;
pub const CHANNEL_IDENTIFICATION: u8 = 0x18;
pub const FACILITY: u8 = 0x1C;
pub const CALLED_PARTY_NUMBER: u8 = 0x70;
pub const RESTART_INDICATOR: u8 = 0x79;
pub const SENDING_COMPLETE: u8 = 0xA1;

/// Progress indicator, notification indicator, display, date and time, connected number and subaddress,
/// calling number and subaddress, called subaddress, and low and high layer compatibility.
const IGNORED: [u8; 11] = [0x1E, 0x27, 0x28, 0x29, 0x4C, 0x4D, 0x6C, 0x6D, 0x71, 0x7C, 0x7D];
const USED: [u8; 8] = [
    BEARER_CAPABILITY,
    CAUSE,
    CALL_STATE,
    CHANNEL_IDENTIFICATION,
    FACILITY,
    CALLED_PARTY_NUMBER,
    RESTART_INDICATOR,
    SENDING_COMPLETE,
];
/// Set in the last octet of a group.
const LAST: u8 = 0x80;

pub fn is_recognised(id: u8) -> bool {
    USED.contains(&id) || IGNORED.contains(&id)
}

/// Whether a receiver that does not know this element must refuse the message (Q.931 5.8.7.1).
pub fn needs_comprehension(id: u8) -> bool {
    id & 0xF0 == 0
}

/// What follows the first group of octets.
fn after_group(contents: &[u8]) -> Option<&[u8]> {
    Some(&contents[contents.iter().position(|octet| octet & LAST != 0)? + 1..])
}

/// A cause value of Q.850 (8.4.12).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cause(pub u8);

macro_rules! causes {
    ($($name:ident $value:literal $words:literal;)*) => {
        impl Cause {
            $(pub const $name: Self = Self($value);)*
        }

        impl fmt::Display for Cause {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.0 {
                    $($value => write!(f, "cause {}, {}", $value, $words),)*
                    value => write!(f, "cause {value}"),
                }
            }
        }
    };
}

causes! {
    UNALLOCATED_NUMBER     1   "unallocated number";
    CHANNEL_UNACCEPTABLE   6   "channel unacceptable";
    NORMAL_CLEARING        16  "normal clearing";
    STATUS_ENQUIRY         30  "response to STATUS ENQUIRY";
    UNSPECIFIED            31  "unspecified";
    TEMPORARY_FAILURE      41  "temporary failure";
    BEARER_NOT_IMPLEMENTED 65  "bearer capability not implemented";
    NOT_IMPLEMENTED        79  "service not implemented";
    INVALID_REFERENCE      81  "invalid call reference";
    NO_SUCH_CHANNEL        82  "no such channel";
    ELEMENT_MISSING        96  "mandatory element missing";
    UNKNOWN_MESSAGE        97  "unknown message type";
    UNKNOWN_ELEMENT        99  "unknown element";
    INVALID_CONTENTS       100 "invalid element contents";
    WRONG_STATE            101 "message not compatible with the call state";
    TIMER_EXPIRY           102 "timer expiry";
}

impl Cause {
    pub fn parse(contents: &[u8]) -> Option<Self> {
        after_group(contents)?.first().map(|value| Self(value & !LAST))
    }

    /// Located in the private network that serves the local user.
    pub fn element(self) -> Element {
        Element::new(CAUSE, &[LAST | 1, LAST | self.0])
    }
}

/// The bearer capability (8.4.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bearer {
    /// Speech or unrestricted digital information, on a 64 kbit/s circuit, in A-law.
    ALaw,
    Other,
}

impl Bearer {
    pub fn parse(contents: &[u8]) -> Option<Self> {
        match contents {
            [0x80 | 0x88, 0x90, 0xA3, ..] | [0x88, 0x90] => Some(Self::ALaw),
            [_, _, ..] => Some(Self::Other),
            _ => None,
        }
    }

    pub fn speech() -> Element {
        Element::new(BEARER_CAPABILITY, &[0x80, 0x90, 0xA3])
    }
}

/// The channel identification (8.4.13).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Channel {
    /// None leaves the choice to the receiver.
    number: Option<u8>,
    is_exclusive: bool,
}

impl Channel {
    /// Takes the basic rate coding too.
    pub fn parse(contents: &[u8]) -> Option<Self> {
        let (&first, mut rest) = contents.split_first()?;
        let (names_interface, is_primary) = (first & 0x40 != 0, first & 0x20 != 0);
        if names_interface {
            rest = after_group(rest)?;
        }
        let number = match (is_primary, first & 3, rest) {
            (_, 3, _) => None,
            (true, 1, &[0x83, number, ..]) => Some(number & !LAST),
            (false, number @ 1..=2, _) => Some(number),
            _ => return None,
        };
        Some(Self { number, is_exclusive: first & 0x08 != 0 })
    }

    pub fn is_b1(self) -> bool {
        self.number == Some(1)
    }

    pub fn allows_b1(self) -> bool {
        self.is_b1() || self.number.is_none() || !self.is_exclusive
    }

    pub fn b1() -> Element {
        Element::new(CHANNEL_IDENTIFICATION, &[0xA9, 0x83, 0x81])
    }
}

/// The one digit that names the semi-permanent service (8.4.8).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "serde_json::Value")]
pub enum CalledDigit {
    /// The character `0`.
    #[default]
    Character = 0x30,
    /// The octet that the clause gives, which is no digit in Q.931.
    Null = 0x00,
}

impl TryFrom<serde_json::Value> for CalledDigit {
    type Error = &'static str;

    /// The number 0 could mean either, so it is refused.
    fn try_from(value: serde_json::Value) -> Result<Self, Self::Error> {
        match value {
            _ if value == "30" || value == 30 => Ok(Self::Character),
            _ if value == "00" => Ok(Self::Null),
            _ => Err("this is not a called digit's octet; write \"30\" or \"00\", with the quotes"),
        }
    }
}

impl CalledDigit {
    /// Whether a called party number is either form of the digit.
    pub fn is_called(contents: &[u8]) -> Option<bool> {
        after_group(contents).map(|digits| digits == [Self::Character as u8] || digits == [Self::Null as u8])
    }

    pub fn element(self) -> Element {
        Element::new(CALLED_PARTY_NUMBER, &[LAST, self as u8])
    }
}

/// The restart indicator (table 10).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Restart {
    IndicatedChannel = 0x80,
    SingleInterface = 0x86,
    AllInterfaces = 0x87,
}

impl Restart {
    pub fn parse(contents: &[u8]) -> Option<Self> {
        let classes = [Self::IndicatedChannel, Self::SingleInterface, Self::AllInterfaces];
        classes.into_iter().find(|&class| contents.first() == Some(&(class as u8)))
    }

    pub fn element(self) -> Element {
        Element::new(RESTART_INDICATOR, &[self as u8])
    }
}

/// The number of a call state (8.4.7).
pub fn parse_call_state(contents: &[u8]) -> Option<u8> {
    contents.first().map(|state| state & 0x3F)
}
