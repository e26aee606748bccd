//! Call priorities between systems (PAS 0001-10-1 5.6).

use serde::Deserialize;

use super::Standard;
use crate::terms::Priority;
use crate::text::Mistake;

const LEVELS: [Priority; 4] = [Priority::Normal, Priority::High, Priority::Preemptive, Priority::Emergency];
const MAX_PRIORITY: u8 = 15;

/// A system's call priority for each of ours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Priorities {
    normal: u8,
    high: u8,
    preemptive: u8,
    emergency: u8,
}

impl Priorities {
    /// The scale of a system, from the table that its settings give. Paths start at those settings.
    pub(super) fn of(standard: Standard, table: Option<Self>) -> Result<Self, Mistake> {
        match (standard, table) {
            (Standard::Tetrapol, None) => {
                let [normal, high, preemptive, emergency] = LEVELS.map(Priority::tetrapol);
                Ok(Self { normal, high, preemptive, emergency })
            }
            (Standard::Tetrapol, Some(_)) => Err(Mistake::new(
                &["priorities"],
                "priorities pass unchanged between TETRAPOL networks (PAS 0001-10-1 5.6)",
                "remove this table, or set `system`",
            )),
            (_, None) => Err(Mistake::new(
                &[],
                "a system that is not TETRAPOL needs a table of priorities",
                "add the one agreed with its operator, such as priorities = { normal = 1, high = 8, preemptive = 12, emergency = 15 }",
            )),
            (_, Some(table)) => {
                table.check(standard).map(|()| table).map_err(|mistake| mistake.within(&["priorities"]))
            }
        }
    }

    fn check(self, standard: Standard) -> Result<(), Mistake> {
        let refuse = |level: Priority, problem: &str, remedy: &str| Err(Mistake::new(&[level.name()], problem, remedy));
        if let Some(level) = LEVELS.into_iter().find(|&level| self.theirs(level) > MAX_PRIORITY) {
            return refuse(level, "this priority is out of range", "write 0 to 15");
        }
        if let Some(pair) = LEVELS.windows(2).find(|pair| self.theirs(pair[1]) < self.theirs(pair[0])) {
            let problem = format!("the table is not monotonic: {} is below {}", pair[1].name(), pair[0].name());
            return refuse(pair[1], &problem, "make each value at least the one before it (PAS 0001-10-1 5.6)");
        }
        if self.emergency == self.preemptive || (standard == Standard::Tetra && self.emergency != MAX_PRIORITY) {
            let remedy = "give emergency a value above all the others, which for TETRA is 15";
            return refuse(Priority::Emergency, "the table does not keep emergency", remedy);
        }
        Ok(())
    }

    pub(super) fn theirs(self, ours: Priority) -> u8 {
        match ours {
            Priority::Normal => self.normal,
            Priority::High => self.high,
            Priority::Preemptive => self.preemptive,
            Priority::Emergency => self.emergency,
        }
    }

    /// The highest of ours that the value reaches. Of two that share a value, it is the lower.
    pub(super) fn ours(self, theirs: u8) -> Priority {
        let reached = LEVELS.into_iter().rev().filter(|&level| self.theirs(level) <= theirs);
        reached.max_by_key(|&level| self.theirs(level)).unwrap_or_default()
    }
}
