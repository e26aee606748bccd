//! A look-up that keeps its reasons, for `explain` and the test rows.

use super::codes::{Stripped, Wishes};
use super::condition::Subject;
use super::dial::{Refusal, readings};
use super::incoming::Rules;
use super::keys::{MAX_KEYS, tidy};
use super::table::{Number, Table};
use super::{Choice, Destination, Origin, Plan};
use crate::address::Address;

/// Who gives a number, and how.
#[derive(Clone, Copy)]
pub enum Dialler<'a> {
    /// A telephone, after our dialling tone.
    Keypad(Origin<'a>),
    /// A line, as the called number of an incoming call.
    OneStep(Origin<'a>),
    Radio(&'a Address),
}

pub struct Trace {
    /// The rules that match, the winner first.
    pub matched: Vec<String>,
    /// The rules that match the number, and are not for this line or caller.
    pub skipped: Vec<String>,
    pub outcome: Result<Choice, Refusal>,
    /// Whether the rules that lose are noted.
    whole: bool,
}

impl Trace {
    fn note<R, V>(&mut self, table: &Table<R, V>, number: Number, caller: &Subject) {
        if !self.whole {
            return self.matched.extend(table.winner(number, caller).map(|entry| table.rule(entry).name.clone()));
        }
        for (entry, applies) in table.matches(number, caller) {
            (if applies { &mut self.matched } else { &mut self.skipped }).push(table.rule(entry).name.clone());
        }
    }
}

impl Plan {
    /// What becomes of a whole number. Spaces and dashes in it are ignored.
    pub fn trace(&self, dialler: Dialler, digits: &str) -> Trace {
        self.follow(dialler, digits, true)
    }

    pub(super) fn follow(&self, dialler: Dialler, digits: &str, whole: bool) -> Trace {
        let mut trace = Trace { matched: Vec::new(), skipped: Vec::new(), outcome: Err(Refusal::NoRule), whole };
        let keys = tidy(digits);
        match (dialler, self.modifiers.strip(&keys)) {
            _ if keys.len() > MAX_KEYS => {}
            (Dialler::Radio(radio), _) => self.trace_outgoing(&mut trace, radio, &keys),
            (Dialler::OneStep(origin), _) => {
                self.trace_incoming(&mut trace, self.one_step_lookups(&keys), origin, Wishes::default());
            }
            (Dialler::Keypad(origin), Stripped::Number(wishes, keys)) => {
                let lookups = readings(keys).map(|number| (&self.incoming.two_step, number));
                self.trace_incoming(&mut trace, lookups, origin, wishes);
            }
            (Dialler::Keypad(_), _) => trace.outcome = Err(Refusal::BadModifier),
        }
        trace
    }

    fn trace_incoming<'a>(
        &self,
        trace: &mut Trace,
        lookups: impl Iterator<Item = (&'a Rules, Number<'a>)>,
        origin: Origin,
        wishes: Wishes,
    ) {
        let caller = Subject::telephone(origin);
        for (rules, number) in lookups {
            if trace.matched.is_empty() {
                trace.outcome = self.choose(rules, number, &caller, wishes).unwrap_or(Err(Refusal::NoRule));
            }
            trace.note(rules, number, &caller);
        }
    }

    fn trace_outgoing(&self, trace: &mut Trace, radio: &Address, number: &str) {
        trace.note(&self.outgoing, Number::Plain(number), &Subject::radio(radio, self.home));
        if trace.matched.is_empty() {
            return;
        }
        trace.outcome = self.outgoing(radio, number).map_err(Refusal::from).map(|call| Choice {
            rule: call.rule.clone(),
            max_priority: call.max_priority,
            keying: call.keying,
            emergency: false,
            pins: None,
            call_limit: call.call_limit,
            unlimited_talk: false,
            destination: Destination::Telephone(call),
        });
    }
}

impl Destination {
    /// As `explain` prints it and a test row expects it: an address, or `telephone:` and a number.
    pub fn text(&self) -> String {
        match self {
            Self::Radio(target) => target.to.to_string(),
            Self::Telephone(call) => format!("telephone:{}", call.number),
        }
    }
}

impl<'a> Dialler<'a> {
    /// A radio if there is one, and otherwise a telephone.
    pub fn new(origin: Origin<'a>, one_step: bool, radio: Option<&'a Address>) -> Self {
        match radio {
            Some(radio) => Self::Radio(radio),
            None if one_step => Self::OneStep(origin),
            None => Self::Keypad(origin),
        }
    }
}
