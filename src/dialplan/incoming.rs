//! Rules for calls from telephones: reading and checking them.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::codes::{MAX_AREA, Modifiers, TX_DEMAND, clashes_with_tx_demand};
use super::condition::{Conditions, Party};
use super::file::{Dialling, RuleKeys};
use super::keys::is_digits;
use super::numbers::{Lead, Numbers};
use super::pins::Pins;
use super::reader::{Fault, Place, Reader};
use super::table::{Entry, Rule, Table};
use super::{services, shadow};
use crate::address::Address;
use crate::terms::{Keying, Priority, Service};
use crate::text::{choose_from, quote};

pub const DEFAULT_MAX_PRIORITY: Priority = Priority::High;

/// What a rule grants, and on what terms.
pub struct Terms {
    /// None for the address's usual service.
    pub service: Option<Service>,
    pub with: Vec<Lead>,
    pub priority: Priority,
    pub max_priority: Priority,
    pub area: Option<u8>,
    pub duplex: bool,
    pub keying: Keying,
    pub emergency: bool,
    pub pins: Option<Pins>,
    pub call_limit: Option<Duration>,
    pub unlimited_talk: bool,
}

pub type Rules = Table<Terms, Lead>;

pub struct Incoming {
    pub two_step: Rules,
    pub one_step: Rules,
    pub hotlines: Rules,
}

#[derive(Default)]
struct Draft {
    rules: Vec<Arc<Rule<Terms>>>,
    entries: Vec<Entry<Lead>>,
}

impl Draft {
    fn add(&mut self, rule: Arc<Rule<Terms>>, numbers: Numbers) {
        let index = self.rules.len() as u32;
        self.rules.push(rule);
        self.entries.extend(numbers.leads.into_iter().map(|(pattern, value)| Entry { pattern, rule: index, value }));
    }

    fn finish(self, source: shadow::Source, scope: &str, reader: &mut Reader) -> Rules {
        let table = Table::new(self.rules, self.entries);
        reader.warn_of_hidden(&table, source, scope);
        table
    }
}

impl Incoming {
    pub fn tables(&self) -> [&Rules; 3] {
        [&self.two_step, &self.one_step, &self.hotlines]
    }

    pub fn read(
        rules: Vec<RuleKeys>,
        pins: &BTreeMap<String, Pins>,
        modifiers: &Modifiers,
        reader: &mut Reader,
    ) -> Result<Self, Fault> {
        let [mut two_step, mut one_step, mut hotlines] = <[Draft; 3]>::default();
        for (index, keys) in rules.into_iter().enumerate() {
            let dialling = keys.dialling;
            let (rule, numbers) = read_rule(&Place::of("rule").at(index), keys, pins, reader)?;
            if matches!(dialling, Dialling::TwoStep | Dialling::Both) {
                check_codes(&numbers, modifiers)?;
            }
            match dialling {
                Dialling::TwoStep => two_step.add(rule, numbers),
                Dialling::OneStep => one_step.add(rule, numbers),
                Dialling::Hotline => hotlines.add(rule, numbers),
                Dialling::Both => {
                    one_step.add(rule.clone(), numbers.clone());
                    two_step.add(rule, numbers);
                }
            }
        }
        let scope = if one_step.rules.is_empty() { "" } else { " in two steps" };
        Ok(Self {
            two_step: two_step.finish(shadow::Source::Keypad, scope, reader),
            one_step: one_step.finish(shadow::Source::Signalling, " in one step", reader),
            hotlines: hotlines.finish(shadow::Source::Signalling, "", reader),
        })
    }
}

fn read_rule(
    place: &Place,
    mut keys: RuleKeys,
    pins: &BTreeMap<String, Pins>,
    reader: &mut Reader,
) -> Result<(Arc<Rule<Terms>>, Numbers), Fault> {
    reader.check_name(place, &keys.name)?;
    let numbers = Numbers::read(place, &mut keys, reader)?;
    let conditions = Conditions {
        lines: reader.line_set(&place.at("lines"), keys.lines.take())?,
        parties: place.at("callers").list(keys.callers.take())?.into_iter().map(Party::from).collect(),
    };
    let max_priority = keys.max_priority.unwrap_or(DEFAULT_MAX_PRIORITY);
    let terms = Terms {
        with: services::read(place, &mut keys, &numbers, reader)?,
        service: keys.service,
        priority: call_priority(place, &keys, max_priority)?,
        max_priority,
        area: keys
            .area
            .map(|area| place.at("area").within(area.into(), 1..=MAX_AREA.into()))
            .transpose()?
            .and(keys.area),
        duplex: keys.duplex,
        keying: if keys.service.is_some_and(Service::is_listen_only) { Keying::ListenOnly } else { keys.keying },
        emergency: keys.emergency,
        pins: keys.pins.as_deref().map(|name| find_pins(&place.at("pins"), name, &keys, pins)).transpose()?,
        call_limit: place.call_limit(keys.call_limit_s)?,
        unlimited_talk: keys.unlimited_talk,
    };
    if terms.unlimited_talk && reaches_group(&terms, &numbers) {
        return place.at("unlimited_talk").refuse("the talk limit cannot be turned off for a group", "remove this key");
    }
    let is_guarded = keys.open || terms.pins.is_some() || !conditions.admits_any_caller();
    if let Some(power) = power(&terms, &numbers).filter(|_| !is_guarded) {
        let remedy = "add `pins` or `callers`, or say that this is meant with `open = true`";
        reader
            .warnings
            .push(place.at("name").mistake(format!("rule {} lets any caller {power}", quote(&keys.name)), remedy));
    }
    Ok((Arc::new(Rule { name: keys.name, conditions, place: numbers.place.clone(), terms }), numbers))
}

fn call_priority(place: &Place, keys: &RuleKeys, max_priority: Priority) -> Result<Priority, Fault> {
    let place = place.at("priority");
    match (keys.emergency, keys.priority) {
        (true, None | Some(Priority::Emergency)) => Ok(Priority::Emergency),
        (true, Some(_)) => {
            place.refuse("an emergency route sets its calls up at emergency priority", "remove this key")
        }
        (false, Some(priority)) if priority > max_priority => {
            place.refuse(format!("this is above the rule's `max_priority`, {}", max_priority.name()), "raise that too")
        }
        (false, priority) => Ok(priority.unwrap_or_default()),
    }
}

fn find_pins(place: &Place, name: &str, keys: &RuleKeys, sets: &BTreeMap<String, Pins>) -> Result<Pins, Fault> {
    match sets.get(name) {
        _ if keys.emergency => place.refuse("an emergency route asks for no PIN", "remove `pins` or `emergency`"),
        Some(pins) => Ok(pins.clone()),
        None if is_digits(name) => place.refuse("a PIN is never written in the plan", "name a [pins.NAME] table here"),
        None => place.refuse("no [pins.NAME] table has this name", choose_from(name, sets.keys().map(String::as_str))),
    }
}

fn reaches_group(terms: &Terms, numbers: &Numbers) -> bool {
    terms.service.is_some_and(services::is_for_groups)
        || numbers.leads.iter().filter_map(|(_, lead)| lead.example()).any(Address::is_group)
}

/// What a stranger should not be able to do with the rule.
fn power(terms: &Terms, numbers: &Numbers) -> Option<&'static str> {
    let dials_out = |lead: &Lead| lead.example().is_none_or(|address| address.telephone_number().is_some());
    if numbers.leads.iter().any(|(_, lead)| dials_out(lead)) {
        Some("dial out")
    } else if terms.max_priority.max(terms.priority) >= Priority::Preemptive {
        Some(if reaches_group(terms, numbers) { "reach a group and pre-empt" } else { "pre-empt" })
    } else {
        reaches_group(terms, numbers).then_some("reach a group")
    }
}

fn check_codes(numbers: &Numbers, modifiers: &Modifiers) -> Result<(), Fault> {
    for (pattern, _) in numbers.leads.iter().filter(|(pattern, _)| pattern.begins_with("*")) {
        if pattern.begins_with(TX_DEMAND) {
            return clashes_with_tx_demand(&numbers.place);
        }
        if let Some(code) = modifiers.hiding(pattern) {
            return numbers.place.refuse(format!("`{code}` is the code of a modifier"), "change one of the two");
        }
    }
    Ok(())
}
