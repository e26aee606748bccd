//! Calls that cross from the gateway's network to its neighbour (PAS 0001-10-1).

use super::stage::*;
use crate::support::PATIENCE;

const ECHO: &str = "individual:41/2/000000005";

#[test]
fn individual_calls_cross_the_isi_each_way_until_it_fails() {
    let stage = Stage::new(&(rule("1", ECHO, "") + "[[outgoing]]\nname = 'out'\nmatch = '_0X.'\n"));
    let phone = stage.call("1");
    stage.speaks(&phone, &["echo"]);
    stage.hears(&phone, "echo");
    stage.hang_up(&phone);
    stage.note("home/a is free");

    stage.order("dial echo 0199000001");
    stage.exchange.wait_for_call(PATIENCE).unwrap();
    stage.exchange.answer();
    stage.note("echo is through");
    stage.hears(&stage.exchange, "echo");
    stage.speaks(&stage.exchange, &["echo"]);
    stage.order("isi home east down");
    assert_eq!(stage.record("isi_down")["caller"], ECHO);
}

#[test]
fn a_talkgroup_spans_two_networks_and_outlives_their_link() {
    let stage = Stage::new(&rule("1", "federal:7", ""));
    stage.order("select alpha border");
    stage.order("isi home east down");
    stage.note("is down");
    let phone = stage.call("1");
    stage.note("in part");
    stage.speaks(&phone, &["alpha"]);
    stage.note("the channel is free");
    stage.order("isi home east up");
    stage.hears(&phone, "echo");
    stage.speaks(&phone, &["alpha", "echo"]);
    assert_eq!(stage.get("status")["calls"][0]["talkers"][0], ECHO);
}

#[test]
fn migrated_and_forwarded_users_are_followed() {
    let stage = Stage::new(&(rule("1", "rfsi:000000004", "") + &rule("2", "individual:41/2/000000006", "")));
    let phone = stage.call("1");
    stage.speaks(&phone, &["delta"]);
    stage.hears(&phone, "delta");
    stage.hang_up(&phone);

    let phone = stage.call("2");
    stage.note("foxtrot is forwarded");
    stage.speaks(&phone, &["charlie"]);
}

#[test]
fn broadcasts_open_channels_and_group_calls_cross_the_isi_from_a_telephone() {
    let calls = [
        ("1", "group_call", "federal:7", &["echo"][..]),
        ("2", "broadcast", "group:33/1/502", &["alpha", "echo"]),
        ("3", "open_channel_setup", "group:33/1/502", &["echo"]),
    ];
    let stage =
        Stage::new(&calls.map(|(number, service, to, _)| rule(number, to, &format!("service = '{service}'"))).concat());
    for (number, _, _, hearers) in calls {
        let phone = stage.call(number);
        stage.speaks(&phone, hearers);
        stage.hang_up(&phone);
    }
}

#[test]
fn a_patch_joins_two_simulated_networks_again_when_a_failed_gate_returns() {
    let gates = "a.fixed = 'ops'\n[networks.east.gates]\nb.fixed = 'eastern'";
    let stage = Stage::with(gates, "[patches.both]\ngates = ['home/a', 'east/b']\n", "");
    stage.order("gate east/b down");
    stage.order("talk alpha");
    stage.heard_by(&radio_words(), &["bravo"]);
    stage.wait_for_status("the gate to fail", |status| status["gates"][0]["up"] == false);
    stage.order("gate east/b up");
    stage.wait_until_up();
    stage.order("talk bravo");
    stage.heard_by(&radio_words(), &["alpha", "bravo", "delta"]);
}
