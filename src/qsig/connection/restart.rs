//! Restart, on the global call reference (PAS 0001-5-2 8.1.5; Q.931 5.5).

use super::elements::mandatory;
use super::{Connection, ConnectionOutput, State};
use crate::terms::Time;
use crate::wire::r6::element::{self, Cause, Channel, Restart};
use crate::wire::r6::{Element, Message, MessageType, Reference};

/// The global call reference's state REST1.
const RESTART_REQUEST: u8 = 61;

impl Connection {
    /// The gate may hold a connection of an earlier process, whose call reference we cannot know.
    pub(super) fn restart(&mut self, now: Time) {
        self.enter(State::RestartRequest, now);
        self.send_restart();
    }

    pub(super) fn send_restart(&mut self) {
        let elements = vec![Channel::b1(), Restart::IndicatedChannel.element()];
        let message = Message { reference: Reference::GLOBAL, kind: MessageType::RESTART, elements };
        self.outputs.push_back(ConnectionOutput::Send(message));
    }

    pub(super) fn on_global(&mut self, message: &Message, now: Time) {
        let is_restarting = self.state == State::RestartRequest;
        let global_state = if is_restarting { RESTART_REQUEST } else { 0 };
        match message.kind {
            MessageType::RESTART => match acknowledgement(message) {
                Ok(elements) => self.on_restart(message, elements, now),
                Err(cause) => self.send_status_in(global_state, message, cause),
            },
            // A gate that refuses RESTART may still take a SETUP.
            MessageType::RESTART_ACKNOWLEDGE | MessageType::STATUS if is_restarting => self.set_up(now),
            MessageType::RESTART_ACKNOWLEDGE | MessageType::STATUS => {}
            _ => self.send_status_in(global_state, message, Cause::INVALID_REFERENCE),
        }
    }

    fn on_restart(&mut self, message: &Message, acknowledgement: Vec<Element>, now: Time) {
        if self.has_call() {
            self.fail("the other end restarted the channel".to_owned());
            self.become_idle(now);
        }
        self.reply(message, MessageType::RESTART_ACKNOWLEDGE, acknowledgement);
    }
}

/// The elements of the RESTART ACKNOWLEDGE that answers `restart` (table 11).
fn acknowledgement(restart: &Message) -> Result<Vec<Element>, Cause> {
    let class = mandatory(restart, element::RESTART_INDICATOR, Restart::parse)?;
    if class != Restart::IndicatedChannel {
        Ok(vec![class.element()])
    } else if mandatory(restart, element::CHANNEL_IDENTIFICATION, Channel::parse)?.is_b1() {
        Ok(vec![Channel::b1(), class.element()])
    } else {
        Err(Cause::NO_SUCH_CHANNEL)
    }
}
