//! STATUS (PAS 0001-5-2 8.1.3; Q.931 5.8.10 and 5.8.11).

use super::elements::{blemish, mandatory};
use super::{Connection, ConnectionOutput, State};
use crate::terms::Time;
use crate::wire::r6::element::{self, Cause};
use crate::wire::r6::{Element, Message, MessageType};

impl Connection {
    pub(super) fn send_status(&mut self, about: &Message, cause: Cause) {
        self.send_status_in(self.state.number(), about, cause);
    }

    pub(super) fn send_status_in(&mut self, state: u8, about: &Message, cause: Cause) {
        self.reply(about, MessageType::STATUS, vec![cause.element(), Element::new(element::CALL_STATE, &[state])]);
    }

    pub(super) fn report_blemish(&mut self, message: &Message) {
        if let Some(cause) = blemish(message) {
            self.send_status(message, cause);
        }
    }

    pub(super) fn on_status(&mut self, message: &Message, now: Time) {
        match parse_status(message) {
            Err(cause) => self.send_status(message, cause),
            Ok((cause, 0)) => {
                self.fail(format!("the other end does not know the connection ({cause})"));
                self.become_idle(now);
            }
            Ok((_, state)) if !self.is_compatible(state) => {
                self.disconnect(&format!("the other end is in call state {state}"), Cause::WRONG_STATE, now);
            }
            Ok((Cause::STATUS_ENQUIRY, _)) => {}
            // 8.4.12 allows clearing here, but speech may still work.
            Ok((cause, _)) => {
                self.outputs.push_back(ConnectionOutput::Complaint(format!("the other end sent STATUS ({cause})")));
            }
        }
    }

    pub(super) fn on_status_of_unknown_call(&mut self, message: &Message) {
        if parse_status(message).is_ok_and(|(_, state)| state != 0) {
            self.refuse(message, Cause::WRONG_STATE);
        }
    }

    /// Whether the other end can be in `state`, with our latest message still on its way.
    fn is_compatible(&self, state: u8) -> bool {
        match self.state {
            State::CallInitiated | State::OutgoingCallProceeding | State::CallDelivered => {
                matches!(state, 6..=9 | 25)
            }
            State::ConnectRequest => matches!(state, 1..=4 | 10),
            State::Active => matches!(state, 8 | 10),
            _ => true,
        }
    }
}

fn parse_status(message: &Message) -> Result<(Cause, u8), Cause> {
    let cause = mandatory(message, element::CAUSE, Cause::parse)?;
    Ok((cause, mandatory(message, element::CALL_STATE, element::parse_call_state)?))
}
