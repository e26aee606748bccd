//! The machines of R6-I1 (PAS 0001-5-2), for both ends of the link.
//!
//! [`Centre`] and [`Gate`] each join a LAPD link to the semi-permanent QSIG connection, and add their
//! side of speech control. Tell one the frames and the time, drain its outputs, and ask for its deadline.

mod centre;
mod connection;
mod gate;
mod link;
mod stack;
#[cfg(test)]
mod tests;

use std::fmt;

pub use centre::Centre;
pub use gate::{CentreEvent, Gate, Indication};

use crate::terms::Time;
use crate::wire::r6::element::CalledDigit;
use crate::wire::r6::facility::Coding;

/// What to send where the specification allows two readings. All of them are accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    pub coding: Coding,
    /// TETRAPOL_STD1 and TETRAPOL_STD2 of table 14.
    pub oid_arcs: [u8; 2],
    pub called_digit: CalledDigit,
    /// Whether to set the link up, rather than wait for the other end to (4.2.3.2).
    pub sends_sabme: bool,
}

impl Default for Dialect {
    fn default() -> Self {
        Self { coding: Coding::default(), oid_arcs: [0, 0], called_digit: CalledDigit::default(), sends_sabme: true }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output<Event> {
    /// A LAPD frame to send.
    Frame(Vec<u8>),
    Event(Event),
    /// The other end found fault with what we sent. At most one a minute.
    Complaint(String),
}

/// The states of an end, by their names in Q.921 and in clause 7.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct States {
    pub link: &'static str,
    pub connection: &'static str,
    pub ptt: &'static str,
}

impl fmt::Display for States {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}, {}", self.link, self.connection, self.ptt)
    }
}

/// Either end of the link.
pub trait End {
    type Event;

    fn receive(&mut self, frame: &[u8], now: Time);

    /// Acts on the timers that have run out.
    fn advance(&mut self, now: Time);

    /// When `advance` is next due.
    fn deadline(&self) -> Option<Time>;

    fn poll(&mut self) -> Option<Output<Self::Event>>;

    fn states(&self) -> States;
}
