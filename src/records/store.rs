//! The statements that change the file.

use std::path::Path;
use std::time::Duration;

use jiff::Timestamp;
use rusqlite::{Connection, OpenFlags, TransactionBehavior, params};
use serde_json::json;

use super::{Entry, Problem, schema};
use crate::terms::{CallId, Record};

/// How long to wait for another program that holds the file.
pub(super) const LOCK_PATIENCE: Duration = Duration::from_secs(1);

pub(super) struct Store(Connection);

impl Store {
    /// Creates or migrates the file, and closes the calls that a crash left open.
    pub fn open(path: &Path) -> Result<Self, Problem> {
        let mut db = connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE)?;
        // Before any change, so that another program's file is left as it is.
        schema::version(&db, schema::STEPS)?;
        db.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8388608;
             PRAGMA secure_delete = FAST",
        )?;
        schema::migrate(&mut db, schema::STEPS)?;
        db.execute(
            "UPDATE calls SET cause = 'crash', record = json_set(record, '$.cause', 'crash', '$.cleared_by', 'gateway',
                 '$.duration_ms', max(record ->> 'duration_ms', (SELECT alive_ms FROM heartbeat) - start_ms))
             WHERE cause IS NULL",
            [],
        )?;
        Ok(Self(db))
    }

    pub fn last_id(&self) -> Result<CallId, Problem> {
        last_id(&self.0)
    }

    /// The same on a full disk: in this locking mode SQLite needs no shared-memory file.
    pub fn last_id_without_space(path: &Path) -> Result<CallId, Problem> {
        let read = |locking: &str| {
            let db = connect(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
            db.pragma_update(None, "locking_mode", locking)?;
            if schema::version(&db, schema::STEPS)? == 0 { Ok(CallId(0)) } else { last_id(&db) }
        };
        read("normal").or_else(|_| read("exclusive"))
    }

    /// Stores all of the entries or none. A call that has ended is never opened again.
    pub fn put<'a>(&mut self, entries: impl IntoIterator<Item = &'a Entry>) -> Result<(), Problem> {
        let transaction = self.0.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let mut upsert = transaction.prepare_cached(
            "INSERT INTO calls VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10)
             ON CONFLICT (id) DO UPDATE SET cause = ?3, caller = ?4, caller_name = ?5, dialled = ?6,
                 destination = ?7, record = ?8, keys = ?9, ladder = ?10 WHERE cause IS NULL OR ?3 IS NOT NULL",
        )?;
        for entry in entries {
            let mut record = finite(entry.record.clone());
            let (keys, ladder) = (std::mem::take(&mut record.keys), std::mem::take(&mut record.ladder));
            upsert.execute(params![
                record.id.0.cast_signed(),
                entry.start.as_millisecond(),
                record.cause.map(|cause| cause.meaning().name),
                record.caller,
                record.caller_name,
                record.dialled,
                record.destination,
                json!(record).to_string(),
                json!(keys).to_string(),
                json!(ladder).to_string(),
            ])?;
        }
        drop(upsert);
        Ok(transaction.commit()?)
    }

    /// Notes that the open calls were still up at `now`. With none, it writes nothing.
    pub fn beat(&self, now: Timestamp) -> Result<(), Problem> {
        let calls_are_up: bool =
            self.0.query_row("SELECT EXISTS (SELECT 1 FROM calls WHERE cause IS NULL)", [], |row| row.get(0))?;
        if calls_are_up {
            self.0.execute("UPDATE heartbeat SET alive_ms = ?1", [now.as_millisecond()])?;
        }
        Ok(())
    }

    /// Deletes up to `most` ended calls that began before `cutoff`. True if more may be left.
    pub fn purge(&self, cutoff: Timestamp, most: u16) -> Result<bool, Problem> {
        let deleted = self.0.execute(
            "DELETE FROM calls WHERE id IN (SELECT id FROM calls WHERE start_ms < ?1 AND +cause IS NOT NULL LIMIT ?2)",
            params![cutoff.as_millisecond(), most],
        )?;
        Ok(deleted == usize::from(most))
    }

    /// Leaves one file, which can be copied, or read by a user who may not write to its folder.
    pub fn close(self) {
        self.0.execute_batch("PRAGMA wal_checkpoint(TRUNCATE); PRAGMA journal_mode = DELETE").ok();
    }
}

pub(super) fn connect(path: &Path, flags: OpenFlags) -> Result<Connection, Problem> {
    // An absolute path cannot be taken for `:memory:` or a `file:` URI.
    let db = Connection::open_with_flags(std::path::absolute(path)?, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    db.busy_timeout(LOCK_PATIENCE)?;
    Ok(db)
}

/// The highest number ever given, even if retention has deleted its call.
fn last_id(db: &Connection) -> Result<CallId, Problem> {
    let last: i64 =
        db.query_row("SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'calls'", [], |row| row.get(0))?;
    Ok(CallId(last.cast_unsigned()))
}

/// JSON has no infinity, and a record with one could not be read back.
fn finite(mut record: Record) -> Record {
    let margins = record
        .keys
        .iter_mut()
        .flat_map(|key| [&mut key.level_dbm0, &mut key.twist_db, &mut key.frequency_error_percent]);
    for figure in margins.chain([&mut record.quality.jitter_ms]) {
        *figure = if figure.is_nan() { 0.0 } else { figure.clamp(-1e6, 1e6) };
    }
    record
}
