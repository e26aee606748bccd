//! A dispatcher's calls (PAS 0001-5-1 clause 5).

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use polgate_dsp::{Key, RATE};

use super::api::{Audio, CallOrder, CallState, Exchange, Exchanged, Placed};
use super::audit::Action;
use super::settings::Grant;
use super::{Body, Desk, Refusal};
use crate::line::desk::DeskError;
use crate::terms::{Caller, CallerNumber, Cause, Record, Target};
use crate::wire::service::dispatch::name_of;

const MAX_WITH: usize = 32;
const MAX_KEYS: usize = 32;

impl From<DeskError> for Refusal {
    fn from(error: DeskError) -> Self {
        let status = match error {
            DeskError::NoSuchCall => StatusCode::NOT_FOUND,
            DeskError::TooManyCalls | DeskError::QueueFull => StatusCode::TOO_MANY_REQUESTS,
            DeskError::ListenOnly => StatusCode::BAD_REQUEST,
        };
        Self(status, error.to_string())
    }
}

pub async fn place(State(desk): State<Desk>, order: Body<CallOrder>) -> Result<Json<Placed>, Refusal> {
    let CallOrder { to, service, with, priority, dispatcher_token } = order?.0;
    if with.len() > MAX_WITH {
        return Err(Refusal::bad_request(format!("`with` takes at most {MAX_WITH} addresses")));
    }
    let plain = Target::plain(to);
    let target = Target { service: service.unwrap_or(plain.service), with, priority, ..plain };
    let (call, token) = (desk.line.next_id(), dispatcher_token.as_deref());
    if let Some(grant) = Grant::for_service(target.service) {
        let action = Action { action: name_of(target.service), target: target.to.to_string(), call: Some(call) };
        desk.guard.allow(token, grant, action).await?;
    }
    let name = desk.guard.name(token).unwrap_or("dispatcher").to_owned();
    let handle = new_handle()?;
    let caller = Caller { number: CallerNumber::Unavailable, name: Some(name) };
    desk.line.place(handle.clone(), call, caller, target).await?;
    Ok(Json(Placed { call, handle }))
}

fn new_handle() -> Result<String, Refusal> {
    let random = ring::rand::generate::<[u8; 16]>(&ring::rand::SystemRandom::new())
        .map_err(|_| Refusal(StatusCode::SERVICE_UNAVAILABLE, "the system gives no random numbers".into()))?;
    Ok(URL_SAFE_NO_PAD.encode(random.expose()))
}

pub async fn exchange(State(desk): State<Desk>, exchange: Body<Exchange>) -> Result<Json<Exchanged>, Refusal> {
    let Exchange { handle, keys, say, hang_up } = exchange?.0;
    let keys: Option<Vec<Key>> = keys.chars().map(Key::from_char).collect();
    let keys = keys.filter(|keys| keys.len() <= MAX_KEYS);
    let keys =
        keys.ok_or_else(|| Refusal::bad_request(format!("`keys` takes up to {MAX_KEYS} of 0-9, *, # and A-D")))?;
    let exchanged = desk.line.exchange(&handle, &keys, &say.0).await?;
    let status = desk.control.status().await?.calls.into_iter().find(|call| call.record.id == exchanged.call);
    let (record, talker) = status.map(|call| (call.record, call.talker)).unzip();
    let known = state(desk.line.latest_record(&handle, record), talker.flatten());
    let mut cause = exchanged.ended.or(known.cause);
    if hang_up {
        desk.line.hang_up(&handle).await?;
        cause = cause.or(Some(Cause::Normal));
    }
    let state = CallState { call: exchanged.call, cause, queued_ms: (exchanged.queued * 1000 / RATE) as u64, ..known };
    Ok(Json(Exchanged { state, heard: Audio(exchanged.heard) }))
}

fn state(record: Record, talker: Option<String>) -> CallState {
    CallState {
        call: record.id,
        connected: record.connected_ms.is_some(),
        cause: record.cause,
        talker,
        talkers: record.talkers,
        turns: record.turns,
        speech_dropped_ms: record.speech_dropped_ms,
        queued_ms: 0,
    }
}
