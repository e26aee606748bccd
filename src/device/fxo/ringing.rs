//! Counts one call's rings, and keeps its caller ID.

use std::time::Duration;

use crate::terms::{Caller, Time};

/// Bursts closer than this are one ring, as in the British double ring.
const SAME_RING: Duration = Duration::from_secs(1);
/// The caller has given up after this long without a ring. The slowest cadences repeat in 6 s.
const GIVEN_UP: Duration = Duration::from_secs(8);

#[derive(Default)]
pub struct Ringing {
    count: u32,
    last_ring: Option<Time>,
    last_sign: Option<Time>,
    caller: Caller,
}

impl Ringing {
    /// Gives the number of rings so far.
    pub fn ring(&mut self, now: Time) -> u32 {
        if self.last_ring.is_none_or(|last| now - last > SAME_RING) {
            self.count = self.count.saturating_add(1);
        }
        (self.last_ring, self.last_sign) = (Some(now), Some(now));
        self.count
    }

    /// Caller ID is a sign of a call, since it may come before the first ring.
    pub fn caller(&mut self, now: Time) -> &mut Caller {
        self.last_sign = Some(now);
        &mut self.caller
    }

    pub fn take_caller(&mut self) -> Caller {
        std::mem::take(&mut self.caller)
    }

    /// When the call is to be forgotten.
    pub fn deadline(&self) -> Option<Time> {
        self.last_sign.map(|last| last + GIVEN_UP)
    }
}
