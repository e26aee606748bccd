//! The network's end of service control: a gateway's calls on its pooled gates.

use std::time::Duration;

use super::air::filled;
use super::groups::Scan;
use super::private::{Called, Private};
use super::{Comm, Output, Refusal, SetUp, World, name_of, refusal};
use crate::address::Address;
use crate::terms::{Cause, Priority, Service, Time};
use crate::wire::service::dispatch::Reply;
use crate::wire::service::{CallRef, FromNetwork, Setup, ToNetwork};
use crate::wire::voice_channel::{Lsdu, STANDARD};

/// How long the calls of a gateway that is lost are kept.
const GRACE: Duration = Duration::from_secs(30);
/// Ambience listening is asked for 8 s at a time, so that it stops soon after the dispatcher leaves.
const AMBIENCE_STEPS: u8 = 2;

type Key = (usize, CallRef);

/// One call of a gateway.
pub struct Leg {
    /// None until the gateway has given a radio's call a gate.
    pub gate: Option<usize>,
    pub service: Service,
    pub priority: u8,
    pub part: Part,
    /// The radio that ambience listening keeps on the air.
    pub overheard: Option<usize>,
    /// The gateway has released it, and its gate is sending the end of a turn.
    pub released: bool,
}

pub enum Part {
    /// Being set up or queued, until then.
    Waiting(Time, Box<Setup>),
    In(Comm),
    Scan(Scan),
}

impl Leg {
    pub fn new(gate: Option<usize>, service: Service, priority: u8, part: Part) -> Self {
        Self { gate, service, priority, part, overheard: None, released: false }
    }

    pub fn is_in_group(&self, address: &Address) -> bool {
        matches!(&self.part, Part::In(Comm::Group(group)) if group == address)
    }
}

impl World {
    pub fn gateway_connected(&mut self, network: usize) {
        let state = &mut self.networks[network];
        (state.has_gateway, state.calls_lapse, state.told) = (true, None, Default::default());
        self.out.note(format!("{}: a gateway is connected", state.name));
        let calls = self.legs.iter().filter(|(key, leg)| key.0 == network && !leg.released).map(|(key, _)| key.1);
        self.out.push(Output::Welcome(network, calls.collect()));
    }

    pub fn gateway_lost(&mut self, network: usize) {
        let state = &mut self.networks[network];
        if std::mem::take(&mut state.has_gateway) {
            state.calls_lapse = Some(self.now + GRACE);
            self.out.note(format!("{}: the gateway is lost", state.name));
        }
    }

    /// A message about a call that the network does not have is ignored.
    pub fn receive(&mut self, network: usize, message: ToNetwork) {
        match message {
            // Even references are the network's own.
            ToNetwork::Setup(setup) if setup.call.0.is_multiple_of(2) => {}
            ToNetwork::Setup(setup) => self.accept(network, setup),
            ToNetwork::Proceeding { call, gate } => self.give_gate((network, call), &gate),
            ToNetwork::Alert { call } => self.note_for((network, call), "hears the telephone ring"),
            ToNetwork::Connect { call, duplex } => self.telephone_answered((network, call), duplex),
            ToNetwork::Inform { call, keys } => self.note_for((network, call), &format!("gets the keys {keys:.32}")),
            ToNetwork::Release { call, cause } => self.gateway_releases((network, call), cause),
            ToNetwork::TxPriority { call, priority } => {
                if let Some(gate) = self.legs.get(&(network, call)).and_then(|leg| leg.gate) {
                    self.gates[gate].set_priority(priority);
                }
            }
            ToNetwork::Skip { call } => {
                if let Some(Leg { part: Part::Scan(scan), .. }) = self.legs.get_mut(&(network, call)) {
                    scan.skip();
                }
            }
            ToNetwork::Transfer { call, to } => self.hand_on((network, call), &to),
            ToNetwork::Request(request) => {
                let answer = self.operate(network, request.operation);
                self.send(network, FromNetwork::Reply(Reply { id: request.id, answer }));
            }
        }
    }

    pub(super) fn comm_of_gate(&self, index: usize) -> Option<Comm> {
        let gate = &self.gates[index];
        let group = |address| self.group_of_gate(address, gate.network).map(Comm::Group);
        match self.legs.values().find(|leg| leg.gate == Some(index)).map(|leg| &leg.part) {
            None => gate.fixed.as_ref().and_then(group),
            Some(Part::Waiting(..)) => None,
            Some(Part::In(Comm::Group(address))) => group(address),
            Some(Part::In(Comm::Private(number))) => {
                self.privates.get(number)?.connected.then_some(Comm::Private(*number))
            }
            Some(Part::Scan(scan)) => scan.current.as_ref().map(|(address, _)| Comm::Group(address.clone())),
        }
    }

    /// Takes a gate for a new call. A call that is only draining there is cut short.
    fn seize(&mut self, network: usize, name: &str) -> Result<usize, Refusal> {
        let gate =
            self.gates.iter().position(|gate| gate.network == network && gate.name == name && gate.fixed.is_none());
        let gate = gate.ok_or_else(|| refusal(Cause::GateFault, format!("there is no pooled gate {name:.64?}")))?;
        match self.legs.iter().find(|(_, leg)| leg.gate == Some(gate)) {
            Some((&key, leg)) if leg.released => self.drop_leg(key, Cause::Normal),
            Some(_) => return Err(refusal(Cause::Congestion, format!("gate {name} has a call"))),
            None => {}
        }
        self.gates[gate].set_priority(Priority::Normal);
        Ok(gate)
    }

    fn accept(&mut self, network: usize, setup: Setup) {
        let key = (network, setup.call);
        self.drop_leg(key, Cause::Normal);
        let gate = match self.seize(network, &setup.gate) {
            Ok(gate) => gate,
            Err(refused) => return self.refuse(key, refused),
        };
        let (service, to, priority) = (name_of(setup.service), &setup.to, setup.priority);
        self.out.note(format!("{} asks for {service} to {to}, priority {priority}", self.gate_name(gate)));
        // 5.2.2.13: an emergency is not queued.
        let queues = self.radio_at(to, network).ok().filter(|_| priority < Priority::Emergency.tetrapol());
        let queue_time = queues.map_or(Duration::ZERO, |radio| self.radios[radio].queue_time);
        self.send(network, FromNetwork::Proceeding { call: setup.call, queued: !queue_time.is_zero() });
        let due = self.now + self.networks[network].setup_time + queue_time;
        self.legs.insert(key, Leg::new(Some(gate), setup.service, priority, Part::Waiting(due, Box::new(setup))));
    }

    fn refuse(&mut self, (network, call): Key, Refusal { cause, reason, redirect }: Refusal) {
        self.out.note(format!("{} refuses a call ({cause}): {reason}", self.networks[network].name));
        self.send(network, FromNetwork::Release { call, cause, redirect });
        self.drop_leg((network, call), cause);
    }

    pub(super) fn advance_legs(&mut self) {
        for key in self.legs.keys().copied().collect::<Vec<_>>() {
            let Some(leg) = self.legs.get(&key) else { continue };
            let lapsed = self.networks[key.0].calls_lapse.is_some_and(|lapse| self.now >= lapse);
            match (&leg.part, leg.gate) {
                _ if lapsed => self.drop_leg(key, Cause::NetworkFault),
                (_, Some(gate)) if leg.released && !self.gates[gate].is_draining(self.now) => {
                    self.drop_leg(key, Cause::Normal)
                }
                (Part::Waiting(due, setup), Some(gate)) if *due <= self.now => self.complete(key, gate, *setup.clone()),
                (_, Some(gate)) => leg.overheard.into_iter().for_each(|radio| self.keep_on_air(gate, radio)),
                _ => {}
            }
        }
    }

    fn complete(&mut self, key: Key, gate: usize, setup: Setup) {
        let (network, call) = key;
        let part = match self.establish(key, gate, &setup) {
            Ok(Some(part)) => part,
            Ok(None) => {
                self.legs.remove(&key);
                return self.send(network, FromNetwork::Release { call, cause: Cause::Normal, redirect: None });
            }
            Err(refused) => return self.refuse(key, refused),
        };
        let partial = matches!(&part, Part::In(Comm::Group(address)) if self.is_partial(address, network));
        if matches!(setup.service, Service::Individual | Service::MultiParty) {
            self.send(network, FromNetwork::Alert { call });
        } else {
            self.out.note(format!(
                "{} is on {}{}",
                self.gate_name(gate),
                setup.to,
                if partial { ", in part" } else { "" }
            ));
            self.send(network, FromNetwork::Connect { call, duplex: false, partial, timeout_s: None });
        }
        let overheard = self.radio_at(&setup.to, network).ok().filter(|_| setup.service == Service::AmbienceListening);
        self.legs.insert(key, Leg { overheard, ..Leg::new(Some(gate), setup.service, setup.priority, part) });
    }

    /// One row a service. None if the service is done and leaves no call.
    fn establish(&mut self, key: Key, gate: usize, setup: &Setup) -> Result<Option<Part>, Refusal> {
        let (network, to) = (key.0, &setup.to);
        let all = || [std::slice::from_ref(to), &setup.with].concat();
        let group = || Comm::Group(to.clone());
        let call = Private {
            leg: Some(key),
            telephone: setup.from.clone(),
            service: setup.service,
            ..Private::new(network, setup.priority, self.now)
        };
        let comm = match setup.service {
            Service::Individual => {
                let duplex = setup.duplex && self.gates[gate].duplex;
                Comm::Private(self.ring(Private { duplex, ..call }, std::slice::from_ref(to))?)
            }
            Service::MultiParty => Comm::Private(self.ring(call, &all())?),
            Service::Talkgroup | Service::GroupCall => self.join_talkgroup(gate, to).map(|()| group())?,
            Service::OpenChannel => self.join_channel(gate, to).map(|()| group())?,
            Service::OpenChannelSetup | Service::EmergencyChannel | Service::Broadcast | Service::Merge => {
                let wanted = SetUp::new(setup.service, setup.priority, setup.with.iter().cloned().collect(), network);
                self.set_up_channel(to, SetUp { gate: Some(gate), ..wanted }).map(|()| group())?
            }
            Service::OpenChannelRelease => return self.release_channel(to, network).map(|()| None),
            Service::Scan => return self.start_scan(gate, all()).map(|scan| Some(Part::Scan(scan))),
            Service::Intrusion | Service::DiscreetListening => {
                Comm::Private(self.call_between_radios(self.radio_at(to, network)?, network)?)
            }
            Service::AmbienceListening => self.overhear(gate, call, setup)?,
        };
        Ok(Some(Part::In(comm)))
    }

    /// On the group that `with` names (5.1.2.8, 5.4.2.8, 5.6.2.8); else in the radio's individual call, or in a new one
    /// that does not ring (5.2.2.8).
    fn overhear(&mut self, gate: usize, call: Private, setup: &Setup) -> Result<Comm, Refusal> {
        let radio = self.radio_at(&setup.to, call.master)?;
        self.check_local(radio, call.master)?;
        let not_offered =
            |place: &str| Err(refusal(Cause::NotOffered, format!("there is no ambience listening {place}")));
        match (setup.with.first(), self.private_of(radio)) {
            _ if !self.radios[radio].is_available() => Err(refusal(Cause::Unreachable, "the radio is off or disabled")),
            (Some(group), _) if self.radios[radio].comm() != Some(&Comm::Group(group.clone())) => {
                Err(refusal(Cause::Unreachable, format!("the radio is not on {group}")))
            }
            (Some(group), _) => match self.set_up(group) {
                Some(SetUp { service: Service::Broadcast, .. }) => not_offered("in a broadcast"),
                Some(SetUp { originator: Some(other), .. }) if *other != radio => not_offered("but to the originator"),
                Some(_) => self.join_channel(gate, group).map(|()| Comm::Group(group.clone())),
                None => self.join_talkgroup(gate, group).map(|()| Comm::Group(group.clone())),
            },
            (None, Some(number)) if self.privates[&number].called.len() > 1 => not_offered("in a multi-party call"),
            (None, Some(number)) => Ok(Comm::Private(number)),
            (None, None) => {
                let called = vec![Called { radio, ringing: None }];
                Ok(Comm::Private(self.add_private(Private { called, connected: true, ..call })))
            }
        }
    }

    /// Sends AMBIENCE_LISTENING whenever the channel falls free (PAS 0001-3-4 6.3.2.2).
    fn keep_on_air(&mut self, gate: usize, radio: usize) {
        let shared = self.gates[gate].comm().filter(|&comm| self.radios[radio].comm() == Some(comm));
        let free = shared.and_then(|comm| self.sessions.get(comm)).is_some_and(|session| session.is_free());
        let address = self.radios[radio].rfsi().and_then(|rfsi| filled(&rfsi.to_element()));
        if let Some(address) = address.filter(|_| free && !self.radios[radio].wants_channel(self.now)) {
            let order =
                Lsdu::AmbienceListening { keypad_locked: true, steps: AMBIENCE_STEPS, priority: STANDARD, address };
            self.gates[gate].send_signal(order);
        }
    }

    fn private_on(&self, key: Key) -> Option<u64> {
        self.privates.iter().find(|(_, call)| call.leg == Some(key)).map(|(&number, _)| number)
    }

    fn note_for(&mut self, key: Key, what: &str) {
        for radio in self.private_on(key).iter().flat_map(|number| self.privates[number].radios()) {
            self.out.note(format!("{} {}", self.radios[radio].name, what.escape_debug()));
        }
    }

    fn give_gate(&mut self, key: Key, name: &str) {
        if self.legs.get(&key).is_some_and(|leg| leg.gate.is_none()) {
            match self.seize(key.0, name) {
                Ok(gate) => drop(self.legs.entry(key).and_modify(|leg| leg.gate = Some(gate))),
                Err(refused) => self.refuse(key, refused),
            }
        }
    }

    fn telephone_answered(&mut self, key: Key, duplex: bool) {
        let call =
            self.privates.values_mut().find(|call| call.leg == Some(key) && call.caller.is_some() && !call.connected);
        let Some((call, gate)) = call.zip(self.legs.get(&key).and_then(|leg| leg.gate)) else { return };
        (call.connected, call.duplex) = (true, call.duplex && duplex && self.gates[gate].duplex);
        self.note_for(key, "is through to the telephone line");
        self.send(key.0, FromNetwork::ConnectAck { call: key.1 });
    }

    fn hand_on(&mut self, key: Key, to: &Address) {
        let number = self.private_on(key).ok_or_else(|| refusal(Cause::NotOffered, "it is no individual call"));
        if let Err(Refusal { cause, reason, .. }) = number.and_then(|number| self.transfer(number, to)) {
            self.out.note(format!("a transfer to {to} fails ({cause}): {reason}"));
            self.send(key.0, FromNetwork::TransferFailed { call: key.1, cause });
        }
    }

    fn gateway_releases(&mut self, key: Key, cause: Cause) {
        let Some(leg) = self.legs.get_mut(&key) else { return };
        match leg.gate.map(|gate| &mut self.gates[gate]) {
            Some(gate) if gate.comm().is_some() => {
                gate.set_ptt(false, self.now);
                leg.released = gate.is_draining(self.now);
            }
            _ => {}
        }
        if !leg.released {
            self.drop_leg(key, cause);
        }
    }

    /// Forgets a call without telling its gateway, and ends what cannot go on without it.
    fn drop_leg(&mut self, key: Key, cause: Cause) {
        let Some(leg) = self.legs.remove(&key) else { return };
        if let Some(gate) = leg.gate {
            self.out.note(format!("{} is free", self.gate_name(gate)));
        }
        match (leg.part, self.private_on(key)) {
            (_, Some(number)) => self.end_private(number, cause),
            // 5.5.1.5, note 1.
            (Part::In(Comm::Group(channel)), _) if leg.service == Service::Broadcast => {
                self.close_channel(&channel);
            }
            _ => {}
        }
    }

    /// Releases the calls that `chosen` picks. False if it picks none.
    pub(super) fn release_legs(&mut self, chosen: impl Fn(&Leg) -> bool, cause: Cause) -> bool {
        let released: Vec<_> = self.legs.extract_if(.., |_, leg| chosen(leg)).collect();
        for ((network, call), _) in released.iter().filter(|(_, leg)| !leg.released) {
            self.send(*network, FromNetwork::Release { call: *call, cause, redirect: None });
        }
        !released.is_empty()
    }
}
