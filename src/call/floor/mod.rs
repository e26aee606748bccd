//! The floor: who may talk on a gate, or on the gates of a patch.
//!
//! A gate's PTT cuts radios off and carries no priority, so every rule that keeps the telephone
//! from blocking the radios is here. An event only notes a fact. [`Floor::settle`] then does all
//! that the facts and the time call for, and learns its next deadline from the times that it
//! found not yet due.

mod member;
mod queue;
mod side;
mod turn;
mod voice;

use std::collections::BTreeMap;
use std::time::Duration;

use member::Member;
pub use member::Terms;
use queue::Request;
use side::Side;
use turn::Turn;

use super::timers::Timers;
use crate::address::Address;
use crate::terms::{CallId, End, GateEvent, GateId, GateUse, MediaCommand, Priority, Speech, Time};

/// What a caller does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Act {
    Speech(Speech),
    /// A key of a code that is not complete. What is heard between such keys is handling noise.
    CodeKey,
    /// The keys were no code after all.
    CodeOver,
    /// TX-DEMAND, by `*75x`.
    Demand(Priority),
    /// Begins a turn that only `Cease` or another `Toggle` ends.
    Toggle,
    /// Begins or ends a turn for the exchange's own tones, before a called telephone answers.
    Pass(bool),
    /// TX-CEASED, by `#`.
    Cease,
    Hold(bool),
    /// The line is gone. What is held is still sent, and `Note::Left` follows.
    HangUp,
}

/// What a caller's call is told.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Note {
    /// PTT was requested for the caller, over another talker if `cuts`.
    Demanded {
        priority: Priority,
        cuts: bool,
    },
    /// A keyed request must wait.
    Queued(Priority),
    Granted {
        waited: Duration,
    },
    GrantedOther {
        radio: bool,
    },
    Talker(GateId, Address),
    /// PTT was released for the caller.
    Released,
    Ceased,
    Interrupted(&'static str),
    Warning,
    Dropped(Duration),
    Left,
    /// No gate is left.
    Lost,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Effect {
    Request(GateId, Priority),
    Release(GateId),
    Media(MediaCommand),
    Note(CallId, Note),
    /// A request was granted after this long, or never.
    Answered(GateId, Option<Duration>),
}

/// The time, and where effects go.
pub struct Step<'a> {
    pub now: Time,
    pub timers: &'a Timers,
    pub effects: &'a mut Vec<Effect>,
}

/// One round of [`Floor::settle`].
struct Pass<'a> {
    now: Time,
    timers: &'a Timers,
    effects: &'a mut Vec<Effect>,
    wake: Option<Time>,
    /// Something changed that an earlier part of the round depends on.
    again: bool,
}

impl Pass<'_> {
    /// Whether `time` has come. If not, the floor is woken when it does.
    fn due(&mut self, time: Time) -> bool {
        if time > self.now {
            self.wake = Some(self.wake.map_or(time, |wake| wake.min(time)));
        }
        time <= self.now
    }

    fn note(&mut self, call: CallId, note: Note) {
        self.effects.push(Effect::Note(call, note));
    }

    fn media(&mut self, command: MediaCommand) {
        self.effects.push(Effect::Media(command));
    }
}

/// A time in which telephones leave the air to the radios.
#[derive(Clone, Copy, Debug, Default)]
struct Rest {
    until: Time,
    /// The caller who may go on regardless.
    except: Option<CallId>,
}

#[derive(Debug, Default)]
pub struct Floor {
    sides: Vec<Side>,
    members: BTreeMap<CallId, Member>,
    turn: Option<Turn>,
    queue: Vec<Request>,
    rest: Rest,
    /// When the last talker stopped, and who that was.
    free_since: Time,
    last_talker: Option<End>,
    /// The gate that the callers hear.
    heard: Option<GateId>,
    wake: Option<Time>,
}

impl Floor {
    /// A floor over these gates, each with whether its PTT cuts a radio off.
    pub fn new(gates: impl IntoIterator<Item = (GateId, bool)>) -> Self {
        Self { sides: gates.into_iter().map(|(gate, preempts)| Side::new(gate, preempts)).collect(), ..Self::default() }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.wake
    }

    pub fn is_up(&self) -> bool {
        self.sides.iter().any(|side| side.up)
    }

    pub fn callers(&self) -> impl ExactSizeIterator<Item = CallId> {
        self.members.keys().copied()
    }

    pub fn heard(&self) -> Option<End> {
        self.heard.map(End::Gate)
    }

    pub fn holds_ptt(&self, gate: GateId) -> bool {
        self.sides.iter().any(|side| side.gate == gate && side.holds_ptt())
    }

    /// The caller who is on the air, or else a gate on which a radio talks.
    pub fn talker(&self) -> Option<End> {
        let granted = self.turn.as_ref().filter(|turn| turn.granted.is_some()).map(|turn| turn.request.who);
        granted.or_else(|| self.sides.iter().find(|side| side.receiving).map(|side| End::Gate(side.gate)))
    }

    pub fn join(&mut self, step: Step, call: CallId, terms: Terms) {
        self.settle(step, |floor, pass| {
            floor.members.insert(call, Member::new(call, terms));
            pass.media(MediaCommand::Hear(call, floor.heard()));
            if terms.duplex {
                floor.queue.push(Request::keyed(call, Priority::Normal, pass.now).latched());
            } else if let Some(talker) = floor.talker() {
                pass.note(call, Note::GrantedOther { radio: matches!(talker, End::Gate(_)) });
            }
        });
    }

    /// Takes a caller off at once, with whatever it still held.
    pub fn remove(&mut self, step: Step, call: CallId) {
        self.settle(step, |floor, pass| {
            if floor.members.remove(&call).is_some() {
                floor.queue.retain(|request| request.who != End::Call(call));
                floor.cut_turn_of(End::Call(call), "cleared", pass);
                pass.media(MediaCommand::Hear(call, None));
            }
        });
    }

    pub fn act(&mut self, step: Step, call: CallId, act: Act) {
        self.settle(step, |floor, pass| floor.on_act(call, act, pass));
    }

    pub fn gate(&mut self, step: Step, gate: GateId, event: &GateEvent) {
        self.settle(step, |floor, pass| floor.on_gate(gate, event, pass));
    }

    pub fn drained(&mut self, step: Step, gate: GateId, until: Time) {
        self.settle(step, |floor, pass| floor.on_drained(gate, until, pass));
    }

    pub fn tick(&mut self, step: Step) {
        self.settle(step, |_, _| ());
    }

    /// Forgets every caller and request, and releases every PTT, trusting nothing of the old state.
    pub fn reset(&mut self, step: Step) {
        let sides = self.sides.iter().map(|side| side.afresh()).collect();
        let old = std::mem::replace(self, Self { sides, ..Self::default() });
        for side in &old.sides {
            step.effects.push(Effect::Release(side.gate));
            step.effects.push(Effect::Media(MediaCommand::Use(side.gate, GateUse::Idle)));
        }
        step.effects.extend(old.callers().map(|call| Effect::Media(MediaCommand::Hear(call, None))));
        self.tick(step);
    }

    fn settle(&mut self, Step { now, timers, effects }: Step, event: impl FnOnce(&mut Self, &mut Pass)) {
        let mut pass = Pass { now, timers, effects, wake: None, again: true };
        event(self, &mut pass);
        while std::mem::take(&mut pass.again) {
            pass.wake = None;
            self.open_gates(&mut pass);
            self.follow_voices(&mut pass);
            self.expire_requests(&mut pass);
            self.choose_talker(&mut pass);
            self.advance_turn(&mut pass);
            self.tell_members(&mut pass);
        }
        self.wake = pass.wake;
    }

    /// The B channels run while there is somebody to hear them.
    fn open_gates(&mut self, pass: &mut Pass) {
        let usage = match self.members.values().next() {
            Some(member) if member.terms.duplex => GateUse::Duplex,
            None if self.sides.len() == 1 => GateUse::Idle,
            _ => GateUse::Simplex,
        };
        for side in &mut self.sides {
            side.set_usage(if side.up { usage } else { GateUse::Idle }, pass);
        }
        if !self.sides.iter().any(|side| side.up && Some(side.gate) == self.heard) {
            self.hear(self.sides.iter().find(|side| side.up).map(|side| side.gate), pass);
        }
    }

    fn hear(&mut self, gate: Option<GateId>, pass: &mut Pass) {
        if std::mem::replace(&mut self.heard, gate) != gate {
            self.callers().for_each(|call| pass.media(MediaCommand::Hear(call, gate.map(End::Gate))));
        }
    }

    /// Tells every caller but `except`.
    fn announce(&self, note: &Note, except: End, pass: &mut Pass) {
        let listeners = self.members.values().filter(|member| End::Call(member.call) != except && !member.terms.duplex);
        listeners.for_each(|member| pass.note(member.call, note.clone()));
    }

    fn radio_talks(&self) -> bool {
        self.sides.iter().any(|side| side.receiving)
    }

    /// Whether a radio, or anyone but `who`, has the floor.
    fn is_taken_from(&self, who: End) -> bool {
        match &self.turn {
            Some(turn) if turn.request.who != who => true,
            _ => self.radio_talks(),
        }
    }
}
