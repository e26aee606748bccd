//! The access gate's end (PAS 0001-5-2 6.6 and 7.3). Whoever owns it decides who may transmit.

use super::stack::{Notice, Stack};
use super::{Dialect, End, Output, States};
use crate::address::Address;
use crate::terms::Time;
use crate::wire::r6::Side;
use crate::wire::r6::facility::{Operation, Signal};

/// What a gate hears of its dispatch centre.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CentreEvent {
    /// The connection is set up.
    Up,
    /// The connection is lost, for this reason. The PTT stays as it was.
    Down(String),
    /// PTT_REQUEST or PTT_RELEASE.
    Ptt(bool),
}

/// What a gate tells its dispatch centre.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Indication {
    /// TI_ACT or TI_DEACT.
    Transmit(bool),
    /// RD_ACT or RD_DEACT.
    Receive(bool),
    /// TPI.
    Talker(Address),
}

#[derive(Debug)]
pub struct Gate {
    stack: Stack<CentreEvent>,
    is_up: bool,
    is_transmitting: bool,
    is_receiving: bool,
    talker: Option<Address>,
}

impl Gate {
    pub fn new(dialect: Dialect, now: Time) -> Self {
        let stack = Stack::new(Side::Gate, dialect, now);
        let mut gate = Self { stack, is_up: false, is_transmitting: false, is_receiving: false, talker: None };
        gate.settle(now);
        gate
    }

    /// Without a connection nothing is sent, but a radio that still talks is announced on the next one.
    pub fn indicate(&mut self, indication: Indication, now: Time) {
        match &indication {
            Indication::Transmit(is_on) => self.is_transmitting = *is_on,
            Indication::Receive(true) => self.is_receiving = true,
            Indication::Receive(false) => (self.is_receiving, self.talker) = (false, None),
            Indication::Talker(address) => self.talker = Some(address.clone()),
        }
        self.send(&indication);
        self.settle(now);
    }

    fn send(&mut self, indication: &Indication) {
        self.stack.connection.invoke(&match indication {
            Indication::Transmit(true) => Operation::Ptt(Signal::TiAct),
            Indication::Transmit(false) => Operation::Ptt(Signal::TiDeact),
            Indication::Receive(true) => Operation::Ptt(Signal::RdAct),
            Indication::Receive(false) => Operation::Ptt(Signal::RdDeact),
            Indication::Talker(address) => Operation::Tpi(address.to_element()),
        });
    }

    fn settle(&mut self, now: Time) {
        while let Some(notice) = self.stack.next_notice(now) {
            match notice {
                Notice::Connected => self.on_connected(),
                Notice::Failed(reason) => {
                    if std::mem::take(&mut self.is_up) {
                        self.stack.report(CentreEvent::Down(reason));
                    }
                }
                Notice::Operation(operation) => {
                    self.stack.report(CentreEvent::Ptt(operation == Operation::Ptt(Signal::PttRequest)));
                }
            }
        }
    }

    fn on_connected(&mut self) {
        self.is_up = true;
        self.stack.report(CentreEvent::Up);
        if self.is_receiving {
            self.send(&Indication::Receive(true));
            if let Some(talker) = self.talker.clone() {
                self.send(&Indication::Talker(talker));
            }
        }
    }
}

impl End for Gate {
    type Event = CentreEvent;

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

    fn poll(&mut self) -> Option<Output<CentreEvent>> {
        self.stack.outputs.pop_front()
    }

    /// 7.3.2. IDLE differs from SILENT only by what service control knows.
    fn states(&self) -> States {
        self.stack.states(match (self.is_transmitting, self.is_receiving) {
            (true, _) => "INCOMING",
            (false, true) => "OUTGOING",
            (false, false) => "SILENT",
        })
    }
}
