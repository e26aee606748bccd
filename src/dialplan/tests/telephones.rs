//! Calls to telephones, and the numbers that radios are shown by.

use super::*;
use crate::terms::Priority;

const OUTGOING: &str = r#"
hunt_groups.public = ["trunk", "fxo"]
outgoing = [
    { name = "national", match = "_0ZXXXXXXXX", dial = "+33 ${EXTEN:1}", hunt = ["pabx", "public", "fxo"] },
    { name = "premium", match = "_089XXXXXXX", barred = true },
    { name = "abroad", match = "_00.", barred = true },
    { name = "chiefs", match = "_00.", from = ["rfsi:_1000000XX", "individual:34/01/200000001"] },
]
"#;

#[test]
fn outgoing_rules_rewrite_bar_and_hunt() {
    let (plan, radio) = (plan(OUTGOING), address("rfsi:123456789"));
    let call = plan.outgoing(&radio, "0199001234").unwrap();
    assert_eq!((call.rule.as_str(), call.number.as_str()), ("national", "+33199001234"));
    assert_eq!(*call.lines, ["pabx", "trunk", "fxo"]);
    for (number, cause) in [("0899001234", Cause::Barred), ("0044", Cause::Barred), ("17", Cause::InvalidNumber)] {
        assert_eq!(plan.outgoing(&radio, number), Err(cause));
    }
    let chief = address("rfsi:100000001");
    for number in ["00;ATH", "00\r\n@", "00+1", ""] {
        assert_eq!(plan.outgoing(&chief, number), Err(Cause::InvalidNumber), "{number}");
    }
}

#[test]
fn a_home_radio_meets_a_condition_by_its_short_or_long_address() {
    let mut plan = plan(OUTGOING);
    plan.set_home(Some((33, 1)));
    for (radio, allowed) in [
        ("rfsi:100000001", true),
        ("individual:33/1/100000001", true),
        ("individual:34/1/100000001", false),
        ("individual:34/1/200000001", true),
        ("rfsi:200000001", false),
    ] {
        assert_eq!(plan.outgoing(&address(radio), "0044").is_ok(), allowed, "{radio}");
    }
}

#[test]
fn p4_a_line_reaches_a_line_only_by_a_rule_and_within_the_barring() {
    assert_eq!(result(&plan(OUTGOING), "0199001234", true), "invalid");
    let plan = plan(&format!("{OUTGOING}[[rule]]\nname = 'through'\nmatch = '_9.'\ntelephone = '${{EXTEN:1}}'"));
    let results = ["90199001234", "90899001234", "90044"].map(|keys| result(&plan, keys, true));
    assert_eq!(results, ["telephone:+33199001234", "invalid", "invalid"]);
}

#[test]
fn the_on_call_list_follows_the_status_and_the_radio() {
    let plan = plan(
        r#"on_call = [
            { name = "all", status = "emergency", telephones = ["01 99 00 00 01", "402"], channel = "og:33/1/9" },
            { name = "north", status = "emergency", from = ["rfsi:_2."], telephones = ["403"], rounds = 5, ring_s = 9 },
            { name = "desk", status = "call_me_back", from = ["rfsi:_2."], telephones = ["404"], hunt = ["pabx"] },
        ]"#,
    );
    let (north, south) = (address("rfsi:200000001"), address("rfsi:100000001"));
    let all = plan.on_call(true, &south).unwrap();
    let numbers: Vec<_> = all.telephones.iter().map(|call| (call.number.as_str(), call.max_priority)).collect();
    assert_eq!(numbers, [("0199000001", Priority::Emergency), ("402", Priority::Emergency)]);
    assert_eq!((all.rounds, all.ring.as_secs(), &all.channel), (2, 30, &Some(address("og:33/1/9"))));
    assert_eq!(plan.on_call(true, &north).map(|list| (list.rounds, list.ring.as_secs())), Some((5, 9)));
    assert_eq!(plan.on_call(false, &north).unwrap().telephones[0].lines[..], ["pabx"]);
    assert_eq!(plan.on_call(false, &south), None);
}

#[test]
fn mistakes_in_calls_to_telephones_are_refused() {
    let outgoing = |more| format!("[[outgoing]]\nname = 'o'\nmatch = '_0X'\n{more}");
    assert_refused(&outgoing("dial = 'ATD${EXTEN}'"), 4, "no telephone number");
    assert_refused(&outgoing("dial = '${EXTEN:2}'"), 4, "no telephone number");
    assert_refused(&outgoing("dial = '1'\nbarred = true"), 4, "not dialled");
    assert_refused(&outgoing("from = ['rfsi:_12X']"), 4, "9 digits");
    assert_refused(&outgoing("from = ['123456789']"), 4, "begin with its kind");
    let list = |numbers| format!("[[on_call]]\nname = 'l'\nstatus = 'emergency'\ntelephones = [{numbers}]\n");
    assert_refused(&list(""), 4, "empty");
    assert_refused(&list("'Martin'"), 4, "no telephone number");
    assert_refused(&list("'1'").repeat(2), 7, "another list");
}

#[test]
fn a_radio_is_shown_by_a_number_that_dials_it_back() {
    let rules = [
        rule("fleet", "_1XXX", "rfsi:123456${EXTEN:1}", ""),
        rule("stolen", "1005", "rfsi:999999999", ""),
        rule("abroad", "_3XX", "individual:34/1/2000000${EXTEN:1}", "callers = ['_0.']"),
        rule("ddi", "_01990012XX", "individual:33/1/1234560${EXTEN:-2}", "dialling = 'one_step'"),
        rule("ssi", "_8Z!", "tetra:208/1/${EXTEN:1}", ""),
        rule("alarm", "2", "rfsi:123456789", "emergency = true"),
        "[[rule]]\nname = 'book'\ndirectory = 'book.csv'".to_owned(),
    ];
    let (mut plan, _) = parse_with(&rules.concat(), "71,rfsi:123456700\n72,rfsi:555555555").unwrap();
    assert_eq!(plan.number_of(&address("rfsi:123456005")), None);
    plan.set_home(Some((33, 1)));
    for (radio, number) in [
        ("rfsi:123456789", Some("1789")),
        ("individual:33/1/123456789", Some("1789")),
        ("rfsi:123456005", Some("0199001205")),
        ("rfsi:123456700", Some("71")),
        ("individual:34/1/200000042", Some("342")),
        ("individual:35/1/200000042", None),
        ("tetra:208/1/4711", Some("84711")),
        ("rfsi:777777777", None),
    ] {
        assert_eq!(plan.number_of(&address(radio)).as_deref(), number, "{radio}");
    }
}
