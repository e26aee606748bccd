//! Past the configured capacity, while draining, and at the end.

use super::world::*;
use crate::terms::{Called, Cause, GateId};

#[test]
fn past_its_capacity_the_gateway_refuses_with_congestion_and_keeps_room_for_an_emergency() {
    let mut world = World::with(site::GATES, "limits = { max_calls = 1, emergency_calls = 1 }");
    let (first, words) = (world.dial("2101"), speech(1, 5000));
    world.say(first, &words);
    let one_step = world.ring(PABX, Called::Number("1001".into()));
    assert_eq!(world.phone(one_step).released, Some(Cause::Congestion));
    let ordinary = world.dial("2101");
    assert_eq!(world.steps(ordinary, "congestion tone"), 1);

    let emergency = world.call_radio("911");
    let beyond = world.call_in();
    assert_eq!([ordinary, beyond].map(|call| world.record(call).cause), [Some(Cause::Congestion); 2]);
    world.takes_turn(emergency, GateId(1), &speech(2, 2000));
    assert_whole(&words, &world.turns(OPS)[0].on_air);
}

#[test]
fn a_draining_gateway_refuses_new_calls_and_is_done_after_the_last() {
    let mut world = World::new();
    let call = world.dial("2101");
    world.exchange.drain(world.now(), true);
    let refused = world.call_in();
    assert_eq!(world.phone(refused).released.map(|cause| cause.meaning().sip), Some(503));
    world.takes_turn(call, OPS, &speech(1, 1000));
    assert!(!world.exchange.is_drained() && !world.exchange.status(world.now()).healthy);
    world.hang_up(call);
    assert!(world.exchange.is_drained());
}

#[test]
fn stopping_releases_every_ptt_and_clears_every_call() {
    let mut world = World::new();
    let calls = [world.dial("2101"), world.call_radio("1001"), world.call_in()];
    calls.into_iter().for_each(|call| world.say(call, &speech(1, 3000)));
    world.wait(1000);
    assert!(world.holds_ptt(OPS) && world.holds_ptt(GateId(1)));
    world.exchange.stop(world.now());
    world.settle();
    assert!(!world.holds_ptt(OPS) && !world.holds_ptt(GateId(1)));
    assert_eq!(calls.map(|call| world.phone(call).released), [Some(Cause::Shutdown); 3]);
}
