//! What every request must pass, and the headers that every response carries.
//!
//! The token is never a cookie, so another site has no credential to ride on. Without a token the
//! console is on loopback, where the danger is a page in the operator's own browser.

use std::net::IpAddr;

use axum::body::{Body, to_bytes};
use axum::extract::{Request, State};
use axum::http::header::{self, HeaderMap, HeaderValue};
use axum::http::{StatusCode, uri::Authority};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use ring::digest::{Digest, SHA256, digest};
use subtle::ConstantTimeEq;

use super::{Refusal, page};

pub(super) const MAX_BODY_BYTES: usize = 64 << 10;

const HEADERS: [(&str, &str); 6] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    ("x-content-type-options", "nosniff"),
    ("x-frame-options", "DENY"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

#[derive(Clone)]
pub(super) struct Guard {
    /// Digests are compared, so that the time taken does not even tell the token's length.
    token: Option<Digest>,
}

impl Guard {
    pub fn new(token: Option<&str>) -> Self {
        Self { token: token.map(|token| digest(&SHA256, token.as_bytes())) }
    }

    fn check(&self, request: &Request) -> Result<(), Refusal> {
        let (headers, path) = (request.headers(), request.uri().path());
        let forbidden = |reason: &str| Err(Refusal(StatusCode::FORBIDDEN, reason.into()));
        // These hold nothing private, and a load balancer's probe may name any host.
        if request.method().is_safe() && (path == "/healthz" || page::serves(path)) {
            return Ok(());
        }
        if is_cross_site(headers) {
            return forbidden("requests from another site's page are refused");
        }
        match &self.token {
            Some(token) if carries(headers, token) => Ok(()),
            Some(_) => Err(Refusal(StatusCode::UNAUTHORIZED, "the console's token is missing or wrong".into())),
            None if names_loopback(headers) => Ok(()),
            None => forbidden("without a token, the console answers only as localhost; set `token` in [console]"),
        }
    }
}

pub(super) async fn protect(State(guard): State<Guard>, request: Request, next: Next) -> Response {
    let mut response = match admit(&guard, request).await {
        Ok(request) => as_json(next.run(request).await).await,
        Err(refusal) => refusal.into_response(),
    };
    if response.status() == StatusCode::UNAUTHORIZED {
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

async fn admit(guard: &Guard, request: Request) -> Result<Request, Refusal> {
    guard.check(&request)?;
    let (head, body) = request.into_parts();
    let body = to_bytes(body, MAX_BODY_BYTES).await.map_err(|_| {
        Refusal(StatusCode::PAYLOAD_TOO_LARGE, format!("a request's body may have {MAX_BODY_BYTES} bytes"))
    })?;
    Ok(Request::from_parts(head, Body::from(body)))
}

/// Gives axum's own refusals, which are plain text or empty, the API's form.
async fn as_json(response: Response) -> Response {
    let status = response.status();
    if !status.is_client_error() || text(response.headers(), "content-type") == Some("application/json") {
        return response;
    }
    let (mut head, body) = response.into_parts();
    let reason = match to_bytes(body, MAX_BODY_BYTES).await {
        Ok(reason) if !reason.is_empty() => String::from_utf8_lossy(&reason).into_owned(),
        _ => status.to_string(),
    };
    head.headers.remove(header::CONTENT_TYPE);
    head.headers.remove(header::CONTENT_LENGTH);
    (head.headers, Refusal(status, reason)).into_response()
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

/// Browsers say where a request comes from; older ones only by `Origin`. Other programs send neither.
fn is_cross_site(headers: &HeaderMap) -> bool {
    match (text(headers, "sec-fetch-site"), text(headers, "origin")) {
        (Some(site), _) => !matches!(site, "same-origin" | "none"),
        (None, Some(origin)) => origin.split_once("://").is_none_or(|(_, host)| Some(host) != text(headers, "host")),
        (None, None) => false,
    }
}

/// A page that has pointed its own DNS name at loopback still sends that name.
fn names_loopback(headers: &HeaderMap) -> bool {
    let Some(host) = text(headers, "host") else { return true };
    host.parse::<Authority>().is_ok_and(|authority| {
        let address = authority.host().trim_matches(['[', ']']).parse::<IpAddr>();
        authority.host().eq_ignore_ascii_case("localhost") || address.is_ok_and(|ip| ip.to_canonical().is_loopback())
    })
}

fn carries(headers: &HeaderMap, token: &Digest) -> bool {
    text(headers, "authorization").and_then(|value| value.split_once(' ')).is_some_and(|(scheme, given)| {
        scheme.eq_ignore_ascii_case("bearer")
            && digest(&SHA256, given.trim().as_bytes()).as_ref().ct_eq(token.as_ref()).into()
    })
}
