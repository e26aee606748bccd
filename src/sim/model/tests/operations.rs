//! Statuses, monitoring and the operation database (PAS 0001-5-1 clauses 6 to 8).

use super::*;

fn outcome(bench: &mut Bench, operation: &str, fields: Value) -> String {
    let reply = bench.operate(operation, fields);
    reply["cause"].as_str().or(reply["result"].as_str()).unwrap().to_owned()
}

#[test]
fn statuses_go_both_ways() {
    let mut bench = Bench::new();
    bench.order("status echo 17", 20);
    assert_eq!(bench.last("type", "status"), &json!({ "type": "status", "from": ECHO, "status": { "user": 17 } }));
    bench.order("power alpha off", 0);
    assert_eq!(outcome(&mut bench, "send_status", json!({ "to": ALPHA, "value": 3 })), "unreachable");
    assert_eq!(outcome(&mut bench, "send_status", json!({ "to": OPS, "value": 3 })), "done");
    assert!(bench.noted("bravo gets status 3") && !bench.noted("alpha gets"));
}

#[test]
fn monitoring_tells_the_whole_state_and_then_only_changes() {
    let mut bench = Bench::new();
    bench.run(1000);
    assert_eq!(bench.messages.len(), 1 + 3 + 3, "the welcome, three lists and three terminals");
    assert_eq!(bench.last("subject", "circuit_sets")["circuit_sets"][0]["cells"], json!(["hill"]));
    assert_eq!([&bench.last("address", ALPHA)["cell"], &bench.last("address", ALPHA)["group"]], ["hill", OPS]);
    bench.order("power bravo off", 100);
    assert_eq!(bench.last("address", BRAVO)["on"], false);
    bench.talk("charlie");
    assert_eq!(bench.last("subject", "activity")["activating_group"], FIRE);
    bench.run(10_100);
    assert_eq!(bench.last("subject", "activity")["active"], false);
    bench.order("call alpha echo", 2200);
    let call =
        json!([{ "parties": [{ "address": ALPHA, "cell": "hill" }, { "address": ECHO }], "pabx": false, "age_s": 2 }]);
    assert_eq!(bench.last("subject", "private_calls")["calls"], call);
    bench.order("alarm home hill mains failure", 100);
    assert_eq!(bench.last("subject", "base_station")["alarm"], "mains failure");
    bench.order("mend home hill", 100);
    assert_eq!(bench.last("subject", "base_station")["alarm"], Value::Null);
}

#[test]
fn groups_are_created_changed_and_deleted_with_effect_on_the_air() {
    const NEW: &str = "og:33/1/200";
    let mut bench = Bench::new();
    assert_eq!(outcome(&mut bench, "change_group", json!({ "group": OPS, "remove": [ALPHA, BRAVO] })), "done");
    assert_eq!(outcome(&mut bench, "create_group", json!({ "group": NEW, "members": [ALPHA] })), "done");
    assert_eq!(outcome(&mut bench, "change_group", json!({ "group": NEW, "add": [BRAVO] })), "done");
    let groups = bench.operate("list_groups", json!({}))["groups"].clone();
    assert!(
        groups.as_array().unwrap().contains(&json!({ "address": NEW, "members": [ALPHA, BRAVO], "external": false }))
    );
    bench.setup("a", "talkgroup", &[NEW]);
    assert_eq!(bench.speak("a"), ["alpha", "bravo"]);
    assert_eq!(outcome(&mut bench, "delete_group", json!({ "group": NEW })), "done");
    assert_eq!(bench.outcome("a"), "operator");
}

#[test]
fn the_database_refuses_what_is_not_a_dispatchers_to_change() {
    let mut bench = Bench::new();
    for (operation, fields, cause) in [
        ("create_group", json!({ "group": OPS }), "refused"),
        ("create_group", json!({ "group": "og:41/2/9" }), "invalid_number"),
        ("create_group", json!({ "group": "og:33/1/9", "members": ["rfsi:000000009"] }), "unknown_number"),
        ("delete_group", json!({ "group": "og:33/1/9" }), "unknown_number"),
        ("change_group", json!({ "group": "og:33/1/103", "add": [ALPHA] }), "not_offered"),
        ("delete_group", json!({ "group": OPS }), "barred"),
        ("disable_terminal", json!({ "terminal": ECHO }), "barred"),
    ] {
        assert_eq!(outcome(&mut bench, operation, fields), cause, "{operation}");
    }
}

#[test]
fn a_disabled_terminal_neither_hears_nor_speaks_until_it_is_enabled() {
    let mut bench = Bench::new();
    bench.operate("disable_terminal", json!({ "terminal": ALPHA }));
    assert_eq!(bench.operate("list_terminals", json!({}))["terminals"][0]["disabled"], true);
    assert_eq!((bench.speak("fixed"), bench.talk("alpha")), (vec!["bravo".to_owned()], vec![]));
    assert_eq!(bench.setup("a", "individual", &[ALPHA]), "barred");
    bench.operate("enable_terminal", json!({ "terminal": ALPHA }));
    assert_eq!(bench.speak("fixed"), ["alpha", "bravo"]);
}

#[test]
fn a_channel_is_set_up_without_taking_part() {
    let mut bench = Bench::new();
    assert_eq!(
        outcome(&mut bench, "set_up_channel", json!({ "channel": INCIDENT, "groups": [OPS, FIRE], "priority": 6 })),
        "done"
    );
    assert_eq!(bench.talk("bravo"), ["charlie"]);
    let channels = &bench.operate("list_channels", json!({}))["channels"];
    assert_eq!([&channels[0]["priority"], &channels[1]["priority"]], [&json!(6), &Value::Null]);
    assert_eq!(bench.operate("list_circuit_sets", json!({}))["circuit_sets"][1]["in_service"], false);
}
