//! Each mistake has its line and its fix.

use proptest::prelude::*;

use super::super::pattern::Pattern;
use super::super::template::Template;
use super::*;

#[test]
fn p2_a_malformed_pattern_gives_file_line_and_fix() {
    for (pattern, fix) in [
        ("55[2-4]", "write `_55[2-4]`"),
        ("21XX", "write `_21XX`"),
        ("_5[6-4]X", "write `_5[4-6]X`"),
        ("_5[2,3]", "write `_5[23]`"),
        ("_5[12", "write `_5[12]`"),
        ("_5[12XX", "write `_5[12]XX`"),
        ("_5.1", "write `_5.`, or `_5X1`"),
        ("_5[]", "[1237-9]"),
        ("_5[1-]", "[1237-9]"),
        ("_5[X]", "[1237-9]"),
        ("_5[9-A]", "[1237-9]"),
        ("_5?", "use 0-9"),
        ("_", "write a number"),
        ("", "write a number"),
        (&"1".repeat(65), "the limit is 64"),
    ] {
        assert_refused(&to_radio("r", pattern, ""), 3, fix);
    }
}

#[test]
fn a_to_that_cannot_make_an_address_is_an_error_at_its_line() {
    for (pattern, to, words) in [
        ("_5XX", "individual:33/1/${EXTEN}", "write 9 digits"),
        ("_5XXXXXXXXX.", "rfsi:${EXTEN}", "write 9 digits"),
        ("_[3-9]XX", "og:${EXTEN}/1/1", "0 to 255"),
        ("_*2X", "og:33/1/${EXTEN}", "GSSI"),
        ("_2X#", "og:33/1/${EXTEN}", "GSSI"),
        ("_2X", "og:33/1/${EXTEN:2}", "GSSI"),
        ("_2X", "og:33/16/${EXTEN}", "0 to 15"),
        ("_2X", "${EXTEN}", "og:33/1/${EXTEN}"),
        ("_2X", "og:33/1/$EXTEN", "${EXTEN:2:3}"),
        ("_2X", "og:33/1/${EXTEN:1", "${EXTEN:2:3}"),
        ("_2X", "og:33/1/${CALLERID}", "${EXTEN:2:3}"),
        ("2", "go:33/1/1", "did you mean `og`"),
    ] {
        assert_refused(&rule("r", pattern, to, ""), 4, words);
    }
    assert_eq!(warnings(&rule("r", "_5.", "rfsi:${EXTEN:1}", "")), [""; 0]);
    let partly = warnings(&rule("r", "_5XX", "individual:33/${EXTEN:1}/123456789", ""));
    assert!(partly[0].contains("599 gives `individual:33/99/123456789`"), "{partly:?}");
}

#[test]
fn keys_that_contradict_each_other_are_refused() {
    for (more, words) in [
        ("telephone = '1'", "cannot have `to` and `telephone`"),
        ("directory = 'd.csv'", "cannot have `match` and `directory`"),
        ("priority = 'emergency'", "max_priority"),
        ("area = 16", "1 to 15"),
        ("call_limit_s = 0", "1 to 604800"),
        ("callers = []", "empty"),
        ("pins = 'duty'", "[pins.NAME]"),
        ("unlimited_talk = true", "for a group"),
        ("service = 'individual'", "is a group"),
        ("with = ['og:33/1/2']", "no further parties"),
        ("with = ['rfsi:123456789']\nservice = 'merge'", "is for groups"),
        ("with = []\nservice = 'scan'", "1 to 16"),
        ("keying = 'vox'", "`voice`"),
    ] {
        assert_refused(&rule("r", "1", "og:33/1/1", more), 5, words);
    }
    assert_refused(&to_radio("r", "1", "dialling = 'hotline'"), 3, "remove `match`");
    assert_refused("\n[[rule]]\nname = 'r'\nmatch = '1'", 2, "add `to`");
    assert_refused("\n[[rule]]\nname = 'r'\nto = 'federal:1'", 2, "add `match`");
    assert_refused("[[rule]]\nname = 'r'\ndirectory = 'absent.csv'", 3, "");
    assert_refused("[[test]]\ndial = '1'\nexpect = 'none'", 3, "\"invalid\"");
}

#[test]
fn a_restricted_service_is_never_offered_to_a_telephone() {
    for service in ["intrusion", "discreet_listening", "ambience_listening"] {
        assert_refused(&to_radio("r", "1", &format!("service = '{service}'")), 5, "never offered to a telephone");
    }
}

#[test]
fn no_code_clashes_with_a_request_to_transmit_or_the_end_of_a_turn() {
    for text in ["[codes]\ntransfer = '*7'", "[codes]\ntransfer = '*751'", "[modifiers]\narea = '*75'"] {
        assert_refused(text, 2, "*75");
    }
    assert_refused(&to_radio("r", "_*75X#", ""), 3, "*75");
    assert_refused("[codes]\ntoggle = '#'", 2, "ends a turn");
    assert_refused("[codes]\nskip = '*'", 2, "begins a code");
    assert_refused("[modifiers]\narea = '*31'\nduplex = '*31'", 3, "its own");
    assert_refused(&(to_radio("r", "_*31*X#", "") + "[modifiers]\narea = '*31'"), 3, "modifier");
}

#[test]
fn a_failing_test_row_is_named_by_its_line() {
    let row = |expect: &str, more: &str| format!("[[test]]\ndial = '21 01'\nexpect = '{expect}'\n{more}\n");
    let rows = [row("og:33/1/0101", "rule = 'r'"), row("invalid", ""), row("og:33/1/101", "rule = 'other'")];
    let plan = plan(&(rule("r", "_21XX", "og:33/1/${EXTEN:1}", "") + &rows.concat()));
    assert_eq!(plan.failed_tests().iter().map(Diagnostic::line).collect::<Vec<_>>(), [Some(12), Some(17)]);
}

#[test]
fn each_line_that_is_named_has_its_place() {
    let plan = plan(&("[hunt_groups]\nall = ['a', 'b']\n".to_owned() + &to_radio("r", "1", "lines = ['all', 'c']")));
    let lines: Vec<_> = plan.line_names().map(|(name, error)| (name, error.line().unwrap())).collect();
    assert_eq!(lines, [("a", 2), ("b", 2), ("c", 7)]);
}

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_the_verdict_on_a_template_is_that_of_trying_every_number(
        pattern in r"_(\[[0-9][0-9*A]\]|[126]){3}",
        to in r"(og:(2?\$\{EXTEN:[0-3]\}|33)/(1?\$\{EXTEN:-?[0-2]:[12]\}|1)/1|universal:0/\$\{EXTEN\})",
    ) {
        let (parsed, template) = (Pattern::parse(&pattern).unwrap(), Template::parse(&to).unwrap());
        let mut numbers = vec![String::new()];
        for at in 0..3 {
            numbers = numbers.iter().flat_map(|head| parsed.keys_at(at).members().map(move |key| format!("{head}{key}"))).collect();
        }
        let valid = numbers.iter().filter(|number| template.fill(number).parse::<Address>().is_ok()).count();
        let warning_count = parse_with(&rule("r", &pattern, &to, "open = true"), "").ok().map(|(_, warnings)| warnings.len());
        prop_assert_eq!(warning_count, (valid > 0).then_some(usize::from(valid < numbers.len())));
    }
}
