//! Finding the rules that can never win.
//!
//! A rule wins if some number, line and caller suit it and no better rule. The search walks the
//! rule's pattern through the index, where all the numbers that reach the same nodes count as one.
//! That is exact. It can be exponential, as any exact method can, so it has a budget.

use std::collections::{BTreeMap, HashSet};

use super::condition::Party;
use super::keys::{MAX_KEYS, hash_begins_code};
use super::pattern::{Pattern, Step};
use super::table::{Entry, Table};
use super::trie::{ROOTS, Trie};

/// Steps of search, each some tens of nanoseconds. Plans that people write take a few dozen an entry.
const BUDGET_BASE: usize = 10_000_000;
const BUDGET_PER_ENTRY: usize = 200;

/// How the numbers of a table arrive.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    /// Key by key: there is no `+`, and a `#` ends the number.
    Keypad,
    Signalling,
}

#[derive(Debug, PartialEq)]
pub enum Verdict {
    Wins,
    /// The entry at this place takes at least one of its numbers.
    BeatenBy(usize),
    CannotBeDialled,
    OutOfBudget,
}

/// One verdict for each entry of the table.
pub fn judge<R, V>(table: &Table<R, V>, source: Source) -> Vec<Verdict> {
    judge_within(table, source, BUDGET_BASE + BUDGET_PER_ENTRY * table.entries.len())
}

pub fn judge_within<R, V>(table: &Table<R, V>, source: Source, mut budget: usize) -> Vec<Verdict> {
    let mut verdicts = Vec::with_capacity(table.entries.len());
    for group in table.entries.chunk_by(|one, other| one.pattern == other.pattern) {
        if is_plainly_free(group) {
            verdicts.push(Verdict::Wins);
            continue;
        }
        let equals = verdicts.len()..verdicts.len() + group.len();
        for place in equals.clone() {
            if budget == 0 {
                verdicts.push(Verdict::OutOfBudget);
                continue;
            }
            let mut rival = None;
            let mut accept = |better: &[usize], budget: &mut usize| {
                let rivals = better.iter().copied().chain(equals.clone().filter(|&other| other != place));
                let rivals: Vec<usize> = rivals.collect();
                rival = rival.or(rivals.first().copied());
                has_own_caller(table, place, &rivals, budget)
            };
            let wins = Search::new(&table.trie, &group[0].pattern, equals.start, source).run(&mut budget, &mut accept);
            verdicts.push(match rival {
                _ if wins => Verdict::Wins,
                _ if budget == 0 => Verdict::OutOfBudget,
                Some(rival) => Verdict::BeatenBy(rival),
                None => Verdict::CannotBeDialled,
            });
        }
    }
    verdicts
}

/// Nothing beats a literal but its equal. This spares a directory the search.
fn is_plainly_free<V>(group: &[Entry<V>]) -> bool {
    let is_plain = |pattern: &Pattern| {
        (0..pattern.set_count()).all(|at| !"#+".chars().any(|key| pattern.keys_at(at).contains(key)))
    };
    matches!(group, [only] if only.pattern.is_literal() && is_plain(&only.pattern))
}

fn spend(budget: &mut usize, steps: usize) -> bool {
    *budget = budget.saturating_sub(steps);
    *budget > 0
}

/// Whether some line and caller are left to the entry at `place`, when `rivals` match the number too.
fn has_own_caller<R, V>(table: &Table<R, V>, place: usize, rivals: &[usize], budget: &mut usize) -> bool {
    let conditions = |place: usize| &table.rule(&table.entries[place]).conditions;
    let is_equal = |rival: usize| table.entries[rival].pattern == table.entries[place].pattern;
    let own = conditions(place);
    // A rule for every line has its best chance on a line that no rule names.
    let mut lines = own.lines.iter().map(String::as_str).chain(own.lines.is_empty().then_some(""));
    lines.any(|line| {
        if !spend(budget, 1 + rivals.len()) {
            return false;
        }
        let (open, named): (Vec<usize>, Vec<usize>) = (rivals.iter())
            .filter(|&&rival| conditions(rival).admits_line(line))
            .partition(|&&rival| conditions(rival).parties.is_empty());
        // A rule for every caller has its best chance with one who gives no number.
        if own.parties.is_empty() {
            return open.iter().all(|&rival| rival > place);
        }
        let is_free = |party: &Party| {
            let beats = |rival: usize, other: &Party| {
                other.head == party.head
                    && other.pattern.overlaps(&party.pattern)
                    && (!is_equal(rival) || (&other.pattern, rival) < (&party.pattern, place))
            };
            let parties =
                named.iter().flat_map(|&rival| conditions(rival).parties.iter().map(move |other| (rival, other)));
            if !spend(budget, named.iter().map(|&rival| conditions(rival).parties.len()).sum()) {
                return false;
            }
            let taken = parties.filter(|&(rival, other)| beats(rival, other)).map(|(_, other)| (&other.pattern, 0));
            is_not_covered(&party.pattern, taken.collect(), budget)
        };
        open.iter().copied().all(is_equal) && own.parties.iter().any(is_free)
    })
}

fn is_not_covered(pattern: &Pattern, others: BTreeMap<&Pattern, u32>, budget: &mut usize) -> bool {
    let others: Vec<_> = others.into_iter().collect();
    spend(budget, 16 * others.len())
        && Search::new(&Trie::new(&others), pattern, others.len(), Source::Signalling)
            .run(budget, &mut |matched, _| matched.is_empty())
}

/// All that matters of the keys so far.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct State {
    /// The count of keys, up to the first that a `.` or `!` of the pattern takes.
    position: usize,
    nodes: Vec<usize>,
    /// The places whose `.` or `!` has begun to match.
    open: Vec<usize>,
    hash_begins_code: bool,
}

/// A walk over the numbers of `pattern`, among the places before `limit`.
struct Search<'a> {
    trie: &'a Trie,
    pattern: &'a Pattern,
    limit: usize,
    source: Source,
    seen: HashSet<State>,
    keys: String,
}

type Accept<'a> = dyn FnMut(&[usize], &mut usize) -> bool + 'a;

impl<'a> Search<'a> {
    fn new(trie: &'a Trie, pattern: &'a Pattern, limit: usize, source: Source) -> Self {
        Self { trie, pattern, limit, source, seen: HashSet::new(), keys: String::new() }
    }

    /// Whether `accept` takes the places that match some number.
    fn run(mut self, budget: &mut usize, accept: &mut Accept) -> bool {
        self.visit(State { nodes: ROOTS.to_vec(), hash_begins_code: true, ..State::default() }, budget, accept)
    }

    fn visit(&mut self, state: State, budget: &mut usize, accept: &mut Accept) -> bool {
        if !self.seen.insert(state.clone()) {
            return false;
        }
        // Only a hotline is chosen with no key.
        let can_end = self.pattern.lengths().contains(&self.keys.len())
            && (!self.keys.is_empty() || self.pattern.tail() == Step::End);
        if can_end && accept(&self.matched(&state), budget) {
            return true;
        }
        self.keys.len() < MAX_KEYS
            && self.pattern.keys_at(state.position).members().any(|key| self.try_key(&state, key, budget, accept))
    }

    fn try_key(&mut self, state: &State, key: char, budget: &mut usize, accept: &mut Accept) -> bool {
        if !spend(budget, 1 + state.nodes.len() + state.open.len()) {
            return false;
        }
        self.keys.push(key);
        let next = self.advance(state, key);
        let found = match (self.source, key) {
            (Source::Keypad, '+') => false,
            (Source::Keypad, '#') if !state.hash_begins_code => {
                let closed = next.nodes.iter().flat_map(|&node| self.trie.node(node).closed());
                let matched: Vec<usize> = closed.filter(|&place| place < self.limit).collect();
                self.pattern.tail() == Step::End
                    && next.position == self.pattern.set_count()
                    && accept(&matched, budget)
            }
            _ => self.visit(next, budget, accept),
        };
        self.keys.pop();
        found
    }

    fn advance(&self, state: &State, key: char) -> State {
        let nodes = || state.nodes.iter().map(|&node| self.trie.node(node));
        let opened = nodes().flat_map(|node| node.going_on()).flatten().filter(|&place| place < self.limit);
        let children = nodes().flat_map(|node| self.trie.children(node, key));
        State {
            position: (state.position + 1).min(self.pattern.set_count() + 1),
            nodes: children.filter(|&child| self.trie.node(child).first() < self.limit).collect(),
            open: state.open.iter().copied().chain(opened).collect(),
            hash_begins_code: hash_begins_code(&self.keys),
        }
    }

    fn matched(&self, state: &State) -> Vec<usize> {
        let ending = state.nodes.iter().flat_map(|&node| self.trie.node(node).ending()).flatten();
        ending.filter(|&place| place < self.limit).chain(state.open.iter().copied()).collect()
    }
}
