//! The line on which dispatchers' calls arrive. Their audio comes and goes over the console's API.

mod port;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use polgate_dsp::Key;
use tokio::sync::mpsc;
use tokio::time::Instant;

use self::port::{DeskPort, Handset};
use crate::link::{LineLink, Reporter};
use crate::terms::{CallId, Called, Caller, Cause, LegEvent, LineCommand, LineEvent, LineId, Record, Target};

/// Dispatchers' calls that may be up at once.
pub const MAX_CALLS: usize = 16;
/// A call whose client has not asked for its audio for this long is cleared.
pub const LAPSE: Duration = Duration::from_secs(5);

/// Clones share one line.
#[derive(Clone)]
pub struct DeskLine {
    reporter: Reporter<LineId>,
    calls: Arc<Mutex<BTreeMap<String, Call>>>,
}

struct Call {
    id: CallId,
    listen_only: bool,
    handset: Handset,
    /// Until the call is answered.
    port: Option<DeskPort>,
    ended: Option<Cause>,
    last_exchange: Instant,
    record: Record,
}

/// One exchange of audio with a call.
pub struct Exchanged {
    pub call: CallId,
    pub heard: Vec<i16>,
    /// Samples that wait to be said.
    pub queued: usize,
    pub ended: Option<Cause>,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum DeskError {
    #[error("there is no such call; a call lapses {} s after its last exchange", LAPSE.as_secs())]
    NoSuchCall,
    #[error("{MAX_CALLS} dispatchers' calls are up, which is the limit")]
    TooManyCalls,
    #[error("at most {} s of speech may wait to be said; send it at the pace of speech", port::QUEUE_S)]
    QueueFull,
    #[error("this service only listens, and takes no speech")]
    ListenOnly,
}

impl DeskLine {
    /// Must be called on a tokio runtime.
    pub fn start(link: LineLink) -> Self {
        let line = Self { reporter: link.reporter, calls: Arc::default() };
        tokio::spawn(line.clone().obey(link.commands));
        line
    }

    pub fn next_id(&self) -> CallId {
        self.reporter.ids.next()
    }

    /// Offers a call to the gateway. `handle` is the secret by which its client comes back to it.
    pub async fn place(&self, handle: String, id: CallId, caller: Caller, target: Target) -> Result<(), DeskError> {
        {
            let mut calls = self.calls();
            if calls.values().filter(|call| call.ended.is_none()).count() >= MAX_CALLS {
                return Err(DeskError::TooManyCalls);
            }
            if calls.len() >= 4 * MAX_CALLS {
                calls.retain(|_, call| call.ended.is_none());
            }
            let (handset, port) = port::pair();
            let listen_only = target.service.is_listen_only();
            let (port, last_exchange, record) = (Some(port), Instant::now(), Record::default());
            let call = Call { id, listen_only, handset, port, ended: None, last_exchange, record };
            calls.insert(handle, call);
        }
        self.reporter.report(LineEvent::Offered { call: id, caller, called: Called::Target(target) }).await;
        Ok(())
    }

    /// Presses `keys`, queues `say`, and takes what has been heard since the last exchange.
    pub async fn exchange(&self, handle: &str, keys: &[Key], say: &[i16]) -> Result<Exchanged, DeskError> {
        let exchanged = self.calls().get_mut(handle).ok_or(DeskError::NoSuchCall)?.exchange(say)?;
        for &key in keys.iter().filter(|_| exchanged.ended.is_none()) {
            self.reporter.report(LineEvent::Leg(exchanged.call, LegEvent::Key(key))).await;
        }
        Ok(exchanged)
    }

    /// Keeps the gateway's record of a call, for the exchange that comes after the gateway has forgotten it.
    pub fn latest_record(&self, handle: &str, present: Option<Record>) -> Record {
        let mut calls = self.calls();
        let Some(call) = calls.get_mut(handle) else { return present.unwrap_or_default() };
        call.record = present.unwrap_or_else(|| call.record.clone());
        call.record.clone()
    }

    pub async fn hang_up(&self, handle: &str) -> Result<(), DeskError> {
        let call = self.calls().remove(handle).ok_or(DeskError::NoSuchCall)?;
        self.release(call, Cause::Normal).await;
        Ok(())
    }

    async fn release(&self, call: Call, cause: Cause) {
        if call.ended.is_none() {
            self.reporter.report(LineEvent::Leg(call.id, LegEvent::Released(cause))).await;
        }
    }

    fn calls(&self) -> MutexGuard<'_, BTreeMap<String, Call>> {
        self.calls.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn with_call<T>(&self, id: CallId, change: impl FnOnce(&mut Call) -> Option<T>) -> Option<T> {
        self.calls().values_mut().find(|call| call.id == id).and_then(change)
    }

    async fn obey(self, mut commands: mpsc::Receiver<LineCommand>) {
        self.reporter.report(LineEvent::Ready).await;
        let mut sweep = tokio::time::interval(LAPSE / 5);
        loop {
            tokio::select! {
                command = commands.recv() => match command {
                    Some(command) => self.command(command).await,
                    None => break,
                },
                _ = sweep.tick() => self.clear_lapsed().await,
            }
        }
        for call in self.calls().values_mut() {
            call.ended.get_or_insert(Cause::Shutdown);
        }
    }

    async fn command(&self, command: LineCommand) {
        match command {
            LineCommand::Answer(id) => {
                if let Some(port) = self.with_call(id, |call| call.port.take()) {
                    self.reporter.attach(id, Box::new(port)).await;
                }
            }
            LineCommand::Release(id, cause) => {
                self.with_call(id, |call| call.ended.replace(cause));
            }
            LineCommand::Seize { call, .. } => {
                self.reporter.report(LineEvent::Leg(call, LegEvent::Released(Cause::NotOffered))).await;
            }
            LineCommand::Dial(_) | LineCommand::Accepting(_) => {}
        }
    }

    async fn clear_lapsed(&self) {
        let lapsed: Vec<_> = self.calls().extract_if(.., |_, call| call.last_exchange.elapsed() > LAPSE).collect();
        for (_, call) in lapsed {
            self.release(call, Cause::MediaTimeout).await;
        }
    }
}

impl Call {
    fn exchange(&mut self, say: &[i16]) -> Result<Exchanged, DeskError> {
        self.last_exchange = Instant::now();
        if self.listen_only && !say.is_empty() {
            return Err(DeskError::ListenOnly);
        }
        if self.ended.is_none() && !self.handset.say(say) {
            return Err(DeskError::QueueFull);
        }
        Ok(Exchanged { call: self.id, heard: self.handset.heard(), queued: self.handset.queued(), ended: self.ended })
    }
}
