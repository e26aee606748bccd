//! What the frame path adds in delay, and that it neither allocates nor spreads a panic.

use super::world::*;
use crate::rig::compare::compare;
use crate::terms::{AlarmKind, Cause, GateId};

/// Here a packet arrives just before the gateway's tick. A real one may just miss it, and wait this long.
const PACKET_MS: u64 = 20;

#[track_caller]
fn at_most(what: &str, ms: u64, limit_ms: u64) {
    println!("{what}: {ms} ms");
    assert!(ms <= limit_ms);
}

#[test]
fn a_radio_reaches_the_telephone_within_60_ms() {
    let mut world = World::new();
    let (call, words) = (world.dial("2101"), speech(1, 1000));
    let since = world.now_ms();
    world.hears_radio(call, OPS, &words);
    let delay = compare(&words, &world.heard_since(call, since)).span.unwrap().start as u64 / 8;
    at_most("radio to telephone", delay + PACKET_MS, 60);
}

#[test]
fn a_caller_who_has_caught_up_reaches_the_radio_within_120_ms() {
    let mut world = World::new();
    let (call, words) = (world.dial("2101"), speech(1, 1000));
    world.press(call, "*759");
    world.wait(1000);
    let since = world.now_ms() as usize;
    world.takes_turn(call, OPS, &words);
    let delay = compare(&words, &world.gates[0].wire.end().heard[since * 8..]).span.unwrap().start as u64 / 8;
    at_most("telephone to radio", delay + PACKET_MS, 120);
}

#[test]
fn ptt_follows_the_end_of_an_emergency_code_within_80_ms() {
    let mut world = World::new();
    let call = world.dial("2101");
    world.radio_talks(OPS, &speech(1, 5000));
    world.press_in_band(call, "*75");
    let ends = world.now_ms() + 40;
    world.say_all(call, &World::tones_of("0", 40));
    at_most("the end of *750 to PTT", (world.turns(OPS)[0].requested + PACKET_MS).saturating_sub(ends), 80);
}

#[test]
fn the_frame_path_allocates_nothing() {
    let mut world = World::new();
    let (first, second) = (world.call_radio("1001"), world.call_in());
    world.press_in_band(second, "2101*759");
    world.phone(first).wire.end().echo = Some((0.3, 200));
    world.takes_turn(second, OPS, &speech(1, 1000));
    world.hears_radio(first, GateId(1), &speech(2, 1000));
    world.phone(second).wire.end().losing = 3;
    world.press(first, "*759#");
    world.say(second, &tone("440/500,0/500", 5000, -20.0));
    world.end_of(second, 5000);
    assert_eq!(world.allocations, 0);
}

#[test]
fn a_panic_in_one_call_ends_that_call_alone_and_releases_its_ptt() {
    let mut world = World::new();
    let (doomed, other) = (world.dial("2101"), world.call_radio("1001"));
    let words = speech(2, 2000);
    world.say(doomed, &speech(1, 5000));
    world.say(other, &words);
    world.wait(1000);
    world.phone(doomed).wire.end().poisoned = true;
    assert_eq!(world.end_of(doomed, 40), Cause::Internal);
    assert_eq!((world.holds_ptt(OPS), world.alarms()), (false, vec![AlarmKind::Internal]));
    world.wait(2500);
    assert_whole(&words, &world.turns(GateId(1))[0].on_air);
}

#[test]
fn a_panic_in_one_call_s_logic_ends_that_call_alone_and_releases_its_ptt() {
    let mut world = World::new();
    let (doomed, other) = (world.call_radio("1001"), world.dial("2101"));
    world.press(doomed, "*759");
    assert!(world.holds_ptt(GateId(1)));
    world.exchange.panic_in(world.now(), doomed);
    assert_eq!((world.end_of(doomed, 40), world.holds_ptt(GateId(1))), (Cause::Internal, false));
    world.takes_turn(other, OPS, &speech(1, 1000));
}

#[test]
fn packets_that_stall_in_mid_word_are_late_and_not_lost() {
    for frames in [2, 3, 5, 8] {
        let mut world = World::new();
        let (call, from_radio, from_caller) = (world.dial("2101"), speech(1, 1500), speech(2, 1500));
        world.radio_talks(OPS, &from_radio);
        world.wait(700);
        world.gates[0].wire.end().stalling = frames;
        world.wait(2000);
        assert_whole(&from_radio, &world.heard(call));

        world.say(call, &from_caller);
        world.wait(700);
        world.phone(call).wire.end().stalling = frames;
        world.wait(2500);
        assert_whole(&from_caller, &world.turns(OPS)[0].on_air);
    }
}
