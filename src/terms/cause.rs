//! The one table of causes: why a call ends, in each protocol's terms, and what the caller hears.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A row of the table.
pub struct Meaning {
    pub name: &'static str,
    pub words: &'static str,
    /// TETRAPOL's causes with this meaning; an adapter sends the first.
    #[cfg_attr(not(test), expect(dead_code, reason = "it feeds the manual"))]
    pub tetrapol: &'static [u8],
    #[cfg_attr(not(test), expect(dead_code, reason = "it feeds the manual"))]
    pub tetra: u8,
    pub q850: u8,
    /// The status that refuses an INVITE.
    pub sip: u16,
    /// The guidance tone of ETS 300 392-4-1 annex D.
    pub tone: &'static str,
}

macro_rules! causes {
    ($($variant:ident $name:literal $tetrapol:tt $tetra:literal $q850:literal $sip:literal $tone:literal $words:literal;)*) => {
        /// Why a call ended, or was refused.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
        pub enum Cause {
            $(#[doc = $words] #[serde(rename = $name)] $variant,)*
        }

        impl Cause {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn meaning(self) -> Meaning {
                match self {
                    $(Self::$variant => Meaning {
                        name: $name, words: $words, tetrapol: &$tetrapol, tetra: $tetra, q850: $q850, sip: $sip, tone: $tone,
                    },)*
                }
            }
        }
    };
}

// Where rows share a code, the first is the one that the code is read as.
causes! {
    Normal         "normal"          [0x05, 0x00]  1  16 480 "disconnect"     "A party hung up";
    Busy           "busy"            [0x42]        2  17 486 "busy"           "The called party is busy";
    Unreachable    "unreachable"     [0x41, 0x43]  3  20 480 "not-available"  "The called party is absent or out of coverage";
    NoAnswer       "no_answer"       [0x40]       13  19 480 "not-available"  "The called party did not answer";
    UnknownNumber  "unknown_number"  [0x44, 0x82] 16   1 404 "invalid-number" "The network does not know the called number";
    Refused        "refused"         [0x48]       11  21 403 "disconnect"     "The called party refused the call";
    Barred         "barred"          [0x0A, 0x0B]  6  57 403 "disconnect"     "The call is barred";
    Congestion     "congestion"      [0x0E]        5  34 503 "congestion"     "No gate, line or radio channel was free";
    Preempted      "preempted"       [0x02, 0x03]  9   8 503 "disconnect"     "A call of higher priority took the gate";
    TimeLimit      "time_limit"      [0x87]       13 102 408 "disconnect"     "The call reached its time limit";
    Inactivity     "inactivity"      [0x12]       13 102 408 "disconnect"     "Nobody spoke for too long";
    Operator       "operator"        [0x0F]       14  31 503 "disconnect"     "An operator cleared the call or blocked the line";
    NotOffered     "not_offered"     [0x0D]        8  63 501 "disconnect"     "The service is not offered on this route";
    InvalidNumber  "invalid_number"  [0x44]       16  28 484 "invalid-number" "No rule of the dial plan matches the number";
    NoNumber       "no_number"       [0x87]       13 102 408 "disconnect"     "The caller dialled nothing in time";
    WrongPin       "wrong_pin"       [0x0A]        6  57 403 "disconnect"     "The caller gave no right PIN";
    LockedOut      "locked_out"      [0x0A]        6  57 403 "disconnect"     "Too many wrong PINs have locked the rules that ask for one";
    NoRoute        "no_route"        [0x0E]        5   3 503 "congestion"     "No route leads to the called network";
    IsiDown        "isi_down"        [0x0E]        5  38 503 "congestion"     "The ISI to the called network is not available";
    Redirected     "redirected"      [0x41]        3  23 410 "not-available"  "The called user has moved or is forwarded, and could not be followed";
    Security       "security"        [0x0B]        6  57 403 "disconnect"     "The network refused the call for a reason of security";
    NetworkFault   "network_fault"   [0x0E]        5  41 503 "congestion"     "The radio network or its service control failed or did not reply";
    GateFault      "gate_fault"      [0x0E]        5  41 503 "congestion"     "The access gate or its link failed";
    LineFault      "line_fault"      [0x0E]        5  27 502 "congestion"     "The telephone line failed or gave no dial tone";
    Glare          "glare"           [0x0E]        5  44 503 "congestion"     "A call came in on the line as it was seized";
    Abandoned      "abandoned"       [0x05]        1  16 487 "disconnect"     "The caller gave up before the call was through";
    DisconnectTone "disconnect_tone" [0x05]        1  16 480 "disconnect"     "The exchange signalled hang-up by a tone";
    LoopBreak      "loop_break"      [0x05]        1  16 480 "disconnect"     "The exchange signalled hang-up by breaking the loop";
    Polarity       "polarity"        [0x05]        1  16 480 "disconnect"     "The exchange signalled hang-up by reversing polarity";
    Silence        "silence"         [0x12]       13 102 408 "disconnect"     "The line was silent for too long";
    MediaTimeout   "media_timeout"   [0x12]       13 102 408 "disconnect"     "The line's audio stopped arriving";
    NotConfirmed   "not_confirmed"   [0x40]       13  19 480 "disconnect"     "The telephone was answered, but nobody confirmed by key";
    Transferred    "transferred"     [0x05]        1  16 480 "disconnect"     "The call was transferred";
    Shutdown       "shutdown"        [0x0F]       14  41 503 "disconnect"     "The gateway was stopped or is draining";
    Internal       "internal"        [0x0F]       14  41 500 "disconnect"     "A fault in the gateway ended this call";
    Crash          "crash"           [0x0F]       14  41 500 "disconnect"     "The gateway died during the call";
}

impl Cause {
    /// The cause that a `Reason` header's Q.850 value stands for.
    pub fn from_q850(value: u8) -> Option<Self> {
        Self::ALL.iter().copied().find(|cause| cause.meaning().q850 == value)
    }

    /// The cause that a final response to our INVITE stands for.
    pub fn from_sip(status: u16) -> Self {
        match status {
            486 | 600 => Self::Busy,
            603 => Self::Refused,
            604 => Self::UnknownNumber,
            408 => Self::NoAnswer,
            480 => Self::Unreachable,
            400..=499 | 503 => {
                Self::ALL.iter().copied().find(|cause| cause.meaning().sip == status).unwrap_or(Self::LineFault)
            }
            _ => Self::LineFault,
        }
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.meaning().name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_has_the_table() {
        let row = |cause: &Cause| {
            let Meaning { name, words, tetrapol, tetra, q850, sip, tone } = cause.meaning();
            let tetrapol = tetrapol.iter().map(|code| format!("{code:02X}")).collect::<Vec<_>>().join(", ");
            format!("| `{name}` | {words} | {tetrapol} | {tetra} | {q850} | {sip} | {tone} |\n")
        };
        let table: String = Cause::ALL.iter().map(row).collect();
        assert!(include_str!("../../docs/calls.md").contains(&table), "the manual needs:\n{table}");
    }
}
