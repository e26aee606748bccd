//! Clearing (PAS 0001-5-2 6.5; Q.931 5.3).

use super::elements::{blemish, mandatory};
use super::{Connection, State};
use crate::terms::Time;
use crate::wire::r6::element::{self, Cause};
use crate::wire::r6::{Message, MessageType, Side};

impl Connection {
    pub fn disconnect(&mut self, reason: &str, cause: Cause, now: Time) {
        self.fail(reason.to_owned());
        self.enter(State::DisconnectRequest(cause), now);
        self.send_with_cause(MessageType::DISCONNECT, Some(cause));
    }

    pub(super) fn release(&mut self, cause: Option<Cause>, now: Time) {
        self.enter(State::ReleaseRequest(cause), now);
        self.send_with_cause(MessageType::RELEASE, cause);
    }

    /// Clears with no handshake.
    pub(super) fn abandon(&mut self, reason: &str, cause: Cause, now: Time) {
        self.fail(reason.to_owned());
        self.send_with_cause(MessageType::RELEASE_COMPLETE, Some(cause));
        self.become_idle(now);
    }

    /// The connection is meant to be permanent, so the centre soon sets up another.
    pub(super) fn become_idle(&mut self, now: Time) {
        self.enter(if self.side == Side::Centre { State::Pausing } else { State::Null }, now);
    }

    pub(super) fn on_disconnect(&mut self, message: &Message, now: Time) {
        if !matches!(self.state, State::ReleaseRequest(_)) {
            let objection = self.note_clearing(message);
            self.release(objection, now);
        }
    }

    pub(super) fn on_release(&mut self, message: &Message, now: Time) {
        let objection = self.note_clearing(message);
        // 5.3.5: when two RELEASEs cross, neither is answered.
        if !matches!(self.state, State::ReleaseRequest(_)) {
            self.send_with_cause(MessageType::RELEASE_COMPLETE, objection);
        }
        self.become_idle(now);
    }

    pub(super) fn on_release_complete(&mut self, message: &Message, now: Time) {
        self.note_clearing(message);
        self.become_idle(now);
    }

    /// Reports clearing that the other end begins, and gives the cause that our answer must carry.
    /// The first clearing message needs a cause, and clears even without one (5.8.6.1).
    fn note_clearing(&mut self, message: &Message) -> Option<Cause> {
        if self.is_clearing() {
            return blemish(message);
        }
        let cause = mandatory(message, element::CAUSE, Cause::parse);
        let verb = if self.is_active() { "cleared" } else { "refused" };
        self.fail(format!("the other end {verb} the connection ({})", cause.unwrap_or(Cause::UNSPECIFIED)));
        cause.err().or_else(|| blemish(message))
    }

    fn is_clearing(&self) -> bool {
        matches!(self.state, State::DisconnectRequest(_) | State::ReleaseRequest(_))
    }
}
