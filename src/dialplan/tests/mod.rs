mod access;
mod dialling;
mod directory;
mod mistakes;
mod order;
mod telephones;

use super::*;

fn rule(name: &str, pattern: &str, to: &str, more: &str) -> String {
    format!("[[rule]]\nname = '{name}'\nmatch = '{pattern}'\nto = '{to}'\n{more}\n")
}

/// A rule to one radio, which gives no warning of its own.
fn to_radio(name: &str, pattern: &str, more: &str) -> String {
    rule(name, pattern, "rfsi:123456789", more)
}

/// `file` is the text of every file that the plan names.
fn parse_with(text: &str, file: &str) -> Result<(Plan, Vec<Diagnostic>), Diagnostic> {
    Plan::parse(&Source::new("plan.toml", text), |name| Ok(Source::new(name, file)))
}

#[track_caller]
fn plan(text: &str) -> Plan {
    Plan::from_text(text).unwrap_or_else(|error| panic!("{error}"))
}

fn warnings(text: &str) -> Vec<String> {
    parse_with(text, "1234").unwrap().1.iter().map(|warning| warning.problem().to_owned()).collect()
}

#[track_caller]
fn assert_refused(text: &str, line: usize, words: &str) {
    let shown = Plan::from_text(text).expect_err(text).to_string();
    assert!(shown.contains(&format!("plan.toml:{line}")) && shown.contains(words), "line {line}, {words}:\n{shown}");
}

fn address(text: &str) -> Address {
    text.parse().unwrap()
}

#[track_caller]
fn choice(plan: &Plan, keys: &str) -> Choice {
    match plan.dial(Origin::default(), keys, true) {
        Dialled::Chosen(choice) => choice,
        other => panic!("{keys} gives {other:?}"),
    }
}

#[track_caller]
fn target(plan: &Plan, keys: &str) -> Target {
    match choice(plan, keys).destination {
        Destination::Radio(target) => target,
        other => panic!("{keys} gives {other:?}"),
    }
}

/// Where the keys lead, or "more" or "invalid".
fn result(plan: &Plan, keys: &str, ended: bool) -> String {
    match plan.dial(Origin::default(), keys, ended) {
        Dialled::More => "more".to_owned(),
        Dialled::Invalid => "invalid".to_owned(),
        Dialled::Chosen(choice) => choice.destination.text(),
    }
}

fn winner(plan: &Plan, origin: Origin, keys: &str) -> Option<String> {
    match plan.dial(origin, keys, true) {
        Dialled::Chosen(choice) => Some(choice.rule),
        _ => None,
    }
}
