//! The number that reaches a radio: the plan, read backwards.

use super::Plan;
use super::condition::Subject;
use super::incoming::Rules;
use super::numbers::Lead;
use super::pattern::Pattern;
use super::table::{Entry, Number};
use super::template::{Slot, Template};
use crate::address::Address;
use crate::terms::Service;

/// The entries of one table that make an ordinary call to a radio.
pub struct Reverse {
    /// The places of those with one address, in the order of the addresses.
    fixed: Vec<usize>,
    templates: Vec<usize>,
}

impl Reverse {
    pub fn new(rules: &Rules) -> Self {
        let lead = |place: usize| &rules.entries[place].value;
        let is_ordinary = |entry: &Entry<Lead>| {
            let terms = &rules.rule(entry).terms;
            !terms.emergency
                && matches!(terms.service, None | Some(Service::Individual))
                && entry.value.example().is_some()
        };
        let places = (0..rules.entries.len()).filter(|&place| is_ordinary(&rules.entries[place]));
        let (mut fixed, templates): (Vec<_>, _) = places.partition(|&place| matches!(lead(place), Lead::Address(_)));
        fixed.sort_by_key(|&place| lead(place).example());
        Self { fixed, templates }
    }

    /// The numbers that lead to `radio`, each with whether its rule has conditions.
    fn numbers(&self, rules: &Rules, radio: &Address) -> Vec<(bool, String)> {
        let entry = |place: &usize| &rules.entries[*place];
        let first = self.fixed.partition_point(|place| entry(place).value.example() < Some(radio));
        let fixed = self.fixed[first..].iter().map(entry).take_while(|entry| entry.value.example() == Some(radio));
        let text = radio.to_string();
        let number = |entry: &Entry<Lead>| {
            let mut candidates = entry.pattern.lengths().filter_map(|length| match &entry.value {
                Lead::Template(both) => invert(&both.0, &entry.pattern, length, &text),
                _ => Some(entry.pattern.lowest(length)),
            });
            let number = candidates.find(|number| leads_to(rules, entry, number, radio))?;
            Some((!rules.rule(entry).conditions.is_empty(), number))
        };
        let has_kind = |entry: &&Entry<Lead>| entry.value.example().map(Address::kind) == Some(radio.kind());
        fixed.chain(self.templates.iter().map(entry).filter(has_kind)).filter_map(number).collect()
    }
}

impl Plan {
    /// The number that a telephone can dial to reach this radio: one that takes a single step if
    /// there is one, then one that is open to every caller, then the shortest.
    pub fn number_of(&self, radio: &Address) -> Option<String> {
        let forms = self.home.map_or(vec![radio.clone()], |(mcc, nc)| vec![radio.short(mcc, nc), radio.long(mcc, nc)]);
        [&self.incoming.one_step, &self.incoming.two_step].into_iter().zip(&self.reverse).find_map(
            |(rules, reverse)| {
                let numbers = forms.iter().flat_map(|form| reverse.numbers(rules, form));
                numbers
                    .min_by_key(|(is_limited, number)| (*is_limited, number.len(), number.clone()))
                    .map(|(_, number)| number)
            },
        )
    }
}

/// Whether `entry` makes `radio` of `number`, and no rule that is open to all takes the number first.
fn leads_to(rules: &Rules, entry: &Entry<Lead>, number: &str, radio: &Address) -> bool {
    let beats = |winner: &Entry<Lead>| {
        let wins_ties = winner.rule == entry.rule || !rules.rule(entry).conditions.is_empty();
        entry.pattern < winner.pattern || (entry.pattern == winner.pattern && wins_ties)
    };
    let is_first = || rules.winner(Number::Plain(number), &Subject::default()).is_none_or(beats);
    !number.is_empty()
        && entry.pattern.matches(number)
        && entry.value.address(number) == Some(Ok(radio.clone()))
        && is_first()
}

/// The only number of this length that could fill `template` to give `address`, with the keys that
/// play no part at their lowest. Each field is laid over the address's from the right, over zeros.
fn invert(template: &Template, pattern: &Pattern, length: usize, address: &str) -> Option<String> {
    let mut number: Vec<char> = pattern.lowest(length).chars().collect();
    let slots = template.slots(length);
    let fields = slots.split(|slot| matches!(slot, Slot::Text(':' | '/'))).zip(address.split([':', '/']));
    for (slots, field) in fields.skip(1) {
        if slots.len() < field.len() {
            return None;
        }
        for (slot, digit) in slots.iter().rev().zip(field.chars().rev().chain(std::iter::repeat('0'))) {
            match *slot {
                Slot::Key(position) => *number.get_mut(position)? = digit,
                Slot::Text(text) if text.is_ascii_digit() && text != digit => return None,
                Slot::Text(_) => {}
            }
        }
    }
    Some(number.into_iter().collect())
}
