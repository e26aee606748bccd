//! What every analogue line must do, between its exchange and a simulated radio.

use std::io::Write;
use std::process::Stdio;
use std::time::Duration;

use polgate_dsp::speech::utterance;
use serde_json::Value;

use super::exchange::{keys, keys_in, silence, tone};
use super::likeness::find_whole;
use crate::support::{Process, Site, TWO_WAY_PLAN, eventually, free_port};

pub const CALLER: &str = "0199001234";

const NETWORK: &str = r#"
[networks.home]
mcc = 33
nc = 1
gates = { pool = {} }

[radios.officer]
address = "individual:33/1/000001001"
say = "officer.wav"
record = "officer-heard.wav"
"#;

/// The exchange's end of a line.
pub trait Exchange {
    /// The line's own table, and the gateway's environment.
    fn settings(&self) -> (String, Vec<(&'static str, String)>);
    /// Rings twice, with caller ID between.
    fn ring(&self, number: &str);
    fn is_off_hook(&self) -> bool;
    /// Starts to play `samples`, in the place of what was playing.
    fn play(&self, samples: &[i16]);
    fn is_playing(&self) -> bool;
    /// All that the line has been sent.
    fn heard(&self) -> Vec<i16>;
    fn reverse(&self);
    fn break_loop(&self);
    fn unplug(&self, unplugged: bool);

    fn say(&self, samples: &[i16]) {
        self.play(samples);
        eventually("the end of the sound", || (!self.is_playing()).then_some(()));
    }

    fn press(&self, labels: &str) {
        self.say(&keys(labels, 100));
    }
}

pub fn speech(seed: u64) -> Vec<i16> {
    utterance(seed, Duration::from_millis(1500), -16.0)
}

pub fn pause(ms: u64) {
    std::thread::sleep(Duration::from_millis(ms));
}

/// A busy machine can put a gap in audio that runs in real time; a fault does so every time.
#[track_caller]
pub fn in_ten_tries(mut attempt: impl FnMut() -> Result<usize, String>) {
    let flaws: Vec<_> = (0..10).map_while(|_| attempt().err()).inspect(|flaw| println!("{flaw}")).collect();
    assert!(flaws.len() < 10, "the audio never arrived whole: {flaws:?}");
}

/// A running gateway.
pub struct Gateway<'a> {
    pub process: Process,
    pub site: &'a Site,
    console: u16,
}

impl<'a> Gateway<'a> {
    pub fn start(site: &'a Site, plan: &str, tables: &str, environment: Vec<(&str, String)>) -> Self {
        let console = free_port();
        site.write("plan.toml", plan);
        let head = format!("dialplan = 'plan.toml'\nrecords = 'calls.db'\n[console]\nlisten = '127.0.0.1:{console}'");
        site.write("polgate.toml", format!("{head}\n{tables}"));
        let process = site.start("gateway", site.polgate(&["run", "--config", "polgate.toml"]).envs(environment));
        let gateway = Self { process, site, console };
        gateway.await_health(true);
        gateway
    }

    pub fn await_health(&self, healthy: bool) {
        let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
        let ask = || agent.get(format!("http://127.0.0.1:{}/healthz", self.console)).call().is_ok();
        eventually("the gateway's health to change", || (ask() == healthy).then_some(()));
    }

    /// The record of the call with this place among those that have ended.
    pub fn record(&self, index: usize) -> Value {
        eventually("a call's record", || {
            pause(200);
            let listing = self.site.run(&["calls", "--config", "polgate.toml", "--json"]).stdout;
            let records = listing.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
            records.filter(|record| record["cause"].as_str().is_some_and(|cause| !cause.is_empty())).nth(index)
        })
    }
}

/// A gateway with one analogue line and one radio.
pub struct Scene<'a, E> {
    pub line: &'a E,
    pub gateway: Gateway<'a>,
    sim: Process,
    orders: std::io::PipeWriter,
}

impl<'a, E: Exchange> Scene<'a, E> {
    /// `keys` are added to the line's own table.
    pub fn new(site: &'a Site, line: &'a E, keys: &str) -> Self {
        let spec = hound::WavSpec {
            channels: 1,
            sample_rate: 8000,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let mut wav = hound::WavWriter::create(site.path("officer.wav"), spec).unwrap();
        // The tone that tells of the radio's grant is over before its first word.
        [silence(700), speech(2)].concat().into_iter().for_each(|sample| wav.write_sample(sample).unwrap());
        wav.finalize().unwrap();
        site.write("network.toml", NETWORK);
        let (stdin, orders) = std::io::pipe().unwrap();
        let sim = site.start(
            "sim",
            site.polgate(&["sim", "network.toml", "--gateway-tables", "t.toml"]).stdin(Stdio::from(stdin)),
        );
        let (table, environment) = line.settings();
        let networks = std::fs::read_to_string(site.path("t.toml")).unwrap();
        let gateway = Gateway::start(
            site,
            TWO_WAY_PLAN,
            &format!("[lines.fxo]\nzone = 'fr'\n{table}\n{keys}\n{networks}"),
            environment,
        );
        eventually("service control", || sim.stdout().contains("a gateway is connected").then_some(()));
        Self { line, gateway, sim, orders }
    }

    pub fn order(&self, command: &str) {
        writeln!(&self.orders, "{command}").unwrap();
    }

    pub fn await_hook(&self, off_hook: bool) {
        eventually("the hook to move", || (self.line.is_off_hook() == off_hook).then_some(()));
    }

    pub fn await_dialling_tone(&self) {
        let before = self.line.heard().len();
        eventually("our dialling tone", || {
            self.line.heard()[before..].iter().any(|&sample| sample > 2000).then_some(())
        });
    }

    pub fn ring_in(&self) {
        self.line.ring(CALLER);
        self.await_hook(true);
        self.await_dialling_tone();
    }

    pub fn call_the_radio(&self) {
        self.line.press("1001#");
        eventually("the radio's answer", || self.sim.stdout().contains("officer answers").then_some(()));
        pause(1500);
    }

    /// Gives dial tone to a radio's call, until the gateway has begun to dial.
    pub fn radio_dials(&self, number: &str) {
        self.order(&format!("dial officer {number}"));
        self.await_hook(true);
        self.line.play(&tone(&[440.0], 10_000, -12.0));
    }

    fn is_through(&self) -> bool {
        self.sim.stdout().contains("officer is through")
    }

    fn radio_heard(&self) -> Vec<i16> {
        let reader = hound::WavReader::open(self.gateway.site.path("officer-heard.wav"));
        reader.map_or(Vec::new(), |reader| reader.into_samples().flatten().collect())
    }

    pub fn talk_each_way(&self) {
        in_ten_tries(|| {
            let before = self.radio_heard().len();
            self.line.say(&speech(1));
            let heard = eventually("the end of the turn", || {
                pause(300);
                Some(self.radio_heard()).filter(|heard| heard.len() > before)
            });
            find_whole(&speech(1), &heard[before..])
        });
        let turns = self.radio_heard().len();
        in_ten_tries(|| {
            pause(500);
            let before = self.line.heard().len();
            self.order("talk officer");
            pause(3200);
            find_whole(&speech(2), &self.line.heard()[before..])
        });
        assert_eq!(self.radio_heard().len(), turns, "the radio's own voice keyed it");
    }

    /// Cases L1 and L7.
    pub fn incoming_call(&self) {
        self.ring_in();
        self.call_the_radio();
        self.talk_each_way();
        self.line.play(&[tone(&[440.0], 550, -35.0), silence(550)].concat().repeat(20));
        self.await_hook(false);
        let record = self.gateway.record(0);
        assert_eq!([&record["caller"], &record["dialled"], &record["cause"]], [CALLER, "1001", "disconnect_tone"]);
    }

    /// Case L5.
    pub fn outgoing_call(&self) {
        self.radio_dials("0199005678");
        self.line.reverse();
        eventually("the first digit", || (!keys_in(&self.line.heard()).is_empty()).then(|| self.line.play(&[])));
        eventually("the number", || (keys_in(&self.line.heard()) == "0199005678").then_some(()));
        pause(1000);
        assert!(!self.is_through(), "the reversal at seizure was taken for an answer");
        self.line.reverse();
        eventually("the answer", || self.is_through().then_some(()));
        pause(1500);
        self.talk_each_way();
        self.line.reverse();
        self.await_hook(false);
        assert_eq!(self.gateway.record(0)["cause"], "polarity");
    }

    /// Case L4.
    pub fn glare(&self) {
        self.order("dial officer 0199005678");
        self.await_hook(true);
        pause(500);
        self.line.say(&speech(3));
        assert_eq!(self.gateway.record(0)["cause"], "congestion");
        self.await_dialling_tone();
        assert_eq!(keys_in(&self.line.heard()), "");
        pause(1000);
        self.line.break_loop();
        self.await_hook(false);
        let record = self.gateway.record(1);
        assert_eq!([&record["direction"], &record["cause"]], ["incoming", "loop_break"]);
    }

    /// Cases L6 and L3.
    pub fn unplugging(&self) {
        self.ring_in();
        self.line.unplug(true);
        assert_eq!(self.gateway.record(0)["cause"], "line_fault");
        self.gateway.await_health(false);
        self.line.unplug(false);
        self.gateway.await_health(true);
        self.await_hook(false);
        self.ring_in();
        self.line.play(&tone(&[440.0], 15_000, -12.0));
        self.await_hook(false);
        let record = self.gateway.record(1);
        assert_eq!([&record["caller"], &record["cause"]], [CALLER, "abandoned"]);
    }
}
