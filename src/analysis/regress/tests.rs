use proptest::prelude::*;

use super::*;
use crate::text::Source;

fn parse(text: &str) -> Result<Expectations, Diagnostic> {
    Expectations::parse(&Source::new("call.wav.toml", text))
}

/// Keys such as "1@100 2@300", or "1 2" without times.
fn digits(keys: &str) -> Expectations {
    let event = |word: &str| {
        let time = word.split_once('@').map_or(String::new(), |(_, ms)| format!(", start_ms = {ms}"));
        format!("{{ event = 'digit', key = '{}'{time} }},", &word[..1])
    };
    parse(&format!("events = [{}]", keys.split_whitespace().map(event).collect::<String>())).unwrap()
}

#[test]
fn each_difference_is_told_once_and_the_rest_stays_in_step() {
    for (expected, heard, told) in [
        ("1@100 2@300", "1@120 2@280", ""),
        ("2@300 1@100", "1@100 2@300", ""),
        ("1@100 2@300", "1@100 2@321", "moved: digit 2 at 300 ms: start_ms 321, expected 300 (tolerance 20)"),
        ("1@100 1@300 1@500", "1@100 1@500", "missing: digit 1 at 300 ms"),
        ("1@100 1@500", "1@100 1@300 1@500", "unexpected: digit 1 at 300 ms"),
        ("1@100 2@300 3@500", "1@100 5@300 3@500", "changed: digit 2 at 300 ms is now digit 5 at 300 ms"),
        ("1@100", "1@5000", "missing: digit 1 at 100 ms|unexpected: digit 1 at 5000 ms"),
        ("1 2 3", "1@100 3@500", "missing: digit 2"),
        ("1 3", "1@100 2@300 3@500", "unexpected: digit 2 at 300 ms"),
        ("", "1@100", "unexpected: digit 1 at 100 ms"),
    ] {
        assert_eq!(compare::differences(&digits(expected), &digits(heard).events).join("|"), told);
    }
}

#[test]
fn a_mistake_in_the_expectations_names_its_line() {
    for (text, line, problem) in [
        ("events = []\nversion = 2", 2, "version 1"),
        ("events = []\necho_tail_ms = 129", 2, "too long"),
        ("events = [\n{ event = 'digit', begin_ms = 1 }]", 2, "begin_ms"),
        ("events = [\n\n{ event = 'key' }]", 3, "key"),
    ] {
        let error = parse(text).unwrap_err();
        assert!(error.line() == Some(line) && error.problem().contains(problem), "{error}");
    }
    assert!(parse("# nothing yet").unwrap_err().problem().contains("`events`"));
}

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_blessed_expectations_read_back_and_hold(name: String, number: String, keys in "([0-9*#A-D]@[1-9][0-9]{0,3} ){0,12}") {
        let mut expected = digits(&keys);
        expected.events.sort_by_key(|event| event.start_ms);
        let caller = &parse("events = [{ event = 'caller_id', channel = 2 }]").unwrap().events[0];
        expected.events.push(Event { name: Some(name), number: Some(number), ..caller.clone() });
        prop_assert_eq!(&parse(&expected.to_string()).unwrap(), &expected);
        prop_assert_eq!(compare::differences(&expected, &expected.events), [""; 0]);
    }
}
