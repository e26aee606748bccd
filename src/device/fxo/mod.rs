//! A loop-start line as its subscriber sees it: ringing, caller ID, hook, glare and dialling.
//! A pure machine, which the modem and the sound card both drive.

mod number;
mod ringing;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::time::Duration;

pub use number::{Dial, Number};
use polgate_dsp::caller_id::{self, CallerId};
use ringing::Ringing;

use crate::terms::{CallId, CallIds, Called, Caller, Cause, LegEvent, LineCommand, LineEvent, Time};

pub const RINGS: std::ops::RangeInclusive<u32> = 1..=10;
/// A call that we picked up by seizing is dropped if the gateway neither answers nor refuses it.
const UNCLAIMED: Duration = Duration::from_secs(10);
/// A reversal this close to the end of dialling came in the pause after the last digit: it is the answer.
const PROMPT_ANSWER: Duration = Duration::from_millis(600);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    Report(LineEvent),
    /// Go off-hook, and say `connected` once audio can pass.
    OffHook,
    OnHook,
    /// Hand over a new audio port.
    Attach(CallId),
    /// Dial, and say `dialled` at the end.
    Dial(Number),
}

pub struct Line {
    ids: CallIds,
    rings: u32,
    dial: Dial,
    state: State,
    ringing: Ringing,
    actions: VecDeque<Action>,
}

enum State {
    Down(Option<String>),
    Idle,
    Offered(CallId),
    /// An analogue call cannot be refused, only left to ring.
    Refused,
    OffHook {
        call: CallId,
        stage: Stage,
        connected: bool,
    },
}

enum Stage {
    Seized(Number),
    Dialling {
        reversed_at: Option<Time>,
    },
    /// Our seizure answered a caller, who has been offered to the gateway until this time.
    Intercepted(Time),
    Through,
}

impl Line {
    pub fn new(ids: CallIds, rings: u32, dial: Dial) -> Self {
        Self { ids, rings, dial, state: State::Down(None), ringing: Ringing::default(), actions: VecDeque::new() }
    }

    pub fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    /// Whether a call is ringing, or has been announced by its caller ID.
    pub fn is_ringing(&self) -> bool {
        self.ringing.deadline().is_some()
    }

    /// The device works, and is on-hook unless we have told it otherwise.
    pub fn up(&mut self) {
        if matches!(self.state, State::Down(_)) {
            self.state = State::Idle;
            self.report(LineEvent::Ready);
        }
    }

    pub fn down(&mut self, reason: String) {
        if matches!(&self.state, State::Down(Some(known)) if *known == reason) {
            return;
        }
        self.abort(Cause::LineFault);
        self.ringing = Ringing::default();
        self.state = State::Down(Some(reason.clone()));
        self.report(LineEvent::Faulty(reason));
    }

    /// Ends the call, if there is one, for a reason that the device has found.
    pub fn abort(&mut self, cause: Cause) {
        if let Some(call) = self.call() {
            self.report(LineEvent::Leg(call, LegEvent::Released(cause)));
            self.hang_up();
        }
    }

    /// The line rings. It may say so once a ring, or all through one.
    pub fn ring(&mut self, now: Time) {
        match self.state {
            State::Idle => {
                if self.ringing.ring(now) >= self.rings {
                    self.state = State::Offered(self.offer());
                }
            }
            State::Offered(_) | State::Refused => _ = self.ringing.ring(now),
            State::OffHook { call, stage: Stage::Seized(_), connected } => {
                self.report(LineEvent::Leg(call, LegEvent::Released(Cause::Glare)));
                self.intercept(now, connected);
            }
            State::Down(_) | State::OffHook { .. } => {}
        }
    }

    /// Caller ID has come, or a further part of it.
    pub fn identify(&mut self, now: Time, amend: impl FnOnce(&mut Caller)) {
        if matches!(self.state, State::Idle) {
            amend(self.ringing.caller(now));
        }
    }

    /// Our own receiver has read a caller ID. A damaged repeat does not undo a good one.
    pub fn decoded(&mut self, now: Time, found: CallerId) {
        self.identify(now, |caller| {
            if found.number != caller_id::Number::Corrupt || *caller == Caller::default() {
                *caller = found.into();
            }
        });
    }

    pub fn connected(&mut self) {
        if let State::OffHook { call, stage, connected: connected @ false } = &mut self.state {
            *connected = true;
            if !matches!(stage, Stage::Intercepted(_)) {
                self.actions.push_back(Action::Attach(*call));
            }
        }
    }

    pub fn dialled(&mut self, now: Time) {
        if let State::OffHook { call, stage, .. } = &mut self.state
            && let Stage::Dialling { reversed_at } = *stage
        {
            *stage = Stage::Through;
            let event = LineEvent::Leg(*call, LegEvent::Dialled);
            self.report(event);
            if reversed_at.is_some_and(|at| now - at < PROMPT_ANSWER) {
                self.signal(now, LegEvent::PolarityReversal);
            }
        }
    }

    /// A key, a loop break or a reversal. While we dial, they are our own doing.
    pub fn signal(&mut self, now: Time, event: LegEvent) {
        let State::OffHook { call, stage, connected: true } = &mut self.state else { return };
        match stage {
            Stage::Seized(_) | Stage::Through => self.actions.push_back(Action::Report(LineEvent::Leg(*call, event))),
            Stage::Dialling { reversed_at } if event == LegEvent::PolarityReversal => *reversed_at = Some(now),
            Stage::Dialling { .. } | Stage::Intercepted(_) => {}
        }
    }

    pub fn obey(&mut self, now: Time, command: LineCommand) {
        match command {
            LineCommand::Seize { call, number, .. } => self.seize(call, &number),
            LineCommand::Answer(call) if self.call() == Some(call) => self.answer(call),
            LineCommand::Dial(call) if self.call() == Some(call) => self.start_dialling(),
            LineCommand::Release(call, cause) if self.call() == Some(call) => match self.state {
                State::OffHook { stage: Stage::Seized(_), connected, .. } if cause == Cause::Glare => {
                    self.intercept(now, connected);
                }
                _ => self.hang_up(),
            },
            _ => {}
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        match self.state {
            State::OffHook { stage: Stage::Intercepted(until), .. } => Some(until),
            _ => self.ringing.deadline(),
        }
    }

    pub fn advance(&mut self, now: Time) {
        if self.deadline().is_some_and(|deadline| now >= deadline) {
            self.abort(Cause::Abandoned);
            (self.state, self.ringing) = (State::Idle, Ringing::default());
        }
    }

    fn call(&self) -> Option<CallId> {
        match self.state {
            State::Offered(call) | State::OffHook { call, .. } => Some(call),
            _ => None,
        }
    }

    fn report(&mut self, event: LineEvent) {
        self.actions.push_back(Action::Report(event));
    }

    fn offer(&mut self) -> CallId {
        let call = self.ids.next();
        let caller = self.ringing.take_caller();
        self.report(LineEvent::Offered { call, caller, called: Called::Gateway });
        call
    }

    fn intercept(&mut self, now: Time, connected: bool) {
        self.state = State::OffHook { call: self.offer(), stage: Stage::Intercepted(now + UNCLAIMED), connected };
    }

    fn seize(&mut self, call: CallId, number: &str) {
        let refusal = match (&self.state, Number::parse(number, self.dial)) {
            (_, None) => Cause::InvalidNumber,
            (State::Down(_), _) => Cause::LineFault,
            (State::OffHook { .. }, _) => Cause::Congestion,
            _ if self.is_ringing() => Cause::Glare,
            (_, Some(number)) => return self.lift(call, Stage::Seized(number)),
        };
        self.report(LineEvent::Leg(call, LegEvent::Released(refusal)));
    }

    fn answer(&mut self, call: CallId) {
        match &mut self.state {
            State::Offered(_) => self.lift(call, Stage::Through),
            State::OffHook { stage: stage @ Stage::Intercepted(_), connected, .. } => {
                *stage = Stage::Through;
                self.actions.extend(connected.then_some(Action::Attach(call)));
            }
            _ => {}
        }
    }

    fn start_dialling(&mut self) {
        if let State::OffHook { stage, connected: true, .. } = &mut self.state
            && let Stage::Seized(number) = stage
        {
            self.actions.push_back(Action::Dial(number.clone()));
            *stage = Stage::Dialling { reversed_at: None };
        }
    }

    fn lift(&mut self, call: CallId, stage: Stage) {
        self.ringing = Ringing::default();
        self.state = State::OffHook { call, stage, connected: false };
        self.actions.push_back(Action::OffHook);
    }

    fn hang_up(&mut self) {
        if matches!(self.state, State::OffHook { .. }) {
            self.state = State::Idle;
            self.actions.push_back(Action::OnHook);
        } else {
            self.state = State::Refused;
        }
    }
}
