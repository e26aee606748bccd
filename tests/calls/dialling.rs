//! Second-step dialling, PINs, failures and reloading.

use std::sync::Arc;

use super::world::site::PIN;
use super::world::*;
use crate::call::Rules;
use crate::dialplan::Plan;
use crate::terms::{AlarmKind, Called, Cause, GateId};
use crate::wire::service::FromNetwork;

#[test]
fn a_called_number_that_names_the_destination_needs_no_second_step() {
    let mut world = World::new();
    let call = world.ring(PABX, Called::Number("1001".into()));
    world.connect_last();
    assert_eq!(world.steps(call, "dial tone"), 0);
    assert_eq!(world.last_setup().1.from.unwrap().to_string(), "pstn:33199001234");
    world.takes_turn(call, GateId(1), &speech(1, 1000));
}

#[test]
fn a_number_ends_at_hash_or_4_s_after_its_last_key_is_let_go() {
    let mut world = World::new();
    let (by_hash, by_time) = (world.dial("81#"), world.call_in());
    assert!(world.record(by_hash).connected_ms.is_some());
    world.press_in_band(by_time, "8");
    world.say_all(by_time, &World::tones_of("1", 5000));
    assert!((3800..4100).contains(&world.wait_until(4100, |world| world.record(by_time).connected_ms.is_some())));
    assert_eq!((world.record(by_hash).dialled, world.record(by_time).dialled), ("81".into(), "81".into()));
}

#[test]
fn p3_twelve_digits_three_seconds_apart_are_accepted() {
    let mut world = World::new();
    let call = world.call_in();
    for key in "712345678901".chars() {
        world.wait(2800);
        world.press(call, &key.to_string());
    }
    world.takes_turn(call, OPS, &speech(1, 1000));
}

#[test]
fn each_failure_has_its_tone_for_at_least_10_s() {
    let refusals = [
        (Cause::Unreachable, "not-available"),
        (Cause::UnknownNumber, "invalid-number"),
        (Cause::Congestion, "congestion"),
        (Cause::Barred, "disconnect"),
        (Cause::IsiDown, "congestion"),
        (Cause::Security, "disconnect"),
    ];
    let own = [
        ("29#", Cause::InvalidNumber, "invalid-number"),
        ("", Cause::NoNumber, "disconnect"),
        ("1001", Cause::NetworkFault, "congestion"),
    ];
    let cases = refusals.map(|(cause, tone)| ("1009", cause, tone)).into_iter().chain(own);
    for (number, cause, tone) in cases {
        let mut world = World::new();
        let call = world.dial(number);
        if number == "1009" {
            world.network_releases(world.last_setup().1.call, cause);
        }
        assert_eq!(world.end_of(call, 26_000), cause);
        let began = world.record(call).ladder.iter().rfind(|step| step.text.ends_with("tone")).unwrap().at_ms;
        assert!(world.heard_tone(call, tone, began) && world.record(call).duration_ms - began >= 10_000, "{cause}");
    }
}

#[test]
fn a_radio_that_rings_for_ever_is_given_up() {
    let mut world = World::new();
    let call = world.dial("1003");
    world.network_says(HOME, FromNetwork::Alert { call: world.last_setup().1.call });
    assert_eq!(world.end_of(call, 71_000), Cause::NoAnswer);
}

#[test]
fn the_network_s_own_time_out_ends_a_call_unless_inform_restarts_it() {
    let mut world = World::new();
    let call = world.dial("1001");
    let reference = world.last_setup().1.call;
    world.network_says(
        HOME,
        FromNetwork::Connect { call: reference, duplex: false, partial: false, timeout_s: Some(5) },
    );
    world.wait(4000);
    world.network_says(HOME, FromNetwork::Inform { call: reference, keys: String::new(), timeout_s: Some(5) });
    world.wait(4500);
    world.hears_radio(call, GateId(1), &speech(1, 400));
    assert_eq!(world.end_of(call, 3500), Cause::TimeLimit);
}

#[test]
fn an_announcement_plays_in_place_of_its_tone() {
    let folder = tempfile::tempdir().unwrap();
    let (path, words) = (folder.path().join("unknown.sln"), speech(9, 1500));
    std::fs::write(&path, words.iter().flat_map(|sample| sample.to_le_bytes()).collect::<Vec<_>>()).unwrap();
    let mut world = World::with(site::GATES, &format!("announcements.invalid-number = {path:?}"));
    let call = world.dial("29#");
    world.wait(1500);
    assert_whole(&words, &world.heard(call));
    let since = world.now_ms();
    world.wait(3000);
    assert_whole(&words, &world.heard_since(call, since));
}

#[test]
fn p4_a_pin_opens_its_rule_and_is_in_no_record() {
    let mut world = World::new();
    let call = world.call_in();
    world.press_in_band(call, &format!("6101#000000#{PIN}#"));
    world.takes_turn(call, OPS, &speech(1, 1000));
    world.hang_up(call);
    world.end_of(call, 100);
    let record = world.record(call);
    assert_eq!(record.keys.iter().map(|margin| margin.key).collect::<String>(), "6101");
    assert!(!serde_json::to_string(&record.ladder).unwrap().contains(PIN) && record.dialled == "6101");
}

#[test]
fn p4_wrong_pins_count_across_calls_and_lock_the_rule_but_no_emergency_route() {
    let mut world = World::new();
    let guesser = world.dial("61011#2#3#");
    assert_eq!((world.end_of(guesser, 11_000), world.alarms()), (Cause::WrongPin, vec![]));
    let guesser = world.dial("61014#");
    assert_eq!((world.end_of(guesser, 11_000), world.alarms()), (Cause::LockedOut, vec![AlarmKind::PinLockout]));
    let officer = world.dial(&format!("6101{PIN}#"));
    assert_eq!(world.end_of(officer, 11_000), Cause::LockedOut);

    let emergency = world.call_radio("911");
    world.takes_turn(emergency, GateId(1), &speech(1, 1000));
    world.hang_up(emergency);
    world.wait_until(120_000, |world| world.alarms().is_empty());
    let officer = world.dial(&format!("6101{PIN}#"));
    world.takes_turn(officer, OPS, &speech(2, 1000));
}

#[test]
fn p4_only_a_rule_lets_a_caller_through_to_another_line() {
    let mut world = World::new();
    let stranger = world.dial("0199005678#");
    assert_eq!((world.end_of(stranger, 11_000), world.phones.len()), (Cause::InvalidNumber, 1));

    world.give(crate::call::Input::Line(FXO1, crate::terms::LineEvent::Faulty("unplugged".into())));
    world.exchange.block(world.now(), "fxo2", true);
    let caller = world.dial("9512");
    let called = world.placed();
    world.answer(called);
    let (there, back) = (speech(1, 1000), speech(2, 1000));
    world.say(caller, &there);
    world.say_all(called, &back);
    world.wait(200);
    assert_whole(&there, &world.heard(called));
    assert_whole(&back, &world.heard(caller));
    world.hang_up(caller);
    assert_eq!(world.end_of(called, 3100), Cause::Normal);
}

#[test]
fn p5_a_reload_changes_new_calls_only() {
    let mut world = World::new();
    let old = world.call_in();
    world.press(old, "21");
    let plan = Plan::from_text("rule = [{ name = 'new', match = '77', to = 'og:33/1/101' }]").unwrap();
    let Rules { router, timers, .. } = &*world.config.rules;
    world.exchange.reload(Arc::new(Rules { plan: Arc::new(plan), router: router.clone(), timers: *timers }));
    world.press(old, "01");
    world.takes_turn(old, OPS, &speech(1, 1000));
    let new = world.dial("77");
    world.takes_turn(new, OPS, &speech(2, 1000));
}

#[test]
fn a_call_is_duplex_only_on_a_gate_that_is_marked_for_it() {
    let mut world = World::with(&[("home", "a", "duplex = true"), ("home", "b", "")], "");
    let call = world.call_radio("4001");
    world.phone(call).wire.end().echo = Some((0.25, 160));
    let (gate, warm_up, there, back) = (world.gates[0].wire.clone(), speech(3, 6000), speech(1, 1500), speech(2, 1500));
    gate.end().voice.extend([warm_up, back.clone()].concat());
    world.wait(6000);
    world.say_all(call, &there);
    world.hang_up(call);
    world.end_of(call, 500);
    assert_whole(&back[..11_000], &world.heard(call));
    assert_whole(&there, &gate.end().heard);
    assert!(world.turns(GateId(0)).is_empty());

    let (_duplex, simplex) = (world.call_radio("4001"), world.call_radio("4002"));
    assert!(!world.last_setup().1.duplex);
    world.takes_turn(simplex, GateId(1), &there);
}
