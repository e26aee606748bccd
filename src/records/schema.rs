//! The file's format, and the steps that bring an older file up to it.

use rusqlite::Connection;

use super::Problem;

/// "PolG", in SQLite's header.
const APPLICATION_ID: i64 = 0x506F_6C47;

/// Step N makes version N. A released step never changes: add another.
pub(super) const STEPS: &[&str] = &[include_str!("schema/1.sql")];

/// The file's version, which is 0 if it is empty.
pub(super) fn version(db: &Connection, steps: &[&str]) -> Result<usize, Problem> {
    let (application, version, tables): (i64, i64, i64) = db.query_row(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
         FROM pragma_application_id, pragma_user_version",
        [],
        |row| row.try_into(),
    )?;
    match usize::try_from(version) {
        Ok(0) if tables == 0 => Ok(0),
        _ if application != APPLICATION_ID => Err(Problem::Foreign),
        Ok(known) if known <= steps.len() => Ok(known),
        _ => Err(Problem::Newer(version)),
    }
}

/// Takes all the steps that the file lacks, or none of them.
pub(super) fn migrate(db: &mut Connection, steps: &[&str]) -> Result<(), Problem> {
    let transaction = db.transaction()?;
    let from = version(&transaction, steps)?;
    for (step, reached) in steps.iter().zip(1_i64..).skip(from) {
        transaction.execute_batch(step)?;
        transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
        transaction.pragma_update(None, "user_version", reached)?;
    }
    Ok(transaction.commit()?)
}
