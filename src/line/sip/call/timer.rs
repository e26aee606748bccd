//! Session timers (RFC 4028). With a far end that lacks them, we refresh alone.

use std::time::Duration;

use rsipstack::sip::{Request, Response};
use tokio::time::Instant;

use crate::line::sip::syntax::{Compose, Fields, parameter};

pub struct SessionTimer {
    interval_s: u32,
    /// The greatest `Min-SE` that has been seen.
    least_s: u32,
    pub we_refresh: bool,
    /// When to refresh, or else when to give up on the far end.
    pub due: Instant,
}

impl SessionTimer {
    pub const MIN_S: u32 = 90;
    const MAX_S: u32 = 86_400;

    pub fn new(interval_s: u32) -> Self {
        let mut timer = Self { interval_s, least_s: Self::MIN_S, we_refresh: true, due: Instant::now() };
        timer.restart(interval_s, true);
        timer
    }

    /// Whether `request` gets a 422, which only a sender that knows session timers understands (9).
    pub fn is_too_short(request: &Request) -> bool {
        is_supported(request) && request.number("Session-Expires").is_some_and(|asked_s| asked_s < Self::MIN_S)
    }

    /// Settles the interval and the refresher in our 2xx to `request` (9).
    pub fn grant(&mut self, request: &Request, response: Response) -> Response {
        self.raise_least(request);
        let longest_s = self.interval_s.max(self.least_s);
        let interval_s = request.number("Session-Expires").map_or(longest_s, |asked_s| asked_s.min(longest_s));
        self.restart(interval_s, !is_supported(request) || refresher_is(request, "uas"));
        let refresher = if self.we_refresh { "uas" } else { "uac" };
        let response = response.with("Session-Expires", format!("{};refresher={refresher}", self.interval_s));
        if is_supported(request) { response.with("Require", "timer") } else { response }
    }

    /// Puts our interval in an INVITE or UPDATE (7.1).
    pub fn propose(&self, request: Request) -> Request {
        let refresher = if request.tag("To").is_some() { ";refresher=uac" } else { "" };
        request
            .replacing("Session-Expires", format!("{}{refresher}", self.interval_s))
            .replacing("Min-SE", self.least_s)
    }

    /// Takes the 2xx to a proposal (7.2).
    pub fn accept(&mut self, response: &Response) {
        self.restart(response.number("Session-Expires").unwrap_or(self.interval_s), !refresher_is(response, "uas"));
    }

    /// Takes a 422. True if there is now a longer interval to propose (7.3).
    pub fn lengthen(&mut self, refusal: &Response) -> bool {
        self.raise_least(refusal);
        let is_longer = self.least_s > self.interval_s;
        self.interval_s = self.interval_s.max(self.least_s);
        is_longer
    }

    /// After a refresh that was refused by a far end which still knows the call.
    pub fn carry_on(&mut self) {
        self.restart(self.interval_s, self.we_refresh);
    }

    fn raise_least(&mut self, message: &impl Fields) {
        self.least_s = self.least_s.max(message.number("Min-SE").unwrap_or(0).min(Self::MAX_S));
    }

    /// Clause 10.
    fn restart(&mut self, interval_s: u32, we_refresh: bool) {
        (self.interval_s, self.we_refresh) = (interval_s.clamp(Self::MIN_S, Self::MAX_S), we_refresh);
        let wait_s = if we_refresh { self.interval_s / 2 } else { self.interval_s - (self.interval_s / 3).min(32) };
        self.due = Instant::now() + Duration::from_secs(wait_s.into());
    }
}

fn is_supported(request: &Request) -> bool {
    request.names("Supported", "timer") || request.names("Require", "timer")
}

fn refresher_is(message: &impl Fields, role: &str) -> bool {
    parameter(message.field("Session-Expires"), "refresher").is_some_and(|given| given.eq_ignore_ascii_case(role))
}
