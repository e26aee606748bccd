//! The simulated networks as one value. It is told the time by [`World::tick`], and does no I/O.

mod air;
mod channels;
mod database;
mod floor;
mod gate;
mod groups;
mod monitor;
mod network;
mod orders;
mod private;
mod radio;
mod selector;
mod service;
mod terminal;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::time::Duration;

use polgate_dsp::Frame;

use self::floor::Session;
pub use self::gate::Gate;
pub use self::groups::{Channel, Coverage, Group, SetUp};
pub use self::network::{Isi, Network};
use self::private::Private;
pub use self::radio::{Behaviour, Radio};
use self::service::Leg;
use crate::address::Address;
use crate::qsig::Indication;
use crate::sim::description::Timers;
use crate::terms::{Cause, Time};
use crate::wire::service::dispatch::name_of;
use crate::wire::service::{CallRef, FromNetwork};

/// The time from one [`World::tick`] to the next: one block of a voice channel.
pub const TICK: Duration = Duration::from_millis(20);

/// What the world does. Networks, gates and radios are named by their places in its lists.
#[derive(Clone, Debug, PartialEq)]
pub enum Output {
    Indicate(usize, Indication),
    /// Answers a gateway's hello with the calls that the network still has.
    Welcome(usize, Vec<CallRef>),
    Service(usize, FromNetwork),
    /// What a radio with a recorder hears.
    Heard(usize, Box<Frame>),
    /// The turn that a radio with a recorder heard is over.
    HeardEnd(usize),
    /// A line for the operator.
    Note(String),
}

#[derive(Clone, Default)]
pub struct Outbox(Vec<Output>);

impl Outbox {
    fn push(&mut self, output: Output) {
        self.0.push(output);
    }

    fn note(&mut self, text: String) {
        self.0.push(Output::Note(text));
    }
}

/// A communication: whoever is in the same one shares a voice channel.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Comm {
    /// A talkgroup or an open channel.
    Group(Address),
    Private(u64),
}

/// Why the network will not do what was asked.
#[derive(Debug)]
struct Refusal {
    cause: Cause,
    reason: String,
    redirect: Option<crate::wire::service::Redirect>,
}

fn refusal(cause: Cause, reason: impl Into<String>) -> Refusal {
    Refusal { cause, reason: reason.into(), redirect: None }
}

#[derive(Default)]
pub struct World {
    pub timers: Timers,
    pub networks: Vec<Network>,
    pub isi: Isi,
    pub gates: Vec<Gate>,
    pub radios: Vec<Radio>,
    pub groups: BTreeMap<Address, Group>,
    pub channels: BTreeMap<Address, Channel>,
    /// Whether each UI_VCH and UI_CD frame is noted.
    pub trace: bool,
    now: Time,
    blocks: u64,
    last_number: u64,
    privates: BTreeMap<u64, Private>,
    /// The gateways' calls, by network.
    legs: BTreeMap<(usize, CallRef), Leg>,
    sessions: BTreeMap<Comm, Session>,
    out: Outbox,
}

impl World {
    /// Moves on by one [`TICK`]. Each gate's `input` is taken, and its `output` set.
    pub fn tick(&mut self) {
        self.now += TICK;
        self.blocks += 1;
        self.advance_legs();
        self.advance_privates();
        self.advance_scans();
        self.carry();
        self.tell_monitoring();
    }

    pub fn now(&self) -> Time {
        self.now
    }

    pub fn take_outputs(&mut self) -> Vec<Output> {
        std::mem::take(&mut self.out.0)
    }

    fn next_number(&mut self) -> u64 {
        self.last_number += 1;
        self.last_number
    }

    /// An address as it is known everywhere, if it was given in `network`.
    fn long(&self, address: &Address, network: usize) -> Address {
        address.long(self.networks[network].mcc, self.networks[network].nc)
    }

    /// A radio's address as `network` gives it to its gateway.
    fn short(&self, radio: usize, network: usize) -> Address {
        self.radios[radio].address.short(self.networks[network].mcc, self.networks[network].nc)
    }

    fn radio_at(&self, address: &Address, network: usize) -> Result<usize, Refusal> {
        let long = self.long(address, network);
        let radio = self.radios.iter().position(|radio| radio.address == long);
        radio.ok_or_else(|| refusal(Cause::UnknownNumber, format!("no radio has the address {address}")))
    }

    /// What is said while no gateway is connected is lost.
    fn send(&mut self, network: usize, message: FromNetwork) {
        if self.networks[network].has_gateway {
            self.out.push(Output::Service(network, message));
        }
    }
}
