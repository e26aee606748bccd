//! What an operator uses: the console, records, captures, drain, and the files to start from.

mod browser;
mod commands;
mod records;
mod webdriver;

use std::fs;
use std::io::PipeWriter;
use std::net::SocketAddr;
use std::process::Command;
use std::time::Duration;

use polgate::rig::compare::compare;
use polgate::rig::phone::Phone;
use serde_json::Value;

use crate::support::{Finished, Process, Site, eventually, free_port};

/// The files of `polgate init`, moved to free ports, and their simulator.
struct Station {
    sip: SocketAddr,
    console: SocketAddr,
    /// The simulator's standard input.
    orders: PipeWriter,
    _simulator: Process,
    site: Site,
}

impl Station {
    fn new() -> Self {
        let site = Site::new();
        assert_eq!(site.run(&["init", "."]).status, 0);
        edit(&site, "sim.toml", "first_port = 4000", "");
        let (input, orders) = std::io::pipe().unwrap();
        let _simulator =
            site.start("sim", site.polgate(&["sim", "sim.toml", "--gateway-tables", "tables.toml"]).stdin(input));
        let [config, tables] = ["polgate.toml", "tables.toml"].map(|name| fs::read_to_string(site.path(name)).unwrap());
        site.write("polgate.toml", format!("{}{tables}", config.split_once("[networks.home]").unwrap().0));
        let [sip, console] = [free_port(), free_port()].map(|port| SocketAddr::from(([127, 0, 0, 1], port)));
        edit(&site, "polgate.toml", "127.0.0.1:5060", &sip.to_string());
        edit(&site, "polgate.toml", "127.0.0.1:8470", &console.to_string());
        Self { sip, console, orders, _simulator, site }
    }

    fn start(&self) -> Process {
        self.start_by(&mut self.site.polgate(&["run", "--config", "polgate.toml"]))
    }

    /// Returns once every link is up.
    fn start_by(&self, command: &mut Command) -> Process {
        let gateway = self.site.start("gateway", command);
        self.until("every link", |status| {
            let all = |list: &str, key: &str| status[list].as_array().unwrap().iter().all(|item| item[key] == true);
            status["healthy"] == true && all("gates", "up") && all("networks", "service_up")
        });
        gateway
    }

    /// Runs a command with `--config`.
    fn run(&self, args: &[&str]) -> Finished {
        self.site.run(&[args, &["--config", "polgate.toml"]].concat())
    }

    #[track_caller]
    fn until(&self, what: &str, holds: impl Fn(&Value) -> bool) {
        eventually(what, || {
            std::thread::sleep(Duration::from_millis(80));
            serde_json::from_str(&self.run(&["status", "--json"]).stdout).ok().filter(&holds)
        });
    }

    /// A call that has been put through.
    fn call(&self, number: &str) -> Phone {
        let phone = Phone::new().unwrap();
        phone.call(self.sip, "gateway").unwrap();
        phone.press(number);
        self.until_through(number);
        phone
    }

    fn until_through(&self, number: &str) {
        let is_through = |call: &Value| call["dialled"] == number && call["connected_ms"].is_u64();
        self.until("the call to be put through", |status| status["calls"].as_array().unwrap().iter().any(is_through));
    }

    /// Waits until there are this many.
    #[track_caller]
    fn records(&self, count: usize) -> Vec<Value> {
        let parse = |line: &str| serde_json::from_str(line).unwrap();
        let read = || self.run(&["calls", "--json"]).stdout.lines().map(parse).collect::<Vec<_>>();
        eventually("the records", || Some(read()).filter(|records| records.len() == count))
    }
}

fn edit(site: &Site, name: &str, old: &str, new: &str) {
    let text = fs::read_to_string(site.path(name)).unwrap();
    assert!(text.contains(old), "{name} has no {old}");
    site.write(name, text.replace(old, new));
}

/// Speaks to the radio that repeats, and hears every word come back.
fn converse(phone: &Phone, seed: u64) {
    let (said, from) = (polgate_dsp::speech::utterance(seed, Duration::from_secs(1), -18.0), phone.heard().len());
    phone.say(&said);
    let mut tries = (0..10).map(|_| {
        phone.pause(Duration::from_millis(1500));
        compare(&said, &phone.heard()[from..])
    });
    // A tone may lie over its start, and a busy machine may delay a packet.
    assert!(tries.any(|comparison| comparison.share > 0.7), "the radio did not repeat the speech");
}
