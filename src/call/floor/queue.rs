//! Requests for the floor, and which of them is next.

use std::cmp::Reverse;
use std::time::Duration;

use super::{Floor, Note, Pass};
use crate::terms::{CallId, End, GateId, Priority, Time};

/// How long held audio may wait for PTT to be requested. With the wait for the grant, it is all
/// that the frame path can hold.
pub(super) const STALE: Duration = Duration::from_millis(6500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum How {
    /// By speaking, or by a radio's RD in a patch. It is worth nothing without its audio.
    Voice,
    /// By a code.
    Keyed,
    /// By a key that must be pressed again. Silence does not end it.
    Latched,
}

#[derive(Clone, Debug)]
pub(super) struct Request {
    pub who: End,
    pub how: How,
    pub priority: Priority,
    pub made: Time,
    pub not_before: Time,
    /// The start of its audio; none while it has none.
    pub from: Option<Time>,
    /// The end of its audio, once the talker has stopped.
    pub until: Option<Time>,
    /// Further speech is another turn.
    pub sealed: bool,
}

impl Request {
    pub fn keyed(call: CallId, priority: Priority, now: Time) -> Self {
        let (who, how) = (End::Call(call), How::Keyed);
        Self { who, how, priority, made: now, not_before: now, from: Some(now), until: None, sealed: false }
    }

    pub fn spoken(call: CallId, now: Time, from: Time) -> Self {
        Self { how: How::Voice, from: Some(from), ..Self::keyed(call, Priority::Normal, now) }
    }

    pub fn relayed(gate: GateId, now: Time, from: Time, not_before: Time) -> Self {
        Self { who: End::Gate(gate), not_before, ..Self::spoken(CallId::default(), now, from) }
    }

    pub fn latched(self) -> Self {
        Self { how: How::Latched, ..self }
    }

    /// More audio is coming, so it has no end for now.
    pub fn reopen(&mut self) {
        (self.until, self.sealed) = (None, false);
    }

    pub fn may_cut(&self) -> bool {
        self.priority >= Priority::Preemptive
    }

    /// How much audio it has by `now`.
    pub fn length(&self, now: Time) -> Duration {
        self.from.map_or(Duration::ZERO, |from| self.until.unwrap_or(now) - from)
    }
}

impl Floor {
    /// The turn or the request to which more of this talker's audio belongs.
    pub(super) fn open_request_of(&mut self, who: End) -> Option<&mut Request> {
        let turn = self.turn.as_mut().map(|turn| &mut turn.request).filter(|request| !request.sealed);
        turn.into_iter().chain(&mut self.queue).find(|request| request.who == who)
    }

    pub(super) fn expire_requests(&mut self, pass: &mut Pass) {
        for mut request in std::mem::take(&mut self.queue) {
            // While a silent caller waits, the line holds only the talker's echo.
            let silent = request.until.is_none() && !self.has_speech(&request);
            if silent && !request.may_cut() && self.is_taken_from(request.who) {
                request.from = None;
            }
            let stale = request.from.is_some_and(|from| pass.due(from + STALE));
            let hopeless = pass.due(request.made + pass.timers.queue);
            if stale || hopeless {
                self.lose_audio(&request, request.length(pass.now), pass);
                request.from = None;
            }
            let empty = request.from.is_none() && (request.how == How::Voice || request.until.is_some());
            match request.who {
                End::Call(call) if hopeless => self.interrupt(call, "no turn came", pass),
                _ if hopeless || empty => {}
                _ => self.queue.push(request),
            }
        }
    }

    /// By priority, and then by arrival.
    pub(super) fn choose_talker(&mut self, pass: &mut Pass) {
        let ready = self.queue.iter().enumerate().filter(|(_, request)| pass.due(request.not_before));
        let Some((index, best)) = ready.min_by_key(|(_, request)| (Reverse(request.priority), request.made)) else {
            return;
        };
        if let Some(turn) = &self.turn {
            if best.may_cut() && best.priority > turn.request.priority && best.who != turn.request.who {
                self.preempt(pass);
            }
        } else if self.may_begin(best, pass) {
            let request = self.queue.remove(index);
            self.begin_turn(request, pass);
        }
    }

    fn may_begin(&self, request: &Request, pass: &mut Pass) -> bool {
        let End::Call(call) = request.who else { return true };
        let blocked = self.sides.iter().any(|side| side.receiving && !(request.may_cut() && side.preempts));
        let exempt = request.priority == Priority::Emergency || self.rest.except == Some(call);
        let duplex = self.sides.iter().any(|side| side.is_duplex());
        self.is_up() && (duplex || (!blocked && (exempt || pass.due(self.rest.until))))
    }

    /// A caller's `*75x`, or the first press of its toggle key.
    pub(super) fn demand(&mut self, mut request: Request, pass: &mut Pass) {
        let End::Call(call) = request.who else { return };
        if let Some(turn) = self.turn.as_mut().filter(|turn| turn.request.who == request.who && !turn.request.sealed) {
            turn.begin_by = turn.granted.map(|_| pass.now + pass.timers.begin);
        }
        if let Some(earlier) = self.open_request_of(request.who) {
            earlier.reopen();
            earlier.how = request.how;
            earlier.priority = earlier.priority.max(request.priority);
            return;
        }
        let outranks = self.turn.as_ref().is_none_or(|turn| request.priority > turn.request.priority);
        let cuts_radios = self.sides.iter().all(|side| side.preempts || !side.receiving);
        if self.is_taken_from(request.who) && !(request.may_cut() && outranks && cuts_radios) {
            request.from = None;
            pass.note(call, Note::Queued(request.priority));
        }
        self.queue.push(request);
    }
}
