//! Keying by voice. An utterance goes out from its start, or not at all.

use std::time::Duration;

use super::member::Member;
use super::queue::{How, Request};
use super::{Floor, Pass};
use crate::terms::{CallId, End, Keying, Speech, Time};

/// Sent ahead of the detected start, for a soft onset.
const LEAD_IN: Duration = Duration::from_millis(120);
/// How late the detector may be in saying that a voice has stopped.
const END_LAG: Duration = Duration::from_millis(300);
/// A key that follows speech closely can keep the detector on for this long.
const KEY_LAG: Duration = Duration::from_millis(600);
/// A shorter sound at a key, or after a keyed request, is not the caller beginning to speak.
const SHORTEST_WORD: Duration = Duration::from_millis(250);

/// Speech with no pause as long as the hang time.
#[derive(Debug)]
pub(super) struct Utterance {
    start: Time,
    /// It is no echo.
    sure: bool,
    silent_since: Option<Time>,
    /// It began at a key, with the voice detector still on. Until this time that may be lag.
    doubted_until: Time,
    /// It had to wait for a key or a code, so it counts even if it is over by then.
    deferred: bool,
    fate: Fate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Fate {
    Unclaimed,
    /// It is in a request or a turn.
    Carried,
    /// It can no longer go out whole. It has been counted as dropped up to `counted`.
    Spoiled {
        counted: Time,
        told: bool,
    },
}

impl Utterance {
    fn new(start: Time) -> Self {
        Self {
            start,
            sure: false,
            silent_since: None,
            doubted_until: Time::ZERO,
            deferred: false,
            fate: Fate::Unclaimed,
        }
    }

    /// Whether, having ended at `end`, it was only echo or the detector's lag.
    fn was_nothing(&self, end: Time, now: Time) -> bool {
        !self.sure || (now < self.doubted_until && end - self.start < SHORTEST_WORD)
    }

    pub fn mark_told(&mut self) {
        if let Fate::Spoiled { told, .. } = &mut self.fate {
            *told = true;
        }
    }
}

impl Member {
    pub fn hear(&mut self, speech: Speech, now: Time) {
        match (speech, &mut self.utterance) {
            (Speech::Start(at), None) => self.utterance = Some(Utterance::new(at.max(self.spent))),
            (Speech::Start(_), Some(utterance)) => utterance.silent_since = None,
            (Speech::Sure, Some(utterance)) => utterance.sure = true,
            (Speech::End(at), Some(utterance)) if utterance.was_nothing(at, now) => self.utterance = None,

            (Speech::End(at), Some(utterance)) => utterance.silent_since = Some(at),
            (_, None) => {}
        }
    }

    pub fn is_carried(&self) -> bool {
        self.utterance.as_ref().is_some_and(|utterance| utterance.fate == Fate::Carried)
    }

    /// The voice cannot key until it has paused for the hang time.
    pub fn spoil(&mut self, now: Time) {
        if let Some(utterance) = self.utterance.as_mut().filter(|utterance| utterance.fate == Fate::Carried) {
            utterance.fate = Fate::Spoiled { counted: now, told: false };
        }
    }

    /// What was said before `at` is done with. A voice that goes on is a new utterance.
    pub fn start_afresh(&mut self, at: Time) {
        self.spent = at;
        let going_on = self.utterance.take().filter(|utterance| utterance.silent_since.is_none());
        self.utterance = going_on.map(|old| Utterance {
            sure: old.sure,
            doubted_until: at + KEY_LAG,
            deferred: true,
            ..Utterance::new(at)
        });
    }

    /// What has been heard among a code's keys, and is in no turn, was noise (case K6).
    pub fn disown_noise(&mut self, now: Time) {
        if !self.is_carried() {
            self.start_afresh(now);
        }
    }

    /// Counts what has been said since the last count as dropped.
    fn drop_utterance(&mut self, pass: &mut Pass) {
        let Some(utterance) = self.utterance.as_mut() else { return };
        let (counted, told) = match utterance.fate {
            Fate::Spoiled { counted, told } => (counted, told),
            _ => (utterance.start, false),
        };
        let until = utterance.silent_since.unwrap_or(pass.now).max(counted);
        utterance.fate = Fate::Spoiled { counted: until, told };
        // Only a caller who keys by voice expects all that they say to go out.
        if self.terms.keying == Keying::Voice && !self.held {
            self.count_dropped(until - counted, told, pass);
        }
    }
}

impl Floor {
    pub(super) fn follow_voices(&mut self, pass: &mut Pass) {
        for call in self.callers().collect::<Vec<_>>() {
            self.claim_utterance(call, pass);
            self.end_utterance(call, pass);
        }
        self.open_keyed_turn(pass);
    }

    /// After the hang time, the utterance is over, and so is the turn that it is in.
    fn end_utterance(&mut self, call: CallId, pass: &mut Pass) {
        let Some(member) = self.members.get_mut(&call) else { return };
        let Some(&Utterance { start, silent_since: Some(end), fate, .. }) = member.utterance.as_ref() else { return };
        if (member.coding && fate == Fate::Unclaimed) || !pass.due(end + pass.timers.hang) {
            return;
        }
        if fate != Fate::Carried {
            member.drop_utterance(pass);
        }
        member.utterance = None;
        let request = self.open_request_of(End::Call(call)).filter(|_| fate == Fate::Carried);
        let over = |request: &&mut Request| match request.how {
            How::Voice => true,
            How::Keyed => end - start >= SHORTEST_WORD,
            How::Latched => false,
        };
        if let Some(request) = request.filter(over) {
            request.until = Some(pass.now);
            self.members.entry(call).and_modify(|member| member.spent = pass.now);
        }
    }

    /// Puts a new utterance into the caller's turn, or asks for the floor for it.
    fn claim_utterance(&mut self, call: CallId, pass: &mut Pass) {
        let who = End::Call(call);
        let has_audio = self.open_request_of(who).map(|request| request.from.is_some());
        let taken = self.is_taken_from(who);
        let other_stopped = if self.last_talker == Some(who) { Time::ZERO } else { self.free_since };
        let Some(member) = self.members.get_mut(&call).filter(|member| !member.held && !member.gone) else { return };
        let Some(utterance) = member.utterance.as_mut().filter(|utterance| utterance.sure) else { return };
        utterance.deferred = !taken && (utterance.deferred || member.coding);
        let over = utterance.silent_since.is_some() && !utterance.deferred;
        if utterance.fate == Fate::Carried || over || !pass.due(utterance.doubted_until) {
            return;
        }
        if let Fate::Spoiled { told, counted } = utterance.fate {
            // The caller is told while still talking to nobody.
            if !told && !taken && utterance.silent_since.is_none() && pass.due(counted + END_LAG) {
                member.drop_utterance(pass);
            }
            return;
        }
        if has_audio != Some(true) {
            if taken || member.coding || (has_audio.is_none() && member.terms.keying != Keying::Voice) {
                return;
            }
            // If it began over the last talker, it counts only if it outlasts them.
            if utterance.start < other_stopped && !pass.due(other_stopped + END_LAG) {
                return;
            }
            if utterance.start + pass.timers.overlap < other_stopped {
                pass.again = true;
                return member.drop_utterance(pass);
            }
        }
        utterance.fate = Fate::Carried;
        member.last_carried = pass.now;
        let from = (utterance.start - LEAD_IN).max(member.spent);
        match self.open_request_of(who) {
            Some(request) => {
                request.reopen();
                request.from.get_or_insert(from);
            }
            None => self.queue.push(Request::spoken(call, pass.now, from)),
        }
    }

    /// A keyed turn sends all that it hears, once no utterance without its start is under way.
    /// It ends if the caller does not begin.
    fn open_keyed_turn(&mut self, pass: &mut Pass) {
        let Some(turn) = self.turn.as_mut().filter(|turn| turn.request.until.is_none()) else { return };
        let End::Call(call) = turn.request.who else { return };
        let Some(member) = self.members.get_mut(&call) else { return };
        let fate = member.utterance.as_ref().filter(|utterance| utterance.sure).map(|utterance| utterance.fate);
        // It waits to learn of a word that began as the last talker stopped, which then sets the start.
        if turn.request.from.is_none() && fate.is_none() && pass.due(self.free_since + END_LAG) {
            turn.request.from = Some((pass.now - END_LAG).max(member.spent));
        }
        let unused = turn.request.how == How::Keyed && fate != Some(Fate::Carried);
        if unused && turn.begin_by.is_some_and(|deadline| pass.due(deadline)) {
            turn.request.until = Some(pass.now);
            member.spent = pass.now;
        }
    }
}
