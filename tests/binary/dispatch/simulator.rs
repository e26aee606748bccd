//! `polgate sim` and `polgate demo` as commands.

use super::stage::*;
use crate::support::{Site, eventually, free_port};

#[test]
fn the_demo_carries_a_whole_turn_each_way_from_an_empty_folder() {
    let site = Site::new();
    // It demands every frame in real time, which a machine that stalls can fail to give.
    let mut tries = std::iter::repeat_with(|| site.run(&["demo", "--out", "heard"])).take(3);
    let demo = tries.find(|demo| demo.status == 0).expect("a demo that succeeds");
    assert_eq!(demo.stdout.matches(": whole").count(), 2, "{}", demo.stdout);
    assert!(demo.stdout.contains("TX-DEMAND") && demo.stdout.contains("RELEASE normal"), "{}", demo.stdout);
    assert!(holds(&read_wav(&site, "heard/caller.wav"), &read_wav(&site, "heard/radio.wav")));
}

#[test]
fn a_description_is_checked_scripted_and_traced_on_its_own_ports() {
    let (site, port) = (Site::new(), free_port());
    let example = site.run(&["sim", "--example"]).stdout;
    site.write("bad.toml", format!("script = ['0 tlak alpha']\n{example}"));
    let bad = site.run(&["sim", "bad.toml", "--check"]);
    assert!(bad.status == 2 && bad.stderr.contains("bad.toml:1") && bad.stderr.contains("talk"), "{bad:?}");

    let small = "networks.n = { mcc = 1, nc = 1, gates.g.fixed = 'g' }\ngroups.g.address = 'og:1/1/1'\n\
                 radios.r = { address = 'rfsi:000000209', groups = ['g'] }";
    site.write("sim.toml", format!("first_port = {port}\nscript = ['0.1 talk r 0.1']\n{small}"));
    let mut sim = site.start("sim", &mut site.polgate(&["sim", "sim.toml", "--frames"]));
    assert!(sim.stdout().contains(&format!(r#"d_peer = "127.0.0.1:{port}", b_peer = "127.0.0.1:{}""#, port + 1)));
    eventually("the frames", || sim.stdout().contains("r: U_END_SPEECH_1 7F FF C3 11 00 00 00 3B").then_some(()));
    assert!(sim.stdout().contains("g: TP_ADDRESS 7F FF A3 01 F0 10 00 00 02 09 FF FF FF FF 7B F6"));
    let second = site.run(&["sim", "sim.toml"]);
    assert!(second.status == 2 && second.stderr.contains("first_port"), "{second:?}");
    sim.signal(rustix::process::Signal::TERM);
    assert!(sim.wait().success());
}

#[test]
fn a_gateway_that_was_killed_is_served_again_with_audio() {
    let mut stage = Stage::new(&rule("1", ALPHA, ""));
    let _lost = stage.call("1");
    stage.restart_gateway();
    stage.note("home/a is free");
    let phone = stage.call("1");
    stage.speaks(&phone, &["alpha"]);
    stage.hears(&phone, "alpha");
}

#[test]
fn the_manual_has_a_valid_description_and_every_command() {
    let (site, manual) = (Site::new(), include_str!("../../../docs/simulator.md"));
    site.write("sim.toml", manual.split("```toml").nth(1).unwrap().split("```").next().unwrap());
    let checked = site.run(&["sim", "sim.toml", "--check"]);
    assert_eq!(checked.status, 0, "{checked:?}");
    let help = site.run(&["sim", "--help"]).stdout;
    for usage in help.split("standard input:").nth(1).unwrap().lines().map(str::trim).filter(|line| !line.is_empty()) {
        assert!(manual.contains(&format!("`{}`", usage.replace('|', "\\|"))), "{usage}");
    }
}
