//! Rules for calls to telephones: rewriting, barring and hunt groups.

use std::sync::Arc;
use std::time::Duration;

use super::condition::{Conditions, Radios, Subject};
use super::file::OutgoingKeys;
use super::incoming::DEFAULT_MAX_PRIORITY;
use super::keys::{MAX_KEYS, is_symbol, tidy};
use super::pattern::Pattern;
use super::reader::{Fault, Place, Reader};
use super::shadow;
use super::table::{Entry, Number, Rule, Table};
use super::template::Template;
use crate::terms::{Cause, Keying, Priority};
use crate::text::quote;

/// A call to place on a line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outgoing {
    pub rule: String,
    /// Keys, perhaps after a `+`.
    pub number: String,
    /// In the order of hunting. Empty for every line.
    pub lines: Arc<[String]>,
    pub keying: Keying,
    pub max_priority: Priority,
    pub call_limit: Option<Duration>,
}

/// A rule's terms are the call without its number. An entry has what to dial, or None if it bars.
pub type OutgoingRules = Table<Outgoing, Option<Template>>;

impl OutgoingRules {
    pub fn read(all: Vec<OutgoingKeys>, reader: &mut Reader) -> Result<Self, Fault> {
        let (mut rules, mut entries) = (Vec::new(), Vec::new());
        for (index, keys) in all.into_iter().enumerate() {
            let place = Place::of("outgoing").at(index);
            reader.check_name(&place, &keys.name)?;
            let value = match (keys.barred, keys.dial) {
                (true, Some(_)) => {
                    return place.at("dial").refuse("a barred number is not dialled", "remove `dial` or `barred`");
                }
                (true, None) => None,
                (false, Some(dial)) => Some(check_number(&place.at("dial"), dial, &keys.pattern)?),
                (false, None) => Some(Template::whole_number()),
            };
            let terms = Outgoing {
                rule: keys.name.clone(),
                number: String::new(),
                lines: reader.line_list(&place.at("hunt"), keys.hunt)?,
                keying: keys.keying,
                max_priority: keys.max_priority.unwrap_or(DEFAULT_MAX_PRIORITY),
                call_limit: place.call_limit(keys.call_limit_s)?,
            };
            let conditions = from_radios(&place, keys.from)?;
            rules.push(Arc::new(Rule { name: keys.name, conditions, place: place.at("match"), terms }));
            entries.push(Entry { pattern: keys.pattern, rule: index as u32, value });
        }
        let table = Self::new(rules, entries);
        reader.warn_of_hidden(&table, shadow::Source::Signalling, "");
        Ok(table)
    }

    pub fn call(&self, caller: &Subject, number: &str) -> Result<Outgoing, Cause> {
        let number = tidy(number);
        let entry = self.winner(Number::Plain(&number), caller).ok_or(Cause::InvalidNumber)?;
        let dialled = tidy(&entry.value.as_ref().ok_or(Cause::Barred)?.fill(&number));
        if !is_telephone_number(&dialled) {
            return Err(Cause::InvalidNumber);
        }
        Ok(Outgoing { number: dialled, ..self.rule(entry).terms.clone() })
    }
}

/// The `from` of the table at `place`.
pub fn from_radios(place: &Place, from: Option<Vec<Radios>>) -> Result<Conditions, Fault> {
    let parties = place.at("from").list(from)?.into_iter().map(|radios| radios.0).collect();
    Ok(Conditions { lines: Arc::default(), parties })
}

pub fn is_telephone_number(number: &str) -> bool {
    let keys = number.strip_prefix('+').unwrap_or(number);
    (1..=MAX_KEYS).contains(&keys.len()) && keys.chars().all(|key| key != '+' && is_symbol(key))
}

pub fn no_telephone_number<T>(place: &Place, text: &str) -> Result<T, Fault> {
    let remedy = format!("write 1 to {MAX_KEYS} of 0-9, *, # and A-D, perhaps after a +");
    place.refuse(format!("{} is no telephone number", quote(text)), remedy)
}

/// Refuses a template that makes no telephone number of any match.
pub fn check_number(place: &Place, template: Template, pattern: &Pattern) -> Result<Template, Fault> {
    let make = |length| tidy(&template.fill(&pattern.lowest(length)));
    if pattern.lengths().any(|length| is_telephone_number(&make(length))) {
        return Ok(template);
    }
    no_telephone_number(place, &make(*pattern.lengths().start()))
}
