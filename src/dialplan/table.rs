//! The rules for one kind of number, and which of them wins.

use std::ops::Range;
use std::sync::Arc;

use super::condition::{Conditions, Subject};
use super::keys::{MAX_KEYS, is_symbol};
use super::pattern::Pattern;
use super::reader::Place;
use super::trie::{Node, Trie};

/// What every rule has, whatever its direction.
pub struct Rule<R> {
    pub name: String,
    pub conditions: Conditions,
    /// The key that gives its numbers.
    pub place: Place,
    pub terms: R,
}

/// One pattern of a rule. A directory has one for each number.
#[derive(Clone)]
pub struct Entry<V> {
    pub pattern: Pattern,
    /// The rule's index in its table.
    pub rule: u32,
    pub value: V,
}

/// A number to look up.
#[derive(Clone, Copy)]
pub enum Number<'a> {
    Plain(&'a str),
    /// It ends in the `#` that ended dialling, which `.` and `!` do not match.
    WithTerminator(&'a str),
}

impl<'a> Number<'a> {
    pub fn keys(self) -> &'a str {
        let (Self::Plain(keys) | Self::WithTerminator(keys)) = self;
        keys
    }

    /// The groups of equal patterns that match at a node, best first.
    fn groups(self, node: &Node, is_whole: bool) -> [Range<usize>; 2] {
        match (self, is_whole) {
            (Self::Plain(_), true) => node.ending(),
            (Self::Plain(_), false) => node.going_on(),
            (Self::WithTerminator(_), true) => [node.closed(), 0..0],
            (Self::WithTerminator(_), false) => [0..0, 0..0],
        }
    }
}

pub struct Table<R, V> {
    pub rules: Vec<Arc<Rule<R>>>,
    /// In winning order, but that a closer condition on the caller goes first among equal patterns.
    pub entries: Vec<Entry<V>>,
    pub trie: Trie,
}

impl<R, V: Ord> Table<R, V> {
    pub fn new(rules: Vec<Arc<Rule<R>>>, mut entries: Vec<Entry<V>>) -> Self {
        // Nothing here depends on the order of the file.
        let tie = |entry: &Entry<V>| {
            let rule = &rules[entry.rule as usize];
            (rule.conditions.lines.is_empty(), &rule.name)
        };
        entries.sort_by(|a, b| a.pattern.cmp(&b.pattern).then_with(|| (tie(a), &a.value).cmp(&(tie(b), &b.value))));
        let trie = Trie::new(&entries.iter().map(|entry| (&entry.pattern, entry.rule)).collect::<Vec<_>>());
        Self { rules, entries, trie }
    }
}

impl<R, V> Table<R, V> {
    pub fn rule(&self, entry: &Entry<V>) -> &Rule<R> {
        &self.rules[entry.rule as usize]
    }

    pub fn winner(&self, number: Number, caller: &Subject) -> Option<&Entry<V>> {
        self.find(number, |group| {
            let fits = group.iter().filter_map(|entry| Some((self.rule(entry).conditions.fit(caller)?, entry)));
            fits.min_by_key(|&(fit, _)| fit).map(|(_, entry)| entry)
        })
    }

    /// Every entry that matches, best first, and whether the call meets its rule's conditions.
    pub fn matches(&self, number: Number, caller: &Subject) -> Vec<(&Entry<V>, bool)> {
        let mut all = Vec::new();
        self.find(number, |group| {
            let mut fits: Vec<_> = group.iter().map(|entry| (self.rule(entry).conditions.fit(caller), entry)).collect();
            fits.sort_by_key(|&(fit, _)| fit);
            all.extend(fits.into_iter().map(|(fit, entry)| (entry, fit.is_some())));
            None::<()>
        });
        all
    }

    /// Whether a rule that this caller may use matches some longer number.
    pub fn goes_on(&self, keys: &str, caller: &Subject) -> bool {
        let admits = |rule: u32| self.rules[rule as usize].conditions.fit(caller).is_some();
        let mut visit = |node: &Node, is_whole: bool| {
            let open = node.going_on().into_iter().flatten().any(|place| admits(self.entries[place].rule));
            (open || (is_whole && self.trie.owners_below(node).iter().copied().any(admits))).then_some(())
        };
        self.trie.find_beyond(keys, &mut visit).is_some()
    }

    fn find<'a, T>(&'a self, number: Number, mut visit: impl FnMut(&'a [Entry<V>]) -> Option<T>) -> Option<T> {
        let keys = number.keys();
        if keys.len() > MAX_KEYS || !keys.chars().all(is_symbol) {
            return None;
        }
        self.trie.find(keys, &mut |node, is_whole| {
            let groups = number.groups(node, is_whole).into_iter().filter(|group| !group.is_empty());
            groups.map(|group| &self.entries[group]).find_map(&mut visit)
        })
    }
}
