//! Talkgroups, open channels and their kin.

use super::*;

#[test]
fn a_talkgroup_must_be_declared_in_operation_and_cover_the_gate() {
    let mut bench = Bench::new();
    for (to, outcome) in
        [("og:33/1/9", "unknown_number"), ("og:33/1/103", "congestion"), ("og:41/2/1", "barred"), (FIRE, "connect")]
    {
        assert_eq!(bench.setup("a", "talkgroup", &[to]), outcome);
    }
    assert_eq!([bench.speak("a"), bench.talk("charlie")], [["charlie"], ["a"]]);
    assert_eq!(bench.last("subject", "activity")["priority"], 4);
}

#[test]
fn an_open_channel_is_set_up_joined_by_its_groups_and_released() {
    let mut bench = Bench::new();
    assert_eq!(bench.setup("a", "open_channel", &[INCIDENT]), "unreachable");
    assert_eq!(bench.setup("a", "open_channel_setup", &[INCIDENT]), "connect");
    assert_eq!(bench.speak("a"), ["bravo"], "alpha has not selected it, and charlie is in none of its groups");
    bench.release("a");
    assert_eq!(bench.setup("a", "open_channel", &[INCIDENT]), "connect");
    let listed = json!([{ "address": INCIDENT, "service": "open_channel_setup", "priority": 4, "groups": [OPS] }]);
    assert_eq!(bench.last("subject", "channels")["channels"], listed);
    assert_eq!(bench.setup("c", "open_channel_release", &[INCIDENT]), "normal");
    assert_eq!(bench.outcome("a"), "operator");
    assert_eq!(bench.last("subject", "channels")["channels"], json!([]));
}

#[test]
fn a_trunk_admits_only_its_own_groups_and_any_emergency() {
    let mut bench = Bench::new();
    for (service, to, outcome) in [
        ("talkgroup", &[OPS][..], "barred"),
        ("talkgroup", &[FIRE], "connect"),
        ("scan", &[FIRE, OPS], "barred"),
        ("open_channel_setup", &[INCIDENT], "barred"),
        ("open_channel_setup", &[INCIDENT, OPS, FIRE], "connect"),
        ("emergency_channel", &[RESCUE], "connect"),
    ] {
        assert_eq!(bench.setup("b", service, to), outcome, "{service} {to:?}");
    }
}

#[test]
fn an_emergency_status_sets_up_a_channel_and_tells_who_and_where() {
    let mut bench = Bench::new();
    bench.order("call alpha charlie", 600);
    bench.order("status alpha emergency", 100);
    let status = json!({ "type": "status", "from": ALPHA, "status": "emergency", "channel": RESCUE, "cell": "hill" });
    assert_eq!(bench.last("type", "status"), &status);
    let channel = &bench.last("subject", "channels")["channels"][0];
    assert_eq!([&channel["priority"], &channel["originator"]], [&json!(12), &json!(ALPHA)]);
    assert_eq!(bench.setup("a", "emergency_channel", &[RESCUE]), "connect");
    assert_eq!([bench.speak("a"), bench.talk("alpha")], [["alpha"], ["a"]]);
}

#[test]
fn a_broadcast_is_one_way_and_ends_with_its_caller() {
    let mut bench = Bench::new();
    assert_eq!(bench.setup("a", "broadcast", &[INCIDENT, OPS, FIRE]), "connect");
    assert_eq!(bench.setup("c", "broadcast", &[INCIDENT, FIRE]), "busy");
    assert_eq!(bench.setup("c", "scan", &[FIRE]), "connect");
    assert_eq!(bench.last("subject", "channels")["channels"][0]["priority"], 8);
    assert_eq!(bench.speak("a"), ["alpha", "bravo", "c", "charlie"]);
    assert_eq!(bench.talk("alpha"), NOBODY);
    bench.release("a");
    assert!(bench.noted("incident: released"));
}

#[test]
fn merged_talkgroups_hear_each_other_until_the_channel_is_released() {
    let mut bench = Bench::new();
    assert_eq!(bench.setup("a", "merge", &[INCIDENT, OPS, "og:33/1/9"]), "unknown_number");
    assert_eq!(bench.setup("a", "merge", &[INCIDENT, OPS, FIRE]), "connect");
    assert_eq!(bench.talk("charlie"), ["a", "alpha", "bravo", "fixed"]);
    assert_eq!(bench.operate("release_channel", json!({ "channel": INCIDENT }))["result"], "done");
    assert_eq!(bench.talk("alpha"), ["bravo", "fixed"]);
}

#[test]
fn a_group_call_is_set_up_by_ptt_and_ends_with_its_session() {
    let mut bench = Bench::with("[timers]\nt610_s = 1");
    bench.setup("a", "group_call", &[FIRE]);
    bench.run(2000);
    assert_eq!(bench.speak("a"), ["charlie"]);
    assert_eq!(bench.last("subject", "channels")["channels"][0]["service"], "group_call");
    bench.run(1200);
    assert_eq!(bench.outcome("a"), "inactivity");
}

#[test]
fn a_scan_stops_on_an_active_group_names_it_and_can_skip_it() {
    let mut bench = Bench::new();
    assert_eq!(bench.setup("a", "scan", &[OPS, FIRE]), "connect");
    assert_eq!(bench.talk("charlie"), ["a"]);
    assert_eq!(bench.last_about("a")["group"], FIRE);
    bench.order("talk charlie 5", 200);
    bench.order("talk alpha 5", 600);
    assert_eq!(bench.last_about("a")["group"], FIRE);
    bench.send(json!({ "type": "skip", "call": 1 }), 1800);
    assert_eq!(bench.last_about("a")["group"], OPS);
    assert!(bench.hearers(&bench.voice("alpha")[8000..12000]).contains(&"a".to_owned()));
}
