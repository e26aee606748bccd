//! The page's files, which are inside the binary.

use axum::Router;
use axum::http::header;
use axum::routing::get;

const FILES: &[(&str, &str, &str)] = &[];

pub(super) fn serves(path: &str) -> bool {
    FILES.iter().any(|file| file.0 == path)
}

pub(super) fn routes() -> Router {
    FILES.iter().fold(Router::new(), |routes, &(path, kind, content)| {
        routes.route(path, get(async move || ([(header::CONTENT_TYPE, kind)], content)))
    })
}
