//! Individual and multi-party calls.

use super::*;

#[test]
fn the_default_radios_do_as_their_numbers_promise() {
    for (number, after_ms, outcome) in [
        (1001, 0, "connect"),
        (1002, 0, "busy"),
        (1003, 29_000, "alert"),
        (1003, 30_000, "no_answer"),
        (1004, 0, "unreachable"),
        (1005, 4000, "proceeding"),
        (1005, 5000, "connect"),
        (1009, 0, "unknown_number"),
    ] {
        let mut bench = Bench::of(crate::sim::default_description());
        bench.setup("pool1", "individual", &[&format!("rfsi:00000{number}")]);
        bench.run(after_ms);
        assert_eq!(bench.outcome("pool1"), outcome, "{number}");
        assert_eq!(bench.last("type", "proceeding")["queued"], number == 1005);
    }
}

#[test]
fn a_parrot_repeats_each_turn_once() {
    let mut bench = Bench::of(crate::sim::default_description());
    bench.setup("pool1", "individual", &["individual:41/2/000003001"]);
    bench.speak("pool1");
    bench.run(6000);
    assert_eq!(bench.hearers(&speech()), ["pool1"]);
    assert_eq!(bench.shown("pool1"), "TI_ACT TI_DEACT RD_ACT individual:41/2/000003001 RD_DEACT");
}

#[test]
fn an_individual_call_is_private_and_either_party_releases_it() {
    let mut bench = Bench::new();
    assert_eq!(bench.setup("a", "individual", &[ALPHA]), "connect");
    assert_eq!([bench.speak("a"), bench.talk("alpha")], [["alpha"], ["a"]]);
    assert_eq!(bench.setup("b", "individual", &[ALPHA]), "busy");
    bench.order("hang-up alpha", 20);
    assert_eq!(bench.outcome("a"), "normal");
    assert_eq!(bench.setup("b", "individual", &[ALPHA]), "connect");
    bench.release("b");
    assert_eq!(bench.talk("alpha"), ["bravo", "fixed"]);
}

#[test]
fn speech_that_a_release_overtakes_is_still_heard() {
    let mut bench = Bench::new();
    bench.setup("a", "individual", &[ALPHA]);
    bench.ptt("a", true, 100);
    bench.said.extend(speech());
    bench.run(460);
    bench.release("a");
    assert_eq!(bench.hearers(&speech()), ["alpha"]);
    assert!(bench.noted("home/a is free"));
}

#[test]
fn a_barred_or_declining_radio_and_a_wrong_gate_refuse_the_call() {
    let mut bench = Bench::with(
        "x = { address = 'individual:33/1/000000008', refuse = 'barred' }\ny = { address = 'individual:33/1/000000009', behaviour = 'ring' }",
    );
    assert_eq!(bench.setup("a", "individual", &["rfsi:000000008"]), "barred");
    assert_eq!(bench.setup("a", "individual", &["rfsi:000000009"]), "alert");
    bench.order("hang-up y", 20);
    assert_eq!(bench.outcome("a"), "refused");
    assert_eq!(bench.setup("fixed", "individual", &[ALPHA]), "gate_fault");
}

#[test]
fn a_multi_party_call_takes_four_and_ends_with_the_last_of_them() {
    let mut bench = Bench::new();
    assert_eq!(bench.setup("a", "multi_party", &[ALPHA, BRAVO, CHARLIE, ECHO, "rfsi:000000009"]), "not_offered");
    assert_eq!(bench.setup("a", "multi_party", &["rfsi:000000009", ALPHA, ECHO]), "connect");
    assert_eq!([bench.speak("a"), bench.talk("echo")], [["alpha", "echo"], ["a", "alpha"]]);
    bench.send(json!({ "type": "transfer", "call": 1, "to": BRAVO }), 20);
    assert_eq!(bench.last("type", "transfer_failed")["cause"], "not_offered");
    bench.order("hang-up alpha", 20);
    assert_eq!(bench.speak("a"), ["echo"]);
    bench.order("hang-up echo", 20);
    assert_eq!(bench.outcome("a"), "normal");
}

/// Has alpha call a telephone on gate `a`, and returns the call's reference.
fn dial(bench: &mut Bench, command: &str) -> Value {
    bench.order(command, 20);
    let call = bench.last("type", "setup")["call"].clone();
    bench.send(json!({ "type": "proceeding", "call": call, "gate": "a" }), 20);
    bench.send(json!({ "type": "connect", "call": call, "duplex": false }), 20);
    assert_eq!(bench.last("type", "connect_ack")["call"], call);
    call
}

#[test]
fn a_radio_calls_a_telephone_and_sends_keys() {
    let mut bench = Bench::new();
    dial(&mut bench, "dial alpha 0199001234 direct emergency");
    let setup = bench.last("type", "setup");
    assert_eq!(
        [&setup["from"], &setup["number"], &setup["hook"], &setup["priority"]],
        [&json!(ALPHA), &json!("0199001234"), &json!(false), &json!(12)]
    );
    assert_eq!([bench.speak("a"), bench.talk("alpha")], [["alpha"], ["a"]]);
    bench.order("keys alpha 42#", 20);
    assert_eq!(bench.last("type", "inform")["keys"], "42#");
}

#[test]
fn a_call_from_a_radio_is_transferred_or_goes_on() {
    let mut bench = Bench::new();
    let call = dial(&mut bench, "dial alpha 17");
    bench.send(json!({ "type": "transfer", "call": call, "to": "rfsi:000000009" }), 20);
    assert_eq!(bench.last("type", "transfer_failed")["cause"], "unknown_number");
    assert_eq!(bench.talk("alpha"), ["a"]);
    bench.send(json!({ "type": "transfer", "call": call, "to": CHARLIE }), 600);
    assert_eq!(bench.last("type", "release")["cause"], "transferred");
    assert_eq!(bench.talk("alpha"), ["charlie"]);
}

#[test]
fn duplex_needs_a_gate_and_a_radio_that_have_it() {
    for (gate, to, duplex) in [("a", ALPHA, false), ("c", BRAVO, false), ("c", ALPHA, true)] {
        let mut bench = Bench::new();
        let setup = json!({ "type": "setup", "call": 1, "gate": gate, "service": "individual", "to": to, "priority": 2, "duplex": true });
        bench.send(setup, 700);
        assert_eq!(bench.last("type", "connect")["duplex"], duplex);
        bench.said.extend(speech());
        bench.talk("alpha");
        assert_eq!(
            bench.hearers(&speech()) == ["alpha"] && bench.hearers(&bench.voice("alpha")[..4800]) == ["c"],
            duplex
        );
    }
}

#[test]
fn a_dispatcher_intrudes_on_listens_to_and_clears_a_call_between_radios() {
    let mut bench = Bench::new();
    assert_eq!(bench.setup("a", "intrusion", &[ALPHA]), "unreachable");
    bench.order("call alpha charlie", 600);
    assert_eq!(
        [bench.setup("a", "intrusion", &[CHARLIE]), bench.setup("b", "discreet_listening", &[ALPHA])],
        ["connect"; 2]
    );
    assert_eq!([bench.talk("alpha"), bench.speak("a")], [["a", "b", "charlie"], ["alpha", "b", "charlie"]]);
    bench.release("a");
    assert_eq!(bench.talk("alpha"), ["b", "charlie"]);
    assert_eq!(bench.operate("clear_call", json!({ "radio": CHARLIE }))["result"], "done");
    assert_eq!(bench.outcome("b"), "operator");
}

#[test]
fn ambience_listening_keeps_a_radio_on_the_air_without_ringing() {
    for (to, hearers) in [(&[ALPHA][..], &["a"][..]), (&[ALPHA, OPS], &["a", "bravo", "fixed"])] {
        let mut bench = Bench::new();
        bench.world.trace = true;
        assert_eq!(bench.setup("a", "ambience_listening", to), "connect");
        bench.run(500);
        assert_eq!(bench.hearers(&bench.voice("alpha")[..4000]), hearers);
        assert!(bench.noted("AMBIENCE_LISTENING 7F FF A3 03 A1 10 00 00 00 01") && !bench.noted("rings"));
        bench.run(9000);
        assert_eq!(bench.shown("a"), format!("RD_ACT {ALPHA} RD_DEACT RD_ACT {ALPHA}"));
    }
}

#[test]
fn ambience_listening_is_refused_where_it_does_not_apply() {
    let mut bench = Bench::new();
    assert_eq!(bench.setup("a", "ambience_listening", &[ECHO]), "not_offered");
    bench.order("select bravo rescue", 0);
    bench.order("status alpha emergency", 100);
    assert_eq!(bench.setup("a", "ambience_listening", &[BRAVO, RESCUE]), "not_offered");
    assert_eq!(bench.setup("a", "ambience_listening", &[ALPHA, RESCUE]), "connect");
    bench.order("call charlie bravo echo", 600);
    assert_eq!(bench.setup("b", "ambience_listening", &[BRAVO]), "not_offered");
}

#[test]
fn calls_outlive_a_lost_gateway_by_30_s() {
    for (ms, calls) in [(29_000, json!([1])), (31_000, json!([]))] {
        let mut bench = Bench::new();
        bench.setup("a", "individual", &[ALPHA]);
        bench.world.gateway_lost(HOME);
        bench.run(ms);
        bench.world.gateway_connected(HOME);
        bench.run(20);
        assert_eq!(bench.last("type", "welcome")["calls"], calls);
    }
}
