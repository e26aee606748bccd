//! Each service that a dial plan can offer to a telephone.

use super::stage::*;
use crate::support::eventually;

fn service(number: &str, service: &str, to: &str, with: &[&str]) -> String {
    rule(number, to, &format!("service = '{service}'\nwith = {with:?}"))
}

#[test]
fn individual_and_multi_party_calls_from_a_telephone() {
    let stage = Stage::new(&(rule("1", ALPHA, "priority = 'high'") + &service("2", "multi_party", ALPHA, &[CHARLIE])));
    let phone = stage.call("1");
    stage.note("priority 4");
    stage.note("alpha rings, showing pstn:33199001234");
    stage.speaks(&phone, &["alpha"]);
    stage.hears(&phone, "alpha");
    stage.hang_up(&phone);
    assert_eq!(stage.record("normal")["talkers"][0], "individual:33/1/000000001");

    let phone = stage.call("2");
    stage.speaks(&phone, &["alpha", "charlie"]);
    stage.order("hang-up alpha");
    stage.hears(&phone, "charlie");
}

#[test]
fn talkgroup_and_group_call_from_a_telephone() {
    let stage = Stage::new(&(rule("1", OPS, "") + &service("2", "group_call", FIRE, &[])));
    let phone = stage.call("1");
    stage.speaks(&phone, &["alpha", "bravo"]);
    stage.hears(&phone, "bravo");
    stage.hang_up(&phone);

    let phone = stage.call("2");
    stage.speaks(&phone, &["charlie"]);
    stage.done(&format!("release {FIRE}"));
    assert_eq!(stage.record("operator")["destination"], FIRE);
}

#[test]
fn an_open_channel_is_set_up_joined_and_released_from_a_telephone() {
    let rules = [("1", "open_channel_setup"), ("2", "open_channel"), ("3", "open_channel_release")];
    let stage = Stage::new(&rules.map(|(number, name)| service(number, name, INCIDENT, &[])).concat());
    stage.is_refused("2", "unreachable");
    let phone = stage.call("1");
    stage.speaks(&phone, &["bravo"]);
    phone.hang_up().unwrap();
    stage.note("home/a is free");

    let phone = stage.call("2");
    stage.hears(&phone, "bravo");
    phone.hang_up().unwrap();
    stage.note("home/a is free");
    let _phone = stage.ring("3");
    stage.note("incident: released");
}

#[test]
fn broadcast_and_merge_from_a_telephone() {
    let stage = Stage::new(
        &(service("1", "broadcast", INCIDENT, &[OPS, FIRE]) + &service("2", "merge", INCIDENT, &[OPS, FIRE])),
    );
    let phone = stage.call("1");
    stage.speaks(&phone, &["alpha", "bravo", "charlie"]);
    stage.hang_up(&phone);
    stage.note("incident: released");

    let phone = stage.call("2");
    stage.order("talk charlie");
    stage.heard_by(&radio_words(), &["alpha", "bravo"]);
    stage.speaks(&phone, &["alpha", "bravo", "charlie"]);
}

#[test]
fn a_telephone_scans_and_skips_by_key() {
    let stage = Stage::new(&service("1", "scan", OPS, &[FIRE]));
    let phone = stage.call("1");
    stage.hears(&phone, "charlie");
    stage.order("talk charlie 60");
    stage.note("charlie talks");
    stage.order("talk alpha 60");
    stage.note("alpha talks");
    phone.press("6");
    let id = stage.get("status")["calls"][0]["id"].clone();
    let ladder = || stage.get(&format!("calls/{id}"))["ladder"].to_string();
    eventually("the scan to move on", || ladder().rsplit(FIRE).next().unwrap().contains(OPS).then_some(()));
}

#[test]
fn an_emergency_call_pre_empts_the_last_pooled_gate() {
    let emergency = rule("112", RESCUE, "service = 'emergency_channel'\nemergency = true\npriority = 'emergency'");
    let stage = Stage::new(&(rule("1", ALPHA, "") + &rule("2", BRAVO, "") + &emergency));
    stage.order("select charlie rescue");
    let first = stage.call("1");
    stage.is_refused("2", "congestion");
    let urgent = stage.call("112");
    stage.note("rescue: set up by emergency_channel, priority 12");
    stage.speaks(&urgent, &["charlie"]);
    first.hang_up().unwrap();
    assert_eq!(stage.record("preempted")["destination"], "individual:33/1/000000001");
}

#[test]
fn a_call_takes_a_gate_of_the_trunk_that_has_its_group() {
    let plan = rule("1", OPS, "") + &rule("2", "federal:7", "");
    let stage = Stage::with("a.trunk = 'fire'\nb.trunk = 'police'", "", &plan);
    stage.is_refused("2", "barred");
    let phone = stage.call("1");
    stage.note("home/b is on og:33/1/101");
    stage.speaks(&phone, &["alpha", "bravo"]);
}
