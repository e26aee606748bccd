//! The line's calls by Call-ID: where a message goes, and whose capture it belongs in.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::mpsc;

use super::call::Input;
use super::limits::Rate;
use super::syntax::{blank_secrets, call_id_of};
use crate::capture::Capture;
use crate::terms::CallId;

/// A call is remembered this long after its end, for the last messages of its capture.
const LINGER: Duration = Duration::from_secs(2);
/// Requests in one call: 50 a second, and 200 at once.
const REQUESTS: (f64, u32) = (50.0, 200);
const INBOX: usize = 256;

struct Entry {
    call: CallId,
    local_tag: String,
    /// The caller's, in an incoming call.
    remote_tag: Option<String>,
    inbox: mpsc::Sender<Input>,
    requests: Rate,
}

/// What the directory has for a request within a dialog.
pub enum Found {
    Call(mpsc::Sender<Input>),
    TooFast,
    JustEnded,
    Nothing,
}

pub struct Directory {
    calls: Mutex<HashMap<String, Vec<Entry>>>,
    capture: Capture,
}

/// A call's place in the directory, and what is sent to it.
pub struct Mailbox {
    pub inbox: mpsc::Receiver<Input>,
    pub sender: mpsc::Sender<Input>,
    directory: Arc<Directory>,
    call_id: String,
    local_tag: String,
}

impl Directory {
    pub fn new(capture: Capture) -> Arc<Self> {
        Arc::new(Self { calls: Mutex::default(), capture })
    }

    pub fn enter(self: &Arc<Self>, call: CallId, call_id: &str, local_tag: &str, remote_tag: Option<&str>) -> Mailbox {
        let (sender, inbox) = mpsc::channel(INBOX);
        self.calls().entry(call_id.to_owned()).or_default().push(Entry {
            call,
            local_tag: local_tag.to_owned(),
            remote_tag: remote_tag.map(str::to_owned),
            inbox: sender.clone(),
            requests: Rate::new(REQUESTS.0, REQUESTS.1),
        });
        Mailbox { inbox, sender, directory: self.clone(), call_id: call_id.to_owned(), local_tag: local_tag.to_owned() }
    }

    /// A BYE is never too fast, since the line would stick.
    pub fn find(&self, call_id: &str, local_tag: &str, is_bye: bool) -> Found {
        let mut calls = self.calls();
        match calls.get_mut(call_id).and_then(|entries| entries.iter_mut().find(|entry| entry.local_tag == local_tag)) {
            None => Found::Nothing,
            Some(entry) if entry.inbox.is_closed() => Found::JustEnded,
            Some(entry) => {
                if is_bye || entry.requests.take() {
                    Found::Call(entry.inbox.clone())
                } else {
                    Found::TooFast
                }
            }
        }
    }

    /// Whether this caller's INVITE has already come, by another path (RFC 3261 8.2.2.2).
    pub fn has_incoming(&self, call_id: &str, remote_tag: Option<&str>) -> bool {
        let is_it = |entry: &Entry| entry.remote_tag.as_deref() == remote_tag && !entry.inbox.is_closed();
        self.calls().get(call_id).is_some_and(|entries| entries.iter().any(is_it))
    }

    /// Keeps `message`, if it belongs to a call.
    pub fn capture(&self, from: SocketAddr, to: SocketAddr, message: &[u8]) {
        let call = call_id_of(message).and_then(|call_id| Some(self.calls().get(call_id)?.last()?.call));
        if let Some(call) = call {
            self.capture.sip(call, from, to, &blank_secrets(message));
        }
    }

    #[cfg(test)]
    pub fn len(&self) -> usize {
        self.calls().len()
    }

    fn remove(&self, call_id: &str, local_tag: &str) {
        let mut calls = self.calls();
        let Some(entries) = calls.get_mut(call_id) else { return };
        entries.retain(|entry| entry.local_tag != local_tag);
        if entries.is_empty() {
            calls.remove(call_id);
        }
    }

    fn calls(&self) -> MutexGuard<'_, HashMap<String, Vec<Entry>>> {
        self.calls.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Mailbox {
    fn drop(&mut self) {
        let directory = self.directory.clone();
        let (call_id, local_tag) = (std::mem::take(&mut self.call_id), std::mem::take(&mut self.local_tag));
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(async move {
                tokio::time::sleep(LINGER).await;
                directory.remove(&call_id, &local_tag);
            });
        }
    }
}
