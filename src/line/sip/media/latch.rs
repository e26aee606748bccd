//! Whose audio a call takes, and where its own goes (R1; RFC 7362).
//!
//! The address in the session description always wins. Until it is heard from, the first sender on
//! a host that may send is taken to be the far end behind a NAT.

use std::net::{IpAddr, SocketAddr};

/// After half a second without it, a latched stream may go on from another port.
const REBIND_TICKS: u32 = 25;

#[derive(Default)]
pub struct Latch {
    signalled: Option<SocketAddr>,
    /// With its SSRC.
    source: Option<(SocketAddr, u32)>,
    /// The source before the description changed, which may still send for a moment.
    former: Option<SocketAddr>,
    silent_ticks: u32,
}

impl Latch {
    /// True if the description's address has changed, which frees the latch.
    pub fn aim(&mut self, signalled: Option<SocketAddr>) -> bool {
        let changes = signalled.is_some() && signalled != self.signalled;
        if changes {
            *self = Self { signalled, former: self.source.map(|source| source.0), ..Self::default() };
        }
        changes
    }

    pub fn tick(&mut self) {
        self.silent_ticks = self.silent_ticks.saturating_add(1);
        if self.silent_ticks > REBIND_TICKS {
            self.former = None;
        }
    }

    /// `is_trusted` says which hosts may send, besides the one in the description.
    pub fn admits(&self, sender: SocketAddr, ssrc: u32, is_trusted: impl Fn(IpAddr) -> bool) -> bool {
        let is_free = match self.source {
            _ if Some(sender) == self.signalled => return true,
            Some((source, _)) if source == sender => return true,
            Some((_, latched_ssrc)) => !self.is_final() && latched_ssrc == ssrc && self.silent_ticks > REBIND_TICKS,
            None => true,
        };
        is_free && (self.signalled.is_some_and(|signalled| signalled.ip() == sender.ip()) || is_trusted(sender.ip()))
    }

    /// Notes a packet that was admitted and is genuine.
    pub fn heard(&mut self, sender: SocketAddr, ssrc: u32) {
        if Some(sender) != self.former || Some(sender) == self.signalled {
            (self.source, self.silent_ticks) = (Some((sender, ssrc)), 0);
        }
    }

    /// Whether the description's own address is sending, so that no other ever will be heard.
    pub fn is_final(&self) -> bool {
        self.source.is_some_and(|(source, _)| Some(source) == self.signalled)
    }

    /// With `follow`, audio goes to where the far end's comes from.
    pub fn destination(&self, follow: bool) -> Option<SocketAddr> {
        self.source.map(|source| source.0).filter(|_| follow).or(self.signalled)
    }
}
