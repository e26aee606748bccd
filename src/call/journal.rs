//! A call's record, as it is written.

use std::time::Duration;

use super::Output;
use super::site::Site;
use crate::address::Address;
use crate::terms::{CallId, Cause, Direction, KeyMargin, Party, Record, Step, Time};

/// A longer ladder loses steps from its middle, so that the set-up and the clearing stay.
const MOST_STEPS: usize = 300;
const MOST_KEYS: usize = 64;
const MOST_TALKERS: usize = 64;

pub struct Journal {
    pub record: Record,
    start: Time,
    end: Option<Time>,
}

impl Journal {
    pub fn new(id: CallId, direction: Direction, now: Time) -> Self {
        Self { record: Record { id, direction, ..Record::default() }, start: now, end: None }
    }

    pub fn start(&self) -> Time {
        self.start
    }

    pub fn step(&mut self, site: &mut Site, from: Party, to: Party, text: impl Into<String>) {
        let step = Step { at_ms: millis(site.now - self.start), from, to, text: text.into() };
        site.output(Output::Step(self.record.id, step.clone()));
        let ladder = &mut self.record.ladder;
        if ladder.len() == MOST_STEPS {
            ladder.remove(MOST_STEPS / 2);
            let gap = &mut ladder[MOST_STEPS / 2];
            (gap.from, gap.to, gap.text) = (Party::Gateway, Party::Gateway, "steps left out".into());
        }
        ladder.push(step);
    }

    pub fn key(&mut self, now: Time, margin: KeyMargin) {
        if self.record.keys.len() < MOST_KEYS {
            let at_ms = millis(now - self.start).saturating_sub(margin.duration_ms.into());
            self.record.keys.push(KeyMargin { at_ms, ..margin });
        }
    }

    pub fn talker(&mut self, site: &mut Site, address: &Address) {
        let address = address.to_string();
        self.step(site, Party::Radio, Party::Gateway, format!("talker {address}"));
        if self.record.talkers.len() < MOST_TALKERS && !self.record.talkers.contains(&address) {
            self.record.talkers.push(address);
        }
    }

    pub fn connect(&mut self, site: &mut Site) {
        if self.record.connected_ms.is_none() {
            self.record.connected_ms = Some(millis(site.now - self.start));
            self.publish(site);
        }
    }

    /// The first cause stands.
    pub fn blame(&mut self, cause: Cause, by: Party) {
        if self.record.cause.is_none() {
            (self.record.cause, self.record.cleared_by) = (Some(cause), Some(by));
        }
    }

    /// The call's time ends here, though held speech may still be sent.
    pub fn stop_clock(&mut self, now: Time) {
        self.end.get_or_insert(now);
    }

    /// A call has no cause until it has ended, though its failure tone may already play.
    pub fn snapshot(&self, now: Time) -> Record {
        Record { ladder: self.record.ladder.clone(), keys: self.record.keys.clone(), ..self.summary(now) }
    }

    pub fn summary(&self, now: Time) -> Record {
        let record = &self.record;
        Record {
            duration_ms: millis(self.end.unwrap_or(now) - self.start),
            cause: record.cause.filter(|_| self.end.is_some()),
            cleared_by: record.cleared_by.filter(|_| self.end.is_some()),
            line: record.line.clone(),
            caller: record.caller.clone(),
            caller_name: record.caller_name.clone(),
            dialled: record.dialled.clone(),
            rule: record.rule.clone(),
            destination: record.destination.clone(),
            gate: record.gate.clone(),
            talkers: record.talkers.clone(),
            keys: Vec::new(),
            ladder: Vec::new(),
            ..*record
        }
    }

    pub fn publish(&self, site: &mut Site) {
        site.output(Output::Progress(Box::new(self.snapshot(site.now))));
    }

    pub fn close(mut self, site: &mut Site) {
        self.record.duration_ms = millis(self.end.unwrap_or(site.now) - self.start);
        site.output(Output::Ended(Box::new(self.record)));
    }
}

pub fn millis(span: Duration) -> u64 {
    span.as_millis().try_into().unwrap_or(u64::MAX)
}
