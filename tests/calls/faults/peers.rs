//! Unreliable models of the lines, the gates, the networks and the frame path.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::Duration;

use polgate_dsp::Key;
use polgate_dsp::progress::Kind;

use crate::call::{Input, Layout, Output};
use crate::calls::world::radio;
use crate::terms::*;
use crate::wire::service::*;

#[derive(Default)]
pub struct Gate {
    pub ptt_since: Option<Time>,
    /// As far as the gateway has been told.
    up: bool,
    receiving: bool,
    /// Its indications count only while it is on its group, or is not in a duplex call.
    conditional: bool,
    network: usize,
    pooled: bool,
    /// No indication may overtake the last.
    free_at: Time,
}

pub struct Peers {
    pub now: Time,
    pub random: fastrand::Rng,
    pub gates: Vec<Gate>,
    /// Calls that hold a line, and calls that have audio.
    pub seized: BTreeMap<CallId, LineId>,
    pub legs: BTreeSet<CallId>,
    pub keyed_over_a_radio: bool,
    /// The calls that the gateway has been told of or has set up, and that neither side has released.
    network_calls: BTreeSet<(usize, CallRef)>,
    analogue: Vec<bool>,
    ids: CallIds,
    next_reference: u64,
    jumped_at: Option<Time>,
    pending: BTreeMap<(Time, u64), Input>,
    count: u64,
}

impl Peers {
    pub fn new(layout: &Layout, ids: CallIds, seed: u64) -> Self {
        let gates = layout.gates.iter().map(|gate| Gate {
            network: gate.network.0,
            pooled: gate.fixed.is_none(),
            conditional: gate.join || gate.duplex,
            ..Gate::default()
        });
        let mut peers = Self {
            now: Time::ZERO,
            random: fastrand::Rng::with_seed(seed),
            gates: gates.collect(),
            seized: BTreeMap::new(),
            legs: BTreeSet::new(),
            keyed_over_a_radio: false,
            network_calls: BTreeSet::new(),
            analogue: layout.lines.iter().map(|line| line.kind.is_analogue()).collect(),
            ids,
            next_reference: 0,
            jumped_at: None,
            pending: BTreeMap::new(),
            count: 0,
        };
        (0..3).for_each(|line| peers.later(0..1, Input::Line(LineId(line), LineEvent::Ready)));
        (0..peers.gates.len()).for_each(|gate| peers.indicate(GateId(gate), 0..1, GateEvent::Up));
        (0..2).for_each(|network| peers.later(0..1, Input::Service(NetworkId(network), ServiceEvent::Up(Vec::new()))));
        peers
    }

    pub fn millis(&mut self, range: Range<u64>) -> Duration {
        Duration::from_millis(self.random.u64(range))
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }

    fn percent(&mut self, chance: u32) -> bool {
        self.random.u32(..100) < chance
    }

    fn at(&mut self, time: Time, input: Input) {
        self.count += 1;
        self.pending.insert((time, self.count), input);
    }

    pub fn later(&mut self, ms: Range<u64>, input: Input) {
        let time = self.now + self.millis(ms);
        self.at(time, input);
    }

    /// A message that may be lost, very late or repeated.
    fn unreliably(&mut self, ms: Range<u64>, input: Input) {
        match self.random.u32(..100) {
            0..3 => {}
            3..6 => self.later(ms.end..ms.end + 15_000, input),
            6..9 => (0..2).for_each(|_| self.later(ms.start..ms.end + 2000, input.clone())),
            _ => self.later(ms, input),
        }
    }

    pub fn next_time(&self) -> Option<Time> {
        self.pending.first_key_value().map(|((time, _), _)| *time)
    }

    pub fn next_input(&mut self) -> Option<Input> {
        self.pending.first_entry().filter(|entry| entry.key().0 <= self.now).map(|entry| entry.remove())
    }

    /// Keeps up with what the gateway knows.
    pub fn note_delivery(&mut self, input: &Input) {
        match input {
            Input::Line(line, LineEvent::Leg(call, LegEvent::Released(_))) if self.seized.get(call) == Some(line) => {
                _ = self.seized.remove(call)
            }
            Input::Line(_, LineEvent::Leg(call, LegEvent::Audio)) => _ = self.legs.insert(*call),
            Input::Line(line, LineEvent::Offered { call, .. }) => _ = self.seized.insert(*call, *line),
            Input::Gates(events) => {
                let (gate, event) = (&mut self.gates[events[0].0.0], &events[0].1);
                match event {
                    GateEvent::Up | GateEvent::Down(_) => (gate.up, gate.receiving) = (*event == GateEvent::Up, false),
                    GateEvent::Receive(active) => gate.receiving = *active && gate.up && !gate.conditional,
                    GateEvent::Transmit(true) => gate.receiving = false,
                    _ => {}
                }
            }
            Input::Service(network, ServiceEvent::Message(FromNetwork::Setup(setup))) => {
                _ = self.network_calls.insert((network.0, setup.call))
            }
            Input::Service(network, ServiceEvent::Message(FromNetwork::Release { call, .. })) => {
                self.forget(network.0, *call)
            }
            Input::Service(network, ServiceEvent::Up(kept)) => {
                self.network_calls.retain(|(of, call)| *of != network.0 || kept.contains(call));
                self.forget_radios(network.0);
            }
            _ => {}
        }
    }

    fn forget(&mut self, network: usize, call: CallRef) {
        self.network_calls.remove(&(network, call));
        self.forget_radios(network);
    }

    /// A pooled gate's RD ends with its call.
    fn forget_radios(&mut self, network: usize) {
        self.gates
            .iter_mut()
            .filter(|gate| gate.pooled && gate.network == network)
            .for_each(|gate| gate.receiving = false);
    }

    pub fn is_leaving(&self, call: CallId) -> bool {
        self.pending
            .values()
            .any(|input| matches!(input, Input::Line(_, LineEvent::Leg(id, LegEvent::Released(_))) if *id == call))
    }

    pub fn assert_nothing_is_left(&self) {
        assert!(self.seized.is_empty() && self.legs.is_empty(), "{:?} {:?}", self.seized, self.legs);
        assert!(self.gates.iter().all(|gate| gate.ptt_since.is_none()));
        // The `join` gate keeps its call.
        assert!(
            self.network_calls.iter().filter(|(network, call)| *network == 0 || call.0 % 2 == 0).count() == 0
                && self.network_calls.len() <= 1,
            "{:?}",
            self.network_calls
        );
    }

    pub fn obey(&mut self, output: Output) {
        match output {
            Output::Line(line, command) => self.obey_line(line, command),
            Output::Gate(gate, GateCommand::Ptt(held)) => self.obey_gate(gate, held),
            Output::Service(network, message) => self.obey_network(network, message),
            Output::Media(MediaCommand::Close(call)) => _ = self.legs.remove(&call),
            Output::Media(MediaCommand::Feed(gate, Some(Feed { until: Some(until), .. }))) => {
                let time = until.max(self.now) + self.millis(60..3000);
                self.at(time, Input::Media(MediaEvent::Drained(gate, until)));
            }
            _ => {}
        }
    }

    fn obey_line(&mut self, line: LineId, command: LineCommand) {
        match command {
            LineCommand::Answer(call) if self.percent(98) => self.on_line(call, 1..40, LegEvent::Audio),
            LineCommand::Seize { call, .. } => {
                assert!(
                    !self.analogue[line.0] || !self.seized.values().any(|&taken| taken == line),
                    "{line:?} was seized twice"
                );
                self.seized.insert(call, line);
                self.on_line(call, 1..100, LegEvent::Audio);
                match self.random.u32(..10) {
                    0 => {
                        let cause = self.pick(&[Cause::Glare, Cause::Busy, Cause::LineFault]);
                        self.on_line(call, 0..500, LegEvent::Released(cause));
                    }
                    1 => {}
                    _ if self.analogue[line.0] => self.detect(call, 900, Detection::Tone(Kind::Dial)),
                    _ => {
                        self.on_line(call, 100..500, LegEvent::Alerting);
                        self.on_line(call, 200..4000, LegEvent::Answered);
                    }
                }
            }
            LineCommand::Dial(call) => self.on_line(call, 500..2000, LegEvent::Dialled),
            LineCommand::Release(call, _) if self.seized.get(&call) == Some(&line) => _ = self.seized.remove(&call),
            _ => {}
        }
    }

    fn obey_gate(&mut self, id: GateId, held: bool) {
        let gate = &mut self.gates[id.0];
        assert!(!held || gate.ptt_since.is_none(), "PTT was requested while it was held");
        self.keyed_over_a_radio |= held && gate.receiving;
        gate.ptt_since = held.then_some(self.now);
        let delay = if self.percent(10) { 0..4000 } else { 0..300 };
        if self.percent(95) {
            self.indicate(id, delay, GateEvent::Transmit(held));
        }
    }

    fn indicate(&mut self, id: GateId, ms: Range<u64>, event: GateEvent) {
        let time = self.gates[id.0].free_at.max(self.now + self.millis(ms));
        self.gates[id.0].free_at = time;
        let copies = 1 + usize::from(self.percent(3));
        (0..copies).for_each(|_| self.at(time, Input::Gates(vec![(id, event.clone())])));
    }

    fn say(&mut self, network: NetworkId, ms: Range<u64>, message: FromNetwork) {
        self.unreliably(ms, Input::Service(network, ServiceEvent::Message(message)));
    }

    fn obey_network(&mut self, network: NetworkId, message: ToNetwork) {
        match message {
            ToNetwork::Setup(Setup { call, duplex, .. }) => {
                assert!(self.network_calls.insert((network.0, call)), "a reference was used twice");
                let queued = self.percent(10);
                self.say(network, 0..50, FromNetwork::Proceeding { call, queued });
                self.say(network, 0..500, FromNetwork::Alert { call });
                let cause =
                    self.pick(&[Cause::Busy, Cause::Congestion, Cause::IsiDown, Cause::Redirected, Cause::Unreachable]);
                let redirect =
                    Some(Redirect { to: radio(), visiting: self.pick(&[None, Some((41, 1)), Some((9, 9))]) });
                let connect = FromNetwork::Connect {
                    call,
                    duplex,
                    partial: false,
                    timeout_s: self.pick(&[None, None, Some(30)]),
                };
                let reply = if self.percent(80) { connect } else { FromNetwork::Release { call, cause, redirect } };
                self.say(network, 50..2000, reply);
            }
            ToNetwork::Connect { call, .. } => self.say(network, 0..200, FromNetwork::ConnectAck { call }),
            ToNetwork::Transfer { call, .. } if self.percent(50) => {
                self.say(network, 0..3000, FromNetwork::TransferFailed { call, cause: Cause::Busy })
            }
            ToNetwork::Transfer { call, .. } => {
                self.say(network, 0..3000, FromNetwork::Release { call, cause: Cause::Transferred, redirect: None })
            }
            ToNetwork::Release { call, .. } => self.forget(network.0, call),
            _ => {}
        }
    }

    pub fn on_line(&mut self, call: CallId, ms: Range<u64>, event: LegEvent) {
        if let Some(&line) = self.seized.get(&call) {
            self.later(ms, Input::Line(line, LineEvent::Leg(call, event)));
        }
    }

    pub fn detect(&mut self, call: CallId, after_ms: u64, detection: Detection) {
        self.later(after_ms..after_ms + 1, Input::Media(MediaEvent::Call(call, detection)));
    }

    pub fn press(&mut self, call: CallId, after_ms: u64, keys: impl Iterator<Item = Key>) {
        for (at, key) in (after_ms..).step_by(150).zip(keys) {
            self.detect(call, at, Detection::KeyDown(key));
            self.detect(call, at + 80, Detection::KeyUp(None));
        }
    }

    /// Now and then the end of the speech is never reported.
    pub fn speak(&mut self, call: CallId) {
        let length = if self.percent(5) { self.millis(0..20_000) } else { self.millis(100..2500) };
        self.detect(call, 40, Detection::Speech(Speech::Start(self.now)));
        if self.percent(90) {
            self.detect(call, 41, Detection::Speech(Speech::Sure));
        }
        if self.percent(98) {
            self.detect(call, length.as_millis() as u64 + 200, Detection::Speech(Speech::End(self.now + length)));
        }
    }

    pub fn ring(&mut self, number: &str) {
        let (call, line) = (self.ids.next(), LineId(self.pick(&[0, 1, 2, 2, 2, 2, 2, 2])));
        if !self.analogue[line.0] || !self.seized.values().any(|&taken| taken == line) {
            self.at(
                self.now,
                Input::Line(line, LineEvent::Offered { call, caller: Caller::default(), called: Called::Gateway }),
            );
            self.press(call, 200, number.chars().filter_map(Key::from_char));
        }
    }

    pub fn hang_up(&mut self, call: CallId) {
        let cause = self.pick(&[Cause::Normal, Cause::Normal, Cause::MediaTimeout]);
        self.on_line(call, 0..10, LegEvent::Released(cause));
    }

    pub fn radio_calls(&mut self, network: NetworkId) {
        self.next_reference += 2;
        let (call, number) = (CallRef(self.next_reference), self.pick(&["501", "501", "0199", "0892", "7"]).into());
        let (hook, duplex, priority) = (self.percent(60), self.percent(20), self.pick(&[2, 2, 4, 12]));
        self.say(
            network,
            0..10,
            FromNetwork::Setup(RadioSetup { call, from: radio(), number, hook, priority, duplex, timeout_s: None }),
        );
    }

    pub fn radio_status(&mut self, network: NetworkId) {
        let status = self.pick(&[StatusKind::Emergency, StatusKind::CallMeBack, StatusKind::User(7)]);
        self.say(network, 0..10, FromNetwork::Status(RadioStatus { from: radio(), status, channel: None, cell: None }));
    }

    pub fn radio_talks(&mut self, gate: GateId) {
        self.indicate(gate, 0..10, GateEvent::Receive(true));
        self.indicate(gate, 0..10, GateEvent::Talker(radio()));
        let end = self.gates[gate.0].free_at + self.millis(100..6000);
        self.at(end, Input::Gates(vec![(gate, GateEvent::Receive(false))]));
    }

    pub fn withdraw(&mut self, gate: GateId) {
        self.indicate(gate, 0..10, GateEvent::Transmit(false));
    }

    pub fn restart_gate(&mut self, gate: GateId) {
        self.indicate(gate, 0..10, GateEvent::Down("restart".into()));
        self.indicate(gate, 10..8000, GateEvent::Up);
    }

    /// It comes back with some of its calls, and with one that the gateway never had.
    pub fn restart_network(&mut self, network: NetworkId) {
        let calls = self.network_calls.iter().filter(|(of, _)| *of == network.0).map(|(_, call)| *call);
        let kept = calls.filter(|_| self.random.bool()).chain([CallRef(u64::MAX - 1)]).collect();
        self.later(0..10, Input::Service(network, ServiceEvent::Down("restart".into())));
        self.later(10..8000, Input::Service(network, ServiceEvent::Up(kept)));
    }

    pub fn network_clears(&mut self, network: NetworkId) {
        let calls: Vec<_> =
            self.network_calls.iter().filter(|(of, _)| *of == network.0).map(|(_, call)| *call).collect();
        if let Some(call) = self.random.choice(calls) {
            self.say(network, 0..10, FromNetwork::Release { call, cause: Cause::Normal, redirect: None });
        }
    }

    pub fn line_fails(&mut self) {
        let line = LineId(self.random.usize(..3));
        self.later(0..10, Input::Line(line, LineEvent::Faulty("unplugged".into())));
        self.later(10..20_000, Input::Line(line, LineEvent::Ready));
    }

    /// As when the machine is suspended: everything that was due is due at once.
    pub fn jump_clock(&mut self) {
        let jump = self.millis(1000..600_000);
        self.now += jump;
        self.jumped_at = Some(self.now);
    }

    pub fn clock_jumped_lately(&self) -> bool {
        self.jumped_at.is_some_and(|at| self.now - at < Duration::from_secs(12))
    }
}
