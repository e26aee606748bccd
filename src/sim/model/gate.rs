//! An access gate: a line-connected terminal that R6-I1 drives (PAS 0001-5-2 6.6).

use std::time::Duration;

use polgate_dsp::Frame;

use super::air::{Block, address_in};
use super::terminal::{Terminal, TerminalTimers};
use super::{Comm, Outbox, Output};
use crate::address::Address;
use crate::qsig::Indication;
use crate::terms::{Priority, Time};
use crate::wire::voice_channel::{Lsdu, TalkerForm};

/// A gate transmits for this long after PTT_RELEASE. Its B channel comes through a jitter buffer and its D channel
/// does not, so the release overtakes the last words.
const TAIL: Duration = Duration::from_millis(200);
/// The TRANSMIT_PRIORITY of a gate's normal request: above ordinary radios (PAS 0001-5-1 5.1.2.16).
const LINE_PRIORITY: u8 = 8;

#[derive(Default)]
pub struct Gate {
    /// Its name within its network.
    pub name: String,
    pub network: usize,
    pub fixed: Option<Address>,
    pub trunk: Option<String>,
    pub duplex: bool,
    /// Its D channel does not answer.
    pub down: bool,
    /// It answers, and grants no PTT.
    pub deaf: bool,
    /// The B channel's next 20 ms from the gateway. None if they are late.
    pub input: Option<Frame>,
    /// The B channel's next 20 ms to the gateway.
    pub output: Option<Frame>,
    pub state: GateState,
}

#[derive(Default)]
pub struct GateState {
    comm: Option<Comm>,
    terminal: Terminal,
    ptt: Ptt,
    priority: Priority,
    /// Whether the network has selected it since the PTT was pressed.
    granted: bool,
    /// End-to-end signalling that waits for the channel.
    signal: Option<Lsdu>,
    talker: Option<Address>,
    transmit_shown: bool,
    receive_shown: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Ptt {
    #[default]
    Released,
    Held,
    /// Released, with the tail still going out.
    Draining(Time),
    /// Held, but its turn has been ended for it. It must be pressed again.
    Spent,
}

impl Gate {
    pub fn set_ptt(&mut self, pressed: bool, now: Time) {
        let state = &mut self.state;
        state.ptt = match (pressed, state.ptt) {
            (true, _) if self.deaf => Ptt::Released,
            (true, _) => Ptt::Held,
            (false, Ptt::Held) if state.granted => Ptt::Draining(now + TAIL),
            (false, Ptt::Draining(until)) => Ptt::Draining(until),
            (false, _) => Ptt::Released,
        };
    }

    pub(super) fn set_priority(&mut self, priority: Priority) {
        self.state.priority = priority;
    }

    pub(super) fn comm(&self) -> Option<&Comm> {
        self.state.comm.as_ref()
    }

    pub(super) fn is_draining(&self, now: Time) -> bool {
        matches!(self.state.ptt, Ptt::Draining(until) if now < until)
    }

    pub(super) fn move_to(&mut self, comm: Option<Comm>) {
        self.output = None;
        if self.state.comm != comm {
            self.leave_channel();
            (self.state.comm, self.state.signal) = (comm, None);
        }
    }

    pub(super) fn leave_channel(&mut self) {
        self.state.terminal = Terminal::default();
        self.lose_grant();
    }

    fn lose_grant(&mut self) {
        if std::mem::take(&mut self.state.granted) {
            self.state.ptt = if self.state.ptt == Ptt::Held { Ptt::Spent } else { Ptt::Released };
        }
    }

    pub(super) fn send_signal(&mut self, lsdu: Lsdu) {
        self.state.signal = Some(lsdu);
    }

    pub(super) fn wants_channel(&self, now: Time) -> bool {
        self.state.ptt == Ptt::Held || self.is_draining(now) || self.state.signal.is_some()
    }

    /// `talker` is the priority of whoever is selected. A held PTT keeps asking until it is granted.
    pub(super) fn uplink(&mut self, now: Time, timers: TerminalTimers, talker: Option<u8>) -> Option<Block> {
        let wanted = self.wants_channel(now);
        let GateState { terminal, signal, priority, .. } = &mut self.state;
        if let Some(talker) = talker.filter(|_| terminal.is_receiving()) {
            terminal.learn_priority(talker);
        }
        match wanted {
            true => terminal.press(LINE_PRIORITY + 2 * *priority as u8, now),
            false => terminal.release(),
        }
        let speech = self.input.map(|frame| Block::Voice(Box::new(frame)));
        terminal.uplink(now, timers, || signal.take().map(Block::from).or(speech))
    }

    /// Unlike a radio, a gate is told at once whether it is `selected`.
    pub(super) fn downlink(&mut self, block: &Block, selected: bool, now: Time) {
        if selected {
            self.state.granted = true;
        } else {
            self.lose_grant();
            if self.state.terminal.is_sending() {
                self.state.terminal = Terminal::default();
            }
        }
        self.output = Some([0; _]);
        if !self.state.terminal.downlink(block, now) {
            return;
        }
        match (block, block.lsdu()) {
            (Block::Voice(frame), _) => self.output = Some(**frame),
            (_, Some(Lsdu::Talker { form, identity, .. })) if form != TalkerForm::Alias => {
                self.state.talker = address_in(&identity);
            }
            _ => {}
        }
    }

    /// In a duplex call there is no floor to win.
    pub(super) fn converse(&mut self, heard: Option<Frame>) {
        self.output = Some(heard.unwrap_or([0; _]));
        self.state.granted = true;
    }

    /// Tells the gateway what has changed. Only one of TI and RD is ever on (PAS 0001-5-1 5.1.2.16).
    pub(super) fn indicate(&mut self, out: &mut Outbox, index: usize) {
        let state = &mut self.state;
        let transmit = state.granted && state.ptt == Ptt::Held;
        let receive = state.terminal.is_receiving() && !transmit;
        let changes = [
            (state.transmit_shown && !transmit).then_some(Indication::Transmit(false)),
            (state.receive_shown != receive).then_some(Indication::Receive(receive)),
            (!state.transmit_shown && transmit).then_some(Indication::Transmit(true)),
            state.talker.take().map(Indication::Talker),
        ];
        (state.transmit_shown, state.receive_shown) = (transmit, receive);
        changes.into_iter().flatten().for_each(|indication| out.push(Output::Indicate(index, indication)));
    }
}
