//! The audit log: one JSON object a line, on disk before what it tells of is done.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

use serde::Serialize;

use crate::terms::CallId;

const VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Decision {
    Allowed,
    /// The dispatcher is known and lacks the grant.
    NotGranted,
    /// No token, or one that no dispatcher has.
    Unauthenticated,
    /// Too many of those. No more are written for the rest of the minute.
    Throttled,
}

/// What a dispatcher asks for.
#[derive(Debug, Serialize)]
pub struct Action {
    /// The service or the operation.
    pub action: String,
    pub target: String,
    /// The call's number, by which its record tells how it went.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub call: Option<CallId>,
}

#[derive(Serialize)]
struct Entry<'a> {
    version: u32,
    at: jiff::Timestamp,
    dispatcher: Option<&'a str>,
    #[serde(flatten)]
    action: &'a Action,
    decision: Decision,
}

/// The file is opened for each entry, so it can be rotated at any time.
#[derive(Clone)]
pub struct AuditLog(pub PathBuf);

impl AuditLog {
    pub fn open(&self) -> io::Result<File> {
        OpenOptions::new().append(true).create(true).mode(0o600).open(&self.0)
    }

    pub async fn write(&self, dispatcher: Option<&str>, action: &Action, decision: Decision) -> io::Result<()> {
        let entry = Entry { version: VERSION, at: jiff::Timestamp::now(), dispatcher, action, decision };
        let line = serde_json::to_string(&entry)? + "\n";
        let log = self.clone();
        let append = move || {
            let mut file = log.open()?;
            file.write_all(line.as_bytes())?;
            file.sync_data()
        };
        tokio::task::spawn_blocking(append).await?
    }
}
