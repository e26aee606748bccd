//! What the parts of a plan share while it is read: places, named files, warnings and line names.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use super::shadow::{self, Verdict};
use super::table::Table;
use crate::text::{Diagnostic, Mistake, Source, quote};

const MAX_NAME_CHARS: usize = 80;
const MAX_LIST_ITEMS: usize = 10_000;
/// In all the different lists of a plan, with each hunt group counted as its lines.
const MAX_LISTED_LINES: usize = 1_000_000;
const CALL_LIMIT_S: RangeInclusive<u32> = 1..=604_800;

/// The keys that lead to a value of the plan.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place(Vec<String>);

impl Place {
    pub fn of(table: &str) -> Self {
        Self(vec![table.to_owned()])
    }

    pub fn at(&self, key: impl ToString) -> Self {
        Self([&self.0[..], &[key.to_string()]].concat())
    }

    pub fn mistake(&self, problem: impl Into<String>, remedy: impl Into<String>) -> Mistake {
        Mistake { path: self.0.clone(), problem: problem.into(), remedy: remedy.into() }
    }

    pub fn refuse<T>(&self, problem: impl Into<String>, remedy: impl Into<String>) -> Result<T, Fault> {
        Err(Fault::InPlan(self.mistake(problem, remedy)))
    }

    pub fn within(&self, value: u32, range: RangeInclusive<u32>) -> Result<u32, Fault> {
        if range.contains(&value) {
            return Ok(value);
        }
        self.refuse(format!("{value} is out of range"), format!("write {} to {}", range.start(), range.end()))
    }

    /// The `call_limit_s` of the table here.
    pub fn call_limit(&self, seconds: Option<u32>) -> Result<Option<Duration>, Fault> {
        let seconds = seconds.map(|seconds| self.at("call_limit_s").within(seconds, CALL_LIMIT_S)).transpose()?;
        Ok(seconds.map(|seconds| Duration::from_secs(seconds.into())))
    }

    /// A list that is left out means "any". An empty one could be read as "none", so it is refused.
    pub fn list<T>(&self, items: Option<Vec<T>>) -> Result<Vec<T>, Fault> {
        match items {
            Some(items) if items.is_empty() => self.refuse("this list is empty", "fill it, or remove the key"),
            Some(items) if items.len() > MAX_LIST_ITEMS => {
                self.refuse(format!("this list has {} items", items.len()), format!("the limit is {MAX_LIST_ITEMS}"))
            }
            items => Ok(items.unwrap_or_default()),
        }
    }
}

pub enum Fault {
    InPlan(Mistake),
    /// In a file that the plan names.
    Elsewhere(Diagnostic),
}

pub type ReadFile<'a> = dyn FnMut(&str) -> Result<Source, Diagnostic> + 'a;

pub struct Reader<'a> {
    read: &'a mut ReadFile<'a>,
    hunt_groups: BTreeMap<String, Arc<[String]>>,
    /// The lines of each list so far, which rules share: by its names, and whether they are sorted.
    lists: HashMap<(Vec<String>, bool), Arc<[String]>>,
    listed_lines: usize,
    /// In the directories so far.
    pub numbers: usize,
    rule_names: HashSet<String>,
    /// Each line that the plan names, and where it first does.
    pub lines: BTreeMap<String, Place>,
    pub warnings: Vec<Mistake>,
}

impl<'a> Reader<'a> {
    pub fn new(read: &'a mut ReadFile<'a>, hunt_groups: BTreeMap<String, Vec<String>>) -> Result<Self, Fault> {
        let mut reader = Self {
            read,
            hunt_groups: BTreeMap::new(),
            lists: HashMap::new(),
            listed_lines: 0,
            numbers: 0,
            rule_names: HashSet::new(),
            lines: BTreeMap::new(),
            warnings: Vec::new(),
        };
        // A group's members are all lines, so no group is known until all are read.
        let groups = hunt_groups.into_iter().map(|(name, lines)| {
            let lines = reader.line_list(&Place::of("hunt_groups").at(&name), Some(lines))?;
            Ok((name, lines))
        });
        reader.hunt_groups = groups.collect::<Result<_, Fault>>()?;
        reader.lists.clear();
        Ok(reader)
    }

    /// The file that the key at `place` names.
    pub fn file(&mut self, place: &Place, name: &str) -> Result<Source, Fault> {
        (self.read)(name).or_else(|error| place.refuse(error.problem(), error.remedy()))
    }

    /// The lines that a list of lines and hunt groups stands for, in order and each once.
    pub fn line_list(&mut self, place: &Place, names: Option<Vec<String>>) -> Result<Arc<[String]>, Fault> {
        self.shared_lines(place, names, false)
    }

    /// The same, sorted.
    pub fn line_set(&mut self, place: &Place, names: Option<Vec<String>>) -> Result<Arc<[String]>, Fault> {
        self.shared_lines(place, names, true)
    }

    fn shared_lines(
        &mut self,
        place: &Place,
        names: Option<Vec<String>>,
        sorted: bool,
    ) -> Result<Arc<[String]>, Fault> {
        let key = (place.list(names)?, sorted);
        if let Some(lines) = self.lists.get(&key) {
            return Ok(lines.clone());
        }
        let mut lines = self.expand(place, &key.0)?;
        if sorted {
            lines.sort_unstable();
        }
        Ok(self.lists.entry(key).or_insert(lines.into()).clone())
    }

    fn expand(&mut self, place: &Place, names: &[String]) -> Result<Vec<String>, Fault> {
        let (mut lines, mut seen) = (Vec::new(), HashSet::new());
        for (index, name) in names.iter().enumerate() {
            if name.is_empty() || name.chars().count() > MAX_NAME_CHARS {
                return place.at(index).refuse("this name is empty or too long", "name a line or a hunt group");
            }
            let members = self.hunt_groups.get(name).map(|members| &members[..]).unwrap_or_else(|| {
                self.lines.entry(name.clone()).or_insert_with(|| place.at(index));
                std::slice::from_ref(name)
            });
            self.listed_lines += members.len();
            if self.listed_lines > MAX_LISTED_LINES {
                let problem = format!("the plan's different lists are over the limit of {MAX_LISTED_LINES} lines");
                return place.refuse(problem, "let more rules name the same hunt group");
            }
            lines.extend(members.iter().filter(|&line| seen.insert(line)).cloned());
        }
        Ok(lines)
    }

    /// Checks the `name` of the table at `place`, which goes into logs and records.
    pub fn check_name(&mut self, place: &Place, name: &str) -> Result<(), Fault> {
        let place = place.at("name");
        if name.trim().is_empty() || name.chars().count() > MAX_NAME_CHARS || name.contains(char::is_control) {
            return place
                .refuse("this cannot be a name", format!("write 1 to {MAX_NAME_CHARS} characters on one line"));
        }
        if !self.rule_names.insert(name.to_owned()) {
            let remedy = "rename one, so that call records tell them apart";
            self.warnings.push(place.mistake(format!("the name {} is used twice", quote(name)), remedy));
        }
        Ok(())
    }

    /// Warns once of each rule that has an entry that can never win. `scope` says when, if that needs saying.
    pub fn warn_of_hidden<R, V>(&mut self, table: &Table<R, V>, source: shadow::Source, scope: &str) {
        let mut by_rule = vec![(0, Vec::new()); table.rules.len()];
        let mut unchecked = None;
        for (entry, verdict) in table.entries.iter().zip(shadow::judge(table, source)) {
            let (count, lost) = &mut by_rule[entry.rule as usize];
            *count += 1;
            match verdict {
                Verdict::Wins => {}
                Verdict::BeatenBy(place) => lost.push((entry, Some(table.rule(&table.entries[place])))),
                Verdict::CannotBeDialled => lost.push((entry, None)),
                Verdict::OutOfBudget => unchecked = unchecked.or(Some(table.rule(entry))),
            }
        }
        for (rule, (count, lost)) in table.rules.iter().zip(by_rule) {
            let Some(&(entry, rival)) = lost.first() else { continue };
            let mut problem = format!("rule {} can never win{scope}", quote(&rule.name));
            if lost.len() < count {
                let example = entry.pattern.lowest(*entry.pattern.lengths().start());
                problem += &format!(" for {} of its numbers, such as {example}", lost.len());
            }
            let remedy = match rival.map(|rival| quote(&rival.name)) {
                Some(rival) => {
                    format!("better rules, such as {rival}, take every such call: narrow them, or remove this")
                }
                None => "a keypad has no `+`, and a `#` ends the number unless it begins a service code".to_owned(),
            };
            self.warnings.push(rule.place.mistake(problem, remedy));
        }
        if let Some(rule) = unchecked {
            let problem = format!("the search for rules that can never win reached its limit at {}", quote(&rule.name));
            self.warnings
                .push(rule.place.mistake(problem, "calls are not affected; fewer overlapping rules let it finish"));
        }
    }
}
