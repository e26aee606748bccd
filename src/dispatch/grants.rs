//! Who may intrude, listen in, or disable a terminal.

use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;

use axum::http::StatusCode;
use ring::digest::{SHA256, digest};
use subtle::ConstantTimeEq;
use tokio::time::Instant;

use super::audit::{Action, AuditLog, Decision};
use super::settings::{Dispatcher, Grant, Settings};
use super::{Refusal, lock};
use crate::text::Mistake;

/// Attempts with no valid token that are written to the audit log in one minute.
const STRANGERS_A_MINUTE: u32 = 30;

pub struct Guard {
    dispatchers: Vec<Dispatcher>,
    log: AuditLog,
    /// When this minute began, and its attempts with no valid token.
    strangers: Mutex<(Instant, u32)>,
}

impl Guard {
    pub fn new(settings: &Settings, folder: &Path) -> Result<Self, Mistake> {
        let dispatchers = settings.read_dispatchers(folder)?;
        let log = AuditLog(folder.join(&settings.audit_log));
        if dispatchers.iter().any(|dispatcher| !dispatcher.grants.is_empty()) {
            log.open().map_err(|error| {
                let problem = format!("cannot write the audit log {}: {error}", log.0.display());
                Mistake::new(&["audit_log"], problem, "set `audit_log` to a file in a folder that polgate may write to")
            })?;
        }
        Ok(Self { dispatchers, log, strangers: Mutex::new((Instant::now(), 0)) })
    }

    /// The name of the dispatcher who has this token.
    pub fn name(&self, token: Option<&str>) -> Option<&str> {
        self.identify(token).map(|dispatcher| dispatcher.name.as_str())
    }

    fn identify(&self, token: Option<&str>) -> Option<&Dispatcher> {
        // Digests are compared, so that the time taken tells nothing of a token's length either.
        let hash = |token: &str| digest(&SHA256, token.as_bytes());
        let offered = hash(token?);
        self.dispatchers.iter().find(|dispatcher| hash(&dispatcher.token).as_ref().ct_eq(offered.as_ref()).into())
    }

    /// Decides, and writes the decision down. What cannot be written down is not allowed.
    pub async fn allow(&self, token: Option<&str>, grant: Grant, action: Action) -> Result<(), Refusal> {
        let decision = match self.identify(token) {
            Some(dispatcher) if dispatcher.grants.contains(&grant) => Decision::Allowed,
            Some(_) => Decision::NotGranted,
            None => match self.count_stranger() {
                count if count <= STRANGERS_A_MINUTE => Decision::Unauthenticated,
                count if count == STRANGERS_A_MINUTE + 1 => Decision::Throttled,
                _ => return verdict(Decision::Throttled, &action),
            },
        };
        let written = self.log.write(self.name(token), &action, decision).await;
        if let Err(error) = &written {
            tracing::error!(log = %self.log.0.display(), ?action, ?decision, %error, "cannot write the audit log");
        }
        verdict(decision, &action)?;
        written.map_err(|error| {
            Refusal(StatusCode::SERVICE_UNAVAILABLE, format!("refused, since the audit log cannot be written: {error}"))
        })
    }

    fn count_stranger(&self) -> u32 {
        let mut strangers = lock(&self.strangers);
        if strangers.0.elapsed() >= Duration::from_secs(60) {
            *strangers = (Instant::now(), 0);
        }
        strangers.1 = strangers.1.saturating_add(1);
        strangers.1
    }
}

fn verdict(decision: Decision, Action { action, .. }: &Action) -> Result<(), Refusal> {
    let (status, problem) = match decision {
        Decision::Allowed => return Ok(()),
        Decision::NotGranted => (StatusCode::FORBIDDEN, format!("{action} is not among this dispatcher's `grants`")),
        Decision::Unauthenticated => (
            StatusCode::FORBIDDEN,
            format!("{action} needs the token of a dispatcher to whom [dispatch.dispatchers] grants it"),
        ),
        Decision::Throttled => (
            StatusCode::TOO_MANY_REQUESTS,
            format!("over {STRANGERS_A_MINUTE} attempts in a minute had no dispatcher's token"),
        ),
    };
    Err(Refusal(status, problem))
}

#[cfg(test)]
mod tests {
    use super::*;

    const TOKEN: &str = "0123456789abcdef";

    fn guard(folder: &Path) -> Guard {
        let text = format!("[dispatchers.duty]\ntoken = '{TOKEN}'\ngrants = ['intrusion']");
        Guard::new(&toml::from_str(&text).unwrap(), folder).unwrap()
    }

    async fn status(guard: &Guard, token: Option<&str>) -> StatusCode {
        let action = Action { action: "intrusion".into(), target: "rfsi:000000001".into(), call: None };
        guard.allow(token, Grant::Intrusion, action).await.map_or_else(|refusal| refusal.0, |()| StatusCode::OK)
    }

    #[tokio::test]
    async fn what_cannot_be_audited_is_refused() {
        let folder = tempfile::tempdir().unwrap();
        let guard = guard(folder.path());
        assert_eq!(status(&guard, Some(TOKEN)).await, StatusCode::OK);
        folder.close().unwrap();
        assert_eq!(status(&guard, Some(TOKEN)).await, StatusCode::SERVICE_UNAVAILABLE);
    }

    #[tokio::test]
    async fn strangers_neither_flood_the_audit_log_nor_lock_a_dispatcher_out() {
        let folder = tempfile::tempdir().unwrap();
        let guard = guard(folder.path());
        for attempt in 1..=100 {
            let expected = if attempt <= STRANGERS_A_MINUTE { 403 } else { 429 };
            assert_eq!(status(&guard, Some("wrong")).await, expected);
        }
        assert_eq!(status(&guard, Some(TOKEN)).await, StatusCode::OK);
        let log = std::fs::read_to_string(folder.path().join("audit.jsonl")).unwrap();
        assert_eq!(log.lines().count() as u32, STRANGERS_A_MINUTE + 2);
        assert!(!log.contains("wrong") && !log.contains(TOKEN));
    }

    #[test]
    fn short_and_shared_tokens_are_mistakes() {
        let check = |text: &str| toml::from_str::<Settings>(text).unwrap().check(Path::new(".")).unwrap_err();
        assert_eq!(check("dispatchers.a.token = 'short'").path, ["dispatchers", "a", "token"]);
        let shared = check(&format!("dispatchers.a.token = '{TOKEN}'\ndispatchers.b.token = '{TOKEN}'"));
        assert!(shared.problem.contains("same token"));
    }
}
