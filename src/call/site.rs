//! All that calls share: lines, gates, floors, networks and alarms.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use super::agenda::Agenda;
use super::fe1::{Call, Event};
use super::floor::Floor;
use super::gates::Gate;
use super::lines::Line;
use super::lockout::Lockouts;
use super::networks::Network;
use super::patch::Patch;
use super::{Layout, Limits, Output, Rules};
use crate::address::Address;
use crate::terms::{Alarm, AlarmKind, CallId, CallIds, GateId, MediaCommand, Time};

pub struct Site {
    pub now: Time,
    pub rules: Arc<Rules>,
    pub limits: Limits,
    pub ids: CallIds,
    pub draining: bool,
    pub lines: Vec<Line>,
    pub gates: Vec<Gate>,
    /// The patches' floors, in their order, and then one for each other gate.
    pub floors: Vec<Floor>,
    pub floors_due: Agenda<usize>,
    /// When each `join` gate that is off its group is tried next.
    pub joins_due: Agenda<GateId>,
    pub patches: Vec<Patch>,
    pub networks: Vec<Network>,
    pub lockouts: Lockouts,
    pub alarms: BTreeMap<(AlarmKind, String), Alarm>,
    /// The statuses for which telephones are being rung: the radio, and whether it is an emergency.
    pub summonses: BTreeSet<(Address, bool)>,
    /// A call never acts on another directly. It writes, and the exchange delivers in order.
    pub mail: VecDeque<(CallId, Event)>,
    pub newborn: Vec<Call>,
    pub outputs: VecDeque<Output>,
}

impl Site {
    pub fn new(layout: Layout, rules: Arc<Rules>, ids: CallIds) -> Self {
        let (gates, floors) = Gate::with_floors(layout.gates, &layout.patches);
        Self {
            now: Time::ZERO,
            rules,
            limits: layout.limits,
            ids,
            draining: false,
            lines: layout.lines.into_iter().map(Line::new).collect(),
            gates,
            floors,
            floors_due: Agenda::new(),
            joins_due: Agenda::new(),
            patches: layout.patches.into_iter().map(Patch::new).collect(),
            networks: layout.networks.into_iter().map(Network::new).collect(),
            lockouts: Lockouts::default(),
            alarms: BTreeMap::new(),
            summonses: BTreeSet::new(),
            mail: VecDeque::new(),
            newborn: Vec::new(),
            outputs: VecDeque::new(),
        }
    }

    pub fn output(&mut self, output: Output) {
        self.outputs.push_back(output);
    }

    pub fn media(&mut self, command: MediaCommand) {
        self.output(Output::Media(command));
    }

    pub fn post(&mut self, call: CallId, event: Event) {
        self.mail.push_back((call, event));
    }

    /// Adds a call, which begins once the present one has had its say.
    pub fn spawn(&mut self, call: Call) -> CallId {
        let id = call.id;
        self.newborn.push(call);
        self.post(id, Event::Begin);
        id
    }
}
