//! A caller on a floor: what its keys do, and what it is told of speech that was dropped.

use std::time::Duration;

use super::queue::{How, Request};
use super::voice::Utterance;
use super::{Act, Floor, Note, Pass};
use crate::terms::{CallId, End, Keying, Priority, Time};

/// More dropped speech than this is worth a tone.
const WORTH_TELLING: Duration = Duration::from_millis(500);
/// The tone for it waits this long after a talker stops, for tx-ceased to end.
const TELL_AFTER: Duration = Duration::from_millis(400);
/// What the jitter buffer may still hold when the line hangs up.
const IN_FLIGHT: Duration = Duration::from_millis(60);

/// On what terms a caller takes part.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Terms {
    pub keying: Keying,
    pub max_priority: Priority,
    /// The talk limit does not apply.
    pub unlimited: bool,
    pub duplex: bool,
}

#[derive(Debug)]
pub(super) struct Member {
    pub call: CallId,
    pub terms: Terms,
    pub utterance: Option<Utterance>,
    /// No audio from before this belongs to a new turn.
    pub spent: Time,
    /// When an utterance was last put into a request.
    pub last_carried: Time,
    pub coding: bool,
    pub held: bool,
    pub gone: bool,
    /// Dropped speech that the caller has not been told of.
    pub untold: Duration,
}

impl Member {
    pub fn new(call: CallId, terms: Terms) -> Self {
        let (spent, untold) = (Time::ZERO, Duration::ZERO);
        Self {
            call,
            terms,
            utterance: None,
            spent,
            last_carried: spent,
            coding: false,
            held: false,
            gone: false,
            untold,
        }
    }

    pub fn count_dropped(&mut self, length: Duration, told: bool, pass: &mut Pass) {
        if !length.is_zero() {
            pass.note(self.call, Note::Dropped(length));
        }
        if !told {
            self.untold += length;
        }
    }
}

impl Floor {
    pub(super) fn on_act(&mut self, call: CallId, act: Act, pass: &mut Pass) {
        let Some(member) = self.members.get_mut(&call).filter(|member| !member.gone) else { return };
        let (now, terms) = (pass.now, member.terms);
        match act {
            Act::HangUp => {
                member.gone = true;
                self.cease(call, now + IN_FLIGHT);
            }
            _ if terms.duplex => {}
            Act::Speech(speech) => member.hear(speech, now),
            Act::CodeKey => {
                if std::mem::replace(&mut member.coding, true) {
                    member.disown_noise(now);
                }
            }
            Act::CodeOver => member.coding = false,
            Act::Hold(held) => {
                member.held = held;
                self.cease(call, now);
            }
            Act::Pass(true) => self.demand(Request::keyed(call, Priority::Normal, now).latched(), pass),
            Act::Pass(false) if member.is_carried() => {
                self.open_request_of(End::Call(call)).into_iter().for_each(|request| request.how = How::Voice);
            }
            Act::Cease | Act::Pass(false) => self.cease(call, now),
            Act::Demand(_) | Act::Toggle if terms.keying == Keying::ListenOnly || member.held => {
                pass.note(call, Note::Interrupted("listening only"));
            }
            Act::Demand(priority) => {
                member.disown_noise(now);
                self.demand(Request::keyed(call, priority.min(terms.max_priority), now), pass);
            }
            Act::Toggle => {
                member.disown_noise(now);
                match self.open_request_of(End::Call(call)) {
                    Some(request) if request.how == How::Latched && request.until.is_none() => self.cease(call, now),
                    _ => self.demand(Request::keyed(call, Priority::Normal, now).latched(), pass),
                }
            }
        }
    }

    /// Ends the caller's turn with no hang time. What is held up to `until` still goes out.
    fn cease(&mut self, call: CallId, until: Time) {
        if let Some(request) = self.open_request_of(End::Call(call)) {
            (request.sealed, request.until) = (true, request.until.or(Some(until)));
        }
        if let Some(member) = self.members.get_mut(&call) {
            member.start_afresh(until);
        }
    }

    pub(super) fn has_speech(&self, request: &Request) -> bool {
        match request.who {
            End::Call(call) => {
                self.members.get(&call).zip(request.from).is_some_and(|(m, from)| m.last_carried >= from)
            }
            End::Gate(_) => true,
        }
    }

    /// A request's audio will not go out, and nor will the rest of the utterance that it began.
    pub(super) fn lose_audio(&mut self, request: &Request, length: Duration, pass: &mut Pass) {
        let had_speech = self.has_speech(request);
        let End::Call(call) = request.who else { return };
        let Some(member) = self.members.get_mut(&call) else { return };
        if had_speech {
            member.count_dropped(length, false, pass);
        }
        if request.until.is_none() {
            member.spoil(pass.now);
        }
        member.spent = member.spent.max(request.until.unwrap_or(pass.now));
    }

    /// TX-INTERRUPT. It tells of all that has been dropped, and of the rest of this utterance.
    pub(super) fn interrupt(&mut self, call: CallId, why: &'static str, pass: &mut Pass) {
        if let Some(member) = self.members.get_mut(&call) {
            member.untold = Duration::ZERO;
            member.utterance.iter_mut().for_each(Utterance::mark_told);
            pass.note(call, Note::Interrupted(why));
        }
    }

    pub(super) fn tell_members(&mut self, pass: &mut Pass) {
        let quiet = self.turn.is_none() && !self.radio_talks();
        for call in self.callers().collect::<Vec<_>>() {
            let member = &self.members[&call];
            let requests = self.turn.iter().map(|turn| &turn.request).chain(&self.queue);
            if member.gone && !requests.into_iter().any(|request| request.who == End::Call(call)) {
                self.members.remove(&call);
                pass.note(call, Note::Left);
                pass.again = true;
            } else if quiet && member.untold > WORTH_TELLING && pass.due(self.free_since + TELL_AFTER) {
                self.interrupt(call, "speech dropped", pass);
            } else if quiet && member.untold <= WORTH_TELLING && member.utterance.is_none() {
                self.members.entry(call).and_modify(|member| member.untold = Duration::ZERO);
            }
        }
    }
}
