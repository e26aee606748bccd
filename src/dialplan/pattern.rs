//! Asterisk's extension patterns, and their order.

use std::ops::RangeInclusive;

use serde::Deserialize;

use super::keys::{KeySet, MAX_KEYS, is_symbol, tidy};
use crate::text::quote;

/// One position of a pattern. Of two patterns, the one with the earlier variant at their first difference wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    OneOf(KeySet),
    /// `.`
    OneOrMore,
    /// `!`
    NoneOrMore,
    End,
}

/// A literal number or a pattern. The lesser wins.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct Pattern {
    has_underscore: bool,
    /// Sets, and then one step that is not a set.
    steps: Box<[Step]>,
}

impl Pattern {
    /// Matches these symbols alone.
    pub fn literal(number: &str) -> Self {
        let sets = number.chars().map(|symbol| Step::OneOf(KeySet::of(symbol)));
        Self { has_underscore: false, steps: sets.chain([Step::End]).collect() }
    }

    /// An error reads "problem; remedy".
    pub fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let pattern = match text.strip_prefix('_') {
            Some(body) => Self { has_underscore: true, steps: parse_steps(&body.to_ascii_uppercase())?.into() },
            None => parse_literal(text)?,
        };
        match pattern.steps.len() - 1 {
            0 if pattern.tail() == Step::End => {
                Err("this is empty; write a number, or a pattern such as `_21XX`".into())
            }
            keys if keys > MAX_KEYS => Err(format!("this has {keys} keys; the limit is {MAX_KEYS}")),
            _ => Ok(pattern),
        }
    }

    pub fn is_literal(&self) -> bool {
        !self.has_underscore
    }

    /// The step that meets the key at `position`. The last step meets every key after the sets.
    pub fn step(&self, position: usize) -> Step {
        self.steps[position.min(self.set_count())]
    }

    pub fn set_count(&self) -> usize {
        self.steps.len() - 1
    }

    pub fn tail(&self) -> Step {
        self.steps[self.set_count()]
    }

    /// The lengths of the numbers that it matches.
    pub fn lengths(&self) -> RangeInclusive<usize> {
        match self.tail() {
            Step::OneOrMore => self.set_count() + 1..=MAX_KEYS,
            Step::NoneOrMore => self.set_count()..=MAX_KEYS,
            _ => self.set_count()..=self.set_count(),
        }
    }

    /// The symbols that it takes at `position`.
    pub fn keys_at(&self, position: usize) -> KeySet {
        match self.step(position) {
            Step::OneOf(set) => set,
            Step::OneOrMore | Step::NoneOrMore => KeySet::ALL,
            Step::End => KeySet::default(),
        }
    }

    pub fn matches(&self, number: &str) -> bool {
        self.lengths().contains(&number.len()) && number.char_indices().all(|(at, key)| self.keys_at(at).contains(key))
    }

    /// Whether some number matches both.
    pub fn overlaps(&self, other: &Self) -> bool {
        let shortest = *self.lengths().start().max(other.lengths().start());
        (0..shortest).all(|at| self.keys_at(at).meets(other.keys_at(at)))
    }

    /// Whether every number that it matches begins with `keys`.
    pub fn begins_with(&self, keys: &str) -> bool {
        keys.char_indices().all(|(at, key)| self.step(at) == Step::OneOf(KeySet::of(key)))
    }

    /// Whether it names no digit, as `_X.` does not.
    pub fn is_catch_all(&self) -> bool {
        self.tail() != Step::End && (0..self.set_count()).all(|at| self.keys_at(at).len() >= 8)
    }

    /// The match of this length that is lowest, in the order of [`KeySet::members`].
    pub fn lowest(&self, length: usize) -> String {
        (0..length).filter_map(|at| self.keys_at(at).members().next()).collect()
    }

    /// The highest match of this length that has only digits under a `.` or `!`.
    pub fn highest(&self, length: usize) -> String {
        let key = |at| if at < self.set_count() { self.keys_at(at).members().next_back() } else { Some('9') };
        (0..length).filter_map(key).collect()
    }
}

impl TryFrom<String> for Pattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::parse(&text)
    }
}

fn parse_literal(text: &str) -> Result<Pattern, String> {
    let number = tidy(text);
    match number.chars().find(|&symbol| !is_symbol(symbol)) {
        None => Ok(Pattern::literal(&number)),
        Some('X' | 'Z' | 'N' | '[' | '.' | '!') if parse_steps(&text.to_ascii_uppercase()).is_ok() => {
            Err(format!("{} has wildcards and no leading `_`; write {}", quote(text), quote(&format!("_{text}"))))
        }
        Some('[' | '_') => Err(format!("{} is no number; a pattern begins with `_`, as in `_5[2-4]X`", quote(text))),
        Some(symbol) => Err(no_key(symbol)),
    }
}

fn no_key(symbol: char) -> String {
    let remedy = "use 0-9, *, #, + and A-D, and after a leading `_` also X, Z, N, [sets], . and !";
    format!("{} is not a key; {remedy}", quote(&symbol.to_string()))
}

fn parse_steps(body: &str) -> Result<Vec<Step>, String> {
    let mut steps = Vec::new();
    let mut symbols = body.chars();
    while let Some(symbol) = symbols.next() {
        let (before, rest) = body.split_at(body.len() - symbols.as_str().len());
        steps.push(Step::OneOf(match symbol {
            'X' => KeySet::range('0', '9'),
            'Z' => KeySet::range('1', '9'),
            'N' => KeySet::range('2', '9'),
            '[' => {
                let Some((members, after)) = rest.split_once(']') else {
                    let (members, after) =
                        rest.split_at(rest.find(['X', 'Z', 'N', '.', '!', '[']).unwrap_or(rest.len()));
                    return Err(SetFault("the set has no closing `]`", Some(members.to_owned())).explain(before, after));
                };
                symbols = after.chars();
                parse_set(members).map_err(|fault| fault.explain(before, after))?
            }
            '.' | '!' if !tidy(rest).is_empty() => {
                let (cut, digit) = (format!("_{before}"), format!("_{}X{rest}", &before[..before.len() - 1]));
                let remedy = format!("write {}, or {} for one digit", quote(&cut), quote(&digit));
                return Err(format!("`{symbol}` ends a pattern, so what follows it would never be compared; {remedy}"));
            }
            '.' | '!' => {
                steps.push(if symbol == '.' { Step::OneOrMore } else { Step::NoneOrMore });
                return Ok(steps);
            }
            _ if symbol == '-' || symbol.is_whitespace() => continue,
            _ if is_symbol(symbol) => KeySet::of(symbol),
            _ => return Err(no_key(symbol)),
        }));
    }
    steps.push(Step::End);
    Ok(steps)
}

/// What is wrong between `[` and `]`, and the members that were probably meant.
struct SetFault(&'static str, Option<String>);

impl SetFault {
    fn explain(self, before: &str, after: &str) -> String {
        match self {
            Self(problem, Some(members)) => {
                format!("{problem}; write {}", quote(&format!("_{before}{members}]{after}")))
            }
            Self(problem, None) => format!("{problem}; list keys and ranges, as in `[1237-9]`"),
        }
    }
}

fn parse_set(members: &str) -> Result<KeySet, SetFault> {
    if members.contains([',', '|', ';']) {
        return Err(SetFault("a set has nothing between its members", Some(members.replace([',', '|', ';', ' '], ""))));
    }
    let symbols: Vec<char> = members.chars().filter(|symbol| !symbol.is_whitespace()).collect();
    let (mut set, mut rest) = (KeySet::default(), symbols.as_slice());
    while !rest.is_empty() {
        let (first, last) = match *rest {
            [first, '-', last, ..] => (first, last),
            _ => (rest[0], rest[0]),
        };
        if ![first, last].into_iter().all(is_symbol) || !(first.min(last)..=first.max(last)).all(is_symbol) {
            return Err(SetFault("the set holds something that is no key and no range of keys", None));
        }
        if first > last {
            let turned = members.replace(&format!("{first}-{last}"), &format!("{last}-{first}"));
            return Err(SetFault("the range runs backwards", Some(turned)));
        }
        set = set.union(KeySet::range(first, last));
        rest = &rest[if matches!(rest, [_, '-', _, ..]) { 3 } else { 1 }..];
    }
    if set.len() == 0 { Err(SetFault("the set is empty", None)) } else { Ok(set) }
}
