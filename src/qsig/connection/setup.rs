//! Establishment and refusal (PAS 0001-5-2 6.3 and 6.4).

use super::elements::{mandatory, understood};
use super::{Connection, ConnectionOutput, State};
use crate::terms::Time;
use crate::wire::r6::element::{self, Bearer, CalledDigit, Cause, Channel};
use crate::wire::r6::{Element, Message, MessageType, Side};

const MAX_REFERENCE: u16 = 0x7FFF;

impl Connection {
    pub(super) fn set_up(&mut self, now: Time) {
        self.reference.value = self.reference.value % MAX_REFERENCE + 1;
        self.enter(State::CallInitiated, now);
        self.send_setup();
    }

    /// Table 9.
    pub(super) fn send_setup(&mut self) {
        let complete = Element::new(element::SENDING_COMPLETE, &[]);
        let called = self.dialect.called_digit.element();
        self.send(MessageType::SETUP, vec![complete, Bearer::speech(), Channel::b1(), called]);
    }

    /// CALL PROCEEDING, ALERTING or CONNECT. The first of them must confirm the channel (table 4).
    pub(super) fn on_answer(&mut self, message: &Message, next: State, now: Time) {
        let is_b1 = match self.state {
            State::CallInitiated => {
                mandatory(message, element::CHANNEL_IDENTIFICATION, Channel::parse).map(Channel::is_b1)
            }
            _ => understood(message).map(|()| true),
        };
        match is_b1 {
            Err(cause) => self.send_status(message, cause),
            Ok(false) => {
                self.fail("the gate chose a channel other than B1".to_owned());
                self.release(Some(Cause::CHANNEL_UNACCEPTABLE), now);
            }
            Ok(true) => {
                self.enter(next, now);
                if next == State::Active {
                    self.send(MessageType::CONNECT_ACKNOWLEDGE, Vec::new());
                    self.outputs.push_back(ConnectionOutput::Connected);
                }
                self.report_blemish(message);
            }
        }
    }

    pub(super) fn on_setup(&mut self, message: &Message, now: Time) {
        // Only the centre sets up (table 2).
        let accepted = if self.side == Side::Gate { check_setup(message) } else { Err(Cause::NOT_IMPLEMENTED) };
        if let Err(cause) = accepted {
            return self.refuse(message, cause);
        }
        // There is one channel, so a centre that asks for it again has forgotten the old call.
        if self.has_call() {
            self.fail("the centre set up a new connection".to_owned());
        }
        self.reference = message.reference.reversed();
        self.enter(State::ConnectRequest, now);
        self.send(MessageType::CONNECT, vec![Channel::b1()]);
        self.report_blemish(message);
    }

    pub(super) fn on_connect_acknowledge(&mut self, message: &Message, now: Time) {
        if let Err(cause) = understood(message) {
            return self.send_status(message, cause);
        }
        self.enter(State::Active, now);
        self.outputs.push_back(ConnectionOutput::Connected);
        self.report_blemish(message);
    }
}

/// Sending complete is not insisted on: the one digit is the whole number, and some stacks leave it out.
fn check_setup(message: &Message) -> Result<(), Cause> {
    let bearer = mandatory(message, element::BEARER_CAPABILITY, Bearer::parse)?;
    let channel = mandatory(message, element::CHANNEL_IDENTIFICATION, Channel::parse)?;
    let is_called = mandatory(message, element::CALLED_PARTY_NUMBER, CalledDigit::is_called)?;
    match (bearer, channel.allows_b1(), is_called) {
        (Bearer::Other, ..) => Err(Cause::BEARER_NOT_IMPLEMENTED),
        (_, false, _) => Err(Cause::NO_SUCH_CHANNEL),
        (_, _, false) => Err(Cause::UNALLOCATED_NUMBER),
        _ => Ok(()),
    }
}
