//! Deadlines in order, so that finding the next costs no more with many calls than with few.

use std::collections::{BTreeMap, BTreeSet};

use crate::terms::Time;

/// At most one deadline for each key.
pub struct Agenda<Key> {
    times: BTreeMap<Key, Time>,
    order: BTreeSet<(Time, Key)>,
}

impl<Key: Copy + Ord> Agenda<Key> {
    pub fn new() -> Self {
        Self { times: BTreeMap::new(), order: BTreeSet::new() }
    }

    pub fn set(&mut self, key: Key, deadline: Option<Time>) {
        let old = match deadline {
            Some(time) => self.times.insert(key, time),
            None => self.times.remove(&key),
        };
        if old != deadline {
            old.map(|time| self.order.remove(&(time, key)));
            self.order.extend(deadline.map(|time| (time, key)));
        }
    }

    pub fn next(&self) -> Option<Time> {
        self.order.first().map(|&(time, _)| time)
    }

    /// In the keys' own order. Each stays due until it is set again.
    pub fn due(&self, now: Time) -> BTreeSet<Key> {
        self.order.iter().take_while(|&&(time, _)| time <= now).map(|&(_, key)| key).collect()
    }
}
