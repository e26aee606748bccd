//! The dispatch centre's end: speech control as the gateway does it (PAS 0001-5-2 6.6 and 7.2).

use std::mem::take;
use std::time::Duration;

use super::stack::{Notice, Stack};
use super::{Dialect, End, Output, States};
use crate::address::Address;
use crate::terms::{GateEvent, Time};
use crate::wire::r6::Side;
use crate::wire::r6::element::Cause;
use crate::wire::r6::facility::{Operation, Signal};

/// With this many messages unacknowledged, changes of PTT wait and are merged.
const MAX_PTT_BACKLOG: usize = 16;
/// While the gate stays down, a new reason is reported no more often than this.
const REASON_INTERVAL: Duration = Duration::from_secs(3);
/// A gate that keeps coming and going is up at most this often in `FLAP_WINDOW`, which bounds the log.
const MAX_FLAPS: u32 = 5;
const FLAP_WINDOW: Duration = Duration::from_secs(10);

/// What the gateway was last told.
#[derive(Debug, PartialEq, Eq)]
enum Told {
    Nothing,
    Up,
    Down(String, Time),
}

/// What is known of speech on the present connection.
#[derive(Debug, Default)]
struct Speech {
    is_keyed: bool,
    owes_release: bool,
    owes_request: bool,
    is_transmitting: bool,
    is_receiving: bool,
    talker: Option<Address>,
}

#[derive(Debug)]
pub struct Centre {
    stack: Stack<GateEvent>,
    speech: Speech,
    told: Told,
    /// How often it has been told `Up` in the window that ends at `flap_window_end`.
    flaps: u32,
    flap_window_end: Time,
    /// Why the D channel's transport cannot be used.
    signalling_fault: Option<String>,
    /// Why the B channel's cannot.
    audio_fault: Option<String>,
    /// We have keyed the gate, and it has acknowledged no release since.
    may_hold_ptt: bool,
    is_closing: bool,
}

impl Centre {
    pub fn new(dialect: Dialect, now: Time) -> Self {
        let mut centre = Self {
            stack: Stack::new(Side::Centre, dialect, now),
            speech: Speech::default(),
            told: Told::Nothing,
            flaps: 0,
            flap_window_end: now,
            signalling_fault: None,
            audio_fault: None,
            may_hold_ptt: false,
            is_closing: false,
        };
        centre.settle(now);
        centre
    }

    /// PTT_REQUEST or PTT_RELEASE. Ignored while the gate is down: it is released before it is up again.
    pub fn ptt(&mut self, is_keyed: bool, now: Time) {
        if self.told == Told::Up && !self.is_closing {
            self.key(is_keyed);
            self.settle(now);
        }
    }

    /// The D channel's transport has failed, or is open again. Either way the link starts afresh.
    pub fn set_signalling_fault(&mut self, fault: Option<String>, now: Time) {
        self.signalling_fault = fault;
        self.stack.link.start_afresh(now);
        self.settle(now);
    }

    /// A gate without its B channel is down: callers would speak to nobody.
    pub fn set_audio_fault(&mut self, fault: Option<String>, now: Time) {
        self.audio_fault.clone_from(&fault);
        if let Some(reason) = fault {
            self.ptt(false, now);
            self.tell_down(reason, now);
        }
        self.settle(now);
    }

    /// Releases the PTT and clears the connection, repeating quickly what is lost.
    pub fn close(&mut self, now: Time) {
        self.ptt(false, now);
        self.is_closing = true;
        self.stack.link.hurry(now);
        self.settle(now);
    }

    /// After `close`: nothing is left to deliver.
    pub fn is_closed(&self) -> bool {
        !self.may_hold_ptt && !self.stack.connection.has_call() && self.stack.link.backlog() == 0
    }

    pub fn may_hold_ptt(&self) -> bool {
        self.may_hold_ptt
    }

    fn key(&mut self, is_keyed: bool) {
        self.speech.is_keyed = is_keyed;
        self.speech.owes_request = is_keyed;
        self.speech.owes_release |= !is_keyed;
        self.may_hold_ptt |= is_keyed;
    }

    fn settle(&mut self, now: Time) {
        loop {
            while let Some(notice) = self.stack.next_notice(now) {
                self.on_notice(notice, now);
            }
            if !self.stack.connection.is_active() || !self.take_next_step(now) {
                return;
            }
        }
    }

    /// On an active connection. True if it gave the connection something to send.
    fn take_next_step(&mut self, now: Time) -> bool {
        let backlog = self.stack.link.backlog();
        if backlog >= MAX_PTT_BACKLOG {
            return false;
        } else if take(&mut self.speech.owes_release) {
            self.stack.connection.invoke(&Operation::Ptt(Signal::PttRelease));
        } else if take(&mut self.speech.owes_request) {
            self.stack.connection.invoke(&Operation::Ptt(Signal::PttRequest));
        } else if backlog > 0 {
            return false;
        } else if self.is_closing {
            self.may_hold_ptt = false;
            self.stack.connection.disconnect("the gateway is stopping", Cause::NORMAL_CLEARING, now);
        } else {
            self.may_hold_ptt = self.speech.is_keyed;
            self.tell_up(now);
            return false;
        }
        true
    }

    fn on_notice(&mut self, notice: Notice, now: Time) {
        match notice {
            // A gate keeps its PTT when the link or our process dies.
            Notice::Connected => self.speech = Speech { owes_release: true, ..Speech::default() },
            Notice::Failed(reason) => {
                self.speech = Speech::default();
                self.tell_down(reason, now);
            }
            Notice::Operation(operation) => {
                if let Some(event) = self.speech.note(operation).filter(|_| self.told == Told::Up) {
                    self.stack.report(event);
                }
            }
        }
    }

    /// A radio may have begun to talk before the gate was ready for use.
    fn tell_up(&mut self, now: Time) {
        if self.flap_window_end <= now {
            (self.flaps, self.flap_window_end) = (0, now + FLAP_WINDOW);
        }
        if self.told == Told::Up || self.audio_fault.is_some() || self.flaps == MAX_FLAPS {
            return;
        }
        (self.told, self.flaps) = (Told::Up, self.flaps + 1);
        self.stack.report(GateEvent::Up);
        if self.speech.is_receiving {
            self.stack.report(GateEvent::Receive(true));
            self.stack.outputs.extend(self.speech.talker.clone().map(GateEvent::Talker).map(Output::Event));
        }
    }

    /// A transport's fault is the root of any other.
    fn tell_down(&mut self, reason: String, now: Time) {
        let reason = self.signalling_fault.clone().or_else(|| self.audio_fault.clone()).unwrap_or(reason);
        if !matches!(&self.told, Told::Down(last, at) if *last == reason || now < *at + REASON_INTERVAL) {
            self.told = Told::Down(reason.clone(), now);
            self.stack.report(GateEvent::Down(reason));
        }
    }
}

impl Speech {
    /// An address that cannot be read is as good as none (6.6.3).
    fn note(&mut self, operation: Operation) -> Option<GateEvent> {
        match operation {
            Operation::Ptt(signal @ (Signal::TiAct | Signal::TiDeact)) => {
                self.is_transmitting = signal == Signal::TiAct;
                Some(GateEvent::Transmit(self.is_transmitting))
            }
            Operation::Ptt(signal @ (Signal::RdAct | Signal::RdDeact)) => {
                self.is_receiving = signal == Signal::RdAct;
                self.talker.take_if(|_| signal == Signal::RdDeact);
                Some(GateEvent::Receive(self.is_receiving))
            }
            Operation::Ptt(Signal::PttRequest | Signal::PttRelease) => None,
            Operation::Tpi(element) => {
                self.talker = Address::from_element(&element).ok();
                self.talker.clone().map(GateEvent::Talker)
            }
        }
    }

    /// 7.2.2.
    fn state_name(&self) -> &'static str {
        match (self.is_keyed, self.is_transmitting, self.is_receiving) {
            (true, true, _) => "TALKING",
            (true, false, _) => "TRANSMIT_REQUESTED",
            (false, true, _) => "TRANSMIT_CEASE",
            (false, false, true) => "LISTENING",
            (false, false, false) => "SILENT",
        }
    }
}

impl End for Centre {
    type Event = GateEvent;

    fn receive(&mut self, frame: &[u8], now: Time) {
        self.stack.link.receive(frame, now);
        self.settle(now);
    }

    fn advance(&mut self, now: Time) {
        self.stack.advance(now);
        self.settle(now);
    }

    fn deadline(&self) -> Option<Time> {
        self.stack.deadline()
    }

    fn poll(&mut self) -> Option<Output<GateEvent>> {
        self.stack.outputs.pop_front()
    }

    fn states(&self) -> States {
        self.stack.states(self.speech.state_name())
    }
}
