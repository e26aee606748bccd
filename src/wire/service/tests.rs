use proptest::prelude::*;
use schemars::JsonSchema;
use serde_json::{Value, json};

use super::session::{Inbound, Line, Session, emit};
use super::{CallRef, FromNetwork, ToNetwork};
use crate::terms::Cause;

const PAGE: &str = include_str!("../../../docs/service-control.md");

/// One line of polgate's service control, version 1. service-control.md gives the rules.
#[derive(JsonSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "only its schema is used")]
enum ServiceControl {
    Session(Session),
    ToNetwork(ToNetwork),
    FromNetwork(FromNetwork),
}

fn schema() -> Value {
    schemars::schema_for!(ServiceControl).to_value()
}

#[test]
fn the_json_schema_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/service-control.schema.json");
    if std::env::var_os("UPDATE_SCHEMA").is_some() {
        std::fs::write(path, format!("{:#}\n", schema())).unwrap();
    }
    let committed: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    assert!(committed == schema(), "the schema is stale: run `UPDATE_SCHEMA=1 cargo test --lib json_schema`");
}

#[test]
fn the_page_has_a_row_for_every_message_and_names_every_service() {
    let definitions = &schema()["$defs"];
    for group in ["Session", "ToNetwork", "FromNetwork", "Service"] {
        for variant in definitions[group]["oneOf"].as_array().unwrap() {
            let name = variant.get("const").unwrap_or(&variant["properties"]["type"]["const"]).as_str().unwrap();
            let has_row = |line: &str| line.split('|').nth(1).is_some_and(|cell| cell.contains(&format!("`{name}`")));
            assert!(PAGE.lines().any(has_row), "{name}");
        }
    }
}

#[test]
fn the_pages_examples_are_valid() {
    fn is_valid<Message: Inbound>(line: &str) -> bool {
        matches!(Line::<Message>::parse(line.as_bytes()), Line::Session(_) | Line::Message(_))
    }
    let sent = PAGE.lines().filter_map(|line| line.strip_prefix("gateway: "));
    let received = PAGE.lines().filter_map(|line| line.strip_prefix("adapter: "));
    assert!(sent.inspect(|line| assert!(is_valid::<ToNetwork>(line), "{line}")).count() > 4);
    assert!(received.inspect(|line| assert!(is_valid::<FromNetwork>(line), "{line}")).count() > 4);
}

#[test]
fn a_release_with_an_unknown_cause_still_releases() {
    let release = FromNetwork::Release { call: CallRef(3), cause: Cause::NetworkFault, redirect: None };
    let line = "\u{FEFF}{\"type\":\"release\",\"call\":3,\"cause\":\"solar_flare\"}\r";
    assert_eq!(Line::parse(line.as_bytes()), Line::Message(release));
}

#[test]
fn a_radios_setup_is_held_to_its_limits() {
    let good =
        json!({"type": "setup", "call": 2, "from": "rfsi:123456789", "number": "*1#", "hook": true, "priority": 2});
    assert!(matches!(Line::<FromNetwork>::parse(&emit(&good)), Line::Message(_)));
    for (field, value) in
        [("call", json!(1)), ("number", json!("1;ATH")), ("number", json!("1".repeat(25))), ("priority", json!(16))]
    {
        let mut bad = good.clone();
        bad[field] = value;
        assert!(matches!(Line::<FromNetwork>::parse(&emit(&bad)), Line::Unreadable { .. }), "{bad}");
    }
}

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_damaged_lines_are_read_whole_or_not_at_all(
        example: prop::sample::Index,
        damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 0..3),
    ) {
        let examples: Vec<_> = PAGE.lines().filter_map(|line| line.strip_prefix("adapter: ")).collect();
        let mut line = example.get(&examples).as_bytes().to_vec();
        for (place, octet) in damage {
            *place.get_mut(&mut line) = octet;
        }
        match Line::<FromNetwork>::parse(&line) {
            Line::Message(message) => prop_assert_eq!(Line::parse(&emit(&message)), Line::Message(message)),
            Line::Unreadable { reason, .. } => prop_assert!(!reason.contains(char::is_control)),
            Line::Session(_) | Line::Blank => {}
        }
    }
}
