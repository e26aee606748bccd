//! The gateway's side of the dispatch services (PAS 0001-5-1).

use super::world::*;
use crate::terms::{AlarmKind, Called, Cause, GateId, Service, Target};
use crate::wire::service::{FromNetwork, RadioStatus, StatusKind, ToNetwork};

const POOLED: GateId = GateId(1);

fn status(world: &mut World, status: StatusKind) {
    let channel = (status == StatusKind::Emergency).then(|| "og:33/1/999".parse().unwrap());
    world.network_says(HOME, FromNetwork::Status(RadioStatus { from: radio(), status, channel, cell: None }));
}

#[test]
fn an_emergency_status_rings_past_an_answering_machine_until_somebody_confirms() {
    let mut world = World::new();
    status(&mut world, StatusKind::Emergency);
    status(&mut world, StatusKind::Emergency);
    let machine = world.placed();
    world.answer(machine);
    world.say(machine, &[speech(1, 4000), tone("1000", 500, -10.0)].concat());
    assert_eq!(world.end_of(machine, 15_100), Cause::NotConfirmed);

    let officer = world.placed();
    world.answer(officer);
    world.press_in_band(officer, "1");
    let setup = world.last_setup().1;
    assert_eq!(
        (setup.service, setup.priority, setup.to.to_string()),
        (Service::EmergencyChannel, 12, "og:33/1/999".into())
    );
    world.connect_last();
    world.takes_turn(officer, POOLED, &speech(2, 1000));
    world.hears_radio(officer, POOLED, &speech(3, 1000));
    world.hang_up(officer);
    world.wait(1000);
    assert_eq!((world.phones.len(), world.alarms()), (2, vec![]));
}

#[test]
fn if_nobody_confirms_an_alarm_is_raised() {
    let mut world = World::new();
    status(&mut world, StatusKind::Emergency);
    world.wait_until(41_000, |world| world.alarms() == [AlarmKind::Unconfirmed]);
    assert_eq!(world.records.iter().map(|record| record.dialled.as_str()).collect::<Vec<_>>(), ["501", "502"]);
}

#[test]
fn call_me_back_joins_the_officer_to_the_radio() {
    let mut world = World::new();
    status(&mut world, StatusKind::CallMeBack);
    let officer = world.placed();
    world.answer(officer);
    world.press(officer, "1");
    assert_eq!((world.last_setup().1.service, world.last_setup().1.to), (Service::Individual, radio()));
    world.connect_last();
    world.takes_turn(officer, POOLED, &speech(1, 1000));
}

#[test]
fn a_radio_s_call_is_transferred_to_a_telephone_even_if_the_first_hangs_up() {
    for blind in [false, true] {
        let mut world = World::new();
        world.exchange.block(world.now(), "fxo1", true);
        world.exchange.block(world.now(), "fxo2", true);
        let call = world.radio_calls("501", true);
        let first = world.placed();
        world.answer(first);
        world.network_says(HOME, FromNetwork::ConnectAck { call });
        world.press(first, "*29502");
        if blind {
            world.hang_up(first);
        }
        let second = world.placed();
        world.answer(second);
        assert_eq!(world.end_of(first, 3100), Cause::Transferred);
        world.takes_turn(second, POOLED, &speech(1, 1000));
        world.hears_radio(second, POOLED, &speech(2, 1000));
        world.hang_up(second);
        assert_eq!(*world.last_sent(), ToNetwork::Release { call, cause: Cause::Normal });
    }
}

#[test]
fn a_transfer_to_a_radio_that_fails_leaves_the_call_as_it_was() {
    let mut world = World::new();
    let call = world.radio_calls("501", true);
    let caller = world.placed();
    world.answer(caller);
    world.network_says(HOME, FromNetwork::ConnectAck { call });
    world.press(caller, "*21002");
    assert_eq!(*world.last_sent(), ToNetwork::Transfer { call, to: "individual:33/1/000001002".parse().unwrap() });
    world.network_says(HOME, FromNetwork::TransferFailed { call, cause: Cause::Busy });
    world.wait(2500);
    world.takes_turn(caller, POOLED, &speech(1, 1000));
    world.press(caller, "*21003");
    world.network_releases(call, Cause::Transferred);
    assert_eq!(world.end_of(caller, 3100), Cause::Transferred);
}

#[test]
fn an_emergency_call_pre_empts_the_newest_ordinary_call_and_no_other_call_does() {
    let mut world = World::new();
    let (older, newer) = (world.call_radio("1001"), world.call_radio("1002"));
    let third = world.dial("1003");
    assert_eq!(world.end_of(third, 11_000), Cause::Congestion);
    world.say(newer, &speech(1, 6000));
    let emergency = world.call_radio("911");
    assert_eq!(world.end_of(newer, 3100), Cause::Preempted);
    assert_absent(&speech(1, 6000), &world.takes_turn(emergency, GateId(2), &speech(2, 1000)).on_air);
    world.takes_turn(older, POOLED, &speech(3, 1000));
}

#[test]
fn a_group_is_reached_only_through_a_trunk_that_lists_it() {
    let gates = [("home", "a", "trunk = 'fire'"), ("home", "b", "trunk = 'police'")];
    let mut world = World::with(
        &gates,
        "networks.home.trunks = { fire.groups = ['og:33/1/111'], police.groups = ['og:33/1/122'] }",
    );
    let (police, barred) = (world.call_radio("2122"), world.dial("2133"));
    assert_eq!(world.end_of(barred, 11_000), Cause::Barred);
    world.takes_turn(police, GateId(1), &speech(1, 1000));
    let emergency = world.call_radio("911");
    world.takes_turn(emergency, GateId(0), &speech(2, 1000));
}

#[test]
fn a_scan_only_listens_and_a_key_skips() {
    let mut world = World::new();
    let caller = world.call_radio("2701");
    world.hears_radio(caller, POOLED, &speech(1, 1000));
    world.say_all(caller, &speech(2, 1000));
    world.press(caller, "7");
    assert!(matches!(world.last_sent(), ToNetwork::Skip { .. }) && world.turns(POOLED).is_empty());
}

#[test]
fn a_restricted_service_is_never_given_to_a_telephone() {
    let mut world = World::new();
    let caller =
        world.ring(PABX, Called::Target(Target { service: Service::DiscreetListening, ..Target::plain(radio()) }));
    assert_eq!((world.end_of(caller, 11_000), world.to_network.len()), (Cause::Barred, 0));
}
