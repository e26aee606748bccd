//! Routes, migration, reconciliation and patches (PAS 0001-10-1).

use super::world::site::GateRow;
use super::world::*;
use crate::call::Input;
use crate::terms::{AlarmKind, Cause, Direction, GateEvent, GateId, NetworkId};
use crate::wire::service::{CallRef, FromNetwork, Redirect, ServiceEvent, ToNetwork};

const SWISS: NetworkId = NetworkId(1);
const POOLS: &[GateRow] = &[("home", "p", ""), ("swiss", "p", "")];
const PATCHED: &[GateRow] = &[("home", "ops", "fixed = 'og:33/1/101'"), ("swiss", "ops", "fixed = 'og:41/1/7'")];
const PATCH: &str = "patches.border.gates = ['home/ops', 'swiss/ops']";
const ABROAD: GateId = GateId(1);

fn redirect(world: &mut World, to: &str, visiting: Option<(u8, u8)>) {
    let (network, setup) = world.last_setup();
    let redirect = Some(Redirect { to: to.parse().unwrap(), visiting });
    world.network_says(network, FromNetwork::Release { call: setup.call, cause: Cause::Redirected, redirect });
}

#[test]
fn a_call_falls_back_to_the_isi_when_the_direct_route_has_no_resources() {
    let mut world = World::with(POOLS, "networks.swiss.routing.via = ['home']");
    let call = world.dial("3001");
    let (network, setup) = world.last_setup();
    assert_eq!((network, setup.to.to_string()), (SWISS, "rfsi:000003001".into()));
    world.network_says(SWISS, FromNetwork::Release { call: setup.call, cause: Cause::Congestion, redirect: None });
    let (network, setup) = world.last_setup();
    assert_eq!((network, setup.to.to_string()), (HOME, "individual:41/1/000003001".into()));
    world.connect_last();
    world.takes_turn(call, GateId(0), &speech(1, 1000));
    world.hears_radio(call, GateId(0), &speech(2, 1000));
}

#[test]
fn a_migrated_user_is_followed_to_the_network_that_it_visits() {
    let mut world = World::with(POOLS, "");
    let call = world.dial("1001");
    redirect(&mut world, "rfsi:000001001", Some((41, 1)));
    let (network, setup) = world.last_setup();
    assert_eq!((network, setup.to.to_string()), (SWISS, "individual:33/1/000001001".into()));
    world.connect_last();
    world.takes_turn(call, ABROAD, &speech(1, 1000));
    world.hears_radio(call, ABROAD, &speech(2, 1000));
}

#[test]
fn forwarding_is_bounded_against_loops_and_long_chains() {
    for (hops, setups) in [(&[2, 1][..], 2), (&[2, 3, 4, 5, 6], 5)] {
        let mut world = World::with(POOLS, "");
        let call = world.dial("1001");
        hops.iter().for_each(|hop| redirect(&mut world, &format!("rfsi:00000100{hop}"), None));
        assert_eq!((world.end_of(call, 11_000), world.steps(call, "SETUP")), (Cause::Redirected, setups));
    }
}

#[test]
fn calls_outlive_an_outage_of_service_control_and_are_then_reconciled() {
    let mut world = World::new();
    let kept = world.call_radio("1001");
    let reference = world.last_setup().1.call;
    let lost = world.call_radio("1002");
    world.give(Input::Service(HOME, ServiceEvent::Down("reset".into())));
    world.takes_turn(kept, GateId(1), &speech(1, 1000));
    assert_eq!(world.alarms(), [AlarmKind::ServiceDown]);

    world.give(Input::Service(HOME, ServiceEvent::Up(vec![reference, CallRef(40)])));
    assert_eq!(*world.last_sent(), ToNetwork::Release { call: CallRef(40), cause: Cause::NetworkFault });
    assert_eq!(world.end_of(lost, 3100), Cause::NetworkFault);
    world.hears_radio(kept, GateId(1), &speech(2, 1000));
}

#[test]
fn a_patch_carries_each_radio_whole_to_the_other_network_and_records_its_address() {
    let mut world = World::with(PATCHED, PATCH);
    world.gates.iter_mut().for_each(|gate| gate.grant_after_ms = Some(700));
    for (seed, from, to) in [(1, OPS, ABROAD), (2, ABROAD, OPS)] {
        let words = speech(seed, 1500);
        world.radio_says_all(from, &words);
        world.wait(2500);
        let [turn] = world.turns(to) else { panic!("{:?}", world.turns(to).len()) };
        assert_whole(&words, &turn.on_air);
    }
    world.wait(30_000);
    let [record] = &world.records[..] else { panic!("{:?}", world.records) };
    assert_eq!((record.direction, record.radio_turns), (Direction::Patch, 2));
    assert_eq!(record.talkers, ["individual:33/1/123456789", "individual:41/1/123456789"]);
}

#[test]
fn a_caller_on_a_patch_is_heard_on_both_networks_and_hears_both() {
    let mut world = World::with(PATCHED, PATCH);
    world.gates[1].grant_after_ms = Some(1000);
    let (call, words) = (world.dial("2101"), speech(1, 1500));
    world.takes_turn(call, ABROAD, &words);
    assert_whole(&words, &world.turns(OPS)[0].on_air);
    for (seed, gate) in [(2, ABROAD), (3, OPS)] {
        world.wait(1500);
        world.hears_radio(call, gate, &speech(seed, 1500));
    }
}

#[test]
fn radios_that_collide_on_a_patch_are_relayed_one_after_the_other_and_neither_is_cut() {
    let mut world = World::with(PATCHED, PATCH);
    let (first, second) = (speech(1, 1500), speech(2, 2000));
    world.start_radio(OPS, &first);
    world.start_radio(ABROAD, &second);
    world.give(Input::Gates(vec![(OPS, GateEvent::Receive(true)), (ABROAD, GateEvent::Receive(true))]));
    world.wait(8000);
    let ([there], [back]) = (world.turns(ABROAD), world.turns(OPS)) else { panic!("one turn each way") };
    assert_whole(&first, &there.on_air);
    assert_whole(&second, &back.on_air);
    assert!(there.released <= Some(back.requested) && world.gates.iter().all(|gate| gate.radios_cut == 0));
}

#[test]
fn signals_that_collide_are_handled_in_the_order_of_6_2_2_5() {
    let mut world = World::with(PATCHED, PATCH);
    world.indicate(OPS, GateEvent::Receive(true));
    let (request, cease, identity) = (GateEvent::Receive(true), GateEvent::Receive(false), GateEvent::Talker(radio()));
    world.give(Input::Gates(vec![
        (OPS, cease),
        (OPS, identity),
        (ABROAD, GateEvent::Transmit(false)),
        (ABROAD, request),
    ]));
    world.exchange.stop(world.now());
    world.settle();
    let order: Vec<_> = world.records[0].ladder[1..].iter().map(|step| step.text.as_str()).collect();
    assert_eq!(
        order,
        ["swiss/ops TI_DEACT", "swiss/ops RD_ACT", "home/ops RD_DEACT", "talker individual:33/1/123456789"]
    );
}

#[test]
fn a_gate_s_tail_after_our_release_does_not_key_the_other_side() {
    let mut world = World::with(PATCHED, PATCH);
    world.radio_says_all(OPS, &speech(1, 1000));
    world.wait_until(1000, |world| !world.holds_ptt(ABROAD));
    world.wait(60);
    world.radio_says_all(ABROAD, &speech(2, 200));
    world.wait(3000);
    assert!(world.turns(OPS).is_empty());

    world.radio_says_all(OPS, &speech(3, 1000));
    world.wait_until(1000, |world| !world.holds_ptt(ABROAD));
    let prompt_reply = speech(4, 1500);
    world.radio_says_all(ABROAD, &prompt_reply);
    world.wait(2000);
    assert_whole(&prompt_reply, &world.turns(OPS)[0].on_air);
}

#[test]
fn a_patch_goes_on_when_one_link_fails_and_the_side_rejoins() {
    let mut world = World::with(PATCHED, PATCH);
    let (call, words) = (world.dial("2101"), speech(1, 2000));
    world.say(call, &words[..8000]);
    world.wait(800);
    world.indicate(ABROAD, GateEvent::Down("no reply".into()));
    world.say_all(call, &words[8000..]);
    world.wait(1200);
    assert_whole(&words, &world.turns(OPS)[0].on_air);
    world.hears_radio(call, OPS, &speech(2, 1000));

    world.indicate(ABROAD, GateEvent::Up);
    let again = speech(3, 1000);
    world.hears_radio(call, OPS, &again);
    assert_whole(&again, &world.turns(ABROAD)[1].on_air);
    assert_eq!(world.steps(call, "TX-INTERRUPT"), 0);
}

#[test]
fn a_join_gate_is_put_on_its_group_and_again_when_the_network_drops_it() {
    let mut world = World::with(&[("home", "ops", "fixed = 'og:33/1/101', join = true")], "");
    assert!(!world.exchange.status(world.now()).healthy);
    for seed in [1, 2] {
        world.connect_last();
        let call = world.dial("2101");
        world.takes_turn(call, OPS, &speech(seed, 1000));
        world.network_releases(world.last_setup().1.call, Cause::NetworkFault);
        assert_eq!((world.end_of(call, 3100), world.alarms()), (Cause::GateFault, vec![AlarmKind::GateDown]));
        world.wait(2100);
    }
}
