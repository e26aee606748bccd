//! The calls and gates that share one 20 ms clock.

use std::mem::replace;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use polgate_dsp::{FRAME, Frame, prefetch};

use super::channel::Channel;
use super::hold::Hold;
use super::leg::Leg;
use super::sounds::Sounds;
use crate::terms::{CallId, Detection, End, GateId, MediaCommand, MediaEvent, Time};

/// A call hears, and is heard on, only what is in its own shard.
pub struct Shard {
    /// In the order of their calls. Boxed, since each is built and dropped on another thread.
    legs: Vec<Box<Leg>>,
    /// In the order of their gates.
    channels: Vec<Channel>,
    /// The same calls and gates. Searching these touches a few cache lines, and not one a leg.
    calls: Vec<CallId>,
    gates: Vec<GateId>,
    /// What each has done in this tick. A call sends once, in its turn, but a gate when its first listener does.
    legs_received: Vec<bool>,
    channels_received: Vec<bool>,
    channels_sent: Vec<bool>,
    sounds: Arc<Sounds>,
}

impl Shard {
    pub fn new(mut channels: Vec<Channel>, sounds: Arc<Sounds>, most_calls: usize) -> Self {
        channels.sort_by_key(|channel| channel.gate);
        Self {
            legs: Vec::with_capacity(most_calls),
            calls: Vec::with_capacity(most_calls),
            gates: channels.iter().map(|channel| channel.gate).collect(),
            legs_received: Vec::with_capacity(most_calls),
            channels_received: vec![false; channels.len()],
            channels_sent: vec![false; channels.len()],
            channels,
            sounds,
        }
    }

    /// Gives back the old sounds, to be dropped elsewhere.
    pub fn set_sounds(&mut self, sounds: Arc<Sounds>) -> Arc<Sounds> {
        replace(&mut self.sounds, sounds)
    }

    pub fn calls(&self) -> usize {
        self.legs.len()
    }

    pub fn put(&mut self, leg: Box<Leg>) {
        let place = self.calls.partition_point(|&other| other < leg.call);
        self.calls.insert(place, leg.call);
        self.legs.insert(place, leg);
    }

    pub fn take(&mut self, call: CallId) -> Option<Box<Leg>> {
        let index = self.leg_index(call)?;
        self.calls.remove(index);
        Some(self.legs.remove(index))
    }

    /// Obeys a command. A leg that it closes is given back, to be dropped elsewhere.
    pub fn apply(&mut self, now: Time, command: MediaCommand, report: &mut impl FnMut(MediaEvent)) -> Option<Box<Leg>> {
        let sounds = self.sounds.clone();
        match command {
            MediaCommand::Close(call) => return self.take(call),
            MediaCommand::Play(End::Call(call), name) => self.leg(call)?.player.play(&sounds, name),
            MediaCommand::Play(End::Gate(gate), name) => self.channel(gate)?.player.play(&sounds, name),
            MediaCommand::Hear(call, source) => self.leg(call)?.hears = source,
            MediaCommand::Listen(call, listening) => self.leg(call)?.listen(listening),
            MediaCommand::Pressed(call, key) => {
                self.leg(call)?.pressed(key, now, &mut |detection| report(MediaEvent::Call(call, detection)));
            }
            MediaCommand::SendKey(call, key) => self.leg(call)?.send_key(key),
            MediaCommand::Use(gate, usage) => self.channel(gate)?.set_usage(usage),
            MediaCommand::Feed(gate, feed) => self.channel(gate)?.set_feed(feed),
        }
        None
    }

    /// Moves one frame each way on every call and gate. Each step first takes those that it depends on, so that a
    /// call and its gate are done together, while their state and their sockets are in the processor's cache.
    pub fn tick(&mut self, now: Time, report: &mut impl FnMut(MediaEvent)) {
        self.legs_received.clear();
        self.legs_received.resize(self.legs.len(), false);
        self.channels_received.fill(false);
        self.channels_sent.fill(false);
        for index in 0..self.legs.len() {
            self.prefetch_from(index);
            self.send_leg(index, now, report);
        }
        (0..self.channels.len()).for_each(|index| self.send_channel(index, now, report));
    }

    /// After 20 ms a call's state has left the cache, and waiting for it would cost more than all its detectors.
    /// Each step here follows the pointers that the one before fetched, a call earlier.
    fn prefetch_from(&self, index: usize) {
        let leg = |ahead: usize| self.legs.get(index + ahead).map(|leg| &**leg);
        let channel = |ahead: usize| match leg(ahead)?.hears? {
            End::Gate(gate) => self.channel_index(gate).map(|index| &self.channels[index]),
            End::Call(_) => None,
        };
        channel(0).into_iter().for_each(Channel::prefetch);
        channel(1).into_iter().for_each(prefetch);
        leg(1).into_iter().for_each(Leg::prefetch);
        leg(2).into_iter().for_each(prefetch);
    }

    fn receive(&mut self, end: End, now: Time, report: &mut impl FnMut(MediaEvent)) {
        match end {
            End::Call(call) => {
                let Some(index) = self.leg_index(call) else { return };
                if !replace(&mut self.legs_received[index], true) {
                    guard_leg(&mut self.legs[index], report, |leg, report| {
                        leg.receive(now, &mut |found| report(MediaEvent::Call(call, found)));
                    });
                }
            }
            End::Gate(gate) => {
                let Some(index) = self.channel_index(gate) else { return };
                if !replace(&mut self.channels_received[index], true) {
                    guard_channel(&mut self.channels[index], report, |channel| channel.receive(now));
                }
            }
        }
    }

    fn send_channel(&mut self, index: usize, now: Time, report: &mut impl FnMut(MediaEvent)) {
        if replace(&mut self.channels_sent[index], true) {
            return;
        }
        self.receive(End::Gate(self.gates[index]), now, report);
        let (mut frame, mut sending) = ([0; FRAME], self.channels[index].sending);
        let drained = sending.as_mut().and_then(|sending| {
            self.receive(sending.feed.source, now, report);
            sending.next(self.hold_of(sending.feed.source), now, &mut frame)
        });
        let channel = &mut self.channels[index];
        channel.sending = sending;
        guard_channel(channel, report, |channel| channel.send(frame));
        drained.into_iter().for_each(|until| report(MediaEvent::Drained(channel.gate, until)));
    }

    fn send_leg(&mut self, index: usize, now: Time, report: &mut impl FnMut(MediaEvent)) {
        self.receive(End::Call(self.calls[index]), now, report);
        match self.legs[index].hears {
            Some(End::Gate(gate)) => {
                self.channel_index(gate).into_iter().for_each(|channel| self.send_channel(channel, now, report));
            }
            Some(other) => self.receive(other, now, report),
            None => {}
        }
        let frame = self.heard_by(&self.legs[index]);
        guard_leg(&mut self.legs[index], report, |leg, _| leg.send(frame, now, &self.sounds));
    }

    fn heard_by(&self, leg: &Leg) -> Frame {
        let mut frame = [0; FRAME];
        match leg.hears {
            Some(End::Gate(gate)) => {
                frame = self.channel_index(gate).map_or(frame, |i| self.channels[i].heard_by(leg.call))
            }
            Some(other) => self.hold_of(other).into_iter().for_each(|hold| hold.read_live(&mut frame)),
            None => {}
        }
        frame
    }

    fn hold_of(&self, source: End) -> Option<&Hold> {
        match source {
            End::Call(call) => self.leg_index(call).map(|index| &self.legs[index].hold),
            End::Gate(gate) => self.channels[self.channel_index(gate)?].hold.as_ref(),
        }
    }

    fn leg_index(&self, call: CallId) -> Option<usize> {
        self.calls.binary_search(&call).ok()
    }

    fn channel_index(&self, gate: GateId) -> Option<usize> {
        self.gates.binary_search(&gate).ok()
    }

    fn leg(&mut self, call: CallId) -> Option<&mut Leg> {
        self.leg_index(call).map(|index| &mut *self.legs[index])
    }

    fn channel(&mut self, gate: GateId) -> Option<&mut Channel> {
        self.channel_index(gate).map(|index| &mut self.channels[index])
    }
}

/// A panic in one call's frame path ends that call alone.
fn guard_leg<R: FnMut(MediaEvent)>(leg: &mut Leg, report: &mut R, work: impl FnOnce(&mut Leg, &mut R)) {
    if !leg.failed && catch_unwind(AssertUnwindSafe(|| work(leg, report))).is_err() {
        leg.failed = true;
        report(MediaEvent::Call(leg.call, Detection::Failed));
    }
}

fn guard_channel(channel: &mut Channel, report: &mut impl FnMut(MediaEvent), work: impl FnOnce(&mut Channel)) {
    if !channel.failed && catch_unwind(AssertUnwindSafe(|| work(channel))).is_err() {
        channel.failed = true;
        report(MediaEvent::GateFailed(channel.gate));
    }
}
