//! Takes records without waiting, and stores them on a thread of its own.
//!
//! A second thread raises the alarm, since the first may be stuck in the kernel.

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use jiff::{SignedDuration, Timestamp};

use super::store::Store;
use super::{Entry, Error, Problem};
use crate::gateway::{Control, Order};
use crate::terms::{Alarm, AlarmKind, CallId, Record};

/// The calls whose records can wait in memory for the disk.
pub(super) const QUEUE_CALLS: usize = 10_000;
/// The rows that one transaction writes or deletes.
const BATCH_ROWS: u16 = 250;
/// A write that takes longer raises the alarm.
const SLOW: Duration = Duration::from_secs(2);
const RETRY: Duration = Duration::from_millis(500);
const HEARTBEAT: Duration = Duration::from_secs(5);
const CLOSE_PATIENCE: Duration = Duration::from_secs(2);

pub struct Writer {
    shared: Arc<Shared>,
    last_id: CallId,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// The latest form of each record that is not yet on disk.
    waiting: BTreeMap<CallId, Arc<Entry>>,
    newest_taken: CallId,
    lost: u64,
    busy_since: Option<Instant>,
    failure: Option<String>,
    closing: bool,
    closed: bool,
}

impl Writer {
    /// Opens or creates the file, and closes the calls that were up at a crash. A full disk is no
    /// error, since calls must still be served: it raises the alarm, and the records wait.
    pub fn open(path: &Path, retention_days: Option<u32>, control: Control) -> Result<Self, Error> {
        Self::start(path, retention_days, control).map_err(|problem| problem.at(path))
    }

    fn start(path: &Path, retention_days: Option<u32>, control: Control) -> Result<Self, Problem> {
        let lock = claim(path)?;
        let (last_id, store) = match Store::open(path) {
            Ok(store) => (store.last_id()?, Some(store)),
            Err(problem) if problem.may_pass() => (Store::last_id_without_space(path)?, None),
            Err(problem) => return Err(problem),
        };
        let shared = Arc::<Shared>::default();
        let retention = retention_days.map(|days| SignedDuration::from_hours(24 * i64::from(days)));
        let disk = Disk { path: path.to_owned(), store, retention, chores_due: Instant::now(), lock };
        let (stored, watched, subject) = (shared.clone(), shared.clone(), path.display().to_string());
        thread::Builder::new().name("records".into()).spawn(move || disk.run(&stored))?;
        thread::Builder::new().name("records-watch".into()).spawn(move || watch(&watched, &subject, &control))?;
        Ok(Self { shared, last_id })
    }

    /// The highest call number in the file when it was opened.
    pub fn last_id(&self) -> CallId {
        self.last_id
    }

    /// Stores the record, in place of an earlier form of it. Never waits for the disk.
    pub fn write(&self, start: Timestamp, record: &Record) {
        let entry = Arc::new(Entry { start, record: record.clone() });
        let mut state = self.shared.lock();
        // A call that was taken at its start is taken at its end too, or it would look like a crash.
        if state.waiting.len() < QUEUE_CALLS || record.id <= state.newest_taken {
            state.newest_taken = state.newest_taken.max(record.id);
            state.waiting.insert(record.id, entry);
            self.shared.changed.notify_all();
        } else if record.cause.is_some() {
            state.lost += 1;
        }
    }

    /// Waits up to 2 s for the disk. Records that it has not taken by then go to the log.
    pub fn close(self) {}
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.shared.lock().closing = true;
        self.shared.changed.notify_all();
        let state = self.shared.wait(CLOSE_PATIENCE, |state| state.closed);
        for entry in state.waiting.values() {
            tracing::error!(call = entry.record.id.0, record = %entry.summary(), "the record could not be stored");
        }
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait(&self, at_most: Duration, until: impl Fn(&State) -> bool) -> MutexGuard<'_, State> {
        let waited = self.changed.wait_timeout_while(self.lock(), at_most, |state| !until(state));
        waited.unwrap_or_else(PoisonError::into_inner).0
    }
}

/// Two gateways on one file would give out the same numbers, and close each other's calls.
fn claim(path: &Path) -> Result<File, Problem> {
    let mut name = path.as_os_str().to_owned();
    name.push("-lock");
    let file = File::options().append(true).create(true).open(name)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(Problem::InUse),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}

struct Disk {
    path: PathBuf,
    /// None until the file could be made ready.
    store: Option<Store>,
    retention: Option<SignedDuration>,
    chores_due: Instant,
    lock: File,
}

impl Disk {
    fn run(mut self, shared: &Shared) {
        loop {
            let idle = self.chores_due.saturating_duration_since(Instant::now());
            let mut state = shared.wait(idle, |state| state.closing || !state.waiting.is_empty());
            let batch: Vec<_> = state.waiting.values().take(BATCH_ROWS.into()).cloned().collect();
            let closing = state.closing;
            if closing && batch.is_empty() {
                break;
            }
            state.busy_since = Some(Instant::now());
            drop(state);

            let outcome = self.store(&batch, shared).and_then(|()| self.do_chores());
            let mut state = shared.lock();
            state.busy_since = None;
            state.failure = outcome.as_ref().err().map(Problem::reason);
            drop(state);
            match outcome {
                Ok(()) => {}
                Err(_) if closing => break,
                Err(_) => drop(shared.wait(RETRY, |state| state.closing)),
            }
        }
        if let Some(store) = self.store {
            store.close();
        }
        drop(self.lock);
        shared.lock().closed = true;
        shared.changed.notify_all();
    }

    fn store(&mut self, batch: &[Arc<Entry>], shared: &Shared) -> Result<(), Problem> {
        // Someone short of space may delete the file, and what we wrote to it then would be lost in silence.
        if let Some(gone) = self.store.take_if(|_| self.path.try_exists().is_ok_and(|exists| !exists)) {
            tracing::warn!(path = %self.path.display(), "the records' file has gone, so a new one is begun");
            gone.close();
        }
        let store = match &mut self.store {
            Some(store) => store,
            unready => unready.insert(Store::open(&self.path)?),
        };
        store.put(batch.iter().map(Arc::as_ref))?;
        let waiting = &mut shared.lock().waiting;
        for entry in batch {
            if waiting.get(&entry.record.id).is_some_and(|latest| Arc::ptr_eq(latest, entry)) {
                waiting.remove(&entry.record.id);
            }
        }
        Ok(())
    }

    /// Retention deletes a batch at a time, so that a new record never waits long behind it.
    fn do_chores(&mut self) -> Result<(), Problem> {
        let Some(store) = self.store.as_ref().filter(|_| Instant::now() >= self.chores_due) else { return Ok(()) };
        let now = Timestamp::now();
        store.beat(now)?;
        let cutoff = self.retention.and_then(|retention| now.checked_sub(retention).ok());
        let more = cutoff.map_or(Ok(false), |cutoff| store.purge(cutoff, BATCH_ROWS))?;
        self.chores_due = Instant::now() + if more { Duration::from_millis(20) } else { HEARTBEAT };
        Ok(())
    }
}

impl State {
    /// The alarm's text. It holds no count, so that it changes, and is logged, seldom.
    fn trouble(&self) -> Option<String> {
        let slow = self.waiting.len() >= QUEUE_CALLS || self.busy_since.is_some_and(|since| since.elapsed() > SLOW);
        let reason = self.failure.as_deref().or(slow.then_some("the disk is slow"))?;
        Some(match self.lost {
            0 => format!("records cannot be stored ({reason}); those of up to {QUEUE_CALLS} calls wait in memory"),
            _ => format!("records cannot be stored ({reason}); {QUEUE_CALLS} wait in memory, and newer ones are lost"),
        })
    }
}

/// Keeps the gateway's alarm in step with the disk.
fn watch(shared: &Shared, subject: &str, control: &Control) {
    let mut told = None;
    loop {
        let mut state = shared.wait(RETRY, |state| state.closing);
        let (trouble, closing) = (state.trouble(), state.closing);
        let lost = if trouble.is_none() || closing { std::mem::take(&mut state.lost) } else { 0 };
        drop(state);
        if lost > 0 {
            tracing::error!(lost, "records were lost, since over {QUEUE_CALLS} had to wait for the disk");
        }
        if closing {
            return;
        }
        let order = match &trouble {
            _ if trouble == told => continue,
            Some(text) => Order::Raise(Alarm { kind: AlarmKind::Records, subject: subject.into(), text: text.clone() }),
            None => Order::Lower(AlarmKind::Records, subject.into()),
        };
        if control.0.try_send(order).is_ok() {
            told = trouble;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_write_that_does_not_return_raises_the_alarm() {
        let (shared, (sender, mut orders)) = (Arc::<Shared>::default(), tokio::sync::mpsc::channel(1));
        shared.lock().busy_since = Instant::now().checked_sub(SLOW);
        let watched = shared.clone();
        let watcher = thread::spawn(move || watch(&watched, "calls.db", &Control(sender)));
        assert!(matches!(orders.blocking_recv(), Some(Order::Raise(alarm)) if alarm.text.contains("slow")));
        shared.lock().busy_since = None;
        assert!(matches!(orders.blocking_recv(), Some(Order::Lower(AlarmKind::Records, _))));
        shared.lock().closing = true;
        watcher.join().unwrap();
    }
}
