//! Caller ID as a modem reports it.

use std::time::Duration;

use polgate_dsp::Key;
use polgate_dsp::caller_id::{CallerId, Number};

use crate::terms::{Caller, CallerNumber, Time};

const MAX_DIGITS: usize = 32;
const KEY_PAUSE: Duration = Duration::from_secs(1);
const RING_FOLLOWS: Duration = Duration::from_secs(8);

/// A line of the formatted report that `AT+VCID=1` asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Field {
    Number(CallerNumber),
    Name(Option<String>),
}

impl Field {
    pub fn parse(line: &str) -> Option<Self> {
        let (tag, value) = line.split_once('=')?;
        let value = value.trim();
        match tag.trim() {
            "NMBR" | "DDN_NMBR" | "DDN" => Some(Self::Number(number(value))),
            "NAME" if matches!(value, "" | "O" | "P") => Some(Self::Name(None)),
            "NAME" => Some(Self::Name(Some(value.replace(char::is_control, "")))),
            // The message failed its checksum.
            "ERRM" => Some(Self::Number(CallerNumber::Corrupt)),
            _ => None,
        }
    }

    pub fn apply(self, caller: &mut Caller) {
        match self {
            Self::Number(number) => caller.number = number,
            Self::Name(name) => caller.name = name,
        }
    }
}

fn number(value: &str) -> CallerNumber {
    let digits = value.replace(['-', ' ', '(', ')'], "");
    let dialable = digits.strip_prefix('+').unwrap_or(&digits);
    let is_number = (1..=MAX_DIGITS).contains(&dialable.len()) && dialable.bytes().all(|byte| byte.is_ascii_digit());
    match digits.to_ascii_uppercase().as_str() {
        "P" | "PRIVATE" | "WITHHELD" | "ANONYMOUS" => CallerNumber::Withheld,
        "" | "O" | "OUTOFAREA" | "UNAVAILABLE" => CallerNumber::Unavailable,
        _ if is_number => CallerNumber::Known(digits),
        _ => CallerNumber::Corrupt,
    }
}

/// Caller ID sent as DTMF, which some modems report only as keys.
#[derive(Default)]
pub struct Keyed {
    keys: String,
    last_key: Time,
}

impl Keyed {
    pub fn key(&mut self, now: Time, key: Key) -> Option<CallerId> {
        if now - std::mem::replace(&mut self.last_key, now) > KEY_PAUSE || self.keys.len() > 2 * MAX_DIGITS {
            self.keys.clear();
        }
        self.keys.push(key.as_char());
        if matches!(key.as_char(), 'C' | '#') { self.end() } else { None }
    }

    /// The line rings, so a message that has not ended is corrupt.
    pub fn ring(&mut self, now: Time) -> Option<CallerId> {
        self.end().filter(|_| now - self.last_key < RING_FOLLOWS)
    }

    fn end(&mut self) -> Option<CallerId> {
        Number::from_keys(&std::mem::take(&mut self.keys)).map(CallerId::from)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::text::fuzzing;

    #[test]
    fn l7_withheld_unavailable_and_corrupt_are_told_apart() {
        let lines = [
            ("NMBR = 0199001234", CallerNumber::Known("0199001234".into())),
            ("DDN_NMBR= 555-0100", CallerNumber::Known("5550100".into())),
            ("NMBR=P", CallerNumber::Withheld),
            ("NMBR = O", CallerNumber::Unavailable),
            ("NMBR = 01\u{f9}9", CallerNumber::Corrupt),
            ("ERRM = ICLID_202", CallerNumber::Corrupt),
        ];
        for (line, number) in lines {
            assert_eq!(Field::parse(line), Some(Field::Number(number)));
        }
    }

    #[test]
    fn l7_keys_before_the_first_ring_are_read_as_caller_id() {
        let read = |keys: &str| {
            let (mut keyed, mut found) = (Keyed::default(), Vec::new());
            found.extend(keys.chars().filter_map(Key::from_char).filter_map(|key| keyed.key(Time::ZERO, key)));
            found.extend(keyed.ring(Time::ZERO));
            found.iter().map(|id| id.number).collect::<Vec<_>>()
        };
        assert!(matches!(read("A0199001234C")[..], [Number::Known(text)] if text.as_str() == "0199001234"));
        assert_eq!(
            [read("B10C"), read("B00C"), read("A01990")],
            [[Number::Withheld], [Number::Unavailable], [Number::Corrupt]]
        );
    }

    proptest! {
        #![proptest_config(fuzzing())]

        #[test]
        fn fuzz_a_caller_is_digits_and_plain_text(line in "(NMBR|NAME) ?=(?s:[-+0-9]{0,40}|.{0,20})") {
            match Field::parse(&line).unwrap() {
                Field::Number(CallerNumber::Known(number)) => prop_assert!(number.trim_start_matches('+').parse::<u128>().is_ok()),
                Field::Name(Some(name)) => prop_assert!(!name.contains(char::is_control)),
                _ => {}
            }
        }
    }
}
