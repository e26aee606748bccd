//! Call records: stored in SQLite off the calls' path, searched, and shown as text, JSON or CSV.

mod entry;
mod filter;
mod ladder;
mod reader;
mod schema;
mod sheet;
mod store;
#[cfg(test)]
mod tests;
mod writer;

use std::path::{Path, PathBuf};

pub use entry::Entry;
pub use filter::{Filter, parse_cause, parse_since, parse_until};
pub use ladder::{ladder, printable};
pub use reader::Reader;
pub use sheet::Sheet;
pub use writer::Writer;

/// A records file that cannot be used.
#[derive(Debug, thiserror::Error)]
#[error("{}: {problem}", path.display())]
pub struct Error {
    path: PathBuf,
    problem: Problem,
}

#[derive(Debug, thiserror::Error)]
enum Problem {
    #[error("this file does not hold polgate's call records; give `records` another name")]
    Foreign,
    #[error("a newer polgate wrote these records (schema {0}); upgrade, or give `records` another name")]
    Newer(i64),
    #[error("another gateway writes these records; give each gateway a `records` file of its own")]
    InUse,
    #[error("{0}; check that the folder exists and that this user may use it")]
    Access(#[from] std::io::Error),
    #[error("{0}; check the file's permissions and its disk, or move it aside")]
    Sqlite(rusqlite::Error),
    #[error("the record of call {0} is damaged: {1}")]
    Damaged(i64, String),
}

impl From<rusqlite::Error> for Problem {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(rusqlite::ErrorCode::NotADatabase) => Self::Foreign,
            _ => Self::Sqlite(error),
        }
    }
}

impl Problem {
    fn at(self, path: &Path) -> Error {
        Error { path: path.to_owned(), problem: self }
    }

    /// Whether the disk is full, failing or held by another program, all of which may pass.
    fn may_pass(&self) -> bool {
        use rusqlite::ErrorCode::{DatabaseBusy, DiskFull, SystemIoFailure};
        let Self::Sqlite(error) = self else { return false };
        matches!(error.sqlite_error_code(), Some(DiskFull | SystemIoFailure | DatabaseBusy))
    }

    /// What went wrong, without a remedy that only suits the start.
    fn reason(&self) -> String {
        match self {
            Self::Sqlite(error) => error.to_string(),
            other => other.to_string(),
        }
    }
}
