//! The keys that act during a call, and the call modifiers of ETS 300 392-4-1 annex C.

use polgate_dsp::Key;

use super::file::{CodeKeys, ModifierKeys};
use super::keys::is_digits;
use super::pattern::Pattern;
use super::reader::{Fault, Place};
use crate::terms::Priority;
use crate::text::quote;

/// How every request to transmit begins (table 16).
pub const TX_DEMAND: &str = "*75";
/// 4.6.3.14: all areas.
pub const MAX_AREA: u8 = 15;

/// The keys that act during a call. None is `#`, which ends a turn, or clashes with `*75x`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Codes {
    /// Begins and ends a turn, under `keying = "toggle"`.
    pub toggle: Key,
    /// Leaves the group that a scan has stopped on.
    pub skip: Key,
    /// Accepts an on-call alert.
    pub confirm: Key,
    /// The keys that begin a transfer. A number and `#` follow.
    pub transfer: Option<String>,
}

impl Codes {
    pub(super) fn read(keys: CodeKeys) -> Result<Self, Fault> {
        let place = Place::of("codes");
        let key = |name: &str, given: Option<String>, default: char| {
            let label = given.map_or(Some(default), |text| text.parse().ok());
            match label.filter(|label| !matches!(label, '*' | '#')).and_then(Key::from_char) {
                Some(key) => Ok(key),
                None => place
                    .at(name)
                    .refuse("this is not a free key", "write one digit: `*` begins a code and `#` ends a turn"),
            }
        };
        if let Some(code) = &keys.transfer {
            check_code(&place.at("transfer"), code, 1)?;
        }
        Ok(Self {
            toggle: key("toggle", keys.toggle, '0')?,
            skip: key("skip", keys.skip, '6')?,
            confirm: key("confirm", keys.confirm, '1')?,
            transfer: keys.transfer,
        })
    }
}

fn check_code(place: &Place, code: &str, min_digits: usize) -> Result<(), Fault> {
    if !code.strip_prefix('*').is_some_and(|digits| is_digits(digits) && (min_digits..=3).contains(&digits.len())) {
        return place.refuse(format!("{} is no code", quote(code)), format!("write `*` and {min_digits} to 3 digits"));
    }
    if code.starts_with(TX_DEMAND) || TX_DEMAND.starts_with(code) {
        return clashes_with_tx_demand(place);
    }
    Ok(())
}

pub fn clashes_with_tx_demand<T>(place: &Place) -> Result<T, Fault> {
    place.refuse(format!("this clashes with `{TX_DEMAND}`, which begins a request to transmit"), "choose another code")
}

#[derive(Clone, Copy)]
enum Modifier {
    Priority,
    Area,
    Duplex(bool),
}

/// What a caller's modifiers ask for.
#[derive(Clone, Copy, Default)]
pub struct Wishes {
    pub priority: Option<Priority>,
    /// 0 is no area.
    pub area: Option<u8>,
    pub duplex: Option<bool>,
}

/// The keys so far, with their modifiers taken off.
pub enum Stripped<'a> {
    Number(Wishes, &'a str),
    /// A modifier has no `#` yet.
    Unfinished,
    Invalid,
}

/// Each is dialled before the number, as `*SC#` or `*SC*SI#`.
pub struct Modifiers(Vec<(String, Modifier)>);

impl Modifiers {
    pub fn read(keys: ModifierKeys) -> Result<Self, Fault> {
        let mut codes: Vec<(String, Modifier)> = Vec::new();
        for (name, code, modifier) in [
            ("priority", keys.priority, Modifier::Priority),
            ("area", keys.area, Modifier::Area),
            ("duplex", keys.duplex, Modifier::Duplex(true)),
            ("simplex", keys.simplex, Modifier::Duplex(false)),
        ] {
            let (Some(code), place) = (code, Place::of("modifiers").at(name)) else { continue };
            check_code(&place, &code, 2)?;
            if codes.iter().any(|(other, _)| *other == code) {
                return place.refuse(format!("two modifiers have the code `{code}`"), "give each its own");
            }
            codes.push((code, modifier));
        }
        Ok(Self(codes))
    }

    /// The code of a modifier that would take every number of `pattern` for itself.
    pub fn hiding(&self, pattern: &Pattern) -> Option<&str> {
        let hides = |code: &&str| ["*", "#"].iter().any(|next| pattern.begins_with(&format!("{code}{next}")));
        self.0.iter().map(|(code, _)| code.as_str()).find(hides)
    }

    /// Whether further keys could make a modifier of these.
    pub fn may_begin(&self, keys: &str) -> bool {
        self.0.iter().any(|(code, _)| code.starts_with(keys))
    }

    pub fn strip<'a>(&self, mut keys: &'a str) -> Stripped<'a> {
        let mut wishes = Wishes::default();
        while let Some((modifier, after_code)) = self.leading(keys) {
            let Some((information, rest)) = after_code.split_once('#') else { return Stripped::Unfinished };
            if wishes.note(modifier, information.strip_prefix('*')).is_none() {
                return Stripped::Invalid;
            }
            keys = rest;
        }
        Stripped::Number(wishes, keys)
    }

    fn leading<'a>(&self, keys: &'a str) -> Option<(Modifier, &'a str)> {
        let after = |code: &str| keys.strip_prefix(code).filter(|rest| rest.starts_with(['*', '#']));
        self.0.iter().find_map(|(code, modifier)| Some((*modifier, after(code)?)))
    }
}

impl Wishes {
    fn note(&mut self, modifier: Modifier, information: Option<&str>) -> Option<()> {
        match (modifier, information) {
            // The digits are those that end the codes of table 16.
            (Modifier::Priority, Some("9")) => self.priority = Some(Priority::Normal),
            (Modifier::Priority, Some("2")) => self.priority = Some(Priority::High),
            (Modifier::Priority, Some("1")) => self.priority = Some(Priority::Preemptive),
            (Modifier::Priority, Some("0")) => self.priority = Some(Priority::Emergency),
            (Modifier::Area, Some(area)) => self.area = Some(area.parse().ok().filter(|&area| area <= MAX_AREA)?),
            (Modifier::Duplex(duplex), None) => self.duplex = Some(duplex),
            _ => return None,
        }
        Some(())
    }
}
