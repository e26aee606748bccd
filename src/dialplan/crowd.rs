//! Many rules with one pattern, such as a hotline for each caller: which of them a caller could meet.

use std::collections::HashMap;

use super::condition::{Conditions, Subject};

/// Fewer rules than this are simply tried in turn.
pub const LEAST_RULES: usize = 16;

/// Knows each rule by its place among them.
#[derive(Default)]
pub struct Crowd {
    /// The rules that name their callers one by one.
    by_caller: HashMap<String, Vec<usize>>,
    others: Vec<usize>,
}

impl Crowd {
    pub fn new<'a>(rules: impl Iterator<Item = &'a Conditions>) -> Self {
        let mut crowd = Self::default();
        for (place, Conditions { parties, .. }) in rules.enumerate() {
            if parties.is_empty() || !parties.iter().all(|party| party.pattern.is_literal()) {
                crowd.others.push(place);
                continue;
            }
            for party in parties {
                let name = format!("{}{}", party.head, party.pattern.lowest(party.pattern.set_count()));
                crowd.by_caller.entry(name).or_default().push(place);
            }
        }
        crowd
    }

    /// In no order.
    pub fn candidates(&self, caller: &Subject) -> impl Iterator<Item = usize> {
        let named = caller.names.iter().filter_map(|name| self.by_caller.get(name)).flatten();
        named.chain(&self.others).copied()
    }
}
