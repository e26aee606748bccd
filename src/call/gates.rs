//! The gates: their health, their floors, and the pool that calls take them from.

use std::cmp::Reverse;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::fe1::Event;
use super::floor::{Effect, Floor, Step};
use super::networks::Owner;
use super::site::Site;
use super::{GateSettings, Output, PatchSettings};
use crate::address::Address;
use crate::terms::{AlarmKind, CallId, Cause, GateCommand, GateEvent, GateId, NetworkId, Priority, Service, Target};
use crate::wire::service::{CallRef, ToNetwork};

/// This many refusals in a row raise an alarm.
const REFUSALS: u32 = 3;

pub struct Gate {
    pub settings: GateSettings,
    pub floor: usize,
    pub linked: bool,
    /// The call that has this pooled gate, and its priority.
    pub user: Option<(CallId, Priority)>,
    /// The call that service control has on it.
    pub reference: Option<CallRef>,
    /// The PTT priority that the network was last told.
    pub tx_priority: Priority,
    /// For a `join` gate: whether it is on its group.
    pub joined: bool,
    /// The radio that talks, if the gate has said.
    pub talker: Option<Address>,
    refusals: u32,
}

/// What the pool has for a call.
pub enum Offer {
    Free(GateId),
    /// Only a gate that this call of lower priority must give up (PAS 0001-5-1 5.1.2.14).
    Preempt(CallId),
    Nothing(Cause),
}

impl Gate {
    pub fn with_floors(gates: Vec<GateSettings>, patches: &[PatchSettings]) -> (Vec<Self>, Vec<Floor>) {
        let mut groups: Vec<_> = patches.iter().map(|patch| patch.gates.clone()).collect();
        let lone = (0..gates.len()).map(GateId).filter(|gate| !patches.iter().any(|patch| patch.gates.contains(gate)));
        groups.extend(lone.map(|gate| vec![gate]));
        let floors =
            groups.iter().map(|group| Floor::new(group.iter().map(|&id| (id, gates[id.0].preempts)))).collect();
        let mut gates: Vec<_> = gates.into_iter().map(Self::new).collect();
        for (floor, group) in groups.iter().enumerate() {
            group.iter().for_each(|gate| gates[gate.0].floor = floor);
        }
        (gates, floors)
    }

    fn new(settings: GateSettings) -> Self {
        let tx_priority = Priority::Normal;
        Self {
            settings,
            floor: 0,
            linked: false,
            user: None,
            reference: None,
            tx_priority,
            joined: false,
            talker: None,
            refusals: 0,
        }
    }

    pub fn is_up(&self) -> bool {
        self.linked && (self.joined || !self.settings.join)
    }
}

impl Site {
    pub fn floor_of(&self, gate: GateId) -> &Floor {
        &self.floors[self.gates[gate.0].floor]
    }

    /// Acts on a gate's floor, and carries out what follows.
    pub fn on_floor(&mut self, gate: GateId, act: impl FnOnce(&mut Floor, Step)) {
        self.on_floor_at(self.gates[gate.0].floor, act);
    }

    pub fn on_floor_at(&mut self, index: usize, act: impl FnOnce(&mut Floor, Step)) {
        let (floor, mut effects) = (&mut self.floors[index], Vec::new());
        let (now, timers) = (self.now, &self.rules.timers);
        if catch_unwind(AssertUnwindSafe(|| act(floor, Step { now, timers, effects: &mut effects }))).is_err() {
            self.mail.extend(floor.callers().map(|call| (call, Event::Abort(Cause::Internal))));
            floor.reset(Step { now, timers, effects: &mut effects });
        }
        self.floors_due.set(index, floor.deadline());
        effects.into_iter().for_each(|effect| self.carry_out(effect));
    }

    fn carry_out(&mut self, effect: Effect) {
        match effect {
            Effect::Request(id, priority) => {
                let gate = &mut self.gates[id.0];
                let changed = std::mem::replace(&mut gate.tx_priority, priority) != priority;
                if let Some(call) = gate.reference.filter(|_| changed) {
                    self.send(self.gates[id.0].settings.network, ToNetwork::TxPriority { call, priority });
                }
                self.output(Output::Gate(id, GateCommand::Ptt(true)));
            }
            Effect::Release(gate) => self.output(Output::Gate(gate, GateCommand::Ptt(false))),
            Effect::Media(command) => self.media(command),
            Effect::Note(call, note) => self.post(call, Event::Floor(note)),
            Effect::Answered(id, Some(after)) => {
                self.output(Output::Granted(after));
                if std::mem::take(&mut self.gates[id.0].refusals) >= REFUSALS {
                    self.lower(AlarmKind::NoGrant, self.gates[id.0].settings.name.clone());
                }
            }
            Effect::Answered(id, None) => {
                self.gates[id.0].refusals += 1;
                if self.gates[id.0].refusals >= REFUSALS {
                    let text = "three requests in a row got no grant; is the gate on its group?";
                    self.raise(AlarmKind::NoGrant, self.gates[id.0].settings.name.clone(), text);
                }
            }
        }
    }

    pub fn on_gate(&mut self, id: GateId, event: &GateEvent) {
        let name = self.gates[id.0].settings.name.clone();
        match event {
            GateEvent::Up => {
                self.gates[id.0].linked = true;
                self.lower(AlarmKind::GateDown, &name);
                self.lower(AlarmKind::PttMayBeHeld, name);
                if self.gates[id.0].settings.join {
                    return self.join_soon(id);
                }
            }
            GateEvent::Down(reason) => {
                self.gates[id.0].linked = false;
                self.raise(AlarmKind::GateDown, &name, reason);
                if self.floor_of(id).holds_ptt(id) {
                    let text = "the link failed during a turn, so PTT may still be held until it returns";
                    self.raise(AlarmKind::PttMayBeHeld, name, text);
                }
                match self.gates[id.0].user {
                    Some((call, _)) => self.post(call, Event::GateLost(id)),
                    None => self.leave_group(id, Cause::GateFault),
                }
            }
            GateEvent::Talker(address) => {
                let gate = &mut self.gates[id.0];
                gate.talker = Some(self.rules.router.long(address, Some(gate.settings.network)));
            }
            GateEvent::Receive(false) => self.gates[id.0].talker = None,
            GateEvent::Receive(true) | GateEvent::Transmit(_) => {}
        }
        self.on_floor(id, |floor, step| floor.gate(step, id, event));
        self.note_in_patch(id, event);
    }

    /// A fixed gate that serves this group, or whose patch still does.
    pub fn fixed_gate(&self, group: &Address) -> Option<GateId> {
        let on_group = self.gates.iter().enumerate().filter(|(_, gate)| gate.settings.fixed.as_ref() == Some(group));
        let serving = on_group.filter(|(_, gate)| self.floors[gate.floor].is_up());
        serving.min_by_key(|(_, gate)| !gate.is_up()).map(|(index, _)| GateId(index))
    }

    /// With no target, the call is one that a radio has placed.
    pub fn offer(&self, network: NetworkId, target: Option<&Target>, duplex: bool, priority: Priority) -> Offer {
        let pool = || {
            let gates = self.gates.iter().enumerate();
            gates.filter(move |(_, gate)| gate.settings.network == network && gate.settings.fixed.is_none())
        };
        let allowed = || pool().filter(|(_, gate)| target.is_none_or(|target| self.admits(gate, target)));
        if pool().next().is_some() && allowed().next().is_none() {
            return Offer::Nothing(Cause::Barred);
        }
        let usable = || allowed().filter(|(_, gate)| gate.linked && self.networks[network.0].up);
        let free = usable().filter(|(_, gate)| gate.user.is_none());
        if let Some((index, _)) = free.min_by_key(|(_, gate)| gate.settings.duplex != duplex) {
            return Offer::Free(GateId(index));
        }
        let weakest =
            usable().filter_map(|(_, gate)| gate.user).min_by_key(|&(call, priority)| (priority, Reverse(call)));
        match weakest.filter(|&(_, theirs)| priority == Priority::Emergency && theirs < priority) {
            Some((victim, _)) => Offer::Preempt(victim),
            None => Offer::Nothing(Cause::Congestion),
        }
    }

    /// Access control applies to groups, and never to an emergency channel (5.4.2.11).
    fn admits(&self, gate: &Gate, target: &Target) -> bool {
        let Some(groups) = &gate.settings.groups else { return true };
        let listed = |address: &Address| groups.contains(&self.rules.router.long(address, Some(gate.settings.network)));
        match target.service {
            _ if !target.to.is_group() => true,
            Service::EmergencyChannel => true,
            Service::Scan => listed(&target.to) && target.with.iter().all(listed),
            _ => listed(&target.to) || target.with.iter().any(listed),
        }
    }

    pub fn take_gate(&mut self, id: GateId, call: CallId, priority: Priority, reference: CallRef) {
        self.gates[id.0].user = Some((call, priority));
        self.register(id, reference, Owner::Call(call));
    }

    pub fn register(&mut self, id: GateId, reference: CallRef, owner: Owner) {
        let gate = &mut self.gates[id.0];
        gate.reference = Some(reference);
        self.networks[gate.settings.network.0].calls.insert(reference, owner);
    }

    /// Frees a gate of its call, and with a cause tells the network so.
    pub fn free_gate(&mut self, id: GateId, cause: Option<Cause>) {
        let gate = &mut self.gates[id.0];
        let network = gate.settings.network;
        (gate.user, gate.tx_priority) = (None, Priority::Normal);
        let Some(call) = gate.reference.take() else { return };
        self.networks[network.0].calls.remove(&call);
        if let Some(cause) = cause {
            self.send(network, ToNetwork::Release { call, cause });
        }
        self.on_floor(id, |floor, step| floor.gate(step, id, &GateEvent::Receive(false)));
    }
}

/// Orders indications that collide as PAS 0001-10-1 6.2.2.5 does, keeping each gate's own order.
pub fn in_order_of_precedence(events: Vec<(GateId, GateEvent)>) -> Vec<(GateId, GateEvent)> {
    let rank = |event: &GateEvent| match event {
        GateEvent::Up | GateEvent::Down(_) | GateEvent::Transmit(false) => 0,
        GateEvent::Transmit(true) => 1,
        GateEvent::Receive(true) => 2,
        GateEvent::Receive(false) => 3,
        GateEvent::Talker(_) => 4,
    };
    // An indication cannot pass an earlier one of its gate, so it ranks no better than that.
    let mut worst = std::collections::BTreeMap::new();
    let ranked = events.into_iter().map(|(gate, event)| {
        let so_far = worst.entry(gate).or_insert(0);
        *so_far = rank(&event).max(*so_far);
        (*so_far, (gate, event))
    });
    let mut ranked: Vec<_> = ranked.collect();
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.into_iter().map(|(_, event)| event).collect()
}
