//! One talker's turn: from PTT_REQUEST on each gate to the last TI_DEACT.

use std::time::Duration;

use super::queue::{How, Request, STALE};
use super::side::{Ptt, Side};
use super::{Effect, Floor, Note, Pass, Rest};
use crate::terms::{End, Feed, GateId, Time};

/// More than the frame path can hold. PTT drops by then even if it never says that it has drained.
const DRAIN_LIMIT: Duration = Duration::from_secs(11);

#[derive(Debug)]
pub(super) struct Turn {
    pub request: Request,
    pub granted: Option<Time>,
    /// When a keyed turn ends if the caller has not begun to speak.
    pub begin_by: Option<Time>,
    began: Time,
    /// It took the floor from another caller.
    cuts: bool,
    warned: bool,
    limited: bool,
    /// All of it went out on at least one gate.
    delivered: bool,
    failure: Option<&'static str>,
}

const PREEMPTED: &str = "pre-empted";

impl Floor {
    pub(super) fn begin_turn(&mut self, request: Request, pass: &mut Pass) {
        for side in self.sides.iter_mut().filter(|side| side.up && End::Gate(side.gate) != request.who) {
            side.ptt = Ptt::Waiting;
        }
        self.turn = Some(Turn {
            request,
            granted: None,
            begin_by: None,
            began: pass.now,
            cuts: false,
            warned: false,
            limited: false,
            delivered: false,
            failure: None,
        });
        pass.again = true;
    }

    /// Ends the turn for the sake of a higher request, which then follows with no pause.
    pub(super) fn preempt(&mut self, pass: &mut Pass) {
        let Some(turn) = self.turn.as_ref().filter(|turn| turn.failure != Some(PREEMPTED)) else { return };
        let talking = self.sides.iter().any(Side::is_in_turn);
        if talking {
            self.cut_turn_of(turn.request.who, PREEMPTED, pass);
        }
    }

    pub(super) fn cut_turn_of(&mut self, who: End, why: &'static str, pass: &mut Pass) {
        if self.turn.as_ref().is_some_and(|turn| turn.request.who == who) {
            (0..self.sides.len()).for_each(|index| self.fail_side(index, why, pass));
        }
    }

    /// The turn will not go out whole on this gate.
    pub(super) fn fail_side(&mut self, index: usize, why: &'static str, pass: &mut Pass) {
        if !self.sides[index].is_in_turn() {
            return;
        }
        self.release_side(index, false, pass);
        let lives = self.sides.iter().any(Side::is_in_turn);
        let Some(turn) = self.turn.as_mut().filter(|turn| !lives && !turn.delivered) else { return };
        turn.failure = Some(why);
        let request = turn.request.clone();
        turn.request.sealed = true;
        // Of a turn that was granted, what was still held is lost: at most what waited for the grant.
        let lost = request.length(pass.now).min(turn.granted.map_or(Duration::MAX, |at| at - request.made));
        self.lose_audio(&request, lost, pass);
        if let End::Call(call) = request.who {
            self.interrupt(call, why, pass);
        }
    }

    pub(super) fn release_side(&mut self, index: usize, resume: bool, pass: &mut Pass) {
        let released = self.sides[index].release(resume, pass);
        if let Some(End::Call(call)) = self.turn.as_ref().map(|turn| turn.request.who).filter(|_| released) {
            pass.note(call, Note::Released);
        }
    }

    pub(super) fn on_grant(&mut self, gate: GateId, pass: &mut Pass) {
        let Some(turn) = self.turn.as_mut().filter(|turn| turn.granted.is_none()) else { return };
        turn.granted = Some(pass.now);
        turn.begin_by = (turn.request.how == How::Keyed).then_some(pass.now + pass.timers.begin);
        let (who, waited) = (turn.request.who, pass.now - turn.request.made);
        if let End::Call(call) = who {
            pass.note(call, Note::Granted { waited });
        }
        // A radio that the callers already hear live is not announced again.
        if self.heard() != Some(who) {
            self.hear(Some(gate), pass);
            self.announce(&Note::GrantedOther { radio: matches!(who, End::Gate(_)) }, who, pass);
        }
    }

    pub(super) fn on_drained(&mut self, gate: GateId, until: Time, pass: &mut Pass) {
        let on_air = self.sides.iter().position(|side| side.gate == gate && matches!(side.ptt, Ptt::On(_)));
        // If the ends differ, the talker went on before the news came.
        let Some((index, turn)) = on_air.zip(self.turn.as_mut().filter(|turn| turn.request.until == Some(until)))
        else {
            return;
        };
        (turn.delivered, turn.request.sealed) = (true, true);
        self.release_side(index, false, pass);
    }

    pub(super) fn advance_turn(&mut self, pass: &mut Pass) {
        self.limit_turn(pass);
        (0..self.sides.len()).for_each(|index| self.advance_side(index, pass));
        if let Some(turn) = self.turn.take_if(|_| self.sides.iter().all(|side| side.ptt == Ptt::Off)) {
            self.end_turn(&turn, pass);
        }
        // A caller who had to stand back for a radio waits like any other.
        let stood_back =
            self.sides.iter().all(|side| side.ptt == Ptt::Off || (side.ptt == Ptt::Waiting && side.receiving));
        if let Some(turn) =
            self.turn.take_if(|turn| stood_back && turn.granted.is_none() && matches!(turn.request.who, End::Call(_)))
        {
            self.sides.iter_mut().for_each(|side| side.ptt = Ptt::Off);
            self.queue.push(turn.request);
            pass.again = true;
        }
    }

    fn advance_side(&mut self, index: usize, pass: &mut Pass) {
        let Some(turn) = &self.turn else { return };
        let (request, side) = (&turn.request, &mut self.sides[index]);
        let feed = request.from.map(|from| Feed { source: request.who, from, until: request.until });
        match side.ptt {
            Ptt::Waiting if side.is_duplex() => {
                side.ptt = Ptt::On(None);
                side.feed(feed, pass);
            }
            Ptt::Waiting if !side.receiving || (request.may_cut() && side.preempts) => {
                side.ptt = Ptt::Requested(pass.now);
                pass.effects.push(Effect::Request(side.gate, request.priority));
                if let End::Call(call) = request.who {
                    pass.note(call, Note::Demanded { priority: request.priority, cuts: side.receiving || turn.cuts });
                }
                pass.again = true;
            }
            Ptt::Waiting if pass.due(request.from.unwrap_or(turn.began) + STALE) => {
                self.fail_side(index, "a radio kept the channel", pass);
            }
            Ptt::Requested(since) if pass.due(since + pass.timers.grant) => {
                pass.effects.push(Effect::Answered(side.gate, None));
                self.fail_side(index, "no grant", pass);
            }
            // A turn that was ended before it had any audio has nothing to drain.
            Ptt::Waiting | Ptt::Requested(_) | Ptt::On(_) if feed.is_none() && request.until.is_some() => {
                self.release_side(index, false, pass);
            }
            Ptt::On(_) if request.until.is_some_and(|until| pass.due(until + DRAIN_LIMIT)) => {
                self.fail_side(index, "the held speech did not drain", pass);
            }
            Ptt::On(_) => side.feed(feed, pass),
            Ptt::Releasing { until, resume } if pass.due(until) => {
                side.ptt = if resume { Ptt::Waiting } else { Ptt::Off };
                pass.again = true;
            }
            _ => {}
        }
    }

    fn limit_turn(&mut self, pass: &mut Pass) {
        let Some(turn) = self.turn.as_mut().filter(|turn| !turn.request.sealed) else { return };
        let Some(granted) = turn.granted else { return };
        let caller = match turn.request.who {
            End::Call(call) => self.members.get_mut(&call),
            End::Gate(_) => None,
        };
        if caller.as_ref().is_some_and(|member| member.terms.unlimited) {
            return;
        }
        let limit = granted + pass.timers.talk_limit;
        if !turn.warned && pass.due(limit - pass.timers.talk_warning) {
            turn.warned = true;
            caller.iter().for_each(|member| pass.note(member.call, Note::Warning));
        }
        if pass.due(limit) {
            turn.limited = turn.request.until.is_none();
            (turn.request.sealed, turn.request.until) = (true, turn.request.until.or(Some(pass.now)));
            caller.into_iter().for_each(|member| member.spoil(pass.now));
        }
    }

    fn end_turn(&mut self, turn: &Turn, pass: &mut Pass) {
        let who = turn.request.who;
        pass.again = true;
        if turn.granted.is_some() {
            (self.free_since, self.last_talker) = (pass.now, Some(who));
        }
        if turn.failure == Some(PREEMPTED) {
            self.rest = Rest::default();
            self.choose_talker(pass);
            self.turn.iter_mut().for_each(|next| next.cuts = true);
            return;
        }
        let End::Call(call) = who else { return };
        if turn.limited {
            self.rest = Rest { until: pass.now + pass.timers.talk_pause, except: None };
            self.interrupt(call, "talk limit", pass);
        } else if turn.granted.is_some() && self.rest.until < pass.now + pass.timers.caller_gap {
            self.rest = Rest { until: pass.now + pass.timers.caller_gap, except: Some(call) };
        }
        if turn.granted.is_some() && !self.radio_talks() {
            self.announce(&Note::Ceased, who, pass);
            if turn.failure.is_none() && !turn.limited {
                pass.note(call, Note::Ceased);
            }
        }
    }
}
