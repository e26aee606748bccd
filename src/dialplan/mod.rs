//! The dial plan: which call a number makes, in each direction, and who may make it.

mod codes;
mod condition;
mod crowd;
mod dial;
mod dial_back;
mod directory;
mod file;
mod incoming;
mod keys;
mod numbers;
mod on_call;
mod outgoing;
mod pattern;
mod pins;
mod reader;
mod services;
mod shadow;
mod sieve;
mod table;
mod template;
mod test_rows;
#[cfg(test)]
mod tests;
mod trace;
mod trie;

use std::collections::BTreeMap;
use std::fmt;

pub use codes::Codes;
use codes::{Modifiers, Wishes};
use condition::Subject;
pub use dial::{Choice, Destination, Dialled, Origin};
use dial_back::Reverse;
use file::{PlanFile, Status, TestKeys};
use incoming::Incoming;
pub use on_call::OnCall;
use on_call::OnCallLists;
pub use outgoing::Outgoing;
use outgoing::OutgoingRules;
pub use pins::{Lockout, Pins, SALT_BYTES, hash_pin};
use reader::{Fault, Place, Reader};
pub use trace::Dialler;

use crate::address::Address;
use crate::terms::{Cause, Target};
use crate::text::{Diagnostic, Mistake, Source, quote};

const MAX_RULES: usize = 100_000;

pub struct Plan {
    source: Source,
    incoming: Incoming,
    /// For the one-step rules, then the two-step ones.
    reverse: [Reverse; 2],
    outgoing: OutgoingRules,
    on_call: OnCallLists,
    modifiers: Modifiers,
    codes: Codes,
    lockout: Lockout,
    tests: Vec<TestKeys>,
    lines: BTreeMap<String, Place>,
    home: Option<(u8, u8)>,
}

/// A call that a rule makes, to a network that the number has no say in.
pub struct Reach<'a> {
    pub rule: &'a str,
    pub target: Target,
    place: &'a Place,
}

impl Reach<'_> {
    pub fn mistake(&self, problem: impl Into<String>, remedy: impl Into<String>) -> Mistake {
        self.place.mistake(problem, remedy)
    }
}

impl Plan {
    /// The plan and its warnings. `read` gives the files that it names.
    pub fn parse(
        source: &Source,
        mut read: impl FnMut(&str) -> Result<Source, Diagnostic>,
    ) -> Result<(Self, Vec<Diagnostic>), Diagnostic> {
        let locator = source.locator();
        let file = source.parse_toml().map_err(|error| pins::hide(source, error))?;
        let (plan, warnings) = Self::build(source, file, &mut read).map_err(|fault| match fault {
            Fault::InPlan(mistake) if mistake.path[0] == "pins" => locator.locate(&mistake).without_excerpt(),
            Fault::InPlan(mistake) => locator.locate(&mistake),
            Fault::Elsewhere(diagnostic) => diagnostic,
        })?;
        let mut warnings: Vec<_> = warnings.iter().map(|mistake| locator.locate(mistake).into_warning()).collect();
        warnings.sort_by_key(Diagnostic::line);
        warnings.dedup();
        Ok((plan, warnings))
    }

    /// A plan that names no other file, without its warnings.
    pub fn from_text(text: &str) -> Result<Self, Diagnostic> {
        let read =
            |name: &str| Err(Diagnostic::in_file(name, "this plan has no folder to read from", "save it as a file"));
        Self::parse(&Source::new("plan.toml", text), read).map(|(plan, _)| plan)
    }

    fn build<'a>(
        source: &Source,
        file: PlanFile,
        read: &'a mut reader::ReadFile<'a>,
    ) -> Result<(Self, Vec<Mistake>), Fault> {
        if file.rule.len() + file.outgoing.len() + file.on_call.len() > MAX_RULES {
            return Place::of("rule")
                .refuse(format!("this is over the limit of {MAX_RULES} rules"), "use a `directory`");
        }
        let mut reader = Reader::new(read, file.hunt_groups)?;
        let pins =
            file.pins.into_iter().map(|(name, keys)| Pins::read(&name, keys, &mut reader).map(|set| (name, set)));
        let pins = pins.collect::<Result<_, _>>()?;
        let modifiers = Modifiers::read(file.modifiers)?;
        let incoming = Incoming::read(file.rule, &pins, &modifiers, &mut reader)?;
        let plan = Self {
            source: source.clone(),
            reverse: [&incoming.one_step, &incoming.two_step].map(Reverse::new),
            incoming,
            outgoing: OutgoingRules::read(file.outgoing, &mut reader)?,
            on_call: OnCallLists::read(file.on_call, &mut reader)?,
            modifiers,
            codes: Codes::read(file.codes)?,
            lockout: Lockout::read(file.lockout)?,
            tests: test_rows::read(file.test)?,
            lines: reader.lines,
            home: None,
        };
        Ok((plan, reader.warnings))
    }

    /// Gives the home network's MCC and NC, so that its radios' short and long addresses count as one.
    pub fn set_home(&mut self, home: Option<(u8, u8)>) {
        self.home = home;
    }

    /// The call that a radio makes by dialling `number`. The error is `Barred` or `InvalidNumber`.
    pub fn outgoing(&self, from: &Address, number: &str) -> Result<Outgoing, Cause> {
        self.outgoing.call(&Subject::radio(from, self.home), number)
    }

    /// Who is rung for an emergency status, or else for a call-me-back.
    pub fn on_call(&self, emergency: bool, from: &Address) -> Option<&OnCall> {
        let status = if emergency { Status::Emergency } else { Status::CallMeBack };
        self.on_call.find(status, &Subject::radio(from, self.home))
    }

    pub fn has_emergency_route(&self) -> bool {
        self.incoming.tables().into_iter().flat_map(|table| &table.rules).any(|rule| rule.terms.emergency)
    }

    pub fn codes(&self) -> &Codes {
        &self.codes
    }

    pub fn lockout(&self) -> Lockout {
        self.lockout
    }

    /// Each line that the plan names, with the error to give if there is none such.
    pub fn line_names(&self) -> impl Iterator<Item = (&str, Diagnostic)> {
        let locator = self.source.locator();
        self.lines.iter().map(move |(name, place)| {
            let remedy = "use the name of a [lines.NAME] table of the configuration, or of a hunt group";
            (name.as_str(), locator.locate(&place.mistake(format!("there is no line {}", quote(name)), remedy)))
        })
    }

    /// One call for each pattern whose network is known before it is dialled.
    pub fn reaches(&self) -> impl Iterator<Item = Reach<'_>> {
        let entries = self.incoming.tables().map(|rules| rules.entries.iter().map(|entry| (rules.rule(entry), entry)));
        entries.into_iter().flatten().filter_map(|(rule, entry)| {
            let known = |lead: &numbers::Lead| lead.example().filter(|_| lead.has_fixed_network()).cloned();
            let with = rule.terms.with.iter().filter_map(known).collect();
            let target = rule.terms.target(known(&entry.value)?, with, Wishes::default());
            Some(Reach { rule: &rule.name, target, place: &rule.place })
        })
    }

    pub fn source(&self) -> &Source {
        &self.source
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Plan({})", self.source.name)
    }
}
