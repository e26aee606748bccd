//! Patterns as a tree, in which those that begin alike share a path.
//!
//! It is built from patterns in winning order and knows them by their places in that order, so equal
//! patterns are one range of places. It finds literals for a call, and overlaps for the checks.

use std::ops::Range;

use super::keys::KeySet;
use super::pattern::{Pattern, Step};

/// The nodes that literals and patterns start from.
pub const ROOTS: [usize; 2] = [0, 1];

pub struct Trie {
    nodes: Vec<Node>,
    /// What leads to each node. They are kept apart so that a node's children share a cache line.
    sets: Vec<KeySet>,
    owners: Vec<u32>,
}

#[derive(Clone, Default)]
pub struct Node {
    children: Range<u32>,
    /// The best place in this subtree.
    first: u32,
    /// The bounds of the places that stop here: in `.`, in `!`, and in nothing.
    stops: [u32; 4],
    /// In `Trie::owners`, the owners of the patterns under the children, each once.
    below: Range<u32>,
}

impl Node {
    pub fn first(&self) -> usize {
        self.first as usize
    }

    /// The places that match if a key follows, in two groups of equal patterns.
    pub fn going_on(&self) -> [Range<usize>; 2] {
        [self.group(0), self.group(1)]
    }

    /// The places that match if no key follows.
    pub fn ending(&self) -> [Range<usize>; 2] {
        [self.group(1), self.group(2)]
    }

    /// The places that match with no wildcard at their end.
    pub fn closed(&self) -> Range<usize> {
        self.group(2)
    }

    fn group(&self, index: usize) -> Range<usize> {
        widen(&(self.stops[index]..self.stops[index + 1]))
    }
}

fn widen(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

impl Trie {
    /// `sorted` holds each pattern with a number for its owner.
    pub fn new(sorted: &[(&Pattern, u32)]) -> Self {
        let mut trie = Self { nodes: vec![Node::default(); 2], sets: vec![KeySet::ALL; 2], owners: Vec::new() };
        let literals = sorted.partition_point(|(pattern, _)| pattern.is_literal());
        trie.fill(ROOTS[0], sorted, 0..literals, 0);
        trie.fill(ROOTS[1], sorted, literals..sorted.len(), 0);
        trie
    }

    /// The patterns at `places` agree in their first `depth` steps.
    fn fill(&mut self, node: usize, sorted: &[(&Pattern, u32)], places: Range<usize>, depth: usize) {
        let slice = &sorted[places.clone()];
        let before = |step| places.start + slice.partition_point(|(pattern, _)| pattern.step(depth) < step);
        let stops = [before(Step::OneOrMore), before(Step::NoneOrMore), before(Step::End), places.end];
        let deeper = &sorted[places.start..stops[0]];
        let branches = || deeper.chunk_by(|(one, _), (other, _)| one.step(depth) == other.step(depth));

        let first_child = self.nodes.len();
        self.sets.extend(branches().map(|branch| branch[0].0.keys_at(depth)));
        self.nodes.resize(self.sets.len(), Node::default());
        self.nodes[node] = Node {
            children: first_child as u32..self.nodes.len() as u32,
            first: places.start as u32,
            stops: stops.map(|place| place as u32),
            below: self.list_owners(deeper),
        };
        let mut start = places.start;
        for (child, branch) in (first_child..).zip(branches()) {
            self.fill(child, sorted, start..start + branch.len(), depth + 1);
            start += branch.len();
        }
    }

    fn list_owners(&mut self, patterns: &[(&Pattern, u32)]) -> Range<u32> {
        let mut owners: Vec<u32> = patterns.iter().map(|&(_, owner)| owner).collect();
        owners.sort_unstable();
        owners.dedup();
        let start = self.owners.len() as u32;
        self.owners.extend(owners);
        start..self.owners.len() as u32
    }

    pub fn node(&self, index: usize) -> &Node {
        &self.nodes[index]
    }

    /// The nodes that `key` leads to, best first.
    pub fn children(&self, node: &Node, key: char) -> impl Iterator<Item = usize> {
        widen(&node.children).filter(move |&child| self.sets[child].contains(key))
    }

    /// The places of the literals that equal `number`.
    pub fn literals(&self, number: &str) -> Range<usize> {
        self.walk_literals(number).map(Node::closed).unwrap_or_default()
    }

    /// The owners of the longer literals that begin with `number`.
    pub fn owners_beyond(&self, number: &str) -> &[u32] {
        self.walk_literals(number).map_or(&[], |node| &self.owners[widen(&node.below)])
    }

    fn walk_literals(&self, number: &str) -> Option<&Node> {
        number.chars().try_fold(self.node(ROOTS[0]), |node, key| Some(self.node(self.children(node, key).next()?)))
    }
}
