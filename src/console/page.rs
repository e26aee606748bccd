//! The page's files, which are inside the binary.

use axum::Router;
use axum::http::header;
use axum::routing::get;

const SCRIPT: &str = "text/javascript; charset=utf-8";

macro_rules! asset {
    ($name:literal, $kind:expr) => {
        (concat!("/assets/", $name), $kind, include_str!(concat!("assets/", $name)))
    };
}

/// Path, content type and content.
const FILES: &[(&str, &str, &str)] = &[
    ("/", "text/html; charset=utf-8", include_str!("assets/index.html")),
    asset!("style.css", "text/css; charset=utf-8"),
    asset!("icon.svg", "image/svg+xml"),
    asset!("alarms.js", SCRIPT),
    asset!("api.js", SCRIPT),
    asset!("call.js", SCRIPT),
    asset!("dom.js", SCRIPT),
    asset!("history.js", SCRIPT),
    asset!("live.js", SCRIPT),
    asset!("main.js", SCRIPT),
    asset!("plan.js", SCRIPT),
    asset!("radio.js", SCRIPT),
    asset!("widgets.js", SCRIPT),
];

pub(super) fn serves(path: &str) -> bool {
    FILES.iter().any(|file| file.0 == path)
}

pub(super) fn routes() -> Router {
    FILES.iter().fold(Router::new(), |routes, &(path, kind, content)| {
        routes.route(path, get(async move || ([(header::CONTENT_TYPE, kind)], content)))
    })
}
