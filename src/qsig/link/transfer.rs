//! Information transfer, and recovery from loss (Q.921 5.6 and 5.8).

use std::collections::VecDeque;
use std::time::Duration;

use super::{Link, LinkOutput, N200, State, T203};
use crate::terms::Time;
use crate::wire::r6::{Control, Frame, Sequence, Supervisory};

/// k: the most I frames in flight.
const WINDOW: usize = 7;
/// The most messages that wait for their acknowledgement. One more resets the link.
const MAX_BACKLOG: usize = 256;
/// Q.921 lets a peer stay busy for ever, but a PTT_RELEASE may be waiting.
const MAX_STALL: Duration = Duration::from_secs(10);
/// An N(R) up to this far behind V(A) was overtaken on a packet network, and is no error.
const MAX_OVERTAKEN: usize = 64;

/// The variables of an established link.
#[derive(Debug, Default)]
pub(super) struct Transfer {
    /// The messages that are not acknowledged, oldest first.
    queue: VecDeque<Vec<u8>>,
    /// V(A): the number of the queue's first message.
    acknowledged: Sequence,
    /// V(S) - V(A).
    in_flight: usize,
    /// How many of the queue have ever been sent: more than `in_flight` after going back.
    ever_sent: usize,
    /// V(R).
    expected: Sequence,
    is_rejecting: bool,
    is_peer_busy: bool,
    /// Since when the queue's first message has waited.
    waiting_since: Time,
}

impl Link {
    /// DL-DATA request. Without a link the message is dropped.
    pub fn send(&mut self, message: Vec<u8>, now: Time) {
        let State::Established(transfer) = &mut self.state else { return };
        if transfer.queue.len() == MAX_BACKLOG {
            return self.reset("256 messages wait for the other end", now);
        }
        transfer.queue.push_back(message);
        if transfer.queue.len() == 1 {
            transfer.waiting_since = now;
            if self.retries == 0 {
                self.start_t200(now);
            }
        }
        self.fill_window();
    }

    /// How many messages the other end has yet to acknowledge.
    pub fn backlog(&self) -> usize {
        match &self.state {
            State::Established(transfer) => transfer.queue.len(),
            _ => 0,
        }
    }

    pub(super) fn stall_deadline(&self) -> Option<Time> {
        match &self.state {
            State::Established(transfer) if !transfer.queue.is_empty() => Some(transfer.waiting_since + MAX_STALL),
            _ => None,
        }
    }

    pub(super) fn on_numbered(&mut self, frame: Frame, now: Time) {
        let (Control::Information(_, received) | Control::Supervisory(_, received)) = frame.control else { return };
        let transfer = self.transfer();
        let newly_acknowledged = received.since(transfer.acknowledged);
        let is_current = newly_acknowledged <= transfer.ever_sent;
        if !is_current && transfer.acknowledged.since(received) > MAX_OVERTAKEN {
            // 5.8.2.
            return self.reset("the other end acknowledged frames that were never sent", now);
        }
        match frame.control {
            Control::Information(sent, _) => self.on_information(sent, frame),
            _ if frame.is_command && frame.poll => self.supervise(Supervisory::Rr, false, true),
            _ => {}
        }
        if is_current {
            self.on_acknowledgement(newly_acknowledged, frame, now);
            self.fill_window();
        }
    }

    /// 5.6.2 and 5.8.1. Our own receiver is never busy.
    fn on_information(&mut self, sent: Sequence, frame: Frame) {
        let transfer = self.transfer();
        if sent == transfer.expected {
            (transfer.expected, transfer.is_rejecting) = (sent.plus(1), false);
            self.supervise(Supervisory::Rr, false, frame.poll);
            self.outputs.push_back(LinkOutput::Message(frame.payload.to_vec()));
        } else if !std::mem::replace(&mut transfer.is_rejecting, true) {
            self.supervise(Supervisory::Rej, false, frame.poll);
        } else if frame.poll {
            self.supervise(Supervisory::Rr, false, true);
        }
    }

    /// 5.6.3 to 5.6.5.
    fn on_acknowledgement(&mut self, count: usize, frame: Frame, now: Time) {
        let was_recovering = self.retries > 0;
        let transfer = self.transfer();
        transfer.queue.drain(..count);
        transfer.acknowledged = transfer.acknowledged.plus(count);
        transfer.in_flight = transfer.in_flight.saturating_sub(count);
        transfer.ever_sent -= count;
        if count > 0 {
            transfer.waiting_since = now;
        }
        let mut goes_back = false;
        if let Control::Supervisory(kind, _) = frame.control {
            let was_busy = std::mem::replace(&mut transfer.is_peer_busy, kind == Supervisory::Rnr);
            goes_back = match was_recovering {
                true => !frame.is_command && frame.poll,
                // A busy peer has thrown away what it did not acknowledge.
                false => kind == Supervisory::Rej || was_busy && !transfer.is_peer_busy,
            };
        }
        if goes_back {
            transfer.in_flight = 0;
        } else if was_recovering {
            return;
        }
        if transfer.queue.is_empty() {
            self.timer = now + T203;
        } else if goes_back || count > 0 {
            self.start_t200(now);
        }
        self.retries = 0;
    }

    /// T200 or T203 has run out (5.6.7, 5.10.3).
    pub(super) fn enquire(&mut self, now: Time) {
        let is_idle = self.backlog() == 0;
        // An idle link's first enquiry repeats nothing, so it does not count.
        if self.retries >= N200 + u32::from(is_idle) && !self.is_hurried {
            return self.reset("the data link gets no answer", now);
        }
        self.retries = self.retries.saturating_add(1);
        self.start_t200(now);
        if is_idle || self.transfer().is_peer_busy {
            self.supervise(Supervisory::Rr, true, true);
        } else {
            // Enquiring with the last I frame gets it through even if every answer is lost.
            let last = self.transfer().in_flight.saturating_sub(1);
            self.send_information(last, true);
        }
    }

    fn fill_window(&mut self) {
        while self.retries == 0 {
            let transfer = self.transfer();
            if transfer.is_peer_busy || transfer.in_flight >= transfer.queue.len().min(WINDOW) {
                break;
            }
            let next = transfer.in_flight;
            self.send_information(next, false);
        }
    }

    fn send_information(&mut self, index: usize, poll: bool) {
        let side = self.side;
        let transfer = self.transfer();
        transfer.in_flight = index + 1;
        transfer.ever_sent = transfer.ever_sent.max(index + 1);
        let control = Control::Information(transfer.acknowledged.plus(index), transfer.expected);
        let octets = Frame { is_command: true, poll, control, payload: &transfer.queue[index] }.emit(side);
        self.outputs.push_back(LinkOutput::Frame(octets));
    }

    fn supervise(&mut self, kind: Supervisory, is_command: bool, poll: bool) {
        let expected = self.transfer().expected;
        self.transmit(is_command, poll, Control::Supervisory(kind, expected));
    }

    fn transfer(&mut self) -> &mut Transfer {
        match &mut self.state {
            State::Established(transfer) => transfer,
            _ => unreachable!("numbered frames are handled only on an established link"),
        }
    }
}
