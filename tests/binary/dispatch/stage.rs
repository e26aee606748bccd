//! A simulator and a gateway as processes, and the steps that the tests share.

use std::cell::Cell;
use std::io::{PipeWriter, Write};
use std::net::SocketAddr;
use std::time::Duration;

use polgate::rig::compare::compare;
use polgate::rig::phone::Phone;
use polgate_dsp::speech::utterance;
use serde_json::Value;

use crate::support::{Finished, Process, Site, eventually, free_port};

pub const ALPHA: &str = "rfsi:000000001";
pub const BRAVO: &str = "rfsi:000000002";
pub const CHARLIE: &str = "rfsi:000000003";
pub const OPS: &str = "og:33/1/101";
pub const FIRE: &str = "og:33/1/102";
pub const INCIDENT: &str = "group:33/1/501";
pub const RESCUE: &str = "group:33/1/599";
/// The token of a dispatcher who has every grant but that for ambience listening.
pub const CHIEF: &str = "chief-0123456789abcdef";
/// The token of a dispatcher who has only that one.
pub const WATCH: &str = "watch-0123456789abcdef";

const NETWORKS: &str = r#"
[networks.home]
mcc = 33
nc = 1
isi = ["east"]
setup_s = 0
activation_s = 0.04
emergency_channel = "rescue"
trunks = { fire.groups = ["fire"], police.groups = ["ops"] }
circuit_sets.city.cells = ["hill"]

[networks.east]
mcc = 41
nc = 2

[groups]
ops.address = "og:33/1/101"
fire.address = "og:33/1/102"
border.address = "federal:7"
eastern.address = "og:41/2/1"

[channels]
incident = { address = "group:33/1/501", groups = ["ops"] }
frontier = { address = "group:33/1/502", groups = ["border"], networks = ["east"] }
rescue.address = "group:33/1/599"
"#;

/// Each radio's name and keys. Each says the same words, and records to a file of its name.
const RADIOS: [(&str, &str); 6] = [
    ("alpha", "address = 'individual:33/1/000000001'\ngroups = ['ops', 'border']\ncell = 'hill'"),
    ("bravo", "address = 'individual:33/1/000000002'\ngroups = ['ops']\nchannel = 'incident'"),
    ("charlie", "address = 'individual:33/1/000000003'\ngroups = ['fire']"),
    ("delta", "address = 'individual:33/1/000000004'\nvisiting = 'east'\ngroups = ['eastern']"),
    ("echo", "address = 'individual:41/2/000000005'\ngroups = ['border']\nchannel = 'frontier'"),
    ("foxtrot", "address = 'individual:41/2/000000006'\nforward = 'individual:33/1/000000003'"),
];

pub struct Stage {
    /// Takes the calls that the gateway places.
    pub exchange: Phone,
    /// Takes those on the line `spare`.
    pub spare: Phone,
    sip: SocketAddr,
    console: String,
    gateway: Process,
    sim: Process,
    orders: PipeWriter,
    /// How much of the simulator's output has been waited for.
    noted: Cell<usize>,
    turns: Cell<u64>,
    /// Dropped last, so that a failing test can still print what the processes wrote.
    pub site: Site,
}

pub fn radio_words() -> Vec<i16> {
    utterance(7, Duration::from_millis(700), -16.0)
}

pub fn write_wav(site: &Site, name: &str, samples: &[i16]) {
    let spec =
        hound::WavSpec { channels: 1, sample_rate: 8000, bits_per_sample: 16, sample_format: hound::SampleFormat::Int };
    let mut writer = hound::WavWriter::create(site.path(name), spec).unwrap();
    samples.iter().for_each(|&sample| writer.write_sample(sample).unwrap());
}

pub fn read_wav(site: &Site, name: &str) -> Vec<i16> {
    hound::WavReader::open(site.path(name)).unwrap().into_samples().map_while(Result::ok).collect()
}

/// A busy machine loses the odd packet. The tests in virtual time are the ones that demand every frame.
pub fn holds(heard: &[i16], said: &[i16]) -> bool {
    compare(said, heard).share > 0.8
}

/// A rule that a telephone reaches in one step or two.
pub fn rule(number: &str, to: &str, more: &str) -> String {
    format!("[[rule]]\nname = 'r{number}'\nmatch = '{number}'\nto = '{to}'\ndialling = 'both'\nopen = true\n{more}\n")
}

impl Stage {
    /// With one pooled gate.
    pub fn new(plan: &str) -> Self {
        Self::with("a = {}", "", plan)
    }

    /// `gates` goes on from the simulator's `[networks.home.gates]`, and `tables` are added to the gateway's.
    pub fn with(gates: &str, tables: &str, plan: &str) -> Self {
        let site = Site::new();
        let radio = |(name, keys)| {
            format!("[radios.{name}]\n{keys}\nanswer_s = 0.1\nsay = 'words.wav'\nrecord = '{name}.wav'\n")
        };
        site.write("sim.toml", format!("{NETWORKS}\n[networks.home.gates]\n{gates}\n{}", RADIOS.map(radio).concat()));
        site.write("plan.toml", plan);
        write_wav(&site, "words.wav", &radio_words());
        let (input, orders) = std::io::pipe().unwrap();
        let sim = site.start("sim", site.polgate(&["sim", "sim.toml", "--gateway-tables", "tables.toml"]).stdin(input));
        let (exchange, spare) = (Phone::new().unwrap(), Phone::new().unwrap());
        let (sip, console) = (SocketAddr::from(([127, 0, 0, 1], free_port())), format!("127.0.0.1:{}", free_port()));
        let gateway = format!(
            "dialplan = 'plan.toml'\nrecords = 'calls.db'\nconsole.listen = '{console}'\n\
             [dispatch.dispatchers]\n\
             chief = {{ token = '{CHIEF}', grants = ['intrusion', 'discreet_listening', 'disable_terminal'] }}\n\
             watch = {{ token = '{WATCH}', grants = ['ambience_listening'] }}\n\
             [lines.pabx]\nzone = 'fr'\ncountry_code = 33\n\
             sip = {{ listen = '{sip}', allow = ['127.0.0.1'], trunks = ['{}'], options_s = 0 }}\n\
             [lines.spare]\nzone = 'fr'\nsip = {{ listen = '127.0.0.1:0', allow = ['127.0.0.1'], trunks = ['{}'], options_s = 0 }}\n",
            exchange.address(),
            spare.address()
        );
        site.write("polgate.toml", gateway + tables + &std::fs::read_to_string(site.path("tables.toml")).unwrap());
        let gateway = site.start("gateway", &mut site.polgate(&["run", "--config", "polgate.toml"]));
        let stage = Self {
            site,
            exchange,
            spare,
            sip,
            console,
            gateway,
            sim,
            orders,
            noted: Cell::new(0),
            turns: Cell::new(0),
        };
        stage.wait_until_up();
        stage
    }

    pub fn wait_until_up(&self) {
        self.wait_for_status("every link to be up", |status| {
            status["networks"].as_array().unwrap().iter().all(|network| network["service_up"] != false)
                && status["gates"].as_array().unwrap().iter().all(|gate| gate["up"] == true)
        });
    }

    pub fn restart_gateway(&mut self) {
        self.gateway.signal(rustix::process::Signal::KILL);
        self.gateway.wait();
        self.gateway = self.site.start("gateway", &mut self.site.polgate(&["run", "--config", "polgate.toml"]));
        self.wait_until_up();
    }

    pub fn get(&self, path: &str) -> Value {
        let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
        let mut response = agent.get(format!("http://{}/api/v1/{path}", self.console)).call().unwrap();
        serde_json::from_str(&response.body_mut().read_to_string().unwrap()).unwrap()
    }

    /// Returns the HTTP status and the reply.
    pub fn post(&self, path: &str, body: &Value) -> (u16, Value) {
        let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build().into();
        let request =
            agent.post(format!("http://{}/api/v1/dispatch/{path}", self.console)).content_type("application/json");
        let mut response = request.send(body.to_string()).unwrap();
        (response.status().as_u16(), serde_json::from_str(&response.body_mut().read_to_string().unwrap()).unwrap())
    }

    #[track_caller]
    pub fn wait_for_status(&self, what: &str, holds: impl Fn(&Value) -> bool) {
        eventually(what, || {
            std::thread::sleep(Duration::from_millis(40));
            holds(&self.get("status")).then_some(())
        });
    }

    /// Gives the simulator a command.
    pub fn order(&self, line: &str) {
        writeln!(&self.orders, "{line}").unwrap();
    }

    /// Waits for the simulator to print `words`, after whatever was last waited for.
    #[track_caller]
    pub fn note(&self, words: &str) {
        let at = eventually(words, || self.sim.stdout()[self.noted.get()..].find(words));
        self.noted.set(self.noted.get() + at + words.len());
    }

    /// Calls in one step, and waits for the answer.
    pub fn ring(&self, number: &str) -> Phone {
        let phone = Phone::new().unwrap();
        phone.call(self.sip, number).unwrap();
        phone
    }

    /// Calls, and requires that the call fails for this cause.
    #[track_caller]
    pub fn is_refused(&self, number: &str, cause: &str) {
        let phone = self.ring(number);
        self.wait_for_status("a refusal", |status| {
            status["calls"].as_array().unwrap().last().is_some_and(|call| call["state"] == "CLEARING")
        });
        phone.hang_up().unwrap();
        assert_eq!(self.record(cause)["dialled"], number);
    }

    /// Calls, and waits until the call is through.
    #[track_caller]
    pub fn call(&self, number: &str) -> Phone {
        let phone = self.ring(number);
        self.wait_until_through();
        phone
    }

    #[track_caller]
    pub fn wait_until_through(&self) {
        self.wait_for_status("the call to be through", |status| {
            status["calls"].as_array().unwrap().last().is_some_and(|call| call["connected_ms"].is_u64())
        });
    }

    #[track_caller]
    pub fn hang_up(&self, phone: &Phone) {
        phone.hang_up().unwrap();
        self.wait_for_status("the gate to be free", |status| status["calls"] == serde_json::json!([]));
    }

    /// Words that nobody has said before.
    pub fn new_words(&self) -> Vec<i16> {
        self.turns.set(self.turns.get() + 1);
        utterance(100 + self.turns.get(), Duration::from_millis(700), -16.0)
    }

    /// The telephone takes a turn, which exactly these radios hear.
    #[track_caller]
    pub fn speaks(&self, phone: &Phone, hearers: &[&str]) {
        self.wait_for_status("a free floor", |status| {
            status["calls"].as_array().unwrap().iter().all(|call| call["talker"].is_null())
        });
        let words = self.new_words();
        phone.pause(Duration::from_millis(300));
        phone.say(&words);
        self.heard_by(&words, hearers);
    }

    #[track_caller]
    pub fn heard_by(&self, words: &[i16], hearers: &[&str]) {
        self.note(&format!("{} has recorded", hearers[hearers.len() - 1]));
        let heard = |name: &&str| holds(&read_wav(&self.site, &format!("{name}.wav")), words);
        assert_eq!(RADIOS.iter().map(|(name, _)| *name).filter(heard).collect::<Vec<_>>(), hearers);
    }

    /// The radio takes a turn, which the telephone hears.
    #[track_caller]
    pub fn hears(&self, phone: &Phone, radio: &str) {
        let before = phone.heard().len();
        self.order(&format!("talk {radio}"));
        self.note(&format!("{radio} talks"));
        self.note("the channel is free");
        eventually("the radio's words", || {
            phone.pause(Duration::from_millis(200));
            holds(&phone.heard()[before..], &radio_words()).then_some(())
        });
    }

    /// Waits for a call record with this cause.
    #[track_caller]
    pub fn record(&self, cause: &str) -> Value {
        eventually(cause, || self.get("calls")["calls"].as_array()?.iter().find(|call| call["cause"] == cause).cloned())
    }

    /// `polgate dispatch` with these words. `as TOKEN` at their start names a dispatcher.
    pub fn dispatcher(&self, words: &str) -> std::process::Command {
        let named = words.strip_prefix("as ").and_then(|rest| rest.split_once(' '));
        let (token, words) = named.map_or((None, words), |(token, words)| (Some(token), words));
        let mut command = self.site.polgate(&["dispatch"]);
        command
            .args(words.split_whitespace())
            .args(["--url", &self.console])
            .envs(token.map(|token| ("POLGATE_DISPATCHER_TOKEN", token)));
        command
    }

    pub fn dispatch(&self, words: &str) -> Finished {
        let output = self.dispatcher(words).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Finished { status: output.status.code().unwrap(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    /// Returns what a command that must succeed prints.
    #[track_caller]
    pub fn done(&self, words: &str) -> String {
        let finished = self.dispatch(words);
        assert_eq!(finished.status, 0, "{finished:?}");
        finished.stdout
    }
}
