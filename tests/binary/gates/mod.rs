//! Gates on R6-I1, and service control, against peers that share no code with the gateway.

mod interop;
mod scripted_gate;
mod service_control;
mod transports;

use std::net::SocketAddr;
use std::time::Duration;

use polgate::rig::compare::compare;
use polgate::rig::phone::Phone;
use polgate_dsp::speech::utterance;
use serde_json::Value;

use crate::support::{Process, Site, eventually, free_port};
use scripted_gate::ScriptedGate;

const FIXED: &str = "fixed = 'og:33/1/101'";

struct Gateway {
    process: Process,
    sip: SocketAddr,
    console: String,
}

impl Gateway {
    /// With one gate, `home/ops`, whose table holds `gate` and whose R6-I1 table holds `r6`. Any further
    /// tables may follow that. 21XX dials talkgroup 1XX.
    fn start(site: &Site, gate: &str, r6: &str) -> Self {
        let (sip, console) = (loopback(free_port()), loopback(free_port()));
        site.write("plan.toml", "[[rule]]\nname = 'groups'\nmatch = '_21XX'\nto = 'og:33/1/${EXTEN:1}'\nopen = true\n");
        let config = format!(
            "dialplan = 'plan.toml'\nrecords = 'calls.db'\nconsole.listen = '{console}'\n\
             [lines.pabx]\nzone = 'fr'\nsip = {{ listen = '{sip}', allow = ['127.0.0.1'] }}\n\
             [networks.home]\nmcc = 33\nnc = 1\n\
             [networks.home.gates.ops]\n{gate}\n[networks.home.gates.ops.r6]\n{r6}\n"
        );
        site.write("polgate.toml", config);
        let process = site.start("gateway", &mut site.polgate(&["run", "--config", "polgate.toml"]));
        Self { process, sip, console: format!("http://{console}/api/v1") }
    }

    fn get(&self, path: &str) -> Vec<u8> {
        let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
        agent.get(format!("{}/{path}", self.console)).call().unwrap().body_mut().read_to_vec().unwrap()
    }

    /// Waits for a place in the status, given as a JSON pointer, to hold something that `is_wanted`.
    #[track_caller]
    fn wait_for(&self, pointer: &str, is_wanted: impl Fn(&Value) -> bool) {
        eventually(pointer, || {
            let status: Value = serde_json::from_slice(&self.get("status")).unwrap();
            status.pointer(pointer).is_some_and(&is_wanted).then_some(())
        });
    }

    #[track_caller]
    fn wait_for_gate(&self, is_up: bool) {
        self.wait_for("/gates/0/up", |up| *up == is_up);
    }

    fn dial(&self, number: &str) -> Phone {
        let phone = Phone::new().unwrap();
        phone.call(self.sip, "gateway").unwrap();
        phone.pause(Duration::from_millis(200));
        phone.press(number);
        phone
    }

    /// The only call, through to talkgroup 101.
    #[track_caller]
    fn call(&self) -> Phone {
        self.wait_for_gate(true);
        let phone = self.dial("2101");
        self.wait_for("/calls/0/connected_ms", Value::is_number);
        phone
    }
}

fn loopback(port: u16) -> SocketAddr {
    ([127, 0, 0, 1], port).into()
}

/// `polgate sim` with one gate, on a talkgroup whose radio repeats what it hears. Gives the D and B addresses too.
fn simulated_gate(site: &Site) -> (Process, [String; 2]) {
    let network = "networks.home = { mcc = 33, nc = 1, gates.ops.fixed = 'ops' }\ngroups.ops.address = 'og:33/1/101'\n\
         radios.parrot = { address = 'individual:33/1/000001001', behaviour = 'parrot', groups = ['ops'] }\n";
    site.write("network.toml", network);
    let process = site.start("sim", &mut site.polgate(&["sim", "network.toml", "--gateway-tables", "tables.toml"]));
    let tables: Value = toml::from_str(&std::fs::read_to_string(site.path("tables.toml")).unwrap()).unwrap();
    let r6 = &tables["networks"]["home"]["gates"]["ops"]["r6"];
    (process, ["d_peer", "b_peer"].map(|key| r6[key].as_str().unwrap().to_owned()))
}

/// A turn each way, with the audio compared.
#[track_caller]
fn converse(phone: &Phone, gate: &ScriptedGate) {
    assert_whole("the caller's turn", |speech| {
        let turns = gate.turns().len();
        phone.pause(Duration::from_millis(900));
        phone.say(speech);
        eventually("the caller's turn to end", || gate.turns().into_iter().nth(turns))
    });
    assert_whole("the radio's turn", |speech| {
        let before = phone.heard().len();
        gate.radio_says(speech);
        phone.pause(Duration::from_millis(500));
        phone.heard().split_off(before)
    });
}

/// Audio in real time does not survive a peer that the machine starves, so a turn gets three tries.
#[track_caller]
fn assert_whole(what: &str, mut carry: impl FnMut(&[i16]) -> Vec<i16>) {
    let mut flaws = Vec::new();
    for seed in 0..3 {
        let speech = utterance(seed, Duration::from_secs(1), -16.0);
        match compare(&speech, &carry(&speech)).flaw {
            Some(flaw) => flaws.push(flaw),
            None => return,
        }
    }
    panic!("{what} never arrived whole: {flaws:?}");
}
