//! Who may use a rule: conditions on the line, the caller's number and the calling radio.

use std::sync::Arc;

use serde::Deserialize;

use super::Origin;
use super::pattern::Pattern;
use crate::address::Address;

/// A caller's number or a radio's address, whose last field may be a pattern.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Party {
    /// An address up to its last field, such as `individual:33/1/`. Empty for a telephone.
    pub head: String,
    pub pattern: Pattern,
}

impl From<Pattern> for Party {
    fn from(pattern: Pattern) -> Self {
        Self { head: String::new(), pattern }
    }
}

/// A [`Party`] that is a radio, as `from` gives it: `rfsi:_123XXXXXX`.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Radios(pub Party);

impl TryFrom<String> for Radios {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let (head, last) = split_last_field(&text);
        let pattern = Pattern::parse(last)?;
        let mut examples =
            pattern.lengths().map(|length| format!("{head}{}", pattern.lowest(length)).parse::<Address>());
        let first = examples.next().ok_or("this pattern is too long; shorten it")?;
        let example = first.or_else(|error| examples.find_map(Result::ok).ok_or(error.to_string()))?.to_string();
        // An address is compared in its usual spelling, which has no leading zeros in a number.
        let (head, last) = split_last_field(&example);
        let pattern = if pattern.is_literal() { Pattern::literal(last) } else { pattern };
        Ok(Self(Party { head: head.to_owned(), pattern }))
    }
}

fn split_last_field(address: &str) -> (&str, &str) {
    address.split_at(address.rfind([':', '/']).map_or(0, |at| at + 1))
}

/// An empty list sets no condition.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Conditions {
    /// Sorted.
    pub lines: Arc<[String]>,
    pub parties: Vec<Party>,
}

/// How closely conditions name a caller. The lesser wins among rules with one pattern.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit<'a> {
    Named(&'a Pattern),
    Anyone,
}

impl Conditions {
    pub fn is_empty(&self) -> bool {
        self.lines.is_empty() && self.parties.is_empty()
    }

    pub fn admits_line(&self, line: &str) -> bool {
        self.lines.is_empty() || self.lines.binary_search_by(|name| name.as_str().cmp(line)).is_ok()
    }

    /// None if the call does not meet the conditions.
    pub fn fit(&self, caller: &Subject) -> Option<Fit<'_>> {
        if !self.admits_line(caller.line) {
            return None;
        }
        if self.parties.is_empty() {
            return Some(Fit::Anyone);
        }
        let is_caller = |party: &&Party| {
            caller
                .names
                .iter()
                .filter_map(|name| name.strip_prefix(&party.head))
                .any(|last| party.pattern.matches(last))
        };
        self.parties.iter().filter(is_caller).map(|party| Fit::Named(&party.pattern)).min()
    }

    pub fn admits_any_caller(&self) -> bool {
        self.parties.is_empty() || self.parties.iter().any(|party| party.pattern.is_catch_all())
    }
}

/// Who is calling, as conditions see it.
#[derive(Default)]
pub struct Subject<'a> {
    line: &'a str,
    pub names: Vec<String>,
}

impl<'a> Subject<'a> {
    pub fn telephone(origin: Origin<'a>) -> Self {
        let number = origin.caller.map(|number| number.replace([' ', '-', '.', '(', ')'], ""));
        Self { line: origin.line, names: number.into_iter().collect() }
    }

    /// A radio of the home network is known by its short and its long address alike.
    pub fn radio(address: &Address, home: Option<(u8, u8)>) -> Self {
        let forms = match home {
            Some((mcc, nc)) => vec![address.short(mcc, nc), address.long(mcc, nc)],
            None => vec![address.clone()],
        };
        Self { line: "", names: forms.iter().map(Address::to_string).collect() }
    }
}
