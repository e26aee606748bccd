//! From a caller's keys to a call (ETS 300 392-4-1 4.6.3.5, and annexes A, B and C).

use std::time::Duration;

use super::codes::{Stripped, Wishes};
use super::condition::Subject;
use super::incoming::{Rules, Terms};
use super::keys::{MAX_KEYS, find_terminator, tidy};
use super::numbers::Lead;
use super::table::Number;
use super::{Outgoing, Pins, Plan};
use crate::address::{Address, AddressError, Domain};
use crate::terms::{Cause, Keying, Priority, Target};

/// Where a telephone call comes from.
#[derive(Clone, Copy, Debug, Default)]
pub struct Origin<'a> {
    pub line: &'a str,
    /// The caller's number, as the line gave it.
    pub caller: Option<&'a str>,
}

#[derive(Clone, Debug)]
pub enum Dialled {
    /// The number has not ended.
    More,
    Invalid,
    Chosen(Choice),
}

/// The call that a rule grants.
#[derive(Clone, Debug)]
pub struct Choice {
    pub rule: String,
    pub destination: Destination,
    /// The highest priority of a request to transmit.
    pub max_priority: Priority,
    pub keying: Keying,
    pub emergency: bool,
    /// The caller must first give one of these.
    pub pins: Option<Pins>,
    pub call_limit: Option<Duration>,
    /// Never for a group.
    pub unlimited_talk: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Destination {
    Radio(Target),
    /// Only by a rule with `telephone`, and only as the outgoing rules allow.
    Telephone(Outgoing),
}

/// Why a number leads nowhere.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("no rule matches")]
    NoRule,
    #[error("a modifier is unfinished or has a wrong value")]
    BadModifier,
    #[error("the rule makes no valid address: {}", .0.problem)]
    BadAddress(AddressError),
    #[error("the number is barred")]
    Barred,
    #[error("no outgoing rule leads to a telephone number")]
    NoTelephone,
}

impl From<Cause> for Refusal {
    fn from(cause: Cause) -> Self {
        if cause == Cause::Barred { Self::Barred } else { Self::NoTelephone }
    }
}

/// The numbers that ended keys can stand for, best first: a pattern that ends in `#` is an abbreviated
/// number or a service code (annex B), and has first claim.
pub(super) fn readings(keys: &str) -> impl Iterator<Item = Number<'_>> {
    match find_terminator(keys) {
        None if keys.is_empty() => [None, None],
        None => [None, Some(Number::Plain(keys))],
        Some(at) if keys[at..].bytes().all(|key| key == b'#') => {
            [Some(Number::WithTerminator(&keys[..=at])), Some(Number::Plain(&keys[..at]))]
        }
        Some(_) => [None, None],
    }
    .into_iter()
    .flatten()
}

impl Plan {
    /// What the keys after our dialling tone come to so far. `ended` once the inter-digit time has run out.
    ///
    /// A number that cannot match is still let finish, so that no tone interrupts the caller's keys.
    pub fn dial(&self, origin: Origin, keys: &str, ended: bool) -> Dialled {
        let (caller, rules) = (Subject::telephone(origin), &self.incoming.two_step);
        let ended = ended || keys.len() >= MAX_KEYS;
        let (wishes, keys) = match self.modifiers.strip(keys) {
            Stripped::Number(wishes, keys) => (wishes, keys),
            Stripped::Unfinished if !ended => return Dialled::More,
            Stripped::Unfinished | Stripped::Invalid => return Dialled::Invalid,
        };
        let ended = ended || find_terminator(keys).is_some();

        match readings(keys).find_map(|number| self.choose(rules, number, &caller, wishes)) {
            None if !ended => Dialled::More,
            Some(_) if !ended && (self.modifiers.may_begin(keys) || rules.goes_on(keys, &caller)) => Dialled::More,
            Some(Ok(choice)) => Dialled::Chosen(choice),
            _ => Dialled::Invalid,
        }
    }

    /// A call in one step: by the called number, or else by a hotline. None means two steps.
    pub fn direct(&self, origin: Origin, called: Option<&str>) -> Option<Choice> {
        let (caller, called) = (Subject::telephone(origin), tidy(called.unwrap_or_default()));
        self.one_step_lookups(&called)
            .find_map(|(rules, number)| self.choose(rules, number, &caller, Wishes::default()))?
            .ok()
    }

    pub(super) fn one_step_lookups<'a>(&'a self, called: &'a str) -> impl Iterator<Item = (&'a Rules, Number<'a>)> {
        let by_number = (!called.is_empty()).then_some((&self.incoming.one_step, Number::Plain(called)));
        by_number.into_iter().chain([(&self.incoming.hotlines, Number::Plain(""))])
    }

    /// None if no rule matches.
    pub(super) fn choose(
        &self,
        rules: &Rules,
        number: Number,
        caller: &Subject,
        wishes: Wishes,
    ) -> Option<Result<Choice, Refusal>> {
        let entry = rules.winner(number, caller)?;
        let rule = rules.rule(entry);
        let terms = &rule.terms;
        Some(self.destination(&entry.value, terms, number, wishes).map(|destination| Choice {
            rule: rule.name.clone(),
            destination,
            max_priority: terms.max_priority,
            keying: terms.keying,
            emergency: terms.emergency,
            pins: terms.pins.clone(),
            call_limit: terms.call_limit,
            unlimited_talk: terms.unlimited_talk,
        }))
    }

    fn destination(&self, lead: &Lead, terms: &Terms, number: Number, wishes: Wishes) -> Result<Destination, Refusal> {
        let keys = number.keys();
        let to = match lead {
            // No radio calls, so the outgoing rules with `from` do not apply.
            Lead::Telephone(number) => {
                return Ok(Destination::Telephone(self.outgoing.call(&Subject::default(), &number.fill(keys))?));
            }
            lead => address(lead, keys)?,
        };
        let with = terms.with.iter().map(|party| address(party, keys)).collect::<Result<_, _>>()?;
        Ok(Destination::Radio(terms.target(to, with, wishes)))
    }
}

fn address(lead: &Lead, keys: &str) -> Result<Address, Refusal> {
    let address = lead.address(keys).ok_or(Refusal::NoTelephone)?.map_err(Refusal::BadAddress)?;
    // Annex A: dialled SSIs start at 1.
    if matches!(address.domain(), Domain::Tetra { .. }) && address.to_string().ends_with("/0") {
        let (problem, remedy) = ("0 is no SSI".to_owned(), "dial 1 to 16777215".to_owned());
        return Err(Refusal::BadAddress(AddressError { problem, remedy }));
    }
    Ok(address)
}

impl Terms {
    pub fn target(&self, to: Address, with: Vec<Address>, wishes: Wishes) -> Target {
        let plain = Target::plain(to);
        let wished_priority = wishes.priority.filter(|_| !self.emergency);
        Target {
            service: self.service.unwrap_or(plain.service),
            with,
            priority: wished_priority.map_or(self.priority, |priority| priority.min(self.max_priority)),
            // A rule's area is a bound that the operator has set, so a caller cannot change it.
            area: self.area.or(wishes.area).filter(|&area| area != 0),
            duplex: wishes.duplex.unwrap_or(self.duplex),
            ..plain
        }
    }
}
