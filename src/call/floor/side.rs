//! One gate under a floor: its PTT (PAS 0001-5-2 7.2.2), and what its indications mean.

use std::time::Duration;

use super::queue::Request;
use super::{Effect, Floor, Note, Pass};
use crate::terms::{End, Feed, GateEvent, GateId, GateUse, MediaCommand, Time};

/// The wait for TI_DEACT after a release, so that it is not taken for the next turn's withdrawal.
const RELEASE_WAIT: Duration = Duration::from_millis(500);
/// The same when nothing was granted, for a TI_ACT that may have crossed the release.
const CROSSING_WAIT: Duration = Duration::from_millis(150);
/// How far a radio's audio may be ahead of RD_ACT, or behind RD_DEACT.
const SKEW: Duration = Duration::from_millis(100);
/// In a patch, RD_ACTs this close together have collided, and neither gate is keyed over its radio.
const COLLISION: Duration = Duration::from_millis(30);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ptt {
    Off,
    /// The turn is to go out here, once the radio has finished.
    Waiting,
    Requested(Time),
    /// Granted, with what the frame path was last told to send.
    On(Option<Feed>),
    /// Released. `resume` if the turn has only stood back for a radio.
    Releasing {
        until: Time,
        resume: bool,
    },
}

#[derive(Debug)]
pub(super) struct Side {
    pub gate: GateId,
    pub preempts: bool,
    pub up: bool,
    pub receiving: bool,
    pub ptt: Ptt,
    usage: GateUse,
    released: Option<Time>,
}

impl Side {
    pub fn new(gate: GateId, preempts: bool) -> Self {
        Self { gate, preempts, up: false, receiving: false, ptt: Ptt::Off, usage: GateUse::Idle, released: None }
    }

    pub fn afresh(&self) -> Self {
        Self { up: self.up, receiving: self.receiving, ..Self::new(self.gate, self.preempts) }
    }

    pub fn is_duplex(&self) -> bool {
        self.usage == GateUse::Duplex
    }

    pub fn holds_ptt(&self) -> bool {
        matches!(self.ptt, Ptt::Requested(_) | Ptt::On(_)) && !self.is_duplex()
    }

    /// Whether some of the turn is still to go out here.
    pub fn is_in_turn(&self) -> bool {
        !matches!(self.ptt, Ptt::Off | Ptt::Releasing { resume: false, .. })
    }

    pub fn set_usage(&mut self, usage: GateUse, pass: &mut Pass) {
        if std::mem::replace(&mut self.usage, usage) != usage {
            pass.media(MediaCommand::Use(self.gate, usage));
        }
    }

    pub fn feed(&mut self, feed: Option<Feed>, pass: &mut Pass) {
        if matches!(self.ptt, Ptt::On(told) if told != feed) {
            self.ptt = Ptt::On(feed);
            pass.media(MediaCommand::Feed(self.gate, feed));
        }
    }

    /// Leaves the air, and says whether PTT had to be released for that.
    pub fn release(&mut self, resume: bool, pass: &mut Pass) -> bool {
        self.feed(None, pass);
        let held = self.holds_ptt();
        self.ptt = match self.ptt {
            Ptt::On(_) if held => Ptt::Releasing { until: pass.now + RELEASE_WAIT, resume },
            Ptt::Requested(_) => Ptt::Releasing { until: pass.now + CROSSING_WAIT, resume },
            Ptt::Releasing { until, .. } => Ptt::Releasing { until, resume },
            _ => Ptt::Off,
        };
        if held {
            self.released = Some(pass.now);
            pass.effects.push(Effect::Release(self.gate));
        }
        pass.again = true;
        held
    }
}

impl Floor {
    pub(super) fn on_gate(&mut self, gate: GateId, event: &GateEvent, pass: &mut Pass) {
        let Some(index) = self.sides.iter().position(|side| side.gate == gate) else { return };
        let side = &mut self.sides[index];
        match (event, side.ptt) {
            (GateEvent::Up, _) => side.up = true,
            _ if !side.up => {}
            (GateEvent::Down(_), _) => self.on_down(index, pass),
            (GateEvent::Talker(address), _) => {
                self.announce(&Note::Talker(gate, address.clone()), End::Gate(gate), pass)
            }
            _ if side.is_duplex() => {}
            (GateEvent::Transmit(true), Ptt::Requested(since)) => {
                pass.effects.push(Effect::Answered(gate, Some(pass.now - since)));
                side.ptt = Ptt::On(None);
                // Only one indication is active at a time (PAS 0001-5-1 5.1.2.16).
                self.on_receive(index, false, pass);
                self.on_grant(gate, pass);
            }
            // A grant that nobody waits for would leave the channel keyed.
            (GateEvent::Transmit(true), Ptt::Off | Ptt::Waiting) => pass.effects.push(Effect::Release(gate)),
            (GateEvent::Transmit(false), Ptt::On(_)) => self.fail_side(index, "withdrawn", pass),
            (GateEvent::Transmit(false), Ptt::Releasing { resume, .. }) => {
                side.ptt = Ptt::Releasing { until: pass.now, resume };
            }
            (GateEvent::Transmit(_), _) => {}
            (GateEvent::Receive(active), _) => self.on_receive(index, *active, pass),
        }
    }

    fn on_down(&mut self, index: usize, pass: &mut Pass) {
        self.sides[index].up = false;
        // First, so that a call that must end plays no tone for its turn.
        if !self.is_up() {
            self.callers().for_each(|call| pass.note(call, Note::Lost));
        }
        self.on_receive(index, false, pass);
        self.fail_side(index, "gate lost", pass);
        self.sides[index].ptt = Ptt::Off;
    }

    fn on_receive(&mut self, index: usize, active: bool, pass: &mut Pass) {
        let side = &mut self.sides[index];
        if std::mem::replace(&mut side.receiving, active) == active {
            return;
        }
        if active { self.on_radio_begins(index, pass) } else { self.on_radio_ends(index, pass) }
    }

    fn on_radio_begins(&mut self, index: usize, pass: &mut Pass) {
        let Side { gate, ptt, released, preempts, .. } = self.sides[index];
        let cuts = self.turn.as_ref().is_some_and(|turn| turn.request.may_cut()) && preempts;
        match ptt {
            Ptt::On(_) => self.fail_side(index, "withdrawn", pass),
            // Our request would be granted over the radio, so it stands back with what it holds.
            Ptt::Requested(_) if !cuts => self.release_side(index, true, pass),
            _ => {}
        }
        let on_air = self.sides.iter().any(|side| matches!(side.ptt, Ptt::On(_)));
        if !on_air {
            self.hear(Some(gate), pass);
            self.announce(&Note::GrantedOther { radio: true }, End::Gate(gate), pass);
        }
        if self.sides.len() > 1 {
            let guard = released.map_or(Time::ZERO, |released| released + pass.timers.patch_guard);
            let not_before = guard.max(pass.now + COLLISION);
            self.relay(Request::relayed(gate, pass.now, pass.now - SKEW, not_before));
        }
    }

    /// Queues a radio's turn for the other gates of a patch, or adds it to its last one.
    fn relay(&mut self, request: Request) {
        match self.open_request_of(request.who) {
            Some(earlier) => earlier.reopen(),
            None => self.queue.push(request),
        }
    }

    fn on_radio_ends(&mut self, index: usize, pass: &mut Pass) {
        let radio = End::Gate(self.sides[index].gate);
        (self.free_since, self.last_talker) = (pass.now, Some(radio));
        // What ends within the guard time is our own release coming back.
        self.queue.retain(|request| request.who != radio || request.not_before <= pass.now);
        if let Some(request) = self.open_request_of(radio) {
            request.until = Some(pass.now + SKEW);
        }
        let caller_is_next = self.turn.as_ref().is_some_and(|turn| turn.request.who != radio);
        if !caller_is_next && !self.radio_talks() {
            self.announce(&Note::Ceased, radio, pass);
        }
    }
}
