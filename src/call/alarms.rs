//! Raising and lowering alarms. Only a change is an event, so a lasting fault cannot flood the log.

use super::Output;
use super::site::Site;
use crate::terms::{Alarm, AlarmKind};

/// A network could otherwise raise alarms for any number of base stations.
const MOST_OF_A_KIND: usize = 1000;

impl Site {
    pub fn raise(&mut self, kind: AlarmKind, subject: impl Into<String>, text: impl Into<String>) {
        let alarm = Alarm { kind, subject: subject.into(), text: text.into() };
        let key = (kind, alarm.subject.clone());
        if let Some(standing) = self.alarms.get_mut(&key) {
            *standing = alarm;
        } else if self.alarms.keys().filter(|(other, _)| *other == kind).count() < MOST_OF_A_KIND {
            self.alarms.insert(key, alarm.clone());
            self.output(Output::Raised(alarm));
        }
    }

    pub fn lower(&mut self, kind: AlarmKind, subject: impl Into<String>) {
        if let Some(alarm) = self.alarms.remove(&(kind, subject.into())) {
            self.output(Output::Lowered(alarm));
        }
    }
}
