//! Service control as the call logic sees it: whose call each message is, reconciliation after an
//! outage, and keeping `join` gates on their groups.

use std::collections::BTreeMap;

use super::fe1::Event;
use super::site::Site;
use super::{NetworkSettings, Output};
use crate::terms::{AlarmKind, CallId, Cause, GateEvent, GateId, NetworkId, Priority, Service};
use crate::wire::service::{CallRef, FromNetwork, Setup, ToNetwork};

pub struct Network {
    pub settings: NetworkSettings,
    pub up: bool,
    pub calls: BTreeMap<CallRef, Owner>,
    setups: u64,
}

#[derive(Clone, Copy, Debug)]
pub enum Owner {
    Call(CallId),
    JoinGate(GateId),
}

impl Network {
    pub fn new(settings: NetworkSettings) -> Self {
        Self { settings, up: false, calls: BTreeMap::new(), setups: 0 }
    }

    /// The gateway's references are odd.
    pub fn next_reference(&mut self) -> CallRef {
        self.setups += 1;
        CallRef(self.setups * 2 - 1)
    }
}

impl Site {
    pub fn send(&mut self, network: NetworkId, message: ToNetwork) {
        self.output(Output::Service(network, message));
    }

    /// Each side forgets the calls that the other no longer has.
    pub fn service_up(&mut self, id: NetworkId, theirs: &[CallRef]) {
        let network = &mut self.networks[id.0];
        network.up = true;
        let (name, ours) = (network.settings.name.clone(), network.calls.clone());
        self.lower(AlarmKind::ServiceDown, name);
        for &call in theirs.iter().filter(|call| !ours.contains_key(call)) {
            self.send(id, ToNetwork::Release { call, cause: Cause::NetworkFault });
        }
        for &call in ours.keys().filter(|call| !theirs.contains(call)) {
            self.deliver(id, call, FromNetwork::Release { call, cause: Cause::NetworkFault, redirect: None });
        }
        let gates = (0..self.gates.len()).filter(|&index| self.gates[index].settings.network == id);
        gates.map(GateId).collect::<Vec<_>>().into_iter().for_each(|gate| self.join_soon(gate));
    }

    /// Calls that are through go on, since their speech and their floor are on the gates.
    pub fn service_down(&mut self, id: NetworkId, reason: String) {
        let network = &mut self.networks[id.0];
        network.up = false;
        for owner in network.calls.values() {
            if let Owner::Call(call) = owner {
                self.mail.push_back((*call, Event::ServiceLost));
            }
        }
        let name = network.settings.name.clone();
        self.raise(AlarmKind::ServiceDown, name, reason);
    }

    pub fn deliver(&mut self, network: NetworkId, call: CallRef, message: FromNetwork) {
        match (self.networks[network.0].calls.get(&call), message) {
            (Some(&Owner::Call(owner)), message) => self.post(owner, Event::Network(message)),
            (Some(&Owner::JoinGate(id)), FromNetwork::Connect { .. }) => {
                self.gates[id.0].joined = true;
                self.joins_due.set(id, None);
                self.lower(AlarmKind::GateDown, self.gates[id.0].settings.name.clone());
                self.on_floor(id, |floor, step| floor.gate(step, id, &GateEvent::Up));
            }
            (Some(&Owner::JoinGate(id)), FromNetwork::Release { cause, .. }) => {
                self.free_gate(id, None);
                self.leave_group(id, cause);
                let text = format!("the gate is off its group: {}", cause.meaning().words);
                self.raise(AlarmKind::GateDown, self.gates[id.0].settings.name.clone(), text);
            }
            _ => {}
        }
    }

    pub fn join_soon(&mut self, id: GateId) {
        let gate = &self.gates[id.0];
        if gate.settings.join && !gate.joined {
            self.joins_due.set(id, Some(self.now));
        }
    }

    pub fn leave_group(&mut self, id: GateId, cause: Cause) {
        if self.gates[id.0].settings.join {
            self.on_floor(id, |floor, step| floor.gate(step, id, &GateEvent::Down(cause.to_string())));
            self.free_gate(id, Some(cause));
            self.gates[id.0].joined = false;
            self.joins_due.set(id, Some(self.now + self.rules.timers.rejoin));
        }
    }

    pub fn join_due_gates(&mut self) {
        for id in self.joins_due.due(self.now) {
            self.joins_due.set(id, None);
            self.join_group(id);
        }
    }

    /// An attempt that gets no answer is given up when the next is due.
    fn join_group(&mut self, id: GateId) {
        self.free_gate(id, Some(Cause::NetworkFault));
        let gate = &self.gates[id.0];
        let network = gate.settings.network;
        let Some(to) = gate.settings.fixed.clone().filter(|_| gate.linked && self.networks[network.0].up) else {
            return;
        };
        self.joins_due.set(id, Some(self.now + self.rules.timers.reply));
        let (call, gate) = (self.networks[network.0].next_reference(), gate.settings.short_name().to_owned());
        self.register(id, call, Owner::JoinGate(id));
        let (service, priority) = (Service::Talkgroup, Priority::Normal.tetrapol());
        let setup =
            Setup { call, gate, service, to, with: Vec::new(), from: None, priority, area: None, duplex: false };
        self.send(network, ToNetwork::Setup(setup));
    }
}
