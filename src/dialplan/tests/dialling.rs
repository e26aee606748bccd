//! When a number ends, and annexes A, B and C of ETS 300 392-4-1.

use super::*;
use crate::terms::{Keying, Priority, Service};

#[test]
fn a_number_ends_at_a_hash_a_final_match_or_the_time_out() {
    let plan = plan(&(rule("four", "_21XX", "og:33/1/${EXTEN:1}", "") + &rule("two", "21", "og:33/1/9", "")));
    for (keys, ended, expected) in [
        ("", false, "more"),
        ("", true, "invalid"),
        ("21", false, "more"),
        ("21", true, "og:33/1/9"),
        ("21#", false, "og:33/1/9"),
        ("210#", false, "invalid"),
        ("2101", false, "og:33/1/101"),
        ("2101#", false, "og:33/1/101"),
        ("29", false, "more"),
        ("29", true, "invalid"),
        (&"9".repeat(64), false, "invalid"),
    ] {
        assert_eq!(result(&plan, keys, ended), expected, "{keys}");
    }
}

#[test]
fn a_longer_rule_for_someone_else_keeps_nobody_waiting() {
    let plan = plan(&(to_radio("short", "21", "") + &to_radio("long", "_2.", "lines = ['pabx']")));
    assert_eq!(result(&plan, "21", false), "rfsi:123456789");
    assert!(matches!(plan.dial(Origin { line: "pabx", caller: None }, "21", false), Dialled::More));
}

#[test]
fn annex_a_dials_an_ssi_as_its_decimal_value() {
    let plan = plan(&rule("ssi", "_X!", "tetra:208/1/${EXTEN}", ""));
    assert_eq!(target(&plan, "1234567#").to.to_hex(), "76634000112D687");
    for (keys, expected) in
        [("1", "tetra:208/1/1"), ("16777215", "tetra:208/1/16777215"), ("16777216", "invalid"), ("00", "invalid")]
    {
        assert_eq!(result(&plan, keys, true), expected);
    }
}

#[test]
fn annex_b_service_codes_carry_supplementary_information() {
    let plan = plan(
        &[
            rule("set up", "_*41*XXX#", "og:33/1/${EXTEN:4:3}", "service = 'open_channel_setup'"),
            rule("release", "_#41*XXX#", "og:33/1/${EXTEN:4:-1}", "service = 'open_channel_release'"),
            rule("ask", "*#41#", "functional:33/1/1000", ""),
            rule(
                "merge",
                "_*42*XXX*XXX#",
                "og:33/1/900",
                "service = 'merge'\nwith = ['og:33/1/${EXTEN:4:3}', 'og:33/1/${EXTEN:8:3}']",
            ),
        ]
        .concat(),
    );
    for unfinished in ["#", "*#", "#41*101", "*#41"] {
        assert_eq!(result(&plan, unfinished, false), "more");
    }
    assert_eq!(result(&plan, "*#41#", false), "functional:33/1/1000");
    assert_eq!(result(&plan, "*41*101", true), "invalid");
    let (set_up, release) = (target(&plan, "*41*101#"), target(&plan, "#41*101#"));
    assert_eq!((set_up.service, release.service), (Service::OpenChannelSetup, Service::OpenChannelRelease));
    assert_eq!((set_up.to, release.to), (address("og:33/1/101"), address("og:33/1/101")));
    assert_eq!(target(&plan, "*42*101*102#").with, [address("og:33/1/101"), address("og:33/1/102")]);
}

#[test]
fn annex_b_abbreviated_numbers_need_their_suffix() {
    let plan = plan(&(rule("short", "12#", "rfsi:100000012", "") + &rule("any", "_1.", "federal:${EXTEN}", "")));
    assert_eq!(result(&plan, "12#", false), "rfsi:100000012");
    assert_eq!(result(&plan, "12", true), "federal:12");
    assert_eq!(result(&plan, "13#", false), "federal:13");
}

const MODIFIERS: &str = "[modifiers]\npriority = '*31'\narea = '*32'\nduplex = '*33'\nsimplex = '*34'\n";

#[test]
fn annex_c_modifiers_set_priority_area_and_duplex() {
    let rules = [
        to_radio("a", "1", "max_priority = 'preemptive'"),
        to_radio("b", "2", "duplex = true\narea = 3"),
        to_radio("c", "*3", ""),
    ];
    let plan = plan(&(MODIFIERS.to_owned() + &rules.concat()));
    for (keys, expected) in [
        ("1", (Priority::Normal, None, false)),
        ("*31*2#1", (Priority::High, None, false)),
        ("*31*0#1", (Priority::Preemptive, None, false)),
        ("*32*15#*33#*31*1#1#", (Priority::Preemptive, Some(15), true)),
        ("*32*0#1", (Priority::Normal, None, false)),
        ("2", (Priority::Normal, Some(3), true)),
        ("*34#*32*15#2", (Priority::Normal, Some(3), false)),
    ] {
        let Target { priority, area, duplex, .. } = target(&plan, keys);
        assert_eq!((priority, area, duplex), expected, "{keys}");
    }
    for (keys, expected) in
        [("*3", "more"), ("*31*", "more"), ("*33#", "more"), ("*32*16#", "invalid"), ("*31#", "invalid")]
    {
        assert_eq!(result(&plan, keys, false), expected, "{keys}");
    }
}

#[test]
fn a_called_number_or_a_hotline_makes_a_call_in_one_step() {
    let hotline = "[[rule]]\nname = 'lift'\ndialling = 'hotline'\nlines = ['lift']\nto = 'og:33/1/9'\n";
    let ddi = rule("ddi", "_+3319900XXXX", "rfsi:12345${EXTEN:-4}", "dialling = 'one_step'");
    let plan =
        plan(&[hotline, &ddi, &to_radio("both", "55", "dialling = 'both'"), &to_radio("keyed", "66", "")].concat());
    let direct =
        |line, called| plan.direct(Origin { line, caller: None }, called).map(|choice| choice.destination.text());
    assert_eq!(direct("pabx", Some("+33199001234")).unwrap(), "rfsi:123451234");
    assert_eq!(direct("lift", Some("55")).unwrap(), result(&plan, "55", false));
    assert_eq!([direct("lift", None), direct("lift", Some("66"))].map(Option::unwrap), ["og:33/1/9"; 2]);
    assert_eq!([direct("pabx", None), direct("pabx", Some("66")), direct("pabx", Some("gateway"))], [None, None, None]);
}

#[test]
fn every_long_address_has_a_complete_decimal_form() {
    let plan = plan("[[rule]]\nname = 'long'\ndecimal_prefix = '00'");
    for (keys, text) in [
        ("001123456789", "rfsi:123456789"),
        ("00203401123456789", "individual:34/1/123456789"),
        ("003034014711#", "group:34/1/4711"),
        ("004034014711#", "og:34/1/4711"),
        ("0054711#", "federal:4711"),
        ("006034010112#", "functional:34/1/0112"),
        ("0070208000011234567#", "tetra:208/1/1234567"),
    ] {
        assert_eq!(result(&plan, keys, false), text);
        assert_eq!(plan.number_of(&address(text)).unwrap(), keys.trim_end_matches('#'));
    }
    assert_eq!(result(&plan, "00225601123456789", false), "invalid");
}

#[test]
fn a_rule_gives_its_terms_to_the_call() {
    let terms = "keying = 'toggle'\ncall_limit_s = 90\nunlimited_talk = true\npriority = 'high'";
    let scan = rule("scan", "3", "og:33/1/1", "service = 'scan'\nwith = ['og:33/1/2']");
    let plan = plan(&[to_radio("plain", "1", ""), to_radio("set", "2", terms), scan].concat());
    let terms = |keys| {
        let Choice { keying, call_limit, unlimited_talk, max_priority, .. } = choice(&plan, keys);
        (keying, call_limit.map(|limit| limit.as_secs()), unlimited_talk, max_priority, target(&plan, keys).priority)
    };
    assert_eq!(terms("1"), (Keying::Voice, None, false, Priority::High, Priority::Normal));
    assert_eq!(terms("2"), (Keying::Toggle, Some(90), true, Priority::High, Priority::High));
    assert_eq!(terms("3").0, Keying::ListenOnly);
}
