//! The flows of ETS 300 392-4-1 5.2.2. Each snapshot is the ladder that an operator sees.

use insta::assert_snapshot;

use super::world::*;
use crate::terms::{CallId, Cause, GateEvent, GateId, LegEvent};
use crate::wire::service::{FromNetwork, ToNetwork};

const POOLED: GateId = GateId(1);

/// The exchange gives dial tone on an analogue line, and the gateway dials.
pub fn dial_tone(world: &mut World, call: CallId) {
    world.say(call, &tone("440", 6000, -12.0));
    world.wait_until(5000, |world| world.phones[&call].dialled);
}

fn converse(world: &mut World, call: CallId, gate: GateId) {
    world.takes_turn(call, gate, &speech(1, 1500));
    world.wait(400);
    world.hears_radio(call, gate, &speech(2, 1500));
}

#[test]
fn flow_1_a_radio_calls_by_hook_signalling() {
    let mut world = World::new();
    let reference = world.radio_calls("0199005678", true);
    let call = world.placed();
    dial_tone(&mut world, call);
    world.say(call, &tone("440/1500,0/3500", 12_000, -15.0));
    world.wait_until(12_000, |world| *world.last_sent() == ToNetwork::Alert { call: reference });
    world.phone(call).wire.end().voice.clear();
    world.wait(200);

    let hello = speech(3, 700);
    world.say(call, &hello);
    world.wait_until(500, |world| matches!(world.last_sent(), ToNetwork::Connect { .. }));
    world.wait(200);
    world.network_says(HOME, FromNetwork::ConnectAck { call: reference });
    world.wait(2000);
    assert_whole(&hello, &world.turns(POOLED)[0].on_air);
    world.hears_radio(call, POOLED, &speech(2, 1500));
    assert_snapshot!(world.ladder(call));
}

#[test]
fn flow_2_a_radio_calls_by_direct_set_up_and_hears_the_exchange() {
    let mut world = World::new();
    let reference = world.radio_calls("0199005678", false);
    let call = world.placed();
    dial_tone(&mut world, call);
    world.network_says(HOME, FromNetwork::ConnectAck { call: reference });
    world.say_all(call, &tone("440/1500,0/3500", 7000, -15.0));
    let ringback = world.turns(POOLED)[0].on_air.iter().filter(|sample| sample.abs() > 1000).count();
    assert!(ringback > 2 * 1500 * 8 * 3 / 4, "the radio heard {ringback} samples of ringback");

    world.takes_turn(call, POOLED, &speech(1, 1500));
    world.wait(400);
    world.hears_radio(call, POOLED, &speech(2, 1500));
    assert_snapshot!(world.ladder(call));
}

#[test]
fn flow_3_a_telephone_calls_a_radio_in_two_steps() {
    let mut world = World::new();
    let call = world.ring(PABX, crate::terms::Called::Gateway);
    world.wait(2700);
    assert!(world.heard_tone(call, "dial", 0));
    world.press_in_band(call, "1001");
    let reference = world.last_setup().1.call;
    for (message, name) in [
        (FromNetwork::Proceeding { call: reference, queued: true }, "queuing"),
        (FromNetwork::Alert { call: reference }, "alert"),
    ] {
        let since = world.now_ms();
        world.network_says(HOME, message);
        world.wait(3000);
        assert!(world.heard_tone(call, name, since), "{name}");
    }
    world.connect_last();
    converse(&mut world, call, POOLED);
    world.hang_up(call);

    assert_eq!(world.end_of(call, 100), Cause::Normal);
    let record = world.record(call);
    assert_eq!((record.dialled.as_str(), record.destination.as_str()), ("1001", "individual:33/1/000001001"));
    assert_eq!((record.turns, record.radio_turns, record.keys.len()), (1, 1, 4));
    assert_eq!(record.talkers, ["individual:33/1/123456789"]);
    assert_snapshot!(world.ladder(call));
}

#[test]
fn flow_4_the_called_telephone_is_busy() {
    let mut world = World::new();
    let reference = world.radio_calls("0199005678", true);
    let call = world.placed();
    dial_tone(&mut world, call);
    world.say(call, &tone("440/500,0/500", 8000, -15.0));
    assert_eq!(world.end_of(call, 5000), Cause::Busy);
    assert_eq!(*world.last_sent(), ToNetwork::Release { call: reference, cause: Cause::Busy });
    assert!(world.turns(POOLED).is_empty());
    assert_snapshot!(world.ladder(call));
}

#[test]
fn flow_4_the_called_telephone_does_not_answer() {
    let mut world = World::new();
    let reference = world.radio_calls("501", true);
    let call = world.placed();
    world.signal(call, LegEvent::Alerting);
    assert_eq!(world.end_of(call, 61_000), Cause::NoAnswer);
    assert_eq!(*world.last_sent(), ToNetwork::Release { call: reference, cause: Cause::NoAnswer });
    assert_snapshot!(world.ladder(call));
}

#[test]
fn flow_5_the_called_radio_is_busy() {
    let mut world = World::new();
    let call = world.dial("1002");
    let since = world.now_ms();
    world.network_releases(world.last_setup().1.call, Cause::Busy);
    assert_eq!(world.end_of(call, 11_000), Cause::Busy);
    assert!(world.heard_tone(call, "busy", since) && world.now_ms() - since >= 10_000);
    assert_snapshot!(world.ladder(call));
}

#[test]
fn flow_6_the_telephone_asks_to_transmit() {
    let mut world = World::new();
    let call = world.call_radio("1001");
    world.hears_radio(call, POOLED, &speech(2, 1000));
    world.press(call, "*752");
    world.wait(500);
    assert!(matches!(world.last_sent(), ToNetwork::TxPriority { priority: crate::terms::Priority::High, .. }));
    world.takes_turn(call, POOLED, &speech(1, 1500));
    world.wait(400);
    assert!(world.heard_tone(call, "tx-granted", 0) && world.heard_tone(call, "tx-ceased", world.now_ms() - 500));
    assert_snapshot!(world.ladder(call));
}

#[test]
fn flow_7_a_radio_transmits() {
    let mut world = World::new();
    let call = world.dial("2101");
    let (since, words) = (world.now_ms(), speech(2, 1000));
    world.radio_says_all(OPS, &[&[0; 4000][..], &words, &[0; 1600]].concat());
    world.wait(400);
    assert_whole(&words, &world.heard(call));
    assert!(world.heard_tone(call, "tx-granted-other", since) && world.heard_tone(call, "tx-ceased", since + 1500));
    assert_snapshot!(world.ladder(call));
}

#[test]
fn flow_8_the_network_interrupts() {
    let mut world = World::new();
    let call = world.dial("2101");
    let words = speech(1, 4000);
    world.say(call, &words);
    world.wait(1500);
    let since = world.now_ms();
    world.indicate(OPS, GateEvent::Transmit(false));
    world.wait(6000);
    assert_whole(&words[..8000], &world.turns(OPS)[0].on_air);
    assert!(world.heard_tone(call, "tx-interrupt", since));
    assert_eq!(world.turns(OPS).len(), 1, "the rest of the utterance keyed without its start");
    assert_snapshot!(world.ladder(call));
}

#[test]
fn flow_9_the_radio_disconnects() {
    let mut world = World::new();
    let call = world.call_radio("1001");
    converse(&mut world, call, POOLED);
    let since = world.now_ms();
    world.network_releases(world.last_setup().1.call, Cause::Normal);
    assert_eq!(world.end_of(call, 3100), Cause::Normal);
    assert!(world.heard_tone(call, "disconnect", since));
    assert_snapshot!(world.ladder(call));
}

#[test]
fn flow_10_the_telephone_disconnects() {
    let mut world = World::new();
    let call = world.call_radio("1001");
    converse(&mut world, call, POOLED);
    world.say(call, &tone("440/500,0/500", 8000, -15.0));
    assert_eq!(world.end_of(call, 4000), Cause::DisconnectTone);
    assert!(matches!(world.last_sent(), ToNetwork::Release { .. }));
    assert_snapshot!(world.ladder(call));
}

#[test]
fn flow_11_the_gateway_disconnects() {
    let mut world = World::new();
    let call = world.call_radio("1001");
    let words = speech(1, 3000);
    world.say(call, &words);
    world.wait(1500);
    assert!(world.exchange.clear(world.now(), call, Cause::Operator));
    assert_eq!(world.end_of(call, 40), Cause::Operator);
    assert!(!world.holds_ptt(POOLED));
    assert_whole(&words[..8000], &world.turns(POOLED)[0].on_air);
    assert_snapshot!(world.ladder(call));
}

#[test]
fn a_call_passes_through_the_states_of_6_3_1() {
    let mut world = World::new();
    let mut states = Vec::new();
    let mut look = |world: &World| states.push(world.exchange.status(world.now()).calls.last().unwrap().state.clone());
    let call = world.call_in();
    look(&world);
    world.press(call, "1001");
    look(&world);
    world.connect_last();
    look(&world);
    world.press(call, "*759");
    look(&world);
    world.takes_turn(call, POOLED, &speech(1, 1000));
    world.network_releases(world.last_setup().1.call, Cause::Normal);
    look(&world);
    world.radio_calls("501", true);
    look(&world);
    let expected =
        ["WAIT TETRA DIALLING", "WAIT ANSWER", "PSTN RECEIVING", "PSTN SENDING", "CLEARING", "WAIT PSTN ANSWER"];
    assert_eq!(states, expected);
}
