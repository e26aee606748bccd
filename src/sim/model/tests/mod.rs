//! Whole worlds in virtual time, with the test as the gateway.

mod channels;
mod contention;
mod descriptions;
mod isi;
mod operations;
mod private;

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;
use std::time::Duration;

use polgate_dsp::speech::utterance;
use serde_json::{Value, json};

use super::{Output, World};
use crate::qsig::Indication;
use crate::rig::compare::compare;
use crate::sim::Description;
use crate::sim::command::Command;
use crate::text::Source;

/// Networks are numbered by name: east 0, far 1, home 2.
const HOME: usize = 2;
const OPS: &str = "og:33/1/101";
const FIRE: &str = "og:33/1/102";
const BORDER: &str = "federal:7";
const INCIDENT: &str = "group:33/1/501";
const RESCUE: &str = "group:33/1/599";
const ALPHA: &str = "rfsi:000000001";
const BRAVO: &str = "rfsi:000000002";
const CHARLIE: &str = "rfsi:000000003";
const ECHO: &str = "individual:41/2/000000005";

const NETWORKS: &str = r#"
[networks.home]
mcc = 33
nc = 1
isi = ["east"]
emergency_channel = "rescue"
gates = { a = {}, b = { trunk = "fire" }, c = { duplex = true }, fixed = { fixed = "ops" } }
trunks.fire.groups = ["fire"]
circuit_sets = { city = { cells = ["hill"] }, old = { in_service = false } }

[networks.east]
mcc = 41
nc = 2
isi = ["far"]

[networks.far]
mcc = 49
nc = 3

[groups]
ops = { address = "og:33/1/101", circuit_set = "city" }
fire = { address = "og:33/1/102" }
closed = { address = "og:33/1/103", circuit_set = "old", external = true }
border = { address = "federal:7", networks = ["home", "east"] }
eastern = { address = "og:41/2/1" }
shared = { address = "og:41/2/2", networks = ["home"] }

[channels]
incident = { address = "group:33/1/501", groups = ["ops"] }
rescue = { address = "group:33/1/599" }
frontier = { address = "group:33/1/502", groups = ["border"], networks = ["east"] }

[radios]
alpha = { address = "individual:33/1/000000001", groups = ["ops", "border"], cell = "hill", record = "1", duplex = true }
bravo = { address = "individual:33/1/000000002", groups = ["ops"], channel = "incident", record = "2" }
charlie = { address = "individual:33/1/000000003", groups = ["fire"], channel = "incident", record = "3" }
echo = { address = "individual:41/2/000000005", groups = ["border"], channel = "frontier", record = "5" }
foxtrot = { address = "individual:41/2/000000006", groups = ["border"], record = "6" }
"#;

struct Bench {
    world: World,
    said: VecDeque<i16>,
    /// By gate's or radio's name.
    heard: BTreeMap<String, Vec<i16>>,
    indications: BTreeMap<String, Vec<String>>,
    messages: Vec<Value>,
    notes: Vec<String>,
}

fn speech() -> Vec<i16> {
    utterance(1, Duration::from_millis(600), -16.0)
}

impl Bench {
    /// `more` goes on from the `[radios]` table.
    fn with(more: &str) -> Self {
        Self::of(Description::parse(&Source::new("test", format!("{NETWORKS}{more}")), Path::new("")).unwrap())
    }

    fn new() -> Self {
        Self::with("")
    }

    fn of(description: Description) -> Self {
        let mut world = description.world;
        let home = world.gates[0].network;
        world.gateway_connected(home);
        let (heard, indications) = Default::default();
        Self { world, said: VecDeque::new(), heard, indications, messages: Vec::new(), notes: Vec::new() }
    }

    fn run(&mut self, ms: u64) {
        for _ in 0..ms / 20 {
            let frame = std::array::from_fn(|_| self.said.pop_front().unwrap_or(0));
            self.world.gates.iter_mut().for_each(|gate| gate.input = Some(frame));
            self.world.tick();
            for gate in &self.world.gates {
                self.heard.entry(gate.name.clone()).or_default().extend(gate.output.iter().flatten());
            }
            self.world.take_outputs().into_iter().for_each(|output| self.keep(output));
        }
    }

    fn keep(&mut self, output: Output) {
        match output {
            Output::Indicate(gate, indication) => {
                let text = match indication {
                    Indication::Transmit(on) => if on { "TI_ACT" } else { "TI_DEACT" }.to_owned(),
                    Indication::Receive(on) => if on { "RD_ACT" } else { "RD_DEACT" }.to_owned(),
                    Indication::Talker(address) => address.to_string(),
                };
                self.indications.entry(self.world.gates[gate].name.clone()).or_default().push(text);
            }
            Output::Welcome(_, calls) => self.messages.push(json!({ "type": "welcome", "calls": calls })),
            Output::Service(_, message) => self.messages.push(json!(message)),
            Output::Heard(radio, frame) => {
                self.heard.entry(self.world.radios[radio].name.clone()).or_default().extend(*frame)
            }
            Output::HeardEnd(_) => {}
            Output::Note(text) => self.notes.push(text),
        }
    }

    fn order(&mut self, line: &str, then_ms: u64) {
        self.world.obey(Command::parse(line, &self.world).unwrap());
        self.run(then_ms);
    }

    fn send(&mut self, message: Value, then_ms: u64) {
        self.world.receive(self.world.gates[0].network, serde_json::from_value(message).unwrap());
        self.run(then_ms);
    }

    fn call_of(&self, gate: &str) -> usize {
        2 * self.gate(gate) + 1
    }

    fn gate(&self, name: &str) -> usize {
        self.world.gates.iter().position(|gate| gate.name == name).unwrap()
    }

    /// Returns `connect`, the cause of a refusal, or the last message's type. `to` is followed by any `with`.
    fn setup(&mut self, gate: &str, service: &str, to: &[&str]) -> String {
        let call = self.call_of(gate);
        let setup = json!({ "type": "setup", "call": call, "gate": gate, "service": service, "to": to[0], "with": to[1..], "priority": 4 });
        self.send(setup, 700);
        self.outcome(gate)
    }

    fn last_about(&self, gate: &str) -> &Value {
        self.messages.iter().rfind(|message| message["call"] == self.call_of(gate)).unwrap()
    }

    fn outcome(&self, gate: &str) -> String {
        let last = self.last_about(gate);
        last["cause"].as_str().or(last["type"].as_str()).unwrap().to_owned()
    }

    fn release(&mut self, gate: &str) {
        self.send(json!({ "type": "release", "call": self.call_of(gate), "cause": "normal" }), 400);
    }

    fn last(&self, key: &str, value: &str) -> &Value {
        self.messages.iter().rfind(|message| message[key] == value).unwrap_or(&Value::Null)
    }

    fn operate(&mut self, operation: &str, mut fields: Value) -> Value {
        (fields["type"], fields["id"], fields["operation"]) = ("request".into(), 1.into(), operation.into());
        self.send(fields, 100);
        self.last("type", "reply").clone()
    }

    fn ptt(&mut self, gate: &str, pressed: bool, then_ms: u64) {
        let (gate, now) = (self.gate(gate), self.world.now());
        self.world.gates[gate].set_ptt(pressed, now);
        self.run(then_ms);
    }

    /// Takes a turn on a gate, and returns the radios that heard it whole.
    fn speak(&mut self, gate: &str) -> Vec<String> {
        self.heard.clear();
        self.ptt(gate, true, 300);
        self.said.extend(speech());
        self.run(600);
        self.ptt(gate, false, 400);
        self.hearers(&speech())
    }

    /// Has a radio take a turn, and returns the gates and radios that heard it whole.
    fn talk(&mut self, radio: &str) -> Vec<String> {
        self.heard.clear();
        self.order(&format!("talk {radio} 0.6"), 1200);
        self.hearers(&self.voice(radio)[..4800])
    }

    fn voice(&self, name: &str) -> Vec<i16> {
        self.world.radios.iter().find(|radio| radio.name == name).unwrap().voice.to_vec()
    }

    fn hearers(&self, said: &[i16]) -> Vec<String> {
        let sounding = self.heard.iter().filter(|(_, heard)| heard.iter().any(|&sample| sample != 0));
        sounding.filter(|(_, heard)| compare(said, heard).is_whole()).map(|(name, _)| name.clone()).collect()
    }

    /// A gate's indications since they were last asked for.
    fn shown(&mut self, gate: &str) -> String {
        self.indications.remove(gate).unwrap_or_default().join(" ")
    }

    fn noted(&self, words: &str) -> bool {
        self.notes.iter().any(|note| note.contains(words))
    }
}

const NOBODY: [&str; 0] = [];
