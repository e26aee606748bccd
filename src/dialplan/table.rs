//! The rules for one kind of number, and which of them wins.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use super::condition::{Conditions, Subject};
use super::crowd::{self, Crowd};
use super::keys::{MAX_KEYS, is_symbol, pack};
use super::pattern::Pattern;
use super::reader::Place;
use super::sieve::{Ask, Sieve};
use super::trie::Trie;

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
}

pub struct Table<R, V> {
    pub rules: Vec<Arc<Rule<R>>>,
    /// In winning order, but that a closer condition on the caller goes first among equal patterns.
    pub entries: Vec<Entry<V>>,
    pub trie: Trie,
    /// Every literal that packs, with a copy of its entry if no other literal equals it or goes on from it.
    /// In a large directory each further step, down the trie or into `entries`, would miss the cache.
    literals: HashMap<u64, Option<Entry<V>>>,
    /// Knows each distinct wildcard pattern by its index in `groups`, which holds its entries' places.
    sieve: Sieve,
    groups: Vec<Range<usize>>,
    crowds: BTreeMap<Pattern, Crowd>,
}

impl<R, V: Ord + Clone> Table<R, V> {
    pub fn new(rules: Vec<Arc<Rule<R>>>, mut entries: Vec<Entry<V>>) -> Self {
        // Nothing here depends on the order of the file.
        let tie = |entry: &Entry<V>| {
            let rule = &rules[entry.rule as usize];
            (rule.conditions.lines.is_empty(), &rule.name)
        };
        entries.sort_by(|a, b| a.pattern.cmp(&b.pattern).then_with(|| (tie(a), &a.value).cmp(&(tie(b), &b.value))));
        let trie = Trie::new(&entries.iter().map(|entry| (&entry.pattern, entry.rule)).collect::<Vec<_>>());
        let mut end = entries.partition_point(|entry| entry.pattern.is_literal());
        let literal = |entry: &Entry<V>| {
            let number = entry.pattern.lowest(entry.pattern.set_count());
            let is_alone = trie.literals(&number).len() == 1 && trie.owners_beyond(&number).is_empty();
            Some((pack(&number)?, is_alone.then(|| entry.clone())))
        };
        let literals = entries[..end].iter().filter_map(literal).collect();
        let groups = entries[end..].chunk_by(|one, other| one.pattern == other.pattern).map(|group| {
            end += group.len();
            end - group.len()..end
        });
        let groups: Vec<_> = groups.collect();
        let sieve = Sieve::new(&groups.iter().map(|group| &entries[group.start].pattern).collect::<Vec<_>>());
        let crowded = entries
            .chunk_by(|one, other| one.pattern == other.pattern)
            .filter(|group| group.len() >= crowd::LEAST_RULES);
        let crowd = |group: &[Entry<V>]| Crowd::new(group.iter().map(|entry| &rules[entry.rule as usize].conditions));
        let crowds = crowded.map(|group| (group[0].pattern.clone(), crowd(group))).collect();
        Self { rules, entries, trie, literals, sieve, groups, crowds }
    }
}

impl<R, V> Table<R, V> {
    pub fn rule(&self, entry: &Entry<V>) -> &Rule<R> {
        &self.rules[entry.rule as usize]
    }

    pub fn winner(&self, number: Number, caller: &Subject) -> Option<&Entry<V>> {
        self.find(number, |group| {
            let fit = |place: usize| Some((self.rule(&group[place]).conditions.fit(caller)?, place));
            let best = match group.len() {
                ..crowd::LEAST_RULES => (0..group.len()).filter_map(fit).min(),
                _ => self.crowds[&group[0].pattern].candidates(caller).filter_map(fit).min(),
            };
            best.map(|(_, place)| &group[place])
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

    /// Whether a rule that this caller may use matches some longer number. `keys` has matched a rule.
    pub fn goes_on(&self, keys: &str, caller: &Subject) -> bool {
        let longer_patterns = self.wildcard_groups(keys, Ask::MatchesLonger).flatten().map(|entry| entry.rule);
        let longer_literals = match pack(keys).and_then(|packed| self.literals.get(&packed)) {
            Some(Some(_alone)) => &[],
            _ => self.trie.owners_beyond(keys),
        };
        let mut rules = longer_literals.iter().copied().chain(longer_patterns);
        rules.any(|rule| self.rules[rule as usize].conditions.fit(caller).is_some())
    }

    /// Shows `visit` each group of equal patterns that matches, best first, until it answers.
    fn find<'a, T>(&'a self, number: Number, mut visit: impl FnMut(&'a [Entry<V>]) -> Option<T>) -> Option<T> {
        let (keys, ask) = match number {
            Number::Plain(keys) => (keys, Ask::Matches),
            Number::WithTerminator(keys) => (keys, Ask::MatchesClosed),
        };
        if keys.len() > MAX_KEYS || !keys.chars().all(is_symbol) {
            return None;
        }
        let literals = match pack(keys).map(|packed| self.literals.get(&packed)) {
            Some(None) => &[],
            Some(Some(Some(alone))) => std::slice::from_ref(alone),
            Some(Some(None)) | None => &self.entries[self.trie.literals(keys)],
        };
        visit(literals).or_else(|| self.wildcard_groups(keys, ask).find_map(visit))
    }

    fn wildcard_groups(&self, keys: &str, ask: Ask) -> impl Iterator<Item = &[Entry<V>]> + use<'_, R, V> {
        self.sieve.sift(keys, ask).map(|group| &self.entries[self.groups[group].clone()])
    }
}
