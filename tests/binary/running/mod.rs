//! Checking, starting, reloading and stopping.

use std::net::SocketAddr;
use std::time::Duration;

use polgate::rig::compare::compare;
use polgate::rig::phone::Phone;
use polgate_dsp::speech::utterance;
use rustix::fs::{CWD, Mode, mkfifoat};
use rustix::process::Signal;

use crate::support::{PATIENCE, Process, Site, eventually};

const SAMPLE: &str = r#"dialplan = "plan.toml"

[lines.pabx]
zone = "fr"

[lines.pabx.sip]
listen = "127.0.0.1:5060"
allow = ["127.0.0.1"]

[networks.home]
mcc = 33
nc = 1

[networks.home.gates.ops]
fixed = "og:33/1/101"

[networks.home.gates.ops.r6]
d_peer = "127.0.0.1:4001"
b_peer = "127.0.0.1:4003"
"#;

fn plan(number: &str) -> String {
    format!("[[rule]]\nname = 'parrot'\nmatch = '{number}'\nto = 'rfsi:100000001'\n")
}

#[test]
fn a_bad_configuration_names_its_file_its_line_and_the_remedy() {
    let site = Site::new();
    site.write("plan.toml", "[[rule]]\nname = 'ops'\nmatch = '2101'\nto = 'og:33/1/101'\nopen = true\n");
    site.write("site.toml", SAMPLE);
    assert_eq!(site.run(&["check", "--config", "site.toml"]).status, 0);
    let cases = [
        ("zone", "zonne", 4, "zone"),
        ("\"fr\"", "\"fx\"", 4, "`fr`"),
        ("zone = \"fr\"", "gain_in_db = 90", 4, "-20 to 20"),
        ("nc = 1", "nc = 16", 12, "0 to 15"),
        ("plan.toml", "none.toml", 1, "folder"),
        ("\"og:33/1/101\"", "\"rfsi:123456789\"", 15, "`og:`"),
        ("fixed = \"og:33/1/101\"", "", 14, "`service`"),
        ("\n\n[lines.pabx]", "\nrecords = 'no/calls.db'\n[lines.pabx]", 2, "create it"),
        ("\n\n[lines.pabx]", "\ntimers.hang = 600\n[lines.pabx]", 2, "hang_ms"),
        ("\n\n[lines.pabx]", "\nannouncements.bussy = 'a.wav'\n[lines.pabx]", 2, "`busy`"),
        ("\n\n[lines.pabx]", "\npatches.a.gates = ['home/ops', 'home/op']\n[lines.pabx]", 2, "`home/ops`"),
    ];
    for (old, new, line, remedy) in cases {
        site.write("site.toml", SAMPLE.replacen(old, new, 1));
        for command in ["check", "run"] {
            let done = site.run(&[command, "--config", "site.toml"]);
            let named = done.stderr.contains(&format!("site.toml:{line}")) && done.stderr.contains(remedy);
            assert!(done.status == 2 && named, "{new}: {done:?}");
        }
    }
}

/// A gateway on a simulator whose one radio repeats each turn, and the simulator.
fn start(site: &Site, line_keys: &str) -> (Process, SocketAddr, Process) {
    site.write("sim.toml", include_str!("parrot.toml"));
    let sim = site.start("sim", &mut site.polgate(&["sim", "sim.toml", "--gateway-tables", "tables.toml"]));
    let tables = std::fs::read_to_string(site.path("tables.toml")).unwrap();
    let line =
        format!("[lines.pabx]\nzone = 'fr'\n{line_keys}\nsip = {{ listen = '127.0.0.1:9', allow = ['127.0.0.1'] }}");
    site.write("site.toml", format!("dialplan = 'plan.toml'\n{line}\n{tables}"));
    let mut command = site.polgate(&["run", "--config", "site.toml", "--log-format", "json"]);
    let gateway =
        site.start("gateway", command.env("POLGATE__LINES__PABX__SIP__LISTEN", "127.0.0.1:0").env("RUST_LOG", "debug"));
    let ready = gateway.stdout();
    let [sip, console] = [3, 6].map(|word| ready.split_whitespace().nth(word).unwrap().trim_end_matches(','));
    eventually("the links", || ureq::get(format!("{console}/healthz")).call().ok());
    (gateway, sip.parse().unwrap(), sim)
}

fn logs(gateway: &Process, text: &str, times: usize) {
    eventually(text, || (gateway.stderr().matches(text).count() >= times).then_some(()));
}

fn dial(sip: SocketAddr, keys: &str) -> Phone {
    let phone = Phone::new().unwrap();
    phone.call(sip, "gateway").unwrap();
    phone.pause(Duration::from_millis(300));
    phone.press_tones(keys);
    phone
}

fn is_repeated(phone: &Phone, seed: u64) {
    let words = utterance(seed, Duration::from_secs(1), -16.0);
    phone.say(&words);
    eventually("the turn to be repeated", || {
        phone.pause(Duration::from_millis(500));
        compare(&words, &phone.heard()).is_whole().then_some(())
    });
}

#[test]
fn p5_a_broken_reload_changes_nothing_a_good_one_changes_new_calls_and_sigterm_clears_them() {
    let site = Site::new();
    site.write("plan.toml", plan("11"));
    let (mut gateway, sip, _sim) = start(&site, "");
    let first = dial(sip, "11");
    logs(&gateway, "\"CONNECT\"", 1);

    site.write("plan.toml", plan("_1[1"));
    gateway.signal(Signal::HUP);
    logs(&gateway, "plan.toml:3", 1);
    is_repeated(&first, 1);
    site.write("plan.toml", plan("22"));
    gateway.signal(Signal::HUP);
    logs(&gateway, "alarm over", 1);
    first.hang_up().unwrap();

    let second = dial(sip, "22");
    logs(&gateway, "\"CONNECT\"", 2);
    is_repeated(&second, 2);
    gateway.signal(Signal::TERM);
    second.wait_for_hang_up(PATIENCE).unwrap();
    assert!(gateway.wait().success());
    let log: Vec<serde_json::Value> =
        gateway.stderr().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(log.iter().any(|line| line["kind"] == "reload"), "{log:?}");
    assert!(log.iter().any(|line| line["call"] == "2" && line["cause"] == "shutdown"), "{log:?}");
}

#[test]
fn a_reload_that_never_ends_holds_up_neither_calls_nor_a_stop() {
    let site = Site::new();
    site.write("plan.toml", plan("11"));
    let (mut gateway, sip, _sim) = start(&site, "");
    std::fs::remove_file(site.path("site.toml")).unwrap();
    mkfifoat(CWD, site.path("site.toml"), Mode::RWXU).unwrap();
    gateway.signal(Signal::HUP);
    let phone = dial(sip, "11");
    logs(&gateway, "\"CONNECT\"", 1);
    is_repeated(&phone, 1);
    gateway.signal(Signal::TERM);
    assert!(gateway.wait().success());
}

#[test]
fn a_line_s_recording_becomes_a_regression_test_and_holds_no_pin() {
    let site = Site::new();
    site.write("staff.pins", "482915\n");
    site.write("plan.toml", format!("{}pins = 'staff'\n[pins.staff]\nfile = 'staff.pins'\n", plan("11")));
    let (mut gateway, sip, _sim) = start(&site, "record.folder = 'faults'");
    let phone = dial(sip, "11");
    logs(&gateway, "pin tone", 1);
    phone.press_tones("482915#");
    logs(&gateway, "\"CONNECT\"", 1);
    is_repeated(&phone, 1);
    gateway.signal(Signal::TERM);
    assert!(gateway.wait().success() && !gateway.stderr().contains("482915"));

    let mut files: Vec<_> = std::fs::read_dir(site.path("faults")).unwrap().map(|file| file.unwrap().path()).collect();
    files.sort();
    let [far, near] = [0, 1].map(|index| files[index].to_str().unwrap());
    let events = site.run(&["analyze", near, "--far", far, "--json"]).stdout;
    let events: Vec<serde_json::Value> = events.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let digits: String =
        events.iter().filter(|event| event["event"] == "digit").filter_map(|event| event["key"].as_str()).collect();
    assert_eq!(digits.trim_end_matches('#'), "11");
    assert_eq!(events.iter().filter(|event| event["event"] == "speech").count(), 1, "{events:?}");
    assert_eq!(site.run(&["regress", "faults", "--bless"]).status, 0);
    assert_eq!(site.run(&["regress", "faults"]).status, 0);
}

#[test]
#[cfg(target_os = "linux")]
fn the_load_generator_compares_the_audio_of_every_call() {
    let done = Site::new().run(&["load", "--calls", "4", "--seconds", "8", "--json"]);
    let report: serde_json::Value = serde_json::from_str(&done.stdout).unwrap_or_else(|_| panic!("{done:?}"));
    assert!(report["sentences"].as_u64() >= Some(4) && report["flawed"] == 0, "{done:?}");
    assert!(report["cpu_ratio"].as_f64() > Some(0.0) && done.status == 0);
}
