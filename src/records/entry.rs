//! A record with its place in real time, and its public JSON form.

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::terms::Record;

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub start: Timestamp,
    pub record: Record,
}

impl Entry {
    /// The record so far of a call that is up.
    pub fn live(record: Record) -> Self {
        let now = Timestamp::now();
        Self { start: now.checked_sub(duration(&record)).unwrap_or(now), record }
    }

    /// None while the call is up.
    pub fn end(&self) -> Option<Timestamp> {
        self.record.cause.map(|_| self.start.checked_add(duration(&self.record)).unwrap_or(Timestamp::MAX))
    }

    /// The whole record.
    pub fn detail(&self) -> Value {
        let mut object = json!(self.record);
        object["start"] = json!(rfc_3339(self.start));
        object["end"] = json!(self.end().map(rfc_3339));
        object["cause_text"] = json!(self.record.cause.map(|cause| cause.meaning().words));
        object
    }

    /// The record without its keys and ladder.
    pub fn summary(&self) -> Value {
        let mut object = self.detail();
        if let Some(fields) = object.as_object_mut() {
            fields.retain(|name, _| name != "keys" && name != "ladder");
        }
        object
    }
}

fn duration(record: &Record) -> SignedDuration {
    SignedDuration::from_millis(record.duration_ms.try_into().unwrap_or(i64::MAX))
}

/// Of one length, so that the text sorts as the time does.
fn rfc_3339(moment: Timestamp) -> String {
    format!("{moment:.3}")
}
