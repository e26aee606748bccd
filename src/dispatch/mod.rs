//! The dispatcher's services of PAS 0001-5-1, served under `/api/v1/dispatch/` on the console.

pub mod api;
mod audit;
mod calls;
mod grants;
mod monitoring;
mod operations;
mod settings;

use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};

use self::grants::Guard;
use self::monitoring::NetworkView;
use self::operations::Pending;
pub use self::settings::Settings;
use crate::gateway::{Control, Stopped};
use crate::line::desk::DeskLine;
use crate::link::LineLink;
use crate::terms::NetworkId;
use crate::text::Mistake;
use crate::wire::service::{FromNetwork, ServiceEvent};

/// Clones share one desk.
#[derive(Clone)]
pub struct Desk {
    control: Control,
    line: DeskLine,
    guard: Arc<Guard>,
    /// By [`NetworkId`].
    networks: Arc<Mutex<Vec<NetworkView>>>,
    pending: Arc<Mutex<Pending>>,
}

impl Desk {
    /// Must be called on a tokio runtime.
    pub fn new(
        settings: &Settings,
        folder: &Path,
        control: Control,
        network_names: Vec<String>,
        link: LineLink,
    ) -> Result<Self, Mistake> {
        Ok(Self {
            guard: Arc::new(Guard::new(settings, folder)?),
            control,
            line: DeskLine::start(link),
            networks: Arc::new(Mutex::new(network_names.into_iter().map(NetworkView::new).collect())),
            pending: Arc::default(),
        })
    }

    /// The routes have their whole paths, so merge them rather than nest them.
    pub fn routes(&self) -> Router {
        Router::new()
            .route(api::MONITORING, get(monitoring::get))
            .route(api::OPERATIONS, post(operations::post))
            .route(api::CALLS, post(calls::place))
            .route(api::EXCHANGE, post(calls::exchange))
            .with_state(self.clone())
    }

    /// Takes note of what a network says. Never blocks.
    pub fn hear(&self, network: NetworkId, event: &ServiceEvent) {
        match event {
            ServiceEvent::Message(FromNetwork::Reply(reply)) => lock(&self.pending).answer(network, reply),
            ServiceEvent::Down(_) => lock(&self.pending).abandon(network),
            _ => {}
        }
        let orders = lock(&self.networks).get_mut(network.0).map(|view| view.hear(event)).unwrap_or_default();
        for order in orders {
            if self.control.0.try_send(order).is_err() {
                tracing::warn!("the gateway is too busy to take a base station's alarm; monitoring still shows it");
            }
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Why a request was not served.
#[derive(Debug)]
struct Refusal(StatusCode, String);

impl Refusal {
    fn bad_request(problem: impl ToString) -> Self {
        Self(StatusCode::BAD_REQUEST, problem.to_string())
    }
}

impl From<Stopped> for Refusal {
    fn from(stopped: Stopped) -> Self {
        Self(StatusCode::SERVICE_UNAVAILABLE, stopped.to_string())
    }
}

impl From<axum::extract::rejection::JsonRejection> for Refusal {
    fn from(rejection: axum::extract::rejection::JsonRejection) -> Self {
        Self(rejection.status(), rejection.body_text())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, Json(serde_json::json!({ "error": self.1 }))).into_response()
    }
}

/// A request's body, or why it is not the JSON that the route takes.
type Body<T> = Result<Json<T>, axum::extract::rejection::JsonRejection>;
