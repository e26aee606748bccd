//! The JSON API, health and metrics.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, Query, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::{get, post};
use axum::{Json, Router};
use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::sync::Semaphore;

use super::{Parts, Refusal};
use crate::gateway::{Order, Stopped};
use crate::records::{self, Entry, Filter, Reader};
use crate::terms::{AlarmKind, CallId, Cause, Status};

const DEFAULT_ROWS: u32 = 50;
const MAX_ROWS: u32 = 1000;
const MAX_NUMBER_CHARS: usize = 100;
/// Searches wait their turn, so that they cannot take the processors from the calls.
const SEARCHES_AT_ONCE: usize = 2;
/// A gateway that takes longer to answer is reported as stuck.
const GATEWAY_PATIENCE: Duration = Duration::from_secs(5);
/// The level that stands for digital silence, since JSON has no infinity.
const SILENCE_DBM0: f32 = -96.0;
/// A gate's release, and its answer, may follow the end of the call.
const CAPTURE_TAIL: SignedDuration = SignedDuration::from_secs(2);

struct Api {
    parts: Parts,
    searches: Arc<Semaphore>,
}

type Shared = State<Arc<Api>>;
type Reply<T = Json<Value>> = Result<T, Refusal>;

pub(super) fn routes(parts: Parts) -> Router {
    Router::new()
        .route("/healthz", get(health))
        .route("/metrics", get(metrics))
        .route("/api/v1/status", get(status))
        .route("/api/v1/causes", get(causes))
        .route("/api/v1/explain", get(explain))
        .route("/api/v1/calls", get(calls))
        .route("/api/v1/calls/{id}", get(call))
        .route("/api/v1/calls/{id}/capture", get(capture))
        .route("/api/v1/calls/{id}/clear", post(clear))
        .route("/api/v1/lines/{name}/block", post(block))
        .route("/api/v1/alarms/acknowledge", post(acknowledge))
        .route("/api/v1/drain", post(drain))
        .with_state(Arc::new(Api { parts, searches: Arc::new(Semaphore::new(SEARCHES_AT_ONCE)) }))
}

async fn ask<T>(question: impl Future<Output = Result<T, Stopped>>) -> Reply<T> {
    let stuck = |_| Refusal(StatusCode::SERVICE_UNAVAILABLE, "the gateway does not answer".into());
    Ok(tokio::time::timeout(GATEWAY_PATIENCE, question).await.map_err(stuck)??)
}

impl Api {
    async fn status(&self) -> Reply<Status> {
        ask(self.parts.control.status()).await
    }

    /// With no records file, finds nothing.
    async fn search<T: Default + Send + 'static>(
        &self,
        search: impl FnOnce(Reader) -> Result<T, records::Error> + Send + 'static,
    ) -> Reply<T> {
        let Some(path) = self.parts.records.clone() else { return Ok(T::default()) };
        let turn = self.searches.clone().acquire_owned().await;
        let found = tokio::task::spawn_blocking(move || (Reader::open(&path).and_then(search), turn).0).await;
        let failed = |error: String| Refusal(StatusCode::INTERNAL_SERVER_ERROR, error);
        found.map_err(|error| failed(error.to_string()))?.map_err(|error| failed(error.to_string()))
    }

    /// A call that is up, or else its stored record.
    async fn entry(&self, id: CallId) -> Reply<Option<Entry>> {
        match ask(self.parts.control.call(id)).await? {
            Some(record) => Ok(Some(Entry::live(record))),
            None => self.search(move |reader| reader.call(id)).await,
        }
    }
}

async fn health(State(api): Shared) -> (StatusCode, &'static str) {
    match api.status().await {
        Ok(status) if status.healthy => (StatusCode::OK, "ok\n"),
        Ok(status) if status.draining => (StatusCode::SERVICE_UNAVAILABLE, "draining\n"),
        _ => (StatusCode::SERVICE_UNAVAILABLE, "calls cannot be served\n"),
    }
}

async fn metrics(State(api): Shared) -> Reply<impl IntoResponse> {
    let text = api.parts.metrics.render(&api.status().await?);
    Ok(([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text))
}

async fn status(State(api): Shared) -> Reply {
    let mut status = api.status().await?;
    for level in status.calls.iter_mut().flat_map(|call| [&mut call.from_line_dbm0, &mut call.to_line_dbm0]) {
        *level = level.max(SILENCE_DBM0).round();
    }
    let mut reply = json!(status);
    reply["version"] = json!(env!("CARGO_PKG_VERSION"));
    reply["records"] = json!(api.parts.records.is_some());
    Ok(Json(reply))
}

async fn causes() -> Json<Value> {
    Json(Cause::ALL.iter().map(|cause| json!({ "name": cause, "text": cause.meaning().words })).collect())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Number {
    number: String,
}

async fn explain(State(api): Shared, Query(Number { number }): Query<Number>) -> Reply {
    Ok(Json((api.parts.explain)(within_limit(&number)?)))
}

fn within_limit(number: &str) -> Reply<&str> {
    match number.chars().count() {
        ..=MAX_NUMBER_CHARS => Ok(number),
        _ => Err(Refusal::bad_request(format!("`number` may have {MAX_NUMBER_CHARS} characters"))),
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Search {
    since: Option<String>,
    until: Option<String>,
    number: Option<String>,
    cause: Option<String>,
    before: Option<u64>,
    limit: Option<u32>,
}

impl Search {
    fn filter(&self) -> Result<Filter, String> {
        fn given(text: &Option<String>) -> Option<&str> {
            text.as_deref().filter(|text| !text.trim().is_empty())
        }
        let causes = given(&self.cause).into_iter().flat_map(|causes| causes.split(','));
        Ok(Filter {
            since: given(&self.since).map(records::parse_since).transpose()?,
            until: given(&self.until).map(records::parse_until).transpose()?,
            number: self.number.clone(),
            causes: causes.map(records::parse_cause).collect::<Result<_, _>>()?,
        })
    }
}

async fn calls(State(api): Shared, Query(search): Query<Search>) -> Reply {
    within_limit(search.number.as_deref().unwrap_or_default())?;
    let (filter, rows) = (search.filter().map_err(Refusal::bad_request)?, search.limit.unwrap_or(DEFAULT_ROWS));
    if !(1..=MAX_ROWS).contains(&rows) {
        return Err(Refusal::bad_request(format!("`limit` is from 1 to {MAX_ROWS}; use `before` for further pages")));
    }
    let found = api.search(move |reader| reader.newest(&filter, search.before.map(CallId), rows + 1)).await?;
    let calls: Vec<_> = found.iter().take(rows as usize).map(Entry::summary).collect();
    Ok(Json(json!({ "more": found.len() > calls.len(), "calls": calls })))
}

async fn call(State(api): Shared, Path(id): Path<CallId>) -> Reply {
    let entry = api.entry(id).await?.ok_or_else(|| Refusal::not_found(format!("there is no record of call {id}")))?;
    Ok(Json(entry.detail()))
}

async fn capture(State(api): Shared, Path(id): Path<CallId>) -> Reply<impl IntoResponse> {
    let (gate, span) = match api.entry(id).await? {
        Some(entry) => {
            let end = entry.end().and_then(|end| end.checked_add(CAPTURE_TAIL).ok()).unwrap_or(Timestamp::MAX);
            (entry.record.gate, entry.start..=end)
        }
        None => (String::new(), Timestamp::MIN..=Timestamp::MIN),
    };
    let file = api.parts.capture.export(id, &gate, span).ok_or_else(|| {
        Refusal::not_found(format!("no signalling of call {id} is in memory, which holds recent calls since the start"))
    })?;
    let headers = [
        (header::CONTENT_TYPE, "application/x-pcapng".to_owned()),
        (header::CONTENT_DISPOSITION, format!("attachment; filename=\"call-{id}.pcapng\"")),
    ];
    Ok((headers, file))
}

async fn clear(State(api): Shared, Path(id): Path<CallId>) -> Reply<StatusCode> {
    if !ask(api.parts.control.clear(id)).await? {
        return Err(Refusal::not_found(format!("call {id} is not up")));
    }
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Block {
    blocked: bool,
}

async fn block(
    State(api): Shared,
    Path(name): Path<String>,
    Json(Block { blocked }): Json<Block>,
) -> Reply<StatusCode> {
    if !ask(api.parts.control.block(name.clone(), blocked)).await? {
        return Err(Refusal::not_found(format!("there is no line {name:?}")));
    }
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Drain {
    draining: bool,
}

async fn drain(State(api): Shared, Json(Drain { draining }): Json<Drain>) -> Reply<StatusCode> {
    ask(api.parts.control.order(Order::Drain(draining))).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Acknowledgement {
    kind: AlarmKind,
    subject: String,
}

/// Only for alarms that tell of an event. One that tells of a condition must stand while the condition does.
async fn acknowledge(
    State(api): Shared,
    Json(Acknowledgement { kind, subject }): Json<Acknowledgement>,
) -> Reply<StatusCode> {
    if !matches!(kind, AlarmKind::Unconfirmed | AlarmKind::Internal) {
        return Err(Refusal::bad_request(
            "only `unconfirmed` and `internal` alarms are acknowledged; the others end with their cause",
        ));
    }
    if !api.status().await?.alarms.iter().any(|alarm| alarm.kind == kind && alarm.subject == subject) {
        return Err(Refusal::not_found("no such alarm stands"));
    }
    tracing::info!(?kind, subject, "an operator acknowledged an alarm");
    ask(api.parts.control.order(Order::Lower(kind, subject))).await?;
    Ok(StatusCode::NO_CONTENT)
}
