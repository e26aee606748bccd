//! PAS 0001-3-4, with radios and a gate on one channel.

use super::*;

#[test]
fn a_turn_is_framed_by_the_voice_protocol_and_names_its_talker() {
    let mut bench = Bench::new();
    bench.world.trace = true;
    assert_eq!(bench.talk("alpha"), ["bravo", "fixed"]);
    assert_eq!(bench.shown("fixed"), format!("RD_ACT {ALPHA} RD_DEACT"));
    let frames: Vec<&str> = bench.notes.iter().filter_map(|note| Some(note.split_once(" 7F FF")?.0)).collect();
    let expected = [
        "ops: D_CHANNEL_FREE",
        "alpha: U_START_SPEECH",
        "ops: D_START_SPEECH",
        "ops: TP_ADDRESS",
        "alpha: U_END_SPEECH_1",
        "ops: D_FORCED_LISTENING",
        "alpha: U_END_SPEECH_2",
        "alpha: U_END_SPEECH_3",
        "ops: D_CHANNEL_FREE",
    ];
    assert_eq!(frames, expected);
    assert!(bench.noted("TP_ADDRESS 7F FF A3 01 F0 10 00 00 00 01 FF FF FF FF"));
}

#[test]
fn a_group_is_activated_by_ptt_and_only_then_grants_it() {
    let mut bench = Bench::new();
    bench.ptt("fixed", true, 180);
    assert_eq!(bench.shown("fixed"), "");
    bench.run(120);
    assert_eq!(bench.shown("fixed"), "TI_ACT");
    assert_eq!(bench.last("subject", "activity")["active"], true);
}

#[test]
fn a_gate_with_no_communication_or_a_deaf_one_grants_nothing() {
    let mut bench = Bench::new();
    bench.order("gate home/fixed deaf", 0);
    assert_eq!([bench.speak("a"), bench.speak("fixed")], [NOBODY; 2]);
    assert_eq!(bench.shown("a") + &bench.shown("fixed"), "");
}

#[test]
fn a_gate_pre_empts_an_ordinary_radio_and_never_shows_ti_with_rd() {
    let mut bench = Bench::new();
    bench.order("talk alpha 5", 600);
    assert_eq!(bench.speak("fixed"), ["alpha", "bravo"]);
    assert_eq!(bench.shown("fixed"), format!("RD_ACT {ALPHA} RD_DEACT TI_ACT TI_DEACT"));
}

#[test]
fn a_radio_of_higher_priority_interrupts_a_gate_unless_its_priority_is_raised() {
    for (priority, shown) in
        [("normal", format!("TI_ACT TI_DEACT RD_ACT {ALPHA} RD_DEACT")), ("emergency", "TI_ACT".into())]
    {
        let mut bench = Bench::new();
        bench.setup("a", "talkgroup", &[OPS]);
        bench.send(json!({ "type": "tx_priority", "call": 1, "priority": priority }), 0);
        bench.ptt("a", true, 400);
        bench.order("talk alpha 0.4 9", 1500);
        assert_eq!(bench.shown("a"), shown);
    }
}

#[test]
fn a_radio_of_equal_priority_waits_for_the_channel() {
    let mut bench = Bench::new();
    bench.order("talk alpha 0.6", 400);
    bench.order("talk bravo 0.6", 1800);
    assert_eq!(bench.shown("fixed"), format!("RD_ACT {ALPHA} RD_DEACT RD_ACT {BRAVO} RD_DEACT"));
    assert_eq!(bench.hearers(&bench.voice("bravo")[..4800]), ["alpha", "fixed"]);
}

#[test]
fn the_loser_of_a_collision_talks_unheard_until_n601_selects_it() {
    let mut bench = Bench::new();
    bench.order("talk alpha 0.6", 0);
    bench.order("talk bravo 2", 3000);
    assert_eq!(bench.shown("fixed"), format!("RD_ACT {ALPHA} RD_DEACT RD_ACT RD_DEACT"));
    let found = compare(&bench.voice("bravo")[..16000], &bench.heard["fixed"]);
    assert!(found.flaw.unwrap().starts_with("its first") && found.share > 0.5);
}

#[test]
fn t600_withdraws_a_stuck_ptt_until_it_is_pressed_again() {
    let mut bench = Bench::with("[timers]\nt600_s = 1");
    bench.ptt("fixed", true, 3000);
    assert_eq!(bench.shown("fixed"), "TI_ACT TI_DEACT");
    bench.ptt("fixed", false, 20);
    bench.ptt("fixed", true, 100);
    assert_eq!(bench.shown("fixed"), "TI_ACT");
}

#[test]
fn t610_to_t631_end_their_own_kinds_of_voice_session() {
    let kinds = [
        ("t610", "t611", "talkgroup", FIRE),
        ("t620", "t621", "emergency_channel", RESCUE),
        ("t630", "t631", "individual", ALPHA),
    ];
    for (idle, longest, service, to) in kinds {
        for (timer, cause) in [(idle, "inactivity"), (longest, "time_limit")] {
            let mut bench = Bench::with(&format!("[timers]\n{timer}_s = 2"));
            bench.setup("a", service, &[to]);
            bench.speak("a");
            assert!(!bench.noted("session ends"), "{timer}");
            bench.run(2200);
            assert!(bench.noted(&format!("session ends ({cause})")), "{timer}");
            assert_eq!(bench.outcome("a"), if service == "individual" { cause } else { "connect" });
        }
    }
}

#[test]
fn errored_frames_and_sch_ti_gaps_are_stuffed() {
    for (order, gaps, stuffing) in
        [("errors alpha 10", false, "STUFFING 7F"), ("alarm home hill link", true, "STUFFING_2 7F")]
    {
        let mut bench = Bench::new();
        (bench.world.trace, bench.world.networks[HOME].sch_ti_gaps) = (true, gaps);
        bench.order(order, 0);
        bench.order("talk alpha", 3200);
        let found = compare(&bench.voice("alpha"), &bench.heard["fixed"]);
        assert!(bench.noted(stuffing) && !found.is_whole() && found.share > 0.8, "{order}: {found}");
    }
}

#[test]
fn the_default_talkgroup_has_two_radios_that_take_turns() {
    let mut bench = Bench::of(crate::sim::default_description());
    bench.run(21_000);
    let talkers: Vec<String> =
        bench.shown("ops").split(' ').filter_map(|word| word.strip_prefix("rfsi:00000").map(Into::into)).collect();
    assert_eq!(talkers, ["1011", "1012", "1011"]);
}
