//! The operator's console: a page, the JSON API under it, health and metrics.

mod api;
mod client;
mod guard;
mod listener;
mod metrics;
mod page;
mod settings;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::{Json, Router, middleware};
use serde_json::{Value, json};
use tokio::task::JoinHandle;

pub use client::{Client, ClientError};
pub use metrics::Metrics;
pub use settings::Settings;

use crate::capture::Capture;
use crate::gateway::{Control, Stopped};
use crate::text::Mistake;

/// What the console shows and steers.
pub struct Parts {
    pub control: Control,
    pub metrics: Metrics,
    pub capture: Capture,
    /// The records' file, if there is one.
    pub records: Option<PathBuf>,
    /// Explains a number against the dial plan in force.
    pub explain: Arc<dyn Fn(&str) -> Value + Send + Sync>,
    /// Further routes, which get the same guards as the console's own.
    pub dispatch: Router,
}

/// Listens, and serves on the current tokio runtime until the task is aborted.
pub fn start(settings: &Settings, folder: &Path, parts: Parts) -> Result<(SocketAddr, JoinHandle<()>), Mistake> {
    let guard = guard::Guard::new(settings.token(folder)?.as_deref());
    let (address, listener) = listener::Limited::bind(settings.listen).map_err(|error| {
        let problem = format!("the console cannot listen on {}: {error}", settings.listen);
        Mistake::new(
            &["listen"],
            problem,
            "stop what uses that port, or name a free port on one of this machine's addresses",
        )
    })?;
    let dispatch = parts.dispatch.clone();
    let routes = page::routes()
        .merge(api::routes(parts))
        .merge(dispatch)
        .fallback(async || Refusal::not_found("there is no such route"))
        .layer(middleware::from_fn_with_state(guard, guard::protect));
    let task = tokio::spawn(async move {
        axum::serve(listener, routes).await.ok();
    });
    Ok((address, task))
}

/// An error as the API gives it: `{"error": "…"}`.
#[derive(Debug)]
struct Refusal(StatusCode, String);

impl Refusal {
    fn not_found(reason: impl Into<String>) -> Self {
        Self(StatusCode::NOT_FOUND, reason.into())
    }

    fn bad_request(reason: impl Into<String>) -> Self {
        Self(StatusCode::BAD_REQUEST, reason.into())
    }
}

impl From<Stopped> for Refusal {
    fn from(stopped: Stopped) -> Self {
        Self(StatusCode::SERVICE_UNAVAILABLE, stopped.to_string())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, Json(json!({ "error": self.1 }))).into_response()
    }
}
