//! One press is one digit, and no part of it goes on the air.

use polgate_dsp::Key;
use polgate_dsp::level::mean_power;

use super::world::*;
use crate::rig::compare::compare;
use crate::terms::{GateId, LegEvent};
use crate::wire::service::{FromNetwork, ToNetwork};

/// The loudest 5 ms of `on_air` outside the sentences, as a sample value.
#[track_caller]
fn loudest_between(sentences: &[&[i16]], on_air: &[i16]) -> f32 {
    let mut rest = on_air.to_vec();
    for sentence in sentences {
        assert_whole(sentence, on_air);
        rest[compare(sentence, on_air).span.unwrap()].fill(0);
    }
    rest.chunks(40).map(|block| mean_power(block).sqrt()).fold(0.0, f32::max)
}

#[test]
fn no_part_of_a_key_goes_on_the_air_wherever_it_falls_in_a_frame() {
    for offset in (0..160).step_by(23) {
        let mut world = World::new();
        let call = world.dial("2101");
        world.press_in_band(call, "*759");
        let (first, second, gap) = (speech(1, 800), speech(2, 800), vec![0; 400 + offset]);
        world.say_all(
            call,
            &[&[0; 9000][..], &first, &gap, &World::tones_of("52", 45), &second, &gap, &World::tones_of("#", 100)]
                .concat(),
        );
        world.wait(500);
        let [turn] = world.turns(OPS) else { panic!("{}", world.ladders()) };
        assert!(loudest_between(&[&first, &second], &turn.on_air) < 20.0, "offset {offset}");
    }
}

#[test]
fn k1_a_lost_or_late_packet_neither_splits_nor_loses_a_key() {
    for (frames_in, late) in (1..5).flat_map(|frames_in| [(frames_in, false), (frames_in, true)]) {
        let mut world = World::new();
        let call = world.call_in();
        for key in ["5", "5", "0", "0"] {
            world.say(call, &World::tones_of(key, 120));
            world.wait(frames_in * 20);
            let wire = world.phone(call).wire.clone();
            if late {
                wire.end().stalling = 4
            } else {
                wire.end().losing = 1
            }
            world.wait(400);
        }
        assert_eq!(world.record(call).dialled, "5500", "{frames_in} frames in, late: {late}");
        world.takes_turn(call, OPS, &speech(1, 600));
    }
}

#[test]
fn k3_a_key_that_comes_in_two_ways_counts_once() {
    for by_info in [false, true] {
        let mut world = World::new();
        let call = world.call_in();
        for key in ["5", "5", "0", "0"] {
            world.say(call, &World::tones_of(key, 100));
            if by_info {
                world.wait(200);
                world.signal(call, LegEvent::Key(Key::from_char(key.chars().next().unwrap()).unwrap()));
            } else {
                world.wait(60);
                world.press(call, key);
            }
        }
        assert_eq!(world.record(call).dialled, "5500");
    }
}

#[test]
fn k3_the_start_of_a_tone_that_leaks_before_its_event_is_muted() {
    let mut world = World::new();
    let call = world.dial("2101");
    world.press(call, "*759");
    let (first, second) = (speech(1, 800), speech(2, 800));
    world.say_all(call, &[&first[..], &[0; 800], &World::tones_of("5", 100)[..160]].concat());
    world.press(call, "5");
    world.say_all(call, &second);
    world.wait(1500);
    assert!(loudest_between(&[&first, &second], &world.turns(OPS)[0].on_air) < 20.0);
}

#[test]
fn k5_a_lone_star_in_speech_changes_nothing_and_only_its_own_span_is_muted() {
    let mut world = World::new();
    let call = world.dial("2101");
    let (before, after) = (speech(1, 1000), speech(2, 3000));
    world.say_all(call, &[&before[..], &[0; 80], &World::tones_of("*", 60)[..560], &after].concat());
    world.wait(1500);
    let [turn] = world.turns(OPS) else { panic!("{}", world.ladders()) };
    assert_whole(&before, &turn.on_air);
    assert_whole(&after, &turn.on_air);
    assert_eq!(keys_in(&turn.on_air), "");
}

#[test]
fn k5_speech_just_after_a_lone_star_is_not_lost() {
    let mut world = World::new();
    let call = world.dial("2101");
    world.press_in_band(call, "*");
    world.takes_turn(call, OPS, &speech(1, 700));
}

#[test]
fn k6_handling_noise_between_the_keys_of_a_slow_code_does_not_key() {
    let mut world = World::new();
    let call = world.dial("2101");
    for (seed, key) in [(1, "*"), (2, "7"), (3, "5")] {
        world.press_in_band(call, key);
        world.say_all(call, &[vec![0; 3200], speech(seed, 400), vec![0; 7200]].concat());
    }
    assert!(world.turns(OPS).is_empty());
    world.press_in_band(call, "9");
    world.wait(3000);
    let turn = world.takes_turn(call, OPS, &speech(4, 1000));
    assert_absent(&speech(3, 400), &turn.on_air);
    assert_eq!(world.steps(call, "TX-INTERRUPT"), 0);
}

#[test]
fn keys_are_passed_on_both_ways_by_inform() {
    let mut world = World::new();
    let call = world.call_radio("1001");
    let reference = world.last_setup().1.call;
    world.press_in_band(call, "4*8");
    let informed = world
        .to_network
        .iter()
        .filter_map(|(_, sent)| if let ToNetwork::Inform { keys, .. } = sent { Some(keys.as_str()) } else { None });
    assert_eq!(informed.collect::<String>(), "4*8");
    assert!(world.turns(GateId(1)).is_empty());

    world.network_says(HOME, FromNetwork::Inform { call: reference, keys: "112#".into(), timeout_s: None });
    world.wait(1200);
    assert_eq!(keys_in(&world.heard(call)), "112#");
}

#[test]
fn a_short_word_straight_after_a_hash_is_a_turn_of_its_own() {
    let mut world = World::new();
    let call = world.dial("2101");
    let (first, second) = (speech(1, 800), speech(2, 240));
    world.say_all(call, &[&first[..], &[0; 400], &World::tones_of("#", 60)[..800], &second].concat());
    world.wait(2500);
    let [one, two] = world.turns(OPS) else { panic!("{}", world.ladders()) };
    assert_whole(&first, &one.on_air);
    assert_whole(&second, &two.on_air);
}
