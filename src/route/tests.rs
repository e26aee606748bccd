use std::collections::BTreeMap;

use proptest::prelude::*;
use serde::Deserialize;

use super::*;
use crate::dialplan::Plan;
use crate::terms::{CallerNumber, Service};
use crate::text::{Diagnostic, Source};

const SITE: &str = r#"
networks.alps = { mcc = 41, nc = 1, routing = { via = ["home"] } }
networks.home = { mcc = 33, nc = 1, fixed = ["og:49/1/7"] }
remotes.spain = { mcc = 34, nc = 1, via = ["home", "alps"], barred_services = ["broadcast"] }
remotes.closed = { mcc = 35, nc = 1, barred = true }
[remotes.metro]
tetra = { mcc = 208, mnc = 1 }
mcc = 33
nc = 9
via = ["home"]
priorities = { normal = 1, high = 8, preemptive = 12, emergency = 15 }
"#;

#[derive(Deserialize)]
struct Site {
    networks: BTreeMap<String, Network>,
    #[serde(default)]
    remotes: BTreeMap<String, Remote>,
}

#[derive(Deserialize)]
struct Network {
    mcc: u8,
    nc: u8,
    pooled: Option<bool>,
    #[serde(default)]
    fixed: Vec<Address>,
    #[serde(default)]
    routing: Routing,
}

fn load(text: &str) -> Result<Router, Diagnostic> {
    let source = Source::new("site.toml", text);
    let Site { networks, remotes } = source.parse_toml()?;
    let networks = networks.into_iter().map(|(name, Network { mcc, nc, pooled, fixed, routing })| {
        (name, NetworkSettings { mcc, nc, pooled: pooled.unwrap_or(true), fixed, routing })
    });
    Router::new(&networks.collect(), &remotes).map_err(|mistake| source.locate(&mistake))
}

fn call(to: &str) -> Target {
    Target::plain(to.parse().unwrap())
}

fn service(service: Service, to: &str) -> Target {
    Target { service, ..call(to) }
}

/// Each route as its network, `>` if it crosses an ISI, and the address as told; or the cause.
fn ways(target: &Target, visiting: Option<(u8, u8)>) -> String {
    let router = load(SITE).unwrap();
    let way = |route: &Route| {
        format!("{}{}{}", router.systems[route.network.0].name, if route.isi { " > " } else { " " }, route.target.to)
    };
    match router.routes(target, visiting) {
        Ok(routes) => routes.iter().map(way).collect::<Vec<_>>().join(", "),
        Err(cause) => cause.to_string(),
    }
}

#[test]
fn the_route_follows_mcc_and_nc_with_fall_backs() {
    for (to, expected) in [
        ("rfsi:123456789", "home rfsi:123456789"),
        ("individual:33/1/123456789", "home rfsi:123456789"),
        ("individual:41/1/123456789", "alps rfsi:123456789, home > individual:41/1/123456789"),
        ("og:34/1/5", "home > og:34/1/5, alps > og:34/1/5"),
        ("tetra:208/1/77", "home > tetra:208/1/77"),
        ("og:49/1/7", "home og:49/1/7"),
        ("og:49/1/8", "no_route"),
        ("tetra:208/2/77", "no_route"),
    ] {
        assert_eq!(ways(&call(to), None), expected);
    }
}

#[test]
fn a_federal_group_is_set_up_on_one_network_with_the_others_as_fall_backs() {
    assert_eq!(ways(&call("federal:9"), None), "home federal:9, alps federal:9");
}

#[test]
fn a_migrated_user_is_called_by_its_long_address_where_it_now_is() {
    let (radio, long) = (call("rfsi:123456789"), "individual:33/1/123456789");
    assert_eq!(ways(&radio, Some((41, 1))), format!("alps {long}, home > {long}"));
    assert_eq!(ways(&call("individual:34/1/200000001"), Some((33, 1))), "home individual:34/1/200000001");
    assert_eq!([(35, 1), (99, 9)].map(|visiting| ways(&radio, Some(visiting))), ["barred", "no_route"]);
}

#[test]
fn barring_goes_by_network_and_service_and_covers_further_parties() {
    assert_eq!(ways(&call("og:35/1/1"), None), "barred");
    assert_eq!(ways(&service(Service::Broadcast, "og:34/1/1"), None), "barred");
    let with =
        |party: &str| Target { with: vec![party.parse().unwrap()], ..service(Service::MultiParty, "rfsi:123456789") };
    let results = ["individual:35/1/123456789", "tetra:208/1/1", "individual:34/1/123456789"]
        .map(|party| ways(&with(party), None));
    assert_eq!(results, ["barred", "not_offered", "home rfsi:123456789"]);
}

#[test]
fn only_the_services_of_tables_13_and_a1_cross_the_isi() {
    use Service::*;
    let router = load(SITE).unwrap();
    let crosses = |kind, to| router.routes(&service(kind, to), None).unwrap_or_default().iter().any(|route| route.isi);
    for (kinds, to_tetrapol, to_tetra) in [
        (&[Individual, GroupCall, Broadcast][..], true, true),
        (
            &[MultiParty, Talkgroup, OpenChannel, OpenChannelSetup, OpenChannelRelease, EmergencyChannel, Merge],
            true,
            false,
        ),
        (&[Scan, Intrusion, DiscreetListening, AmbienceListening], false, false),
    ] {
        for &kind in kinds {
            assert_eq!(
                (crosses(kind, "group:41/1/1"), crosses(kind, "group:33/9/1")),
                (to_tetrapol, to_tetra),
                "{kind:?}"
            );
        }
    }
}

#[test]
fn an_emergency_crosses_as_a_half_duplex_open_channel_of_emergency_priority() {
    let emergency = Target { duplex: true, ..service(Service::EmergencyChannel, "og:41/1/9") };
    let routes = load(SITE).unwrap().routes(&emergency, None).unwrap();
    assert_eq!(routes[0].target, emergency);
    let Route { target, priority, .. } = &routes[1];
    assert_eq!((target.service, target.duplex, *priority), (Service::OpenChannelSetup, false, 12));
}

#[test]
fn check_refuses_a_rule_whose_service_the_isi_does_not_carry() {
    let check = |to: &str, more: &str| {
        let plan = Plan::from_text(&format!("[[rule]]\nname = 'r'\nmatch = '_X'\nto = '{to}'\n{more}")).unwrap();
        load(SITE).unwrap().check_plan(&plan).map(|warnings| warnings.len()).map_err(|error| error.line())
    };
    assert_eq!(check("group:33/9/${EXTEN}", ""), Err(Some(3)));
    assert_eq!(check("og:34/1/1", "service = 'scan'\nwith = ['og:34/1/2']"), Err(Some(3)));
    assert_eq!(check("group:33/9/${EXTEN}", "service = 'group_call'"), Ok(0));
    assert_eq!(check("group:33/${EXTEN}/1", ""), Ok(0));
    assert_eq!(check("group:99/9/${EXTEN}", ""), Ok(1));
}

#[test]
fn priorities_pass_unchanged_to_tetrapol_and_by_the_table_to_others() {
    use Priority::*;
    let router = load(SITE).unwrap();
    let sent = |to| {
        [Normal, High, Preemptive, Emergency]
            .map(|priority| router.routes(&Target { priority, ..call(to) }, None).unwrap()[0].priority)
    };
    assert_eq!((sent("og:34/1/1"), sent("tetra:208/1/1")), ([2, 4, 6, 12], [1, 8, 12, 15]));
    let received = [0, 2, 4, 6, 10, 12, 15].map(|priority| router.incoming_priority(NetworkId(1), priority));
    assert_eq!(received, [Normal, Normal, High, Preemptive, Preemptive, Emergency, Emergency]);
    let table = "system = 'other', priorities = { normal = 3, high = 3, preemptive = 7, emergency = 9 }";
    let other = load(&format!("networks.a = {{ mcc = 1, nc = 1, routing = {{ {table} }} }}")).unwrap();
    assert_eq!(
        [0, 3, 8, 9].map(|priority| other.incoming_priority(NetworkId(0), priority)),
        [Normal, Normal, Preemptive, Emergency]
    );
}

#[test]
fn unsound_routes_and_priority_tables_are_refused_at_their_line() {
    for (old, new, line, words) in [
        ("high = 8", "high = 13", 11, "not monotonic"),
        ("emergency = 15", "emergency = 14", 11, "keep emergency"),
        ("preemptive = 12", "preemptive = 15", 11, "keep emergency"),
        ("emergency = 15", "emergency = 16", 11, "0 to 15"),
        ("priorities =", "#", 6, "needs a table"),
        ("tetra =", "#", 11, "unchanged"),
        ("mcc = 208", "mcc = 1024", 7, "0 to 1023"),
        ("\"home\", \"alps\"", "\"closed\"", 4, "only one ISI"),
        (", barred = true", "", 5, "no route"),
        ("mcc = 35", "mcc = 34", 4, "same addresses"),
        ("mcc = 35, ", "", 5, "no address"),
        ("mcc = 41, nc = 1", "mcc = 41, nc = 16", 2, "0 to 15"),
        ("mcc = 41,", "pooled = false, mcc = 41,", 4, "no pooled gate"),
        ("{ via = [\"home\"]", "{ via = [\"alps\"]", 2, "itself"),
        ("home", "paris", 2, "no network is home"),
    ] {
        let shown = load(&SITE.replace(old, new)).expect_err(new).to_string();
        assert!(shown.contains(&format!("site.toml:{line}")) && shown.contains(words), "{shown}");
    }
}

#[test]
fn home_is_the_only_network_or_the_one_that_says_so() {
    assert_eq!(load("networks.a = { mcc = 1, nc = 2 }").unwrap().home(), Some((1, 2)));
    let router = load(&SITE.replace("routing = {", "routing = { home = true,")).unwrap();
    let radio = "rfsi:123456789".parse().unwrap();
    let long = [None, Some(NetworkId(1))].map(|network| router.long(&radio, network).network());
    assert_eq!(long, [Some((41, 1)), Some((33, 1))]);
}

#[test]
fn a_caller_is_shown_in_e164_form_or_by_the_lines_number() {
    let shown =
        |caller: &CallerNumber, code| present_caller(caller, code, Some("+33 1 99 00 00 00")).unwrap().to_string();
    for (number, code, digits) in [
        ("01 99 00 12 34", Some(33), "33199001234"),
        ("+33 (0)1 99 00 12 34", Some(41), "33199001234"),
        ("33199001234", Some(33), "33199001234"),
        ("00442079460123", Some(33), "442079460123"),
        ("912345678", Some(34), "34912345678"),
        ("(202) 555-0123", Some(1), "12025550123"),
        ("12025550123", Some(1), "12025550123"),
        ("01133199001234", Some(1), "33199001234"),
        ("0612345678", Some(39), "390612345678"),
        ("55991234567", Some(55), "5555991234567"),
        ("0199001234", None, "0199001234"),
        ("4711", Some(33), "33199000000"),
        ("anonymous", Some(33), "33199000000"),
    ] {
        assert_eq!(shown(&CallerNumber::Known(number.into()), code), format!("pstn:{digits}"));
    }
    assert_eq!(shown(&CallerNumber::Withheld, Some(33)), "pstn:33199000000");
    assert_eq!(present_caller(&CallerNumber::Withheld, Some(33), None), None);
}

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_any_caller_is_shown_by_at_most_15_digits(number in "[+0é(]{0,2}[0-9 ]{0,20}.?", code in prop::option::of(1..999u16)) {
        let shown = present_caller(&CallerNumber::Known(number), code, Some("100")).unwrap();
        prop_assert!((3..=15).contains(&shown.telephone_number().unwrap().len()));
    }
}
