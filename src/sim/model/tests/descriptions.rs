//! Descriptions and commands, good and bad.

use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::sim::command::USAGE;

#[test]
fn a_mistake_names_its_line_and_a_remedy() {
    for (line, words) in [
        ("x = { address = 'individual:33/1/000000001' }", "its own"),
        ("x = { address = 'individual:9/9/000000001' }", "describe that network"),
        ("x = { address = 'rfsi:000000009' }", "`network`"),
        ("x = { address = 'rfsi:000000009', network = 'hoem' }", "home"),
        ("x = { address = 'individual:33/1/000000009', groups = ['opz'] }", "ops"),
        ("x = { address = 'individual:33/1/000000009', answer_s = -1 }", "86400"),
        ("x = { address = 'individual:33/1/000000009', record = '1' }", "its own"),
        ("'x y' = { address = 'individual:33/1/000000009' }", "a-z"),
    ] {
        let error = Description::parse(&Source::new("f", format!("{NETWORKS}{line}")), Path::new("")).err().unwrap();
        assert_eq!(error.line(), Some(NETWORKS.lines().count() + 1), "{error}");
        assert!(error.remedy().contains(words), "{error}");
    }
    let script = format!("script = [\n'1 talk alpha',\n'2 tlak alpha',\n]{NETWORKS}");
    let error = Description::parse(&Source::new("f", script), Path::new("")).err().unwrap();
    assert!(error.line() == Some(3) && error.remedy().contains("talk"), "{error}");
}

fn command_lines() -> impl Strategy<Value = String> {
    let verbs = select(USAGE.map(|(verb, _)| verb).to_vec());
    let first = select(vec!["alpha", "bravo", "charlie", "echo", "home", "home/a", "é"]);
    let rest = select(vec![
        "",
        "0.1",
        "1e99",
        "0 15",
        "17 direct",
        "echo alpha",
        "bravo",
        "east",
        "east down",
        "east up",
        "on",
        "off",
        "emergency",
        "border",
        "rescue",
        "deaf",
    ]);
    (verbs, first, rest).prop_map(|(verb, first, rest)| format!("{verb} {first} {rest}"))
}

fn messages() -> impl Strategy<Value = Value> {
    let kinds = select(vec!["setup", "setup", "setup", "proceeding", "connect", "release", "skip", "transfer"]);
    let services = "individual multi_party talkgroup group_call open_channel open_channel_setup open_channel_release \
        emergency_channel broadcast merge scan intrusion discreet_listening ambience_listening";
    let addresses = || select(vec![ALPHA, BRAVO, ECHO, OPS, BORDER, INCIDENT, RESCUE]);
    let with = prop::collection::vec(addresses(), 0..2);
    (kinds, 1..6, select(vec!["a", "b", "c"]), select(services.split_whitespace().collect::<Vec<_>>()), addresses(), with).prop_map(
        |(kind, call, gate, service, to, with)| {
            json!({ "type": kind, "call": call, "gate": gate, "service": service, "to": to, "with": with, "priority": 2, "duplex": true, "cause": "normal" })
        },
    )
}

proptest! {
    #![proptest_config({ let usual = crate::text::fuzzing(); ProptestConfig { cases: usual.cases / 4, ..usual } })]

    #[test]
    fn fuzz_commands_and_messages_in_any_order(steps in prop::collection::vec((command_lines(), messages(), any::<bool>()), 30)) {
        let mut bench = Bench::new();
        for (line, message, pressed) in steps {
            if let Ok(command) = Command::parse(&line, &bench.world) {
                bench.world.obey(command);
            }
            bench.send(message, 40);
            bench.ptt("a", pressed, 80);
        }
        let (mut transmit, mut receive) = (false, false);
        for shown in bench.shown("a").split(' ') {
            transmit = if shown.starts_with("TI") { shown == "TI_ACT" } else { transmit };
            receive = if shown.starts_with("RD") { shown == "RD_ACT" } else { receive };
            prop_assert!(!(transmit && receive));
        }
        bench.world.gateway_lost(HOME);
        bench.world.networks[HOME].calls_lapse = Some(bench.world.now());
        bench.run(20);
        prop_assert!(bench.world.legs.is_empty() && bench.world.privates.values().all(|call| call.leg.is_none()));
    }
}
