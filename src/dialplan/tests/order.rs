//! Which rule wins, and which never can.

use std::collections::BTreeSet;

use proptest::prelude::*;

use super::super::pattern::Pattern;
use super::super::template::Template;
use super::*;

fn plan_of(patterns: &[&str]) -> String {
    patterns.iter().map(|pattern| to_radio(pattern, pattern, "")).collect()
}

fn matched(plan: &Plan, digits: &str) -> Vec<String> {
    plan.trace(Dialler::Keypad(Origin::default()), digits).matched
}

#[test]
fn p1_overlapping_rules_have_one_order_in_any_file_order() {
    let best_first = [
        "7254", "_7254!", "_7254", "_725[04]", "_725[45]", "_725N", "_725Z", "_725X", "_725.", "_725!", "_7[12]54",
        "_7.", "_X254", "_!",
    ];
    let mut shuffled = best_first;
    for seed in 0..10 {
        fastrand::Rng::with_seed(seed).shuffle(&mut shuffled);
        assert_eq!(matched(&plan(&plan_of(&shuffled)), "7254"), best_first);
    }
}

#[test]
fn each_wildcard_matches_what_it_does_in_asterisk() {
    for (pattern, yes, no) in [
        ("_X", "0 9", "* # A 00"),
        ("_z", "1 9", "0"),
        ("_n", "2 9", "0 1"),
        ("_[1237-9*]", "1 3 7 8 *", "4 6"),
        ("_1.", "12 1*3", "1"),
        ("_1!", "1 12", "2"),
        ("_1-X X", "123", "12"),
        ("01-99", "0199", "199"),
    ] {
        let plan = plan(&plan_of(&[pattern]));
        assert!(yes.split(' ').all(|digits| matched(&plan, digits) == [pattern]), "{pattern}");
        assert!(no.split(' ').all(|digits| matched(&plan, digits).is_empty()), "{pattern}");
    }
}

#[test]
fn substitutions_cut_as_they_do_in_asterisk() {
    for (variable, keys) in [
        ("", "123456"),
        (":2", "3456"),
        (":2:3", "345"),
        (":-4", "3456"),
        (":-4:2", "34"),
        (":1:-2", "234"),
        (":-9", "123456"),
        (":4:9", "56"),
        (":9", ""),
        (":4:-3", ""),
        (":2:0", ""),
    ] {
        assert_eq!(Template::parse(&format!("<${{EXTEN{variable}}}>")).unwrap().fill("123456"), format!("<{keys}>"));
    }
}

#[test]
fn p1_a_rule_that_can_never_win_is_flagged() {
    for (patterns, hidden) in [
        (&["51", "52", "_5[12]"][..], Some("_5[12]")),
        (&["51", "_5[12]"], None),
        (&["_5[0-4]X", "_5[5-9]X", "_5XX"], Some("_5XX")),
        (&["_5X!", "_5X"], Some("_5X")),
        (&["_5.", "5", "_5!"], Some("_5!")),
        (&["_5X.", "_5X", "_5."], None),
        (&["_5[0-9]", "_5X"], Some("_5[0-9]")),
        (&["_5#1"], Some("_5#1")),
        (&["+33"], Some("+33")),
        (&["#21#", "*#21#", "_X#", "_X!"], None),
    ] {
        let expected: Vec<_> = hidden.iter().map(|name| format!("rule `{name}` can never win")).collect();
        assert_eq!(warnings(&plan_of(patterns)), expected, "{patterns:?}");
    }
}

#[test]
fn a_search_that_would_take_too_long_says_so() {
    // Each rival asks for one digit in one place, so no two beginnings of a number are alike.
    let rivals = (0..40).map(|place| format!("_{}0{}", "X".repeat(place), "X".repeat(40 - place)));
    let last_digit = ["[0-4]", "[5-9]"].map(|set| format!("_{}{set}", "X".repeat(40)));
    let patterns: Vec<String> = rivals.chain(last_digit).chain([format!("_{}", "X".repeat(41))]).collect();
    let entries =
        patterns.iter().map(|text| table::Entry { pattern: Pattern::parse(text).unwrap(), rule: 0, value: () });
    let rule = table::Rule { name: String::new(), conditions: Default::default(), place: Place::of("rule"), terms: () };
    let verdicts =
        shadow::judge_within(&table::Table::new(vec![rule.into()], entries.collect()), shadow::Source::Keypad, 100_000);
    assert_eq!((&verdicts[0], &verdicts[42]), (&shadow::Verdict::Wins, &shadow::Verdict::OutOfBudget));
}

/// Every string of up to `length` of the symbols.
fn strings(symbols: &str, length: usize) -> Vec<String> {
    let longer = |all: &Vec<String>| {
        Some(all.iter().flat_map(|head| symbols.chars().map(move |c| format!("{head}{c}"))).collect())
    };
    std::iter::successors(Some(vec![String::new()]), longer).skip(1).take(length).flatten().collect()
}

const SMALL_PATTERN: &str = r"[12]{1,2}#?|_(1|2|\[12\]|\[1#\]){1,2}[.!]?|_[.!]";
const SMALL_CONDITION: &str = r"(lines = \[('a'|'b'|'a', 'b')\]\n)?(callers = \[('(1|2|_\[12\]|_1!)',){1,2}\])?";

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_the_index_agrees_with_trying_every_pattern(
        patterns in prop::collection::btree_set(r"[0-2]{1,3}|_([0-2XZN]|\[0[12]\]){1,3}[.!]?", 1..90),
        digits in "[0-2]{1,4}",
    ) {
        let patterns: Vec<&str> = patterns.iter().map(String::as_str).collect();
        let mut expected: Vec<_> = patterns.iter().map(|text| (Pattern::parse(text).unwrap(), *text)).collect();
        expected.retain(|(pattern, _)| pattern.matches(&digits));
        expected.sort();
        let plan = plan(&plan_of(&patterns));
        let goes_on = patterns.iter().map(|text| Pattern::parse(text).unwrap()).any(|pattern| {
            *pattern.lengths().end() > digits.len() && digits.char_indices().all(|(at, key)| pattern.keys_at(at).contains(key))
        });
        prop_assert_eq!(result(&plan, &digits, false) == "more", goes_on || expected.is_empty());
        prop_assert_eq!(matched(&plan, &digits), expected.iter().map(|(_, text)| *text).collect::<Vec<_>>());
        prop_assert_eq!(winner(&plan, Origin::default(), &digits), expected.first().map(|(_, text)| text.to_string()));
    }

    #[test]
    fn fuzz_the_winner_among_many_with_one_pattern_is_the_best_of_all(conditions in prop::collection::vec(SMALL_CONDITION, 16..40)) {
        let text: String = conditions.iter().enumerate().map(|(n, more)| to_radio(&format!("r{n}"), "7", more)).collect();
        let plan = plan(&text);
        for (line, caller) in ["a", "c"].into_iter().flat_map(|line| [None, Some("1"), Some("2"), Some("11")].map(|caller| (line, caller))) {
            let origin = Origin { line, caller };
            prop_assert_eq!(winner(&plan, origin, "7"), plan.trace(Dialler::Keypad(origin), "7").matched.into_iter().next());
        }
    }

    #[test]
    fn fuzz_hidden_rules_are_those_that_no_call_chooses(rules in prop::collection::vec((SMALL_PATTERN, SMALL_CONDITION), 1..9)) {
        let text: String = rules.iter().enumerate().map(|(n, (pattern, more))| to_radio(&format!("r{n}"), pattern, more)).collect();
        let (plan, mut winners) = (plan(&text), BTreeSet::new());
        for keys in strings("12*#", 3) {
            for line in ["a", "b", "c"] {
                let callers = [None, Some("1"), Some("2"), Some("11")];
                winners.extend(callers.into_iter().filter_map(|caller| winner(&plan, Origin { line, caller }, &keys)));
            }
        }
        let losers = (0..rules.len()).map(|n| format!("r{n}")).filter(|name| !winners.contains(name));
        prop_assert_eq!(warnings(&text), losers.map(|name| format!("rule `{name}` can never win")).collect::<Vec<_>>(), "{}", text);
    }

    #[test]
    fn fuzz_any_pattern_template_and_keys(pattern in r"_?[0-9xZ\[\]\-,.!#* é]{0,8}", to in r"(og:33/1/|é)(\$\{EXTEN(:-?[0-9]{0,11}){0,3}\}?|.){0,3}", keys in "[0-9#*é ]{0,70}") {
        match Plan::from_text(&format!("[modifiers]\narea = '*32'\n[[rule]]\nname = 'r'\nmatch = {pattern:?}\nto = {to:?}")) {
            Ok(plan) => {
                let has_call = matches!(plan.dial(Origin::default(), &keys, true), Dialled::Chosen(_));
                prop_assert!(!has_call || plan.trace(Dialler::Keypad(Origin::default()), &keys).outcome.is_ok());
            }
            Err(error) => prop_assert!(matches!(error.line(), Some(5 | 6)) && !error.remedy().is_empty(), "{}", error),
        }
    }
}
