//! Where the call logic's news goes: the log, the records and the metrics.

use std::collections::HashMap;
use std::time::Duration;

use jiff::Timestamp;
use tracing::{debug, info, warn};

use crate::call::Output;
use crate::console::Metrics;
use crate::records::Writer;
use crate::terms::{CallId, Record};

pub struct Reporting {
    pub metrics: Metrics,
    writer: Option<Writer>,
    /// The wall clock is read once a call, so a jump of it cannot make a call end before it began.
    starts: HashMap<CallId, Timestamp>,
}

impl Reporting {
    pub fn new(writer: Option<Writer>, metrics: Metrics) -> Self {
        Self { metrics, writer, starts: HashMap::new() }
    }

    pub fn report(&mut self, news: Output) {
        match news {
            Output::Progress(record) => self.store(&record),
            Output::Ended(record) => {
                self.store(&record);
                self.starts.remove(&record.id);
                self.metrics.call_ended(&record);
                Self::log(&record);
            }
            Output::Step(call, step) => debug!(%call, from = ?step.from, to = ?step.to, "{}", step.text),
            Output::Raised(alarm) => {
                warn!(kind = alarm.kind.name(), subject = alarm.subject, text = alarm.text, "alarm");
            }
            Output::Lowered(alarm) => {
                info!(kind = alarm.kind.name(), subject = alarm.subject, "alarm over");
            }
            Output::Granted(wait) => self.metrics.granted(wait),
            _ => {}
        }
    }

    fn store(&mut self, record: &Record) {
        let began = || Timestamp::now().saturating_sub(Duration::from_millis(record.duration_ms)).unwrap_or_default();
        let start = *self.starts.entry(record.id).or_insert_with(began);
        self.writer.iter().for_each(|writer| writer.write(start, record));
    }

    fn log(record: &Record) {
        let Record { id, line, caller, dialled, destination, duration_ms, turns, speech_dropped_ms, .. } = record;
        let cause = record.cause.map_or("", |cause| cause.meaning().name);
        info!(call = %id, line, caller, dialled, destination, cause, duration_ms, turns, speech_dropped_ms, "call ended");
    }

    pub fn close(self) {
        self.writer.into_iter().for_each(Writer::close);
    }
}
