//! Rates, and a log that no sender can flood.

use std::fmt::Display;
use std::sync::{Mutex, PoisonError};

use tokio::time::Instant;

/// A token bucket.
pub struct Rate {
    per_second: f64,
    burst: f64,
    tokens: f64,
    filled: Instant,
}

impl Rate {
    pub fn new(per_second: f64, burst: u32) -> Self {
        Self { per_second, burst: burst.into(), tokens: burst.into(), filled: Instant::now() }
    }

    pub fn is_spent(&mut self) -> bool {
        let now = Instant::now();
        self.tokens = self.burst.min(self.tokens + (now - self.filled).as_secs_f64() * self.per_second);
        self.filled = now;
        self.tokens < 1.0
    }

    /// Whether one more is within the rate.
    pub fn take(&mut self) -> bool {
        let allowed = !self.is_spent();
        self.tokens -= f64::from(u8::from(allowed));
        allowed
    }
}

/// Warnings about what others send: ten at once, then one a minute, which counts the rest.
pub struct Complaints {
    line: String,
    state: Mutex<(Rate, u64)>,
}

impl Complaints {
    pub fn new(line: &str) -> Self {
        Self { line: line.to_owned(), state: Mutex::new((Rate::new(1.0 / 60.0, 10), 0)) }
    }

    pub fn warn(&self, peer: impl Display, what: impl Display) {
        let (rate, unlogged) = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        if rate.take() {
            tracing::warn!(line = self.line, %peer, unlogged = std::mem::take(unlogged), "{what}");
        } else {
            *unlogged += 1;
        }
    }
}
