//! Conditions, PINs and emergency routes.

use proptest::prelude::*;

use super::*;
use crate::terms::Priority;

const PINS: &str = "[pins.duty]\nfile = 'duty.pins'\n";

#[test]
fn among_equal_patterns_the_closest_condition_wins() {
    let plan = plan(
        &[
            to_radio("anyone", "1", ""),
            to_radio("line", "1", "lines = ['pabx']"),
            to_radio("range", "1", "callers = ['_0199XXXXXX']"),
            to_radio("chief", "1", "callers = ['0199001234', '+33199001234']"),
        ]
        .concat(),
    );
    for (line, caller, expected) in [
        ("trunk", None, "anyone"),
        ("trunk", Some("anonymous"), "anyone"),
        ("pabx", Some("0299001234"), "line"),
        ("pabx", Some("0199009999"), "range"),
        ("pabx", Some("01 99 00 12 34"), "chief"),
        ("trunk", Some("+33199001234"), "chief"),
    ] {
        assert_eq!(winner(&plan, Origin { line, caller }, "1").unwrap(), expected);
    }
}

#[test]
fn a_rule_that_lets_any_caller_reach_a_group_or_pre_empt_is_a_warning() {
    let group = |more| PINS.to_owned() + &rule("r", "1", "og:33/1/101", more);
    for guard in ["open = true", "pins = 'duty'", "callers = ['_01.']"] {
        assert_eq!(warnings(&group(guard)), [""; 0], "{guard}");
    }
    for no_guard in ["", "lines = ['pabx']", "callers = ['_X.']"] {
        assert_eq!(warnings(&group(no_guard)), ["rule `r` lets any caller reach a group"], "{no_guard}");
    }
    assert_eq!(warnings(&to_radio("r", "1", "")), [""; 0]);
    for power in ["max_priority = 'preemptive'", "emergency = true"] {
        assert_eq!(warnings(&to_radio("r", "1", power)), ["rule `r` lets any caller pre-empt"]);
    }
    assert_eq!(
        warnings("[[rule]]\nname = 'r'\nmatch = '_0.'\ntelephone = '${EXTEN}'"),
        ["rule `r` lets any caller dial out"]
    );
}

#[test]
fn p4_pins_are_hashed_or_kept_apart() {
    let [first, second] = [("4711", 1), ("000815", 2)].map(|(pin, salt)| hash_pin(pin, &[salt; SALT_BYTES]).unwrap());
    let text = format!("{PINS}hashes = ['{first}']\n{}", to_radio("r", "1", "pins = 'duty'"));
    let (plan, _) = parse_with(&text, &format!("# Duty officers\n\n 0042  # nights\n{second}")).unwrap();
    let chosen = choice(&plan, "1");
    let pins = chosen.pins.as_ref().unwrap();
    assert!(["4711", "000815", "0042"].iter().all(|pin| pins.accepts(pin)));
    assert!(!["", "42", "815", "47110", &first].iter().any(|pin| pins.accepts(pin)));
    assert!(!format!("{chosen:?} {plan:?}").contains("0042"));
}

#[test]
fn the_hash_is_pbkdf2_with_hmac_sha256() {
    // From Python's hashlib.pbkdf2_hmac("sha256", b"4711", bytes(16), 2048).
    assert_eq!(
        hash_pin("4711", &[0; SALT_BYTES]).unwrap(),
        "pbkdf2-sha256:2048:AAAAAAAAAAAAAAAAAAAAAA:m5+OCNztEy7tYAygfTQx4RyBOC2Awu06vwB2GRYAc3o"
    );
}

#[test]
fn p4_no_error_shows_a_pin() {
    for (text, file, place) in [
        ("[pins.duty]\nhashes = [\n'471108']".to_owned(), "", "plan.toml:3"),
        ("[pins.duty]\nhashes = [471108]".to_owned(), "", "plan.toml:2"),
        ("[pins.duty]\nhashes = [\n471108]".to_owned(), "", "plan.toml:3"),
        ("[pins]\nduty = '471108'".to_owned(), "", "plan.toml:2"),
        (to_radio("r", "1", "pins = '471108'"), "", "plan.toml:5"),
        (to_radio("r", "1", "pin = '471108'"), "", "plan.toml:5"),
        (PINS.to_owned(), "1234\n471108 Martin", "duty.pins:2"),
    ] {
        let shown = parse_with(&text, file).unwrap_err().to_string();
        assert!(shown.contains(place) && !shown.contains("471108"), "{shown}");
    }
}

#[test]
fn p4_only_the_emergency_key_makes_an_emergency_route() {
    let modifiers = "[modifiers]\npriority = '*31'\n";
    let route = plan(&(modifiers.to_owned() + &to_radio("r", "112", "emergency = true")));
    assert!(route.has_emergency_route() && choice(&route, "112").emergency && choice(&route, "112").pins.is_none());
    assert_eq!(target(&route, "*31*9#112").priority, Priority::Emergency);
    let capped = plan(&to_radio("r", "112", "max_priority = 'emergency'"));
    assert!(!capped.has_emergency_route() && !choice(&capped, "112").emergency);
    let both = parse_with(&(PINS.to_owned() + &to_radio("r", "112", "emergency = true\npins = 'duty'")), "1234");
    assert_eq!(both.unwrap_err().problem(), "an emergency route asks for no PIN");
}

#[test]
fn the_lock_out_and_the_codes_have_defaults_and_can_be_set() {
    let summary = |text| {
        let plan = plan(text);
        let (Codes { toggle, skip, confirm, transfer }, lockout) = (plan.codes(), plan.lockout());
        format!("{toggle}{skip}{confirm} {transfer:?} {} {:?}", lockout.attempts, lockout.duration)
    };
    assert_eq!(summary(""), "061 None 5 300s");
    let text =
        "[codes]\ntoggle = '5'\nskip = '9'\nconfirm = '7'\ntransfer = '*2'\n[lockout]\nattempts = 3\nduration_s = 60";
    assert_eq!(summary(text), "597 Some(\"*2\") 3 60s");
}

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_a_pin_file_is_read_or_refused_at_a_line(file in "([0-9]{3,17}|pbkdf2-sha256:2048:[A-Z:]{0,30}|#.{0,3}|é| |\n){1,6}") {
        match parse_with(&(PINS.to_owned() + &to_radio("r", "1", "pins = 'duty'")), &file) {
            Ok((plan, _)) => {
                let pins = choice(&plan, "1").pins.unwrap();
                prop_assert!(file.lines().any(|line| pins.accepts(line.split('#').next().unwrap().trim())));
            }
            Err(error) => prop_assert!(error.line().is_some()),
        }
    }
}
