//! The gateway between scripted telephones, gates and networks, on a virtual clock.

mod listening;
mod script;
pub mod site;
mod wire;

use std::collections::BTreeMap;
use std::time::Duration;

pub use listening::{assert_absent, assert_whole, keys_in, speech, tone};
pub use script::radio;
use site::GateRow;
pub use wire::Wire;

use crate::call::{Exchange, Input, Output};
use crate::config::Config;
use crate::media::{Channel, Leg, Shard, TICK};
use crate::terms::{
    Alarm, CallId, CallIds, Cause, GateCommand, GateEvent, GateId, LegEvent, LineCommand, LineEvent, LineId,
    MediaEvent, NetworkId, Record, Time,
};
use crate::wire::service::{ServiceEvent, ToNetwork};

pub const FXO1: LineId = LineId(0);
pub const FXO2: LineId = LineId(1);
pub const PABX: LineId = LineId(2);
pub const OPS: GateId = GateId(0);
pub const HOME: NetworkId = NetworkId(0);

pub struct Phone {
    pub line: LineId,
    pub wire: Wire,
    /// What the gateway dials, and the number that it presents.
    pub called: Option<(String, Option<String>)>,
    pub dialled: bool,
    pub released: Option<Cause>,
    has_audio: bool,
}

/// One PTT_REQUEST, in milliseconds of the world's clock.
#[derive(Clone, Debug, Default)]
pub struct Turn {
    pub requested: u64,
    pub granted: Option<u64>,
    pub released: Option<u64>,
    /// The B channel between TI_ACT and TI_DEACT.
    pub on_air: Vec<i16>,
}

pub struct Gate {
    pub wire: Wire,
    /// None refuses.
    pub grant_after_ms: Option<u64>,
    pub turns: Vec<Turn>,
    /// Radios that a grant has cut off.
    pub radios_cut: usize,
    transmitting: bool,
    radio_until: Option<u64>,
}

pub struct World {
    pub config: Config,
    pub exchange: Exchange,
    pub phones: BTreeMap<CallId, Phone>,
    pub gates: Vec<Gate>,
    pub to_network: Vec<(NetworkId, ToNetwork)>,
    pub records: Vec<Record>,
    pub raised: Vec<Alarm>,
    /// Allocations made while frames were being moved.
    pub allocations: u64,
    shard: Shard,
    ids: CallIds,
    frames: usize,
    inputs: Vec<Input>,
}

impl World {
    pub fn new() -> Self {
        Self::with(site::GATES, "")
    }

    /// Everything is up.
    pub fn with(gates: &[GateRow], keys: &str) -> Self {
        Self::on(site::config(gates, keys))
    }

    pub fn on(config: Config) -> Self {
        let (layout, ids) = (&config.layout, CallIds::default());
        let gate = |_| Gate {
            wire: Wire::new(0),
            grant_after_ms: Some(0),
            turns: Vec::new(),
            radios_cut: 0,
            transmitting: false,
            radio_until: None,
        };
        let gates: Vec<_> = layout.gates.iter().map(gate).collect();
        let patched = |id| layout.patches.iter().any(|patch| patch.gates.contains(&id));
        let channels =
            gates.iter().enumerate().map(|(id, gate)| Channel::new(GateId(id), gate.wire.port(), patched(GateId(id))));
        let mut inputs: Vec<_> =
            (0..layout.lines.len()).map(|line| Input::Line(LineId(line), LineEvent::Ready)).collect();
        inputs.push(Input::Gates((0..gates.len()).map(|gate| (GateId(gate), GateEvent::Up)).collect()));
        inputs.extend(
            (0..layout.networks.len()).map(|network| Input::Service(NetworkId(network), ServiceEvent::Up(Vec::new()))),
        );
        let mut world = Self {
            shard: Shard::new(channels.collect(), config.sounds.clone(), 64),
            exchange: Exchange::new(layout.clone(), config.rules.clone(), ids.clone()),
            phones: BTreeMap::new(),
            to_network: Vec::new(),
            records: Vec::new(),
            raised: Vec::new(),
            allocations: 0,
            frames: 0,
            config,
            gates,
            ids,
            inputs,
        };
        world.wait(100);
        world
    }

    pub fn now_ms(&self) -> u64 {
        self.frames as u64 * 20
    }

    pub fn now(&self) -> Time {
        Time::ZERO + Duration::from_millis(self.now_ms())
    }

    pub fn wait(&mut self, ms: u64) {
        (0..ms.div_ceil(20)).for_each(|_| self.frame());
    }

    /// Gives the time that it took.
    #[track_caller]
    pub fn wait_until(&mut self, patience_ms: u64, done: impl Fn(&Self) -> bool) -> u64 {
        let began = self.now_ms();
        while !done(self) {
            assert!(self.now_ms() - began < patience_ms, "not within {patience_ms} ms:\n{}", self.ladders());
            self.frame();
        }
        self.now_ms() - began
    }

    pub fn give(&mut self, input: Input) {
        self.inputs.push(input);
        self.settle();
    }

    fn frame(&mut self) {
        self.frames += 1;
        let now = Time::ZERO + TICK * self.frames as u32;
        while let Some(deadline) = self.exchange.deadline().filter(|&deadline| deadline <= now) {
            self.exchange.tick(deadline);
            self.settle();
        }
        (0..self.gates.len()).for_each(|gate| self.run_gate(GateId(gate)));
        self.settle();
        let wires = || self.phones.values().map(|phone| &phone.wire).chain(self.gates.iter().map(|gate| &gate.wire));
        wires().for_each(Wire::speak);
        let mut events: Vec<MediaEvent> = Vec::with_capacity(256);
        self.allocations +=
            allocation_counter::measure(|| self.shard.tick(now, &mut |event| events.push(event))).count_total;
        self.phones.values().for_each(|phone| _ = phone.wire.listen());
        for gate in &mut self.gates {
            let frame = gate.wire.listen();
            gate.turns.last_mut().filter(|_| gate.transmitting).into_iter().for_each(|turn| turn.on_air.extend(frame));
        }
        self.inputs.extend(events.into_iter().map(Input::Media));
        self.settle();
    }

    /// A gate outranks a radio, as on a real network.
    fn run_gate(&mut self, id: GateId) {
        let (now, gate) = (self.now_ms(), &mut self.gates[id.0]);
        let waiting = gate.turns.last_mut().filter(|turn| turn.granted.is_none() && turn.released.is_none());
        let due = waiting.filter(|turn| gate.grant_after_ms.is_some_and(|delay| turn.requested + delay <= now));
        if let Some(until) = gate.radio_until.take_if(|until| *until <= now || due.is_some()) {
            gate.radios_cut += usize::from(until > now);
            gate.wire.end().voice.clear();
            self.inputs.push(Input::Gates(vec![(id, GateEvent::Receive(false))]));
        }
        if let Some(turn) = due {
            (turn.granted, gate.transmitting) = (Some(now), true);
            self.inputs.push(Input::Gates(vec![(id, GateEvent::Transmit(true))]));
        }
    }

    pub fn settle(&mut self) {
        loop {
            while let Some(output) = self.exchange.next_output() {
                self.obey(output);
            }
            if self.inputs.is_empty() {
                return;
            }
            let input = self.inputs.remove(0);
            self.exchange.handle(self.now(), input);
        }
    }

    fn obey(&mut self, output: Output) {
        let now = self.now();
        match output {
            Output::Line(line, command) => self.obey_line(line, command),
            Output::Gate(id, GateCommand::Ptt(held)) => self.obey_gate(id, held),
            Output::Service(network, message) => self.to_network.push((network, message)),
            Output::Media(command) => {
                drop(self.shard.apply(now, command, &mut |event| self.inputs.push(Input::Media(event))))
            }
            Output::Ended(record) => self.records.push(*record),
            Output::Raised(alarm) => self.raised.push(alarm),
            _ => {}
        }
    }

    fn obey_gate(&mut self, id: GateId, held: bool) {
        let (now, gate) = (self.now_ms(), &mut self.gates[id.0]);
        if held {
            assert!(
                gate.turns.last().is_none_or(|turn| turn.released.is_some()),
                "PTT was requested while it was held"
            );
            return gate.turns.push(Turn { requested: now, ..Turn::default() });
        }
        gate.turns.last_mut().into_iter().for_each(|turn| turn.released = turn.released.or(Some(now)));
        if std::mem::take(&mut gate.transmitting) {
            self.inputs.push(Input::Gates(vec![(id, GateEvent::Transmit(false))]));
        }
    }

    fn obey_line(&mut self, line: LineId, command: LineCommand) {
        match command {
            LineCommand::Answer(call) => self.attach(call),
            LineCommand::Seize { call, number, presented } => {
                self.add_phone(call, line).called = Some((number, presented));
                if self.config.layout.lines[line.0].kind.is_analogue() {
                    self.attach(call);
                }
            }
            LineCommand::Dial(call) => {
                let phone = self.phone(call);
                phone.dialled = true;
                phone.wire.end().voice.clear();
                self.inputs.push(Input::Line(line, LineEvent::Leg(call, LegEvent::Dialled)));
            }
            LineCommand::Release(call, cause) => {
                self.phone(call).released = Some(cause);
                self.phone(call).wire.end().mute = true;
            }
            LineCommand::Accepting(_) => {}
        }
    }

    fn add_phone(&mut self, call: CallId, line: LineId) -> &mut Phone {
        let phone = Phone {
            line,
            wire: Wire::new(self.frames),
            called: None,
            dialled: false,
            released: None,
            has_audio: false,
        };
        self.phones.insert(call, phone);
        self.phone(call)
    }

    pub fn phone(&mut self, call: CallId) -> &mut Phone {
        self.phones.get_mut(&call).unwrap()
    }

    /// Gives the gateway the call's audio, as an edge does.
    pub fn attach(&mut self, call: CallId) {
        let phone = self.phones.get_mut(&call).unwrap();
        if !std::mem::replace(&mut phone.has_audio, true) && self.exchange.awaits_audio(phone.line, call) {
            self.shard.put(Leg::new(call, phone.wire.port(), None, &self.config.line_audio[phone.line.0].leg));
            self.inputs.push(Input::Line(phone.line, LineEvent::Leg(call, LegEvent::Audio)));
        }
    }
}
