//! The one table of timers. It feeds the `[timers]` table of the configuration and the manual.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::text::{Mistake, choose_from, quote};

/// A row of the table. Times are in milliseconds.
pub struct Row {
    pub key: &'static str,
    pub default: u64,
    pub least: u64,
    pub most: u64,
    /// The clause of ETS 300 392-4-1 whose state or action it bounds.
    #[cfg_attr(not(test), expect(dead_code, reason = "it feeds the manual"))]
    pub clause: &'static str,
    pub meaning: &'static str,
}

macro_rules! timers {
    ($($name:ident $default:literal $least:literal $most:literal $clause:literal $meaning:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct Timers {
            $(#[doc = $meaning] pub $name: Duration,)*
        }

        pub const TABLE: &[Row] = &[$(Row {
            key: concat!(stringify!($name), "_ms"),
            default: $default,
            least: $least,
            most: $most,
            clause: $clause,
            meaning: $meaning,
        },)*];

        impl Timers {
            fn from_fn(mut millis: impl FnMut(&Row) -> u64) -> Self {
                let mut values = TABLE.iter().map(|row| Duration::from_millis(millis(row)));
                Self { $($name: values.next().expect("the table has a row for each field"),)* }
            }
        }
    };
}

timers! {
    first_key      15_000     1_000  120_000    "annex A"   "The wait for the first key of a number or a PIN";
    next_key       4_000      500    30_000     "annex A"   "The wait for a further key, from when the last was let go";
    late_hash      2_000      0      5_000      "annex B"   "How long after a number has ended a `#` is ignored";
    reply          10_000     1_000  60_000     "6.3.2"     "The wait for a line's audio, or for the network's reply";
    radio_answer   60_000     5_000  600_000    "5.3.1 115" "The wait for a radio that rings, or for a call that is queued";
    dial_tone      5_000      500    30_000     "5.3.1 102" "The wait for an analogue line's dial tone";
    line_answer    60_000     5_000  600_000    "5.3.1 117" "The wait for a called telephone to answer";
    confirm        15_000     2_000  120_000    "-"         "The wait for the key with which an on-call officer confirms";
    failure_tone   10_200     10_000 120_000    "5.3.1 121" "How long a failed attempt's tone plays before the gateway hangs up";
    disconnect_tone 3_000     0      60_000     "5.3.1 121" "How long the tone plays after a call that was through";
    hang           600        300    5_000      "4.6.3.9"   "Hang time: the silence that ends a turn";
    begin          4_000      1_000  30_000     "5.2.2.6"   "From the grant of a keyed request, the wait for the caller to speak";
    code_key       2_000      500    10_000     "6.2.16"    "The longest gap between the keys of a code";
    code_hash      1_000      0      3_000      "6.2.16"    "How long after a code a `#` is a part of it";
    grant          3_000      500    3_500      "5.3.1 120" "The wait for TI_ACT after PTT_REQUEST";
    queue          60_000     1_000  600_000    "5.2.2.6"   "How long a keyed request waits for its turn";
    overlap        3_000      0      4_000      "5.2.2.6"   "How long before a talker stops a caller may begin, and still be sent whole";
    talk_limit     60_000     10_000 600_000    "-"         "The longest turn";
    talk_warning   5_000      1_000  9_000      "-"         "How long before the talk limit the caller is warned";
    talk_pause     5_000      1_000  6_000      "-"         "How long PTT stays off after the talk limit";
    caller_gap     1_000      0      2_000      "-"         "How long PTT stays off between two callers' turns";
    patch_guard    500        0      3_000      "-"         "In a patch, how long after our release a gate's RD may be its own echo";
    inactivity     600_000    10_000 86_400_000 "5.3.1 123" "Clears a call in which nobody talks, unless it is an emergency";
    call_limit     14_400_000 10_000 86_400_000 "6.3.2"     "The longest call, unless its rule or the network sets another limit";
    line_silence   120_000    5_000  3_600_000  "5.2.2.10"  "The silence that means hang-up, on a line whose `hang_up_on` has it";
    line_guard     1_500      0      30_000     "5.2.1.5"   "Guard time: how long an analogue line stays on-hook before it is seized again";
    line_retry     60_000     1_000  3_600_000  "-"         "How long a line that gave no dial tone stays out of its hunt groups";
    rejoin         5_000      500    600_000    "-"         "The pause between attempts to put a `join` gate on its talkgroup";
}

impl Default for Timers {
    fn default() -> Self {
        Self::from_fn(|row| row.default)
    }
}

impl Timers {
    /// The defaults, with an operator's changes.
    pub fn with(changes: &BTreeMap<String, u64>) -> Result<Self, Mistake> {
        for (key, value) in changes {
            let Some(row) = TABLE.iter().find(|row| row.key == key) else {
                let remedy = choose_from(key, TABLE.iter().map(|row| row.key));
                return Err(Mistake::new(&[key], format!("there is no timer {}", quote(key)), remedy));
            };
            if !(row.least..=row.most).contains(value) {
                let remedy = format!("give {} to {} milliseconds. {}", row.least, row.most, row.meaning);
                return Err(Mistake::new(&[key], format!("{value} is out of range"), remedy));
            }
        }
        Ok(Self::from_fn(|row| changes.get(row.key).copied().unwrap_or(row.default)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_has_the_table() {
        let row = |Row { key, default, least, most, clause, meaning }: &Row| {
            assert!((least..=most).contains(&default), "{key}");
            format!("| `{key}` | {default} | {least} to {most} | {clause} | {meaning} |\n")
        };
        let table: String = TABLE.iter().map(row).collect();
        assert!(include_str!("../../docs/configuration.md").contains(&table), "the manual needs:\n{table}");
    }
}
