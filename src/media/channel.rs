//! One gate's voice channel.

use polgate_dsp::level::{mean_power, power_from_dbm0};
use polgate_dsp::{FRAME, Frame, prefetch};

use super::hold::{Hold, Next};
use super::sounds::Player;
use super::{AudioPort, KeyEdges};
use crate::terms::{CallId, End, Feed, GateId, GateUse, Time};

/// Frames of silence between a turn's last sound and "drained", for the gate's own buffer.
const TAIL_FRAMES: u8 = 3;
/// A radio's frame below this level is a pause.
const PAUSE_DBM0: f32 = -60.0;

/// A feed, and how far it has got.
#[derive(Clone, Copy)]
pub(super) struct Sending {
    pub feed: Feed,
    /// None until the source's hold has been found.
    cursor: Option<u64>,
    past_end: u8,
}

impl Sending {
    /// Fills `out`, and gives the feed's end in the one frame in which it has drained.
    pub fn next(&mut self, hold: Option<&Hold>, now: Time, out: &mut Frame) -> Option<Time> {
        let Feed { from, until, .. } = self.feed;
        let next = match hold {
            Some(hold) => hold.read(self.cursor.get_or_insert_with(|| hold.seek(from)), until, now, out),
            None if until.is_some_and(|until| until <= now) => Next::End,
            None => Next::Wait,
        };
        self.past_end = if matches!(next, Next::End) { self.past_end.saturating_add(1) } else { 0 };
        until.filter(|_| self.past_end == TAIL_FRAMES)
    }
}

pub struct Channel {
    pub(super) gate: GateId,
    pub(super) usage: GateUse,
    pub(super) sending: Option<Sending>,
    pub(super) player: Player,
    /// In a patch, a radio's speech waits here for the other gates' grants.
    pub(super) hold: Option<Hold>,
    /// It has panicked, and is left alone.
    pub(super) failed: bool,
    port: Box<dyn AudioPort>,
    received: Frame,
    sent: Frame,
}

impl Channel {
    pub fn new(gate: GateId, port: Box<dyn AudioPort>, patched: bool) -> Self {
        let (player, hold) = (Player::default(), patched.then(Hold::new));
        Self {
            gate,
            usage: GateUse::Idle,
            sending: None,
            player,
            hold,
            failed: false,
            port,
            received: [0; FRAME],
            sent: [0; FRAME],
        }
    }

    pub(super) fn prefetch(&self) {
        prefetch(&*self.port);
    }

    pub(super) fn set_usage(&mut self, usage: GateUse) {
        self.usage = usage;
        if usage == GateUse::Idle {
            (self.sending, self.sent) = (None, [0; FRAME]);
            self.player.silence();
        }
    }

    /// The same feed with another end goes on from where it is.
    pub(super) fn set_feed(&mut self, feed: Option<Feed>) {
        let same = |old: &Sending| feed.is_some_and(|new| (new.source, new.from) == (old.feed.source, old.feed.from));
        let cursor = self.sending.filter(same).and_then(|old| old.cursor);
        self.sending = feed.map(|feed| Sending { feed, cursor, past_end: 0 });
    }

    pub(super) fn receive(&mut self, now: Time) {
        self.port.receive(&mut self.received, &mut KeyEdges::new());
        if let Some(hold) = &mut self.hold {
            hold.push(now, &self.received, mean_power(&self.received) < power_from_dbm0(PAUSE_DBM0));
        }
    }

    pub(super) fn send(&mut self, mut frame: Frame) {
        if self.usage != GateUse::Idle {
            self.player.mix_into(&mut frame);
            self.port.send(&frame);
            self.sent = frame;
        }
    }

    /// Whoever is on the air, unless that is the listener.
    pub(super) fn heard_by(&self, listener: CallId) -> Frame {
        match self.sending.filter(|_| self.usage != GateUse::Duplex) {
            Some(sending) if sending.feed.source == End::Call(listener) => [0; FRAME],
            Some(_) => self.sent,
            None => self.received,
        }
    }
}
