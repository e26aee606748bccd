//! A connection on its data link: all that the two ends have in common.

use std::collections::VecDeque;
use std::time::Duration;

use super::connection::{Connection, ConnectionOutput};
use super::link::{Link, LinkOutput};
use super::{Dialect, Output, States};
use crate::terms::{Time, earliest};
use crate::wire::r6::Side;
use crate::wire::r6::facility::Operation;

const COMPLAINT_INTERVAL: Duration = Duration::from_secs(60);

/// What speech control hears of the connection.
pub enum Notice {
    Connected,
    Failed(String),
    Operation(Operation),
}

#[derive(Debug)]
pub struct Stack<Event> {
    pub link: Link,
    pub connection: Connection,
    pub outputs: VecDeque<Output<Event>>,
    next_complaint: Time,
}

impl<Event> Stack<Event> {
    pub fn new(side: Side, dialect: Dialect, now: Time) -> Self {
        Self {
            link: Link::new(side, dialect.sends_sabme, now),
            connection: Connection::new(side, dialect),
            outputs: VecDeque::new(),
            next_complaint: now,
        }
    }

    pub fn advance(&mut self, now: Time) {
        self.link.advance(now);
        self.connection.advance(now);
    }

    pub fn deadline(&self) -> Option<Time> {
        earliest([self.link.deadline(), self.connection.deadline()])
    }

    pub fn report(&mut self, event: Event) {
        self.outputs.push_back(Output::Event(event));
    }

    pub fn states(&self, ptt: &'static str) -> States {
        States { link: self.link.state_name(), connection: self.connection.state_name(), ptt }
    }

    /// Passes messages between the layers, until there is a notice or nothing is left to do.
    pub fn next_notice(&mut self, now: Time) -> Option<Notice> {
        loop {
            match self.connection.poll() {
                Some(ConnectionOutput::Send(message)) => self.link.send(message.emit(), now),
                Some(ConnectionOutput::Connected) => return Some(Notice::Connected),
                Some(ConnectionOutput::Failed(reason)) => return Some(Notice::Failed(reason)),
                Some(ConnectionOutput::Operation(operation)) => return Some(Notice::Operation(operation)),
                Some(ConnectionOutput::Complaint(text)) => self.complain(text, now),
                None => match self.link.poll()? {
                    LinkOutput::Frame(frame) => self.outputs.push_back(Output::Frame(frame)),
                    LinkOutput::Established => self.connection.on_link_established(now),
                    LinkOutput::Failed(reason) => self.connection.on_link_failed(reason, now),
                    LinkOutput::Message(message) => self.connection.receive(&message, now),
                },
            }
        }
    }

    fn complain(&mut self, text: String, now: Time) {
        if self.next_complaint <= now {
            self.next_complaint = now + COMPLAINT_INTERVAL;
            self.outputs.push_back(Output::Complaint(text));
        }
    }
}
