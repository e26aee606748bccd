//! Searches the file, whether or not a gateway is writing it.

use std::path::{Path, PathBuf};

use jiff::Timestamp;
use rusqlite::types::Value;
use rusqlite::{Connection, OpenFlags, Row, params_from_iter};

use super::{Entry, Error, Filter, Problem, schema, store};
use crate::terms::CallId;

/// A long listing is read in pages, so that a slow consumer holds neither a lock nor much memory.
const PAGE_ROWS: u32 = 2000;
/// The index holds runs of three characters. Shorter text is looked for row by row.
const INDEXED_CHARS: usize = 3;

pub struct Reader {
    path: PathBuf,
    /// None if no gateway has made the file yet.
    db: Option<Connection>,
}

/// The call numbers that a search looks among, both included.
#[derive(Clone, Copy)]
pub(super) struct Ids(pub i64, pub i64);

impl Reader {
    pub fn open(path: &Path) -> Result<Self, Error> {
        Ok(Self { path: path.to_owned(), db: connect(path).map_err(|problem| problem.at(path))? })
    }

    /// One call's whole record.
    pub fn call(&self, id: CallId) -> Result<Option<Entry>, Error> {
        self.read(|db| {
            let mut query = db.prepare("SELECT id, start_ms, record, keys, ladder FROM calls WHERE id = ?1")?;
            let mut rows = query.query([id.0.cast_signed()])?;
            let Some(row) = rows.next()? else { return Ok(None) };
            let mut entry = entry(row)?;
            (entry.record.keys, entry.record.ladder) = (json(row, 3)?, json(row, 4)?);
            Ok(Some(entry))
        })
    }

    /// Up to `rows` ended calls numbered below `before`, newest first, without keys or ladders.
    pub fn newest(&self, filter: &Filter, before: Option<CallId>, rows: u32) -> Result<Vec<Entry>, Error> {
        self.read(|db| {
            let Ids(first, last) = ids_in_time(db, filter)?;
            let below = before.and_then(|id| i64::try_from(id.0).ok()).map_or(last, |id| last.min(id - 1));
            page(db, filter, Ids(first, below), "DESC", rows)
        })
    }

    /// Every ended call that matches, or only the `last` ones, oldest first, without keys or ladders.
    pub fn oldest_first<E: From<Error>>(
        &self,
        filter: &Filter,
        last: Option<u32>,
        mut visit: impl FnMut(&Entry) -> Result<(), E>,
    ) -> Result<(), E> {
        if let Some(rows) = last {
            return self.newest(filter, None, rows)?.iter().rev().try_for_each(visit);
        }
        let Some(mut ids) = self.read(|db| ids_in_time(db, filter).map(Some))? else { return Ok(()) };
        loop {
            let entries = self.read(|db| page(db, filter, ids, "ASC", PAGE_ROWS))?;
            entries.iter().try_for_each(&mut visit)?;
            match entries.last() {
                Some(entry) if entries.len() == PAGE_ROWS as usize => ids.0 = entry.record.id.0.cast_signed() + 1,
                _ => return Ok(()),
            }
        }
    }

    fn read<T: Default>(&self, query: impl FnOnce(&Connection) -> Result<T, Problem>) -> Result<T, Error> {
        self.db.as_ref().map_or_else(|| Ok(T::default()), query).map_err(|problem| problem.at(&self.path))
    }
}

fn connect(path: &Path) -> Result<Option<Connection>, Problem> {
    if !path.try_exists()? {
        return Ok(None);
    }
    let db = store::connect(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    db.busy_timeout(5 * store::LOCK_PATIENCE)?;
    Ok((schema::version(&db, schema::STEPS)? > 0).then_some(db))
}

fn time_range_ms(filter: &Filter) -> [i64; 2] {
    [filter.since.map_or(i64::MIN, Timestamp::as_millisecond), filter.until.map_or(i64::MAX, Timestamp::as_millisecond)]
}

/// Turns the times into call numbers, which every index is ordered by. It holds if the clock was set back.
fn ids_in_time(db: &Connection, filter: &Filter) -> Result<Ids, Problem> {
    if filter.since.is_none() && filter.until.is_none() {
        return Ok(Ids(0, i64::MAX));
    }
    let sql = "SELECT coalesce(min(id), 1), coalesce(max(id), 0) FROM calls WHERE start_ms >= ?1 AND start_ms < ?2";
    Ok(db.query_row(sql, time_range_ms(filter), |row| Ok(Ids(row.get(0)?, row.get(1)?)))?)
}

fn page(db: &Connection, filter: &Filter, ids: Ids, order: &str, rows: u32) -> Result<Vec<Entry>, Problem> {
    let (sql, values) = page_query(filter, ids, order, rows);
    db.prepare_cached(&sql)?.query_and_then(params_from_iter(values), entry)?.collect()
}

/// The user's text is only ever among the values.
pub(super) fn page_query(filter: &Filter, ids: Ids, order: &str, rows: u32) -> (String, Vec<Value>) {
    let [since_ms, until_ms] = time_range_ms(filter);
    let mut values: Vec<Value> = [ids.0, ids.1, since_ms, until_ms, rows.into()].map(Value::from).into();
    let number = filter.number.as_deref().map(search_text).filter(|number| !number.is_empty());
    let (tables, id, number_test) = match number {
        Some(number) if number.chars().count() >= INDEXED_CHARS => {
            values.push(format!("\"{}\"", number.replace('"', "\"\"")).into());
            ("numbers CROSS JOIN calls ON id = numbers.rowid", "numbers.rowid", "numbers MATCH ?6")
        }
        Some(number) => {
            values.push(number.to_ascii_lowercase().into());
            ("calls", "id", "instr(lower(concat_ws(char(10), caller, caller_name, dialled, destination)), ?6)")
        }
        None => ("calls", "id", "true"),
    };
    let causes: Vec<_> = filter.causes.iter().map(|cause| format!("'{cause}'")).collect();
    let cause_test = match causes.is_empty() {
        true => "+cause IS NOT NULL".to_owned(),
        false => format!("cause IN ({})", causes.join(", ")),
    };
    // A `+` keeps SQLite from an index that is not in the order wanted.
    let sql = format!(
        "SELECT id, start_ms, record FROM {tables}
         WHERE {id} BETWEEN ?1 AND ?2 AND +start_ms >= ?3 AND +start_ms < ?4 AND {number_test} AND {cause_test}
         ORDER BY {id} {order} LIMIT ?5"
    );
    (sql, values)
}

/// A telephone number loses the marks that people write it with; other text is kept.
fn search_text(typed: &str) -> String {
    let is_mark = |c: char| c.is_whitespace() || "-.()".contains(c);
    let is_number = typed.chars().all(|c| c.is_ascii_digit() || c == '+' || is_mark(c));
    typed.trim().chars().filter(|&c| !(c.is_control() || is_number && is_mark(c))).collect()
}

fn entry(row: &Row) -> Result<Entry, Problem> {
    let start = Timestamp::from_millisecond(row.get(1)?).map_err(|error| damaged(row, error))?;
    Ok(Entry { start, record: json(row, 2)? })
}

fn json<T: serde::de::DeserializeOwned>(row: &Row, column: usize) -> Result<T, Problem> {
    serde_json::from_str(&row.get::<_, String>(column)?).map_err(|error| damaged(row, error))
}

fn damaged(row: &Row, error: impl ToString) -> Problem {
    Problem::Damaged(row.get(0).unwrap_or_default(), error.to_string())
}
