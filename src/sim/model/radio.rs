//! A radio and its user.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use polgate_dsp::{FRAME, Frame, RATE};
use serde::Deserialize;

use super::air::{Block, address_in, filled};
use super::terminal::{Terminal, TerminalTimers};
use super::{Comm, Outbox, Output};
use crate::address::Address;
use crate::terms::{Cause, Time};
use crate::wire::voice_channel::{Lsdu, TalkerForm};

/// Turns that may wait to be said. Further ones are forgotten.
const MAX_TURNS: usize = 8;
/// How long a user keeps trying for the channel.
const PATIENCE: Duration = Duration::from_secs(60);
/// AMBIENCE_LISTENING counts its duration in these (PAS 0001-3-4 6.4.3).
const AMBIENCE_STEP_SAMPLES: usize = 4 * RATE;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Behaviour {
    /// Answers, and speaks only when told to.
    #[default]
    Listen,
    /// Answers, and repeats each turn that came from a gate.
    Parrot,
    /// Answers, and speaks whenever it is its turn.
    Talk,
    Busy,
    /// Rings until it is told to answer.
    Ring,
    /// Is switched off or out of coverage.
    Absent,
}

pub struct Radio {
    pub name: String,
    pub address: Address,
    pub home: usize,
    /// The network at which it is registered.
    pub location: usize,
    pub cell: Option<String>,
    pub behaviour: Behaviour,
    pub on: bool,
    pub disabled: bool,
    /// The talkgroup that it listens to when it has nothing better.
    pub group: Option<Address>,
    /// The open channel that it listens to while that is set up.
    pub channel: Option<Address>,
    pub forward: Option<Address>,
    pub refuse: Option<Cause>,
    pub answer_time: Duration,
    pub queue_time: Duration,
    /// How long the channel must have been free before it speaks unbidden.
    pub pause: Duration,
    pub priority: u8,
    pub error_percent: u8,
    pub duplex: bool,
    pub records: bool,
    /// What it says.
    pub voice: Arc<[i16]>,
    pub state: RadioState,
}

#[derive(Default)]
pub struct RadioState {
    comm: Option<Comm>,
    terminal: Terminal,
    /// The first is being said, or waits for the channel.
    turns: VecDeque<Turn>,
    last_spoke: Time,
    hearing: Hearing,
    /// Spreads the errored frames evenly.
    error_debt: u8,
}

struct Turn {
    /// Repeated if the turn is longer.
    sound: Arc<[i16]>,
    length: usize,
    priority: u8,
    /// Samples sent. None until the talker's identity has gone.
    sent: Option<usize>,
    started: bool,
    ready: Time,
    /// A turn that was ordered waits for a communication. Any other belongs to the present one.
    ordered: bool,
}

/// The turn that is being heard.
#[derive(Default)]
struct Hearing {
    frames: usize,
    /// Only a parrot keeps them.
    samples: Vec<i16>,
    identified: bool,
}

impl Radio {
    pub(super) fn is_available(&self) -> bool {
        self.on && !self.disabled
    }

    pub(super) fn comm(&self) -> Option<&Comm> {
        self.state.comm.as_ref()
    }

    pub(super) fn move_to(&mut self, comm: Option<Comm>, now: Time, out: &mut Outbox, index: usize) {
        if self.state.comm != comm {
            self.finish_hearing(now, out, index);
            self.state.turns.retain(|turn| turn.ordered && !turn.started);
            (self.state.comm, self.state.terminal) = (comm, Terminal::default());
        }
        if self.state.turns.pop_front_if(|turn| !turn.started && now - turn.ready > PATIENCE).is_some() {
            out.note(format!("{} gives up waiting for the channel", self.name));
        }
    }

    /// The voice session has ended, and with it any turn.
    pub(super) fn leave_channel(&mut self, now: Time, out: &mut Outbox, index: usize) {
        self.finish_hearing(now, out, index);
        self.state.turns.retain(|turn| !turn.started);
        self.state.terminal = Terminal::default();
    }

    /// Says its voice once, or for `length`. False if too many turns wait.
    pub(super) fn talk(&mut self, length: Option<Duration>, priority: Option<u8>, now: Time) -> bool {
        let length = length.map_or(self.voice.len(), |length| length.as_millis() as usize * RATE / 1000);
        self.queue(Turn { length, priority: priority.unwrap_or(self.priority), ordered: true, ..self.turn(now) })
    }

    pub(super) fn take_turn(&mut self, now: Time) {
        self.state.last_spoke = now;
        self.queue(self.turn(now));
    }

    /// When it last spoke unbidden, if it is a radio that does and has nothing to say yet.
    pub(super) fn talkative_since(&self) -> Option<Time> {
        (self.behaviour == Behaviour::Talk && self.state.turns.is_empty()).then_some(self.state.last_spoke)
    }

    fn turn(&self, ready: Time) -> Turn {
        let (sound, length) = (self.voice.clone(), self.voice.len());
        Turn { sound, length, priority: self.priority, sent: None, started: false, ready, ordered: false }
    }

    fn queue(&mut self, turn: Turn) -> bool {
        let room = self.state.turns.len() < MAX_TURNS;
        self.state.turns.extend(room.then_some(turn));
        room
    }

    pub(super) fn wants_channel(&self, now: Time) -> bool {
        self.state.turns.front().is_some_and(|turn| turn.ready <= now)
    }

    pub(super) fn interrupt(&mut self) {
        self.state.terminal.interrupt();
    }

    /// `shown` is the address by which the other parties know it.
    pub(super) fn uplink(&mut self, now: Time, timers: TerminalTimers, shown: &Address) -> Option<Block> {
        let RadioState { terminal, turns, .. } = &mut self.state;
        match turns.front() {
            Some(turn) if turn.started && (turn.is_said() || !terminal.is_sending()) => {
                terminal.release();
                turns.pop_front();
            }
            Some(turn) if turn.ready <= now => terminal.press(turn.priority, now),
            _ => {}
        }
        let block = terminal.uplink(now, timers, || turns.front_mut().map(|turn| turn.next_block(&self.name, shown)));
        if let Some(turn) = turns.front_mut() {
            turn.started |= terminal.is_sending();
        }
        block.filter(|_| !self.is_errored())
    }

    fn is_errored(&mut self) -> bool {
        let debt = self.state.error_debt + self.error_percent;
        self.state.error_debt = debt % 100;
        debt >= 100
    }

    pub(super) fn downlink(&mut self, block: &Block, now: Time, out: &mut Outbox, index: usize) {
        if !self.state.terminal.downlink(block, now) {
            return self.finish_hearing(now, out, index);
        }
        match (block, block.lsdu()) {
            (Block::Voice(frame), _) => self.hear(frame, out, index),
            (_, Some(Lsdu::Talker { .. })) => self.state.hearing.identified = true,
            (_, Some(Lsdu::AmbienceListening { steps, priority, address, .. })) if self.has_rfsi(&address) => {
                let length = usize::from(steps) * AMBIENCE_STEP_SAMPLES;
                self.queue(Turn { length, priority, ..self.turn(now) });
            }
            (_, Some(Lsdu::ChannelFree | Lsdu::ForcedListening | Lsdu::DownStartSpeech(_))) => {
                self.finish_hearing(now, out, index);
            }
            _ => {}
        }
    }

    /// Its short address, if it is a TETRAPOL radio.
    pub(super) fn rfsi(&self) -> Option<Address> {
        self.address.network().map(|(mcc, nc)| self.address.short(mcc, nc))
    }

    fn has_rfsi(&self, field: &[u8]) -> bool {
        self.rfsi().is_some_and(|rfsi| address_in(field) == Some(rfsi))
    }

    /// One block of a duplex call, which needs no floor.
    pub(super) fn converse(&mut self, heard: Option<&Frame>, out: &mut Outbox, index: usize) -> Option<Frame> {
        if let Some(frame) = heard.filter(|_| self.records) {
            self.state.hearing.frames += 1;
            out.push(Output::Heard(index, Box::new(*frame)));
        }
        self.state.turns.pop_front_if(|turn| turn.is_said());
        self.state.turns.front_mut().map(Turn::next_frame)
    }

    fn hear(&mut self, frame: &Frame, out: &mut Outbox, index: usize) {
        self.state.hearing.frames += 1;
        if self.behaviour == Behaviour::Parrot {
            self.state.hearing.samples.extend(frame);
        }
        if self.records {
            out.push(Output::Heard(index, Box::new(*frame)));
        }
    }

    fn finish_hearing(&mut self, now: Time, out: &mut Outbox, index: usize) {
        let Hearing { frames, samples, identified } = std::mem::take(&mut self.state.hearing);
        if frames > 0 && self.records {
            out.push(Output::HeardEnd(index));
            out.note(format!("{} has recorded {:.2} s", self.name, (frames * FRAME) as f32 / RATE as f32));
        }
        // Only radios identify themselves, and two parrots must not repeat each other for ever.
        if !samples.is_empty() && !identified {
            self.queue(Turn { length: samples.len(), sound: samples.into(), ..self.turn(now + self.pause) });
        }
    }
}

impl Turn {
    fn is_said(&self) -> bool {
        self.sent.is_some_and(|sent| sent >= self.length)
    }

    /// The identity goes before the speech, not in place of a frame of it (PAS 0001-3-4 6.3.1).
    fn next_block(&mut self, name: &str, shown: &Address) -> Block {
        if self.sent.is_some() {
            return Block::Voice(Box::new(self.next_frame()));
        }
        self.sent = Some(0);
        let alias = || (TalkerForm::Alias, std::array::from_fn(|n| name.as_bytes().get(n).copied().unwrap_or(b' ')));
        let (form, identity) = filled(&shown.to_element()).map_or_else(alias, |field| (TalkerForm::Address, field));
        Lsdu::Talker { form, modifier: 0xF, signature: 0, identity }.into()
    }

    fn next_frame(&mut self) -> Frame {
        let from = self.sent.unwrap_or(0);
        (self.sent, self.started) = (Some(from + FRAME), true);
        std::array::from_fn(|n| if from + n < self.length { self.sound[(from + n) % self.sound.len()] } else { 0 })
    }
}
