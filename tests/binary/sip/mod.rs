//! SIP against other people's programs: baresip, sipp and Kamailio.
//!
//! They bind every address and some need raw sockets, so each test runs in a network namespace of
//! its own, which has only loopback. That also lets it use fixed ports.

mod baresip;
mod kamailio;
mod sipp;

use std::io::{PipeWriter, Write};
use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use polgate::rig::compare::compare;
use polgate::rig::phone::Phone;
use polgate_dsp::RATE;
use polgate_dsp::speech::utterance;
use serde_json::Value;

use crate::support::{Process, Site, TWO_WAY_PLAN, eventually};

const GATEWAY: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 5060);
/// The number that the radio dials.
const NUMBER: &str = "0199005678";

const NETWORK: &str = r#"
[networks.home]
mcc = 33
nc = 1
gates = { one = {}, two = {} }

[radios.parrot]
address = "individual:33/1/000001001"
behaviour = "parrot"
record = "radio.wav"
"#;

/// Runs the test named `name` again in new namespaces, where it runs `test`. Its end kills all that it started.
fn isolated(name: &str, test: impl FnOnce(&Site)) {
    const INSIDE: &str = "POLGATE_TEST_ISOLATED";
    if std::env::var_os(INSIDE).is_some() {
        return test(&Site::new());
    }
    let output = Command::new("unshare")
        .args(["--map-root-user", "--net", "--pid", "--fork", "--kill-child"])
        .args(["sh", "-c", r#"PATH="$PATH:/usr/sbin:/sbin"; ip link set lo up && "$@""#, "sh"])
        .arg(std::env::current_exe().unwrap())
        .args(["--ignored", "--exact", &format!("sip::{name}")])
        .env(INSIDE, "1")
        .output()
        .expect("unshare, from util-linux");
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success() && said.contains(" 1 passed"), "{said}");
}

/// A gateway with one SIP line, and a simulated network with the parrot 1001.
struct Installation {
    gateway: Process,
    network: Process,
    commands: PipeWriter,
}

impl Installation {
    /// `sip` holds the line's keys.
    fn start(site: &Site, sip: &str) -> Self {
        site.write("network.toml", NETWORK);
        site.write("plan.toml", TWO_WAY_PLAN);
        let (input, commands) = std::io::pipe().unwrap();
        let network =
            site.start("sim", site.polgate(&["sim", "network.toml", "--gateway-tables", "tables.toml"]).stdin(input));
        let tables = std::fs::read_to_string(site.path("tables.toml")).unwrap();
        let top = "dialplan = 'plan.toml'\nrecords = 'calls.db'\nconsole.listen = '127.0.0.1:8470'";
        site.write("polgate.toml", format!("{top}\n[lines.pabx.sip]\n{sip}\n{tables}"));
        let gateway =
            site.start("gateway", site.polgate(&["run", "--config", "polgate.toml"]).env("RUST_LOG", "debug"));
        await_service(site, "127.0.0.1:8470");
        Self { gateway, network, commands }
    }

    /// Dials [`NUMBER`] once the network too has ended the first call, which may be a tick after its record.
    fn radio_calls_back(&mut self) {
        eventually("the radio to be free", || self.network.stdout().contains("the call of parrot ends").then_some(()));
        self.tell_radio(&format!("dial parrot {NUMBER}"));
    }

    fn tell_radio(&mut self, command: &str) {
        writeln!(self.commands, "{command}").unwrap();
    }
}

fn status(site: &Site, console: &str) -> Value {
    serde_json::from_str(&site.run(&["status", "--json", "--url", console]).stdout).unwrap_or_default()
}

/// Waits until the gateway's line, gates and service control are all up.
fn await_service(site: &Site, console: &str) {
    eventually("the gateway to be in service", || {
        let status = status(site, console);
        let all = |list: &str, field: &str| {
            status[list].as_array().is_some_and(|all| all.iter().all(|one| one[field] != false))
        };
        (status["healthy"] == true && all("gates", "up") && all("networks", "service_up")).then_some(())
    });
}

/// Waits until a call has been put through to its radio.
fn await_connection(site: &Site, console: &str) {
    eventually("the call to be put through", || {
        status(site, console)["calls"].as_array()?.iter().all(|call| call["connected_ms"].is_u64()).then_some(())
    });
}

/// The records, once `count` calls have ended.
fn records(site: &Site, count: usize) -> Vec<Value> {
    eventually("the call records", || {
        let lines = site.run(&["calls", "--config", "polgate.toml", "--json"]).stdout;
        let records = lines.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let ended: Vec<_> =
            records.filter(|record| record["end"].as_str().is_some_and(|end| !end.is_empty())).collect();
        (ended.len() == count).then_some(ended)
    })
}

fn words(seed: u64) -> Vec<i16> {
    utterance(seed, Duration::from_millis(1500), -18.0)
}

/// `words` after a pause, again and again, for a program that can only play a file from its start.
fn recital(words: &[i16]) -> Vec<i16> {
    [&[0; 2 * RATE], words, &[0; 4 * RATE]].concat().repeat(7)
}

/// The samples of a WAV file that may still be growing.
fn samples_of(path: &Path) -> Vec<i16> {
    let bytes = std::fs::read(path).unwrap_or_default();
    bytes.get(44..).unwrap_or_default().as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair)).collect()
}

/// Waits until the latest of what `heard` gives holds `words` whole.
#[track_caller]
fn await_words(words: &[i16], heard: impl Fn() -> Vec<i16>) {
    let deadline = Instant::now() + Duration::from_secs(45);
    loop {
        let heard = heard();
        let comparison = compare(words, &heard[heard.len().saturating_sub(6 * RATE)..]);
        if comparison.is_whole() {
            return;
        }
        assert!(Instant::now() < deadline, "in {} samples: {comparison}", heard.len());
        std::thread::sleep(Duration::from_millis(500));
    }
}

/// The telephone speaks to the parrot, and hears itself.
#[track_caller]
fn converse(phone: &Phone, seed: u64) {
    phone.start_saying(&recital(&words(seed))[RATE..]);
    await_words(&words(seed), || phone.heard());
}
