//! The semi-permanent connection: QSIG's basic call (PAS 0001-5-2 6.3 to 6.7), at either end.
//!
//! Clause numbers that begin with 5 are Q.931's. The connection never outlives its data link, so
//! there is no T309.

mod clearing;
mod elements;
mod operations;
mod restart;
mod setup;
mod status;

use std::collections::VecDeque;
use std::time::Duration;

use super::Dialect;
use crate::terms::Time;
use crate::wire::r6::element::Cause;
use crate::wire::r6::facility::Operation;
use crate::wire::r6::{Element, Message, MessageType, Reference, Side};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ConnectionOutput {
    Send(Message),
    Connected,
    /// The connection is lost, or an attempt at one has failed.
    Failed(String),
    Operation(Operation),
    Complaint(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Null,
    /// As Null, at a centre that will soon try again.
    Pausing,
    /// Null, with the global call reference in Restart Request.
    RestartRequest,
    CallInitiated,
    OutgoingCallProceeding,
    CallDelivered,
    ConnectRequest,
    Active,
    DisconnectRequest(Cause),
    ReleaseRequest(Option<Cause>),
}

impl State {
    /// Its number in the Call state element.
    fn number(self) -> u8 {
        match self {
            Self::Null | Self::Pausing | Self::RestartRequest => 0,
            Self::CallInitiated => 1,
            Self::OutgoingCallProceeding => 3,
            Self::CallDelivered => 4,
            Self::ConnectRequest => 8,
            Self::Active => 10,
            Self::DisconnectRequest(_) => 11,
            Self::ReleaseRequest(_) => 19,
        }
    }

    /// The one timer that runs in this state.
    fn timer(self) -> Option<Duration> {
        let seconds = match self {
            Self::Null | Self::Active => return None,
            Self::Pausing => 1,
            // T316. With Q.931's 2 minutes, a gate that ignores RESTART would stay unused as long.
            Self::RestartRequest => 2,
            // T303, T313, T305 and T308.
            Self::CallInitiated | Self::ConnectRequest | Self::DisconnectRequest(_) | Self::ReleaseRequest(_) => 4,
            // T310, and T301 cut to the same: no person answers here.
            Self::OutgoingCallProceeding | Self::CallDelivered => 30,
        };
        Some(Duration::from_secs(seconds))
    }
}

#[derive(Debug)]
pub struct Connection {
    side: Side,
    dialect: Dialect,
    state: State,
    /// The latest call's reference, as we write it.
    reference: Reference,
    deadline: Option<Time>,
    /// The state's message has been sent twice.
    has_repeated: bool,
    /// The gate's call was lost with the link, and the centre may not know.
    has_orphan: bool,
    last_invoke_id: u8,
    outputs: VecDeque<ConnectionOutput>,
}

impl Connection {
    pub fn new(side: Side, dialect: Dialect) -> Self {
        Self {
            side,
            dialect,
            state: State::Null,
            reference: Reference::GLOBAL,
            deadline: None,
            has_repeated: false,
            has_orphan: false,
            last_invoke_id: 0,
            outputs: VecDeque::new(),
        }
    }

    /// Messages may have been lost, so each end makes the other forget the old connection.
    pub fn on_link_established(&mut self, now: Time) {
        if self.has_call() {
            self.on_link_failed("the other end reset the data link", now);
        }
        if self.side == Side::Centre {
            self.restart(now);
        } else if std::mem::take(&mut self.has_orphan) {
            self.send(MessageType::RELEASE_COMPLETE, vec![Cause::TEMPORARY_FAILURE.element()]);
        }
    }

    pub fn on_link_failed(&mut self, reason: &str, now: Time) {
        self.has_orphan |= self.has_call();
        self.enter(State::Null, now);
        self.fail(reason.to_owned());
    }

    pub fn receive(&mut self, octets: &[u8], now: Time) {
        let Some(message) = Message::parse(octets) else { return };
        if message.reference.value == 0 {
            self.on_global(&message, now);
        } else if self.has_call() && message.reference.reversed() == self.reference {
            self.on_call(&message, now);
        } else {
            self.on_unknown_call(&message, now);
        }
    }

    fn on_call(&mut self, message: &Message, now: Time) {
        use {MessageType as Type, State::*};
        match (message.kind, self.state) {
            (Type::CALL_PROCEEDING, CallInitiated) => self.on_answer(message, OutgoingCallProceeding, now),
            (Type::ALERTING, CallInitiated | OutgoingCallProceeding) => self.on_answer(message, CallDelivered, now),
            (Type::CONNECT, CallInitiated | OutgoingCallProceeding | CallDelivered) => {
                self.on_answer(message, Active, now);
            }
            (Type::CONNECT_ACKNOWLEDGE, ConnectRequest) => self.on_connect_acknowledge(message, now),
            (Type::FACILITY, Active) => self.on_facility(message),
            (Type::DISCONNECT, _) => self.on_disconnect(message, now),
            (Type::RELEASE, _) => self.on_release(message, now),
            (Type::RELEASE_COMPLETE, _) => self.on_release_complete(message, now),
            (Type::STATUS, _) => self.on_status(message, now),
            (Type::STATUS_ENQUIRY, _) => self.send_status(message, Cause::STATUS_ENQUIRY),
            // 5.8.3.2 ignores a repeated SETUP. The next three mean nothing here (table 2), and an
            // operation may cross our clearing.
            (Type::SETUP | Type::PROGRESS | Type::NOTIFY | Type::INFORMATION, _)
            | (Type::FACILITY, DisconnectRequest(_) | ReleaseRequest(_)) => {}
            // 5.8.4.
            (
                Type::ALERTING
                | Type::CALL_PROCEEDING
                | Type::CONNECT
                | Type::CONNECT_ACKNOWLEDGE
                | Type::SETUP_ACKNOWLEDGE
                | Type::FACILITY
                | Type::RESTART
                | Type::RESTART_ACKNOWLEDGE,
                _,
            ) => self.send_status(message, Cause::WRONG_STATE),
            _ => self.send_status(message, Cause::UNKNOWN_MESSAGE),
        }
    }

    /// 5.8.3.2.
    fn on_unknown_call(&mut self, message: &Message, now: Time) {
        match message.kind {
            MessageType::SETUP if message.reference.to_originator => {}
            MessageType::SETUP => self.on_setup(message, now),
            MessageType::RELEASE_COMPLETE => {}
            MessageType::STATUS => self.on_status_of_unknown_call(message),
            MessageType::STATUS_ENQUIRY => self.send_status_in(0, message, Cause::STATUS_ENQUIRY),
            _ => self.refuse(message, Cause::INVALID_REFERENCE),
        }
    }

    pub fn advance(&mut self, now: Time) {
        if self.deadline.is_none_or(|deadline| now < deadline) {
            return;
        }
        let is_first = !std::mem::replace(&mut self.has_repeated, true);
        self.deadline = self.state.timer().map(|timer| now + timer);
        match self.state {
            State::Null | State::Active => {}
            State::Pausing => self.restart(now),
            State::RestartRequest if is_first => self.send_restart(),
            State::RestartRequest => self.set_up(now),
            State::CallInitiated if is_first => self.send_setup(),
            State::CallInitiated => self.abandon("SETUP gets no answer", Cause::TIMER_EXPIRY, now),
            State::OutgoingCallProceeding | State::CallDelivered | State::ConnectRequest => {
                self.disconnect("the connection was not completed in time", Cause::TIMER_EXPIRY, now);
            }
            State::DisconnectRequest(cause) => self.release(Some(cause), now),
            State::ReleaseRequest(cause) if is_first => self.send_with_cause(MessageType::RELEASE, cause),
            State::ReleaseRequest(_) => self.become_idle(now),
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.deadline
    }

    pub fn poll(&mut self) -> Option<ConnectionOutput> {
        self.outputs.pop_front()
    }

    pub fn is_active(&self) -> bool {
        self.state == State::Active
    }

    pub fn has_call(&self) -> bool {
        self.state.number() != 0
    }

    /// The macro-state of clauses 7.2.1 and 7.3.1 of the PAS.
    pub fn state_name(&self) -> &'static str {
        let (centre, gate) = match self.state.number() {
            0 => ("DPS_IDLE", "AG_IDLE"),
            1..10 => ("DPS_CONNECTION_SETUP", "AG_CONNECTION_SETUP"),
            10 => ("DPS_CONNECTED", "AG_CONNECTED"),
            _ => ("DPS_DISCONNECTING", "AG_DISCONNECTING"),
        };
        if self.side == Side::Centre { centre } else { gate }
    }

    fn enter(&mut self, state: State, now: Time) {
        (self.state, self.has_repeated) = (state, false);
        self.deadline = state.timer().map(|timer| now + timer);
    }

    fn fail(&mut self, reason: String) {
        self.outputs.push_back(ConnectionOutput::Failed(reason));
    }

    fn send(&mut self, kind: MessageType, elements: Vec<Element>) {
        self.outputs.push_back(ConnectionOutput::Send(Message { reference: self.reference, kind, elements }));
    }

    fn send_with_cause(&mut self, kind: MessageType, cause: Option<Cause>) {
        self.send(kind, cause.map(Cause::element).into_iter().collect());
    }

    fn reply(&mut self, to: &Message, kind: MessageType, elements: Vec<Element>) {
        self.outputs.push_back(ConnectionOutput::Send(Message { reference: to.reference.reversed(), kind, elements }));
    }

    fn refuse(&mut self, message: &Message, cause: Cause) {
        self.reply(message, MessageType::RELEASE_COMPLETE, vec![cause.element()]);
    }
}
