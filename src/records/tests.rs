//! The file, its writer and its searches together.

use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};
use rusqlite::Connection;
use tempfile::TempDir;
use tokio::sync::mpsc;

use super::store::Store;
use super::writer::QUEUE_CALLS;
use super::*;
use crate::gateway::{Control, Order};
use crate::terms::{AlarmKind, CallId, Cause, KeyMargin, Party, Record, Step};

const PATIENCE: Duration = Duration::from_secs(60);

struct Site {
    path: PathBuf,
    control: Control,
    orders: mpsc::Receiver<Order>,
    _folder: TempDir,
}

impl Site {
    fn new() -> Self {
        let (folder, (sender, orders)) = (TempDir::new().unwrap(), mpsc::channel(8));
        Self { path: folder.path().join("calls.db"), control: Control(sender), orders, _folder: folder }
    }

    fn with(entries: &[Entry]) -> Self {
        let site = Self::new();
        Store::open(&site.path).unwrap().put(entries).unwrap();
        site
    }

    fn open(&self, retention_days: Option<u32>) -> Result<Writer, Error> {
        Writer::open(&self.path, retention_days, self.control.clone())
    }

    fn reader(&self) -> Reader {
        Reader::open(&self.path).unwrap()
    }

    fn ids(&self, filter: Filter) -> Vec<u64> {
        let mut ids = Vec::new();
        let keep = |entry: &Entry| {
            ids.push(entry.record.id.0);
            Ok::<_, Error>(())
        };
        self.reader().oldest_first(&filter, None, keep).unwrap();
        ids
    }

    async fn order(&mut self) -> Order {
        tokio::time::timeout(PATIENCE, self.orders.recv()).await.unwrap().unwrap()
    }
}

fn at(second: i64) -> Timestamp {
    Timestamp::from_second(second).unwrap()
}

fn call(id: u64, cause: Option<Cause>) -> Entry {
    let record = Record { id: CallId(id), caller: "0199001234".into(), cause, ..Record::default() };
    Entry { start: at(1000 * id as i64), record }
}

fn ended(id: u64) -> Entry {
    call(id, Some(Cause::Normal))
}

fn number(text: &str) -> Filter {
    Filter { number: Some(text.into()), ..Filter::default() }
}

fn eventually(done: impl Fn() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !done() {
        assert!(Instant::now() < deadline, "gave up waiting");
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[test]
fn a_record_is_read_back_whole_and_numbers_go_on_from_it() {
    let (site, mut entry) = (Site::new(), call(7, None));
    let writer = site.open(None).unwrap();
    writer.write(entry.start, &entry.record);
    entry.record.cause = Some(Cause::Busy);
    entry.record.caller_name = "Robert'); DROP TABLE calls;\0é".into();
    entry.record.ladder = vec![Step { at_ms: 5, from: Party::Radio, to: Party::Gateway, text: "RELEASE".into() }];
    writer.write(entry.start, &entry.record);
    eventually(|| site.ids(Filter::default()) == [7]);
    assert_eq!(site.reader().call(CallId(7)).unwrap(), Some(entry));
    drop(writer);
    eventually(|| site.open(None).is_ok_and(|writer| writer.last_id() == CallId(7)));
}

#[test]
fn a_figure_that_json_cannot_hold_does_not_spoil_its_record() {
    let mut entry = ended(1);
    let (level_dbm0, twist_db) = (f32::NEG_INFINITY, f32::NAN);
    entry.record.keys =
        vec![KeyMargin { at_ms: 0, key: '5', duration_ms: 60, level_dbm0, twist_db, frequency_error_percent: 0.5 }];
    assert_eq!(Site::with(&[entry]).reader().call(CallId(1)).unwrap().unwrap().record.keys[0].key, '5');
}

#[test]
fn a_call_that_was_up_at_a_crash_ends_when_the_gateway_was_last_alive() {
    let site = Site::new();
    let mut store = Store::open(&site.path).unwrap();
    store.put(&[ended(1), call(2, None)]).unwrap();
    store.beat(at(2045)).unwrap();
    drop(store);
    assert_eq!(site.ids(Filter::default()), [1]);

    let _writer = site.open(None).unwrap();
    let closed = site.reader().call(CallId(2)).unwrap().unwrap();
    assert_eq!((closed.record.cause, closed.end()), (Some(Cause::Crash), Some(at(2045))));
    assert_eq!(site.reader().call(CallId(1)).unwrap(), Some(ended(1)));
    assert_eq!(site.ids(number("9001")), [1, 2]);
}

#[test]
fn retention_deletes_old_calls_and_never_reuses_their_numbers() {
    let recent = Entry { start: Timestamp::now() - SignedDuration::from_hours(47), ..ended(1) };
    let old = (2..=600).map(|id| Entry { start: Timestamp::now() - SignedDuration::from_hours(49), ..ended(id) });
    let site = Site::with(&old.chain([recent]).collect::<Vec<_>>());
    let writer = site.open(Some(2)).unwrap();
    eventually(|| site.ids(Filter::default()) == [1]);
    assert_eq!(site.ids(number("9001")), [1]);
    drop(writer);
    eventually(|| site.open(None).is_ok_and(|writer| writer.last_id() == CallId(600)));
}

#[tokio::test]
async fn a_stalled_disk_raises_the_alarm_and_loses_nothing_that_fits_the_queue() {
    let mut site = Site::new();
    let writer = site.open(None).unwrap();
    let other = Connection::open(&site.path).unwrap();
    other.execute_batch("BEGIN IMMEDIATE").unwrap();
    let write = |entry: Entry| writer.write(entry.start, &Record { caller: String::new(), ..entry.record });
    write(call(1, None));
    (2..=QUEUE_CALLS as u64 + 5).map(ended).for_each(write);
    write(ended(1));
    let tells_of_loss = |text: &str| text.contains("10000 wait in memory, and newer ones are lost");
    while !matches!(site.order().await, Order::Raise(alarm) if tells_of_loss(&alarm.text)) {}

    drop(other);
    while !matches!(site.order().await, Order::Lower(AlarmKind::Records, _)) {}
    eventually(|| site.reader().call(CallId(QUEUE_CALLS as u64)).unwrap().is_some());
    assert!(site.ids(Filter::default()).into_iter().eq(1..=QUEUE_CALLS as u64));
}

#[test]
fn a_file_that_is_held_at_the_start_does_not_keep_the_gateway_from_starting() {
    let site = Site::with(&[call(4, None)]);
    let other = Connection::open(&site.path).unwrap();
    other.execute_batch("BEGIN IMMEDIATE").unwrap();
    let writer = site.open(None).unwrap();
    assert_eq!(writer.last_id(), CallId(4));
    writer.write(at(0), &ended(5).record);
    drop(other);
    eventually(|| site.ids(Filter::default()) == [4, 5]);
}

#[test]
fn a_file_that_is_moved_away_keeps_its_calls_and_a_new_one_is_begun() {
    let site = Site::new();
    let writer = site.open(None).unwrap();
    writer.write(at(0), &ended(1).record);
    eventually(|| site.ids(Filter::default()) == [1]);
    let moved = Site::new();
    std::fs::rename(&site.path, &moved.path).unwrap();
    writer.write(at(0), &ended(2).record);
    eventually(|| site.ids(Filter::default()) == [2]);
    assert_eq!(moved.ids(Filter::default()), [1]);
}

#[test]
fn files_that_are_not_ours_to_write_are_refused_and_left_alone() {
    let refusal = |prepare: &dyn Fn(&Path)| {
        let site = Site::new();
        prepare(&site.path);
        let before = std::fs::read(&site.path).unwrap();
        let error = site.open(None).err().unwrap().to_string();
        assert!(error.contains("calls.db") && std::fs::read(&site.path).unwrap() == before, "{error}");
        error
    };
    let run = |path: &Path, sql: &str| Connection::open(path).unwrap().execute_batch(sql).unwrap();
    assert!(refusal(&|path| std::fs::write(path, "dialplan = 'plan.toml'").unwrap()).contains("does not hold"));
    assert!(refusal(&|path| run(path, "CREATE TABLE calls (x)")).contains("does not hold"));
    let newer = |path: &Path| {
        Store::open(path).unwrap().close();
        run(path, "PRAGMA user_version = 99");
    };
    assert!(refusal(&newer).contains("newer polgate"));

    let site = Site::new();
    let _first = site.open(None).unwrap();
    assert!(site.open(None).err().unwrap().to_string().contains("another gateway"));
}

#[test]
fn searches_by_time_number_and_cause() {
    let mut entries = [ended(1), call(2, Some(Cause::Busy)), call(3, Some(Cause::NoAnswer)), ended(4), call(5, None)];
    entries[0].record.caller = "+33388001122".into();
    entries[1].record.caller_name = "Hôpital \"Nord\" 100%".into();
    entries[2].record.destination = "og:33/1/101".into();
    entries[2].record.dialled = "*7".into();
    entries[3].start = at(500);
    let site = Site::with(&entries);
    for (text, ids) in [
        ("", &[1, 2, 3, 4][..]),
        ("01 99 00", &[2, 3, 4]),
        ("+333", &[1]),
        ("HÔPITAL \"n", &[2]),
        ("og:33/1/101", &[3]),
        ("*7", &[3]),
        ("%", &[2]),
        ("\" OR \"019", &[]),
        ("a\0b NEAR(", &[]),
    ] {
        assert_eq!(site.ids(number(text)), ids, "{text}");
    }
    assert_eq!(site.ids(Filter { since: Some(at(1000)), until: Some(at(3000)), ..Filter::default() }), [1, 2]);
    assert_eq!(site.ids(Filter { until: Some(at(1001)), ..Filter::default() }), [1, 4], "the clock was set back");
    assert_eq!(site.ids(Filter { causes: vec![Cause::NoAnswer, Cause::Normal], ..number("0199") }), [3, 4]);
    let page = site.reader().newest(&number("0199"), Some(CallId(4)), 1).unwrap();
    assert_eq!(page, entries[2..3]);
}

#[test]
fn every_search_reads_an_index_in_order_and_sorts_nothing() {
    let site = Site::with(&[]);
    let db = Connection::open(&site.path).unwrap();
    let busy = |filter| Filter { causes: vec![Cause::Busy], ..filter };
    for (filter, index) in [
        (Filter::default(), "INTEGER PRIMARY KEY"),
        (number("0199"), "VIRTUAL TABLE INDEX"),
        (busy(number("0199")), "VIRTUAL TABLE INDEX"),
        (busy(Filter::default()), "calls_by_cause"),
    ] {
        for order in ["ASC", "DESC"] {
            let (sql, values) = reader::page_query(&filter, reader::Ids(0, 9), order, 50);
            let mut explain = db.prepare(&format!("EXPLAIN QUERY PLAN {sql}")).unwrap();
            let steps = explain.query_map(rusqlite::params_from_iter(values), |row| row.get::<_, String>(3)).unwrap();
            let plan: String = steps.map(Result::unwrap).collect();
            assert!(plan.contains(index) && !plan.contains("TEMP B-TREE"), "{plan}");
        }
    }
}

/// Made by the first release: a call that ended, and one that was up when the gateway was killed.
fn version_1() -> Site {
    let site = Site::new();
    std::fs::write(&site.path, include_bytes!("fixtures/version-1.db")).unwrap();
    site
}

#[test]
fn a_version_1_file_is_migrated_and_read() {
    let site = version_1();
    let writer = site.open(None).unwrap();
    assert_eq!(writer.last_id(), CallId(2));
    let first = site.reader().call(CallId(1)).unwrap().unwrap().record;
    assert_eq!((&*first.dialled, first.cause, first.turns), ("1001", Some(Cause::Normal), 1));
    assert!(first.keys.len() == 4 && !first.ladder.is_empty());
    assert_eq!(site.ids(Filter { causes: vec![Cause::Crash], ..number("2101") }), [2]);

    let schema = |site: &Site| -> String {
        let sql = "SELECT group_concat(sql ORDER BY name) FROM sqlite_schema";
        Connection::open(&site.path).unwrap().query_row(sql, [], |row| row.get(0)).unwrap()
    };
    assert_eq!(schema(&site), schema(&Site::with(&[])), "a released step was changed; add a step instead");
}

#[test]
fn a_migration_takes_all_its_steps_or_none() {
    let site = version_1();
    let mut db = Connection::open(&site.path).unwrap();
    let later = [schema::STEPS, &["ALTER TABLE calls ADD COLUMN note TEXT"]].concat();
    let broken = [&later[..], &["ALTER TABLE absent ADD COLUMN x"]].concat();
    assert!(schema::migrate(&mut db, &broken).is_err());
    assert_eq!(schema::version(&db, &later).unwrap(), 1);
    for _ in 0..2 {
        schema::migrate(&mut db, &later).unwrap();
    }
    assert_eq!(schema::version(&db, &later).unwrap(), later.len());
    assert_eq!(db.query_row("SELECT count(*) FROM calls WHERE note IS NULL", [], |row| row.get(0)), Ok(2));
}

#[test]
fn csv_has_a_value_for_every_column_in_either_locale() {
    let mut entry = Entry { start: at(86_400), ..ended(1) };
    entry.record.quality.jitter_ms = 1.3;
    entry.record.duration_ms = 2500;
    for (semicolons, separator, jitter) in [(false, b',', "1.3"), (true, b';', "1,3")] {
        let mut bytes = Vec::new();
        let mut sheet = Sheet::new(&mut bytes, semicolons).unwrap();
        sheet.add(&entry).and_then(|()| sheet.finish()).unwrap();
        let mut rows = csv::ReaderBuilder::new().delimiter(separator).from_reader(&bytes[..]);
        let row: std::collections::HashMap<String, String> = rows.deserialize().next().unwrap().unwrap();
        assert_eq!(
            [&row["caller"], &row["end"], &row["jitter_ms"]],
            ["\t0199001234", "1970-01-02T00:00:02.500Z", jitter]
        );
    }
}

#[test]
fn the_manual_names_every_field() {
    let manual = include_str!("../../docs/operating.md");
    for field in ended(1).detail().as_object().unwrap().keys() {
        assert!(manual.contains(&format!("`{field}`")), "{field}");
    }
}

#[test]
fn what_a_call_sends_after_its_hang_up_is_kept_and_it_is_never_opened_again() {
    let mut drained = ended(1);
    drained.record.turns = 7;
    let site = Site::with(&[ended(1), drained, call(1, None)]);
    let record = site.reader().call(CallId(1)).unwrap().unwrap().record;
    assert_eq!((record.turns, record.cause.is_some()), (7, true));
}
