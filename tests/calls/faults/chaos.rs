//! One seed's run: the clock, what goes wrong, and what must hold after every step.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use polgate_dsp::Key;
use polgate_dsp::progress::Kind;

use super::peers::Peers;
use crate::call::{Exchange, Input, Output, Rules};
use crate::config::Config;
use crate::terms::*;
use crate::wire::service::ServiceEvent;

/// The wait for a grant, the talk limit, and the longest drain.
const LONGEST_PTT: Duration = Duration::from_secs(3 + 10 + 11);

const NUMBERS: &[&str] = &[
    "1001", "1002", "1003", "2101", "2101", "2101", "2102", "2102", "2155", "2201", "2301", "2401", "2501", "2601",
    "2701", "3001", "4001", "61011#", "81", "911", "9501", "29#", "",
];
const CODES: &[&str] = &["*759", "*752", "*751", "*750", "#", "#", "0", "1", "1", "7", "*", "*21002", "*29502", "*2"];

#[derive(Debug, Default)]
pub struct Tally {
    pub calls: usize,
    pub steps: usize,
    pub turns: usize,
    pub causes: BTreeMap<Cause, usize>,
}

pub struct Run<'a> {
    config: &'a Config,
    exchange: Exchange,
    peers: Peers,
    /// Calls that have had a record opened, and those whose record is final.
    open: BTreeSet<CallId>,
    ended: BTreeSet<CallId>,
}

impl<'a> Run<'a> {
    pub fn new(config: &'a Config, seed: u64) -> Self {
        let ids = CallIds::default();
        let exchange = Exchange::new(config.layout.clone(), config.rules.clone(), ids.clone());
        Self {
            config,
            exchange,
            peers: Peers::new(&config.layout, ids, seed),
            open: BTreeSet::new(),
            ended: BTreeSet::new(),
        }
    }

    pub fn play(&mut self, calls: usize, tally: &mut Tally) {
        while self.ended.len() < calls {
            self.stir();
            let pause = self.peers.millis(0..900);
            self.run_until(self.peers.now + pause, tally);
        }
        // Left alone, every call must end by itself, and leave nothing behind.
        self.exchange.drain(self.peers.now, true);
        self.run_until(self.peers.now + Duration::from_secs(1200), tally);
        assert!(self.exchange.is_drained() && self.open.is_empty(), "{:?}", self.exchange.status(self.peers.now).calls);
        self.peers.assert_nothing_is_left();
    }

    fn run_until(&mut self, end: Time, tally: &mut Tally) {
        self.obey(tally);
        for step in 0.. {
            assert!(step < 100_000, "time does not pass");
            let deadline = self.exchange.deadline();
            let Some(next) = earliest([deadline, self.peers.next_time()]).filter(|&next| next <= end) else { break };
            self.peers.now = self.peers.now.max(next);
            match self.peers.next_input() {
                Some(Input::Line(line, LineEvent::Leg(call, LegEvent::Audio)))
                    if !self.exchange.awaits_audio(line, call) => {}
                Some(input) => {
                    self.peers.note_delivery(&input);
                    self.exchange.handle(self.peers.now, input);
                }
                None => self.exchange.tick(self.peers.now),
            }
            self.obey(tally);
            self.check();
            tally.steps += 1;
        }
        self.peers.now = end;
    }

    fn obey(&mut self, tally: &mut Tally) {
        let mut demands = Vec::new();
        while let Some(output) = self.exchange.next_output() {
            match output {
                Output::Progress(record) => {
                    assert!(!self.ended.contains(&record.id));
                    self.open.insert(record.id);
                }
                Output::Ended(record) => {
                    let cause = record.cause.expect("a call ends with a cause");
                    assert!(self.ended.insert(record.id) && cause != Cause::Internal, "{record:?}");
                    self.open.remove(&record.id);
                    (tally.calls, tally.turns) = (tally.calls + 1, tally.turns + record.turns as usize);
                    *tally.causes.entry(cause).or_default() += 1;
                }
                Output::Step(_, step) => {
                    let polite = step.text.starts_with("TX-DEMAND normal") || step.text.starts_with("TX-DEMAND high");
                    assert!(!(polite && step.text.ends_with("over the talker")), "{step:?}");
                    assert!(
                        !step.text.contains("did not drain") || self.peers.clock_jumped_lately(),
                        "granted speech was lost"
                    );
                    demands.extend(step.text.strip_prefix("TX-DEMAND ").map(|_| polite));
                }
                Output::Raised(alarm) => assert_ne!(alarm.kind, AlarmKind::Internal),
                output => self.peers.obey(output),
            }
        }
        if std::mem::take(&mut self.peers.keyed_over_a_radio) {
            assert!(demands.contains(&false), "a normal or high request was sent while a radio talked");
        }
    }

    fn check(&self) {
        let (now, status) = (self.peers.now, self.exchange.status(self.peers.now));
        for (index, (gate, shown)) in self.peers.gates.iter().zip(&status.gates).enumerate() {
            let patched = self.config.layout.patches[0].gates.contains(&GateId(index));
            assert_eq!(gate.ptt_since.is_some(), shown.ptt, "{shown:?}");
            assert!(!shown.ptt || shown.calls > 0 || patched, "PTT is held with no call: {shown:?}");
            let stuck = gate.ptt_since.is_some_and(|since| now - since > LONGEST_PTT);
            assert!(!stuck || self.peers.clock_jumped_lately(), "PTT is stuck: {shown:?}");
            let users = status.calls.iter().filter(|call| call.record.gate == shown.name).count();
            assert!(shown.calls <= users || patched, "a gate has leaked: {shown:?}");
        }
        for (call, line) in &self.peers.seized {
            assert!(!self.ended.contains(call) || self.peers.is_leaving(*call), "call {call} has left {line:?} seized");
        }
        assert!(self.peers.legs.iter().all(|call| !self.ended.contains(call)), "a call has left its audio behind");
    }

    /// Somebody does something, or something breaks.
    fn stir(&mut self) {
        let (now, peers) = (self.peers.now, &mut self.peers);
        let gate = GateId(peers.random.usize(..peers.gates.len()));
        let network = NetworkId(peers.random.usize(..2));
        let call = peers.random.choice(peers.seized.keys().copied().collect::<Vec<_>>());
        match (peers.random.u32(..1000), call) {
            (0..110, _) => {
                let number = peers.pick(NUMBERS);
                peers.ring(number);
            }
            (110..135, _) => peers.radio_calls(network),
            (135..140, _) => peers.radio_status(network),
            (140..240, _) => peers.radio_talks(gate),
            (240..250, _) => peers.withdraw(gate),
            (250..258, _) => peers.restart_gate(gate),
            (258..263, _) => peers.restart_network(network),
            (263..280, _) => peers.network_clears(network),
            (280..283, _) => peers.line_fails(),
            (283..286, _) => {
                let Rules { plan, router, timers } = &*self.config.rules;
                let timers = crate::call::timers::Timers { hang: peers.millis(300..2000), ..*timers };
                self.exchange.reload(Arc::new(Rules { plan: plan.clone(), router: router.clone(), timers }));
            }
            (286..288, _) => peers.jump_clock(),
            (288..290, _) => peers.later(0..10, Input::Service(network, ServiceEvent::Down("flap".into()))),
            (290..295, Some(call)) => drop(self.exchange.clear(now, call, Cause::Operator)),
            (295..385, Some(call)) => peers.hang_up(call),
            (385..700, Some(call)) => peers.speak(call),
            (700..900, Some(call)) => {
                let code = peers.pick(CODES);
                peers.press(call, 0, code.chars().filter_map(Key::from_char));
            }
            (900..930, Some(call)) => {
                let event = peers.pick(&[
                    LegEvent::Hold(true),
                    LegEvent::Hold(false),
                    LegEvent::Hold(false),
                    LegEvent::LoopBreak,
                    LegEvent::PolarityReversal,
                ]);
                peers.on_line(call, 0..10, event);
            }
            (930..945, Some(call)) => {
                let kind = peers.pick(&[Kind::Busy, Kind::Dial, Kind::Ringback, Kind::Sit, Kind::Congestion]);
                peers.detect(call, 0, Detection::Tone(kind));
            }
            _ => {}
        }
    }
}
