//! The data link: LAPD's multiple frame operation (Q.921 clause 5), point to point.

mod establish;
mod transfer;

use std::collections::VecDeque;
use std::time::Duration;

use crate::terms::{Time, earliest};
use crate::wire::r6::{Control, Frame, FrameError, Side};
use transfer::Transfer;

/// How long a command waits for its response.
const T200: Duration = Duration::from_secs(1);
/// How often a command is repeated.
const N200: u32 = 3;
/// How long an idle link goes unchecked. With Q.921's 10 s, callers would be put on a dead gate.
const T203: Duration = Duration::from_secs(2);
/// T200 while stopping, so that a last message gets several tries within a second.
const HURRIED_T200: Duration = Duration::from_millis(100);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LinkOutput {
    Frame(Vec<u8>),
    /// DL-ESTABLISH: the link is new or was reset. What was not acknowledged is lost.
    Established,
    /// DL-RELEASE, or another failure to establish.
    Failed(&'static str),
    /// DL-DATA.
    Message(Vec<u8>),
}

#[derive(Debug)]
enum State {
    /// Q.921's state 4.
    Released,
    /// State 5.
    Establishing,
    /// State 7, and state 8 (timer recovery) while `retries` is above 0.
    Established(Transfer),
}

#[derive(Debug)]
pub struct Link {
    side: Side,
    sends_sabme: bool,
    state: State,
    /// When T200 or T203 runs out: never are both running.
    timer: Time,
    retries: u32,
    is_hurried: bool,
    /// Since the last failure, a frame has come from a peer that plays our own side.
    saw_wrong_side: bool,
    outputs: VecDeque<LinkOutput>,
}

impl Link {
    pub fn new(side: Side, sends_sabme: bool, now: Time) -> Self {
        let mut link = Self {
            side,
            sends_sabme,
            state: State::Released,
            timer: now,
            retries: 0,
            is_hurried: false,
            saw_wrong_side: false,
            outputs: VecDeque::new(),
        };
        link.establish(now);
        link
    }

    pub fn receive(&mut self, octets: &[u8], now: Time) {
        let is_established = matches!(self.state, State::Established(_));
        match Frame::parse(octets, self.side.other()) {
            Ok(Frame { control: Control::Unnumbered(kind), poll, .. }) => self.on_unnumbered(kind, poll, now),
            Ok(frame) if is_established => self.on_numbered(frame, now),
            Ok(frame) => self.on_numbered_without_link(frame),
            Err(FrameError::Rejected) if is_established => self.reset("a frame was malformed", now),
            Err(FrameError::WrongSide) => self.saw_wrong_side = true,
            Err(_) => {}
        }
    }

    pub fn advance(&mut self, now: Time) {
        if self.stall_deadline().is_some_and(|deadline| deadline <= now) {
            self.reset("the other end stayed busy, or acknowledged nothing", now);
        } else if self.timer <= now {
            match self.state {
                State::Established(_) => self.enquire(now),
                State::Released | State::Establishing => self.retry_establishment(now),
            }
        }
    }

    pub fn deadline(&self) -> Option<Time> {
        earliest([Some(self.timer), self.stall_deadline()])
    }

    pub fn poll(&mut self) -> Option<LinkOutput> {
        self.outputs.pop_front()
    }

    /// From now on, repeats quickly and does not give up.
    pub fn hurry(&mut self, now: Time) {
        self.is_hurried = true;
        self.timer = self.timer.min(now + HURRIED_T200);
    }

    pub fn state_name(&self) -> &'static str {
        match self.state {
            State::Released => "TEI_ASSIGNED",
            State::Establishing => "AWAITING_ESTABLISHMENT",
            State::Established(_) => "MULTIPLE_FRAME_ESTABLISHED",
        }
    }

    fn start_t200(&mut self, now: Time) {
        self.timer = now + if self.is_hurried { HURRIED_T200 } else { T200 };
    }

    fn transmit(&mut self, is_command: bool, poll: bool, control: Control) {
        let frame = Frame { is_command, poll, control, payload: &[] };
        self.outputs.push_back(LinkOutput::Frame(frame.emit(self.side)));
    }
}
