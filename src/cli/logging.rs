//! The daemon's log. No sender can flood it, and a reader that stalls cannot stall a call.

use std::collections::HashMap;
use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use tracing::callsite::Identifier;
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber, error, warn};
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::layer::{Context, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer, fmt};

/// Each statement in the code may log this many lines in a window, for each value of its field `kind`.
/// Debugging output is not limited.
const LINES_A_WINDOW: u32 = 600;
const WINDOW: Duration = Duration::from_secs(60);
/// Lines that may wait for a slow reader. More are dropped.
const QUEUE: usize = 4096;

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
}

/// Writes what is left of the log when it is dropped.
pub struct Log {
    left_out: Arc<AtomicU64>,
    _writer: WorkerGuard,
}

impl Log {
    /// `RUST_LOG` chooses the levels.
    pub fn start(format: Format) -> Self {
        let (writer, guard) = NonBlockingBuilder::default().buffered_lines_limit(QUEUE).finish(io::stderr());
        // The SIP stack logs whole messages, with their credentials and keys.
        let levels = std::env::var("RUST_LOG").unwrap_or_else(|_| "info".into());
        let filter = EnvFilter::new(format!("{levels},rsipstack=off"));
        let lines = fmt::layer().with_writer(writer).with_target(false);
        let lines = match format {
            Format::Text => lines.with_ansi(io::stderr().is_terminal()).boxed(),
            Format::Json => lines.json().flatten_event(true).boxed(),
        };
        let limiter = Limiter::default();
        let left_out = limiter.left_out.clone();
        tracing_subscriber::registry().with(filter).with(limiter).with(lines).init();
        std::panic::set_hook(Box::new(|panic| error!("internal fault: {panic}")));
        Self { left_out, _writer: guard }
    }

    pub fn note_left_out(&self) {
        let lines = self.left_out.swap(0, Ordering::Relaxed);
        if lines > 0 {
            warn!(lines, "the log left out lines that came over {LINES_A_WINDOW} times a minute");
        }
    }
}

/// One of a few words of our own, and never a sender's text.
#[derive(Default, PartialEq, Eq, Hash)]
struct Kind(String);

impl Visit for Kind {
    fn record_str(&mut self, field: &Field, value: &str) {
        if field.name() == "kind" {
            self.0 = value.to_owned();
        }
    }

    fn record_debug(&mut self, _: &Field, _: &dyn std::fmt::Debug) {}
}

#[derive(Default)]
struct Limiter {
    windows: Mutex<HashMap<(Identifier, Kind), (Instant, u32)>>,
    left_out: Arc<AtomicU64>,
}

impl<S: Subscriber> Layer<S> for Limiter {
    fn event_enabled(&self, event: &Event<'_>, _: Context<'_, S>) -> bool {
        if *event.metadata().level() > Level::INFO {
            return true;
        }
        let mut kind = Kind::default();
        event.record(&mut kind);
        let mut windows = self.windows.lock().unwrap_or_else(PoisonError::into_inner);
        let (began, lines) = windows.entry((event.metadata().callsite(), kind)).or_insert((Instant::now(), 0));
        if began.elapsed() >= WINDOW {
            (*began, *lines) = (Instant::now(), 0);
        }
        *lines = lines.saturating_add(1);
        self.left_out.fetch_add((*lines > LINES_A_WINDOW).into(), Ordering::Relaxed);
        *lines <= LINES_A_WINDOW
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_statement_that_floods_the_log_is_cut_off_alone() {
        let limiter = Limiter::default();
        let left_out = limiter.left_out.clone();
        tracing::subscriber::with_default(tracing_subscriber::registry().with(limiter), || {
            let log = |kind: &str| warn!(kind, "alarm");
            (0..LINES_A_WINDOW + 25).for_each(|_| log("flood"));
            log("another kind");
            warn!("another statement");
        });
        assert_eq!(left_out.load(Ordering::Relaxed), 25);
    }
}
