//! Wrong PINs, counted across calls for each set of PINs (case P4). Caller ID is easy to forge, so it
//! plays no part.

use std::collections::BTreeMap;

use super::site::Site;
use crate::terms::{AlarmKind, Time};

#[derive(Default)]
pub struct Lockouts(BTreeMap<String, Count>);

struct Count {
    wrong: u32,
    locked: bool,
    forgotten_at: Time,
}

impl Lockouts {
    pub fn is_locked(&self, set: &str) -> bool {
        self.0.get(set).is_some_and(|count| count.locked)
    }

    pub fn deadline(&self) -> Option<Time> {
        self.0.values().map(|count| count.forgotten_at).min()
    }
}

impl Site {
    pub fn count_wrong_pin(&mut self, set: &str) {
        let lockout = self.rules.plan.lockout();
        let forgotten_at = self.now + lockout.duration;
        let count = self.lockouts.0.entry(set.into()).or_insert(Count { wrong: 0, locked: false, forgotten_at });
        *count = Count { wrong: count.wrong + 1, locked: count.wrong + 1 >= lockout.attempts, forgotten_at };
        if count.locked {
            let text = format!(
                "{} wrong PINs have locked the rules that ask for this set for {} s",
                count.wrong,
                lockout.duration.as_secs()
            );
            self.raise(AlarmKind::PinLockout, set, text);
        }
    }

    pub fn expire_lockouts(&mut self) {
        let now = self.now;
        let expired: Vec<_> = self.lockouts.0.extract_if(.., |_, count| count.forgotten_at <= now).collect();
        expired.into_iter().for_each(|(set, _)| self.lower(AlarmKind::PinLockout, set));
    }
}
