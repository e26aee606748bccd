//! Who may talk, and that no word is lost.

use polgate_dsp::level::power_from_dbm0;

use super::world::*;
use crate::rig::compare::compare;
use crate::terms::{AlarmKind, CallId, Cause, GateEvent, LegEvent};

fn on_group(number: &str) -> (World, CallId) {
    let mut world = World::new();
    let call = world.dial(number);
    world.wait(1600);
    (world, call)
}

fn silence(ms: usize) -> Vec<i16> {
    vec![0; ms * 8]
}

/// Uniform noise whose level moves from one figure to the other.
fn noise(ms: usize, from_dbm0: f32, to_dbm0: f32) -> Vec<i16> {
    let (mut random, length) = (fastrand::Rng::with_seed(1), ms * 8);
    let level = |at: usize| from_dbm0 + (to_dbm0 - from_dbm0) * at as f32 / length as f32;
    (0..length).map(|at| ((random.f32() * 2.0 - 1.0) * (3.0 * power_from_dbm0(level(at))).sqrt()) as i16).collect()
}

/// Sentences of 1.6 s with pauses between them, and the sentences alone.
fn announcement(count: u64, pause_ms: usize) -> (Vec<i16>, Vec<Vec<i16>>) {
    let sentences: Vec<_> = (0..count).map(|seed| speech(100 + seed, 1600)).collect();
    (sentences.join(&silence(pause_ms)[..]), sentences)
}

#[test]
fn speech_keys_at_once_and_ptt_drops_after_the_hang_time() {
    let (mut world, call) = on_group("2101");
    let began = world.now_ms();
    let turn = world.takes_turn(call, OPS, &speech(1, 2000));
    assert!(turn.requested - began <= 140, "{turn:?}");
    assert!((600..=900).contains(&(turn.released.unwrap() - began - 2000)), "{:?}", turn.released);
}

#[test]
fn a_quiet_voice_keys_the_radio() {
    let (mut world, call) = on_group("2101");
    let quiet: Vec<_> = speech(1, 1500).iter().map(|sample| sample / 12).collect();
    world.takes_turn(call, OPS, &quiet);
}

#[test]
fn f1_a_channel_that_wakes_slowly_gets_the_whole_utterance_with_its_soft_onset() {
    let (mut world, call) = on_group("2101");
    world.gates[0].grant_after_ms = Some(1500);
    let mut words = speech(1, 2500);
    words[..960].iter_mut().for_each(|sample| *sample /= 16);
    world.takes_turn(call, OPS, &words);
}

#[test]
fn f2_a_second_turn_waits_for_the_first_to_drain_and_holds_none_of_it() {
    let (mut world, call) = on_group("2101");
    world.gates[0].grant_after_ms = Some(1500);
    let (first, second) = (speech(1, 1000), speech(2, 1000));
    world.say_all(call, &first);
    world.press(call, "#");
    world.wait(200);
    world.say_all(call, &second);
    world.wait(6000);
    let [one, two] = world.turns(OPS) else { panic!("{}", world.ladders()) };
    assert_whole(&first, &one.on_air);
    assert_absent(&second, &one.on_air);
    assert_whole(&second, &two.on_air);
    assert_absent(&first, &two.on_air);
}

#[test]
fn f3_rising_noise_and_clicks_do_not_key_and_short_pauses_do_not_split() {
    let (mut world, call) = on_group("2101");
    world.say_all(call, &noise(20_000, -70.0, -35.0));
    world.say_all(call, &noise(5000, -35.0, -70.0));
    assert!(world.turns(OPS).is_empty());
    world.takes_turn(call, OPS, &announcement(3, 300).0);
    let click: Vec<_> =
        (0..40).map(|at| (20_000.0 * 0.85f32.powi(at) * if at % 2 == 0 { 1.0 } else { -0.5 }) as i16).collect();
    world.say_all(call, &[silence(100), click, silence(2000)].concat());
    assert_eq!(world.turns(OPS).len(), 1);
}

#[test]
fn f4_echo_never_keys_dials_or_clears_and_a_talker_just_afterwards_gets_the_floor() {
    for (loss_db, delay_ms) in [(6.0, 10), (6.0, 300), (12.0, 120), (20.0, 200)] {
        let (mut world, call) = on_group("2101");
        world.phone(call).wire.end().echo = Some((10f32.powf(-loss_db / 20.0), delay_ms * 8));
        world.radio_says_all(OPS, &[speech(2, 1500), World::tones_of("*750", 100), speech(3, 1000)].concat());
        world.wait(1500);
        world.radio_says_all(OPS, &speech(4, 4000));
        world.wait(400);
        assert!(world.turns(OPS).is_empty(), "{loss_db} dB, {delay_ms} ms:\n{}", world.ladders());
        world.takes_turn(call, OPS, &speech(1, 1500));
        world.wait(3000);
        assert_eq!((world.turns(OPS).len(), world.steps(call, "TX-INTERRUPT")), (1, 0), "{}", world.ladders());
    }
}

#[test]
fn f4_the_echo_of_a_failure_tone_is_no_hang_up() {
    let mut world = World::new();
    let call = world.dial("1002");
    world.phone(call).wire.end().echo = Some((0.5, 1600));
    world.network_releases(world.last_setup().1.call, Cause::Busy);
    world.wait(10_000);
    assert_eq!(world.phone(call).released, None);
}

#[test]
fn f5_a_long_announcement_is_whole_and_ends_close_to_live() {
    let (mut world, call) = on_group("2101");
    world.gates[0].grant_after_ms = Some(1500);
    let (all, sentences) = announcement(15, 560);
    let ends = world.now_ms() + all.len() as u64 / 8;
    world.say_all(call, &all);
    world.wait(3000);
    let [turn] = world.turns(OPS) else { panic!("{}", world.ladders()) };
    sentences.iter().for_each(|sentence| assert_whole(sentence, &turn.on_air));
    let last_word = turn.granted.unwrap() + compare(&sentences[14], &turn.on_air).span.unwrap().end as u64 / 8;
    assert!(last_word - ends <= 120, "{} ms behind", last_word - ends);
}

#[test]
fn f5_f7_the_talk_limit_warns_and_releases_and_the_voice_must_pause_before_it_keys_again() {
    let mut world = World::with(site::GATES, "timers.talk_limit_ms = 12000");
    let call = world.dial("2101");
    world.say(call, &speech(1, 22_000));
    world.wait(7500);
    assert_eq!((world.steps(call, "talk-warning"), world.holds_ptt(OPS)), (1, true));
    world.wait(5100);
    assert_eq!((world.steps(call, "TX-INTERRUPT: talk limit"), world.holds_ptt(OPS)), (1, false));
    world.wait(10_500);
    assert_eq!((world.turns(OPS).len(), world.steps(call, "TX-INTERRUPT")), (1, 1));
    world.takes_turn(call, OPS, &speech(2, 1000));
}

#[test]
fn after_the_talk_limit_only_an_emergency_skips_the_pause() {
    for (code, least, most) in [("*751", 5000, 5100), ("*750", 0, 1000)] {
        let mut world = World::with(site::GATES, "timers.talk_limit_ms = 10000");
        let call = world.dial("2101");
        world.say_all(call, &speech(1, 10_500));
        world.press(call, code);
        world.wait(5000);
        let pause = world.turns(OPS)[1].requested - world.turns(OPS)[0].released.unwrap();
        assert!((least..=most).contains(&pause), "{code}: {pause} ms");
    }
}

#[test]
fn f7_hold_releases_the_floor_and_its_music_does_not_key() {
    let (mut world, call) = on_group("2101");
    world.say(call, &speech(1, 9000));
    world.wait(1000);
    world.signal(call, LegEvent::Hold(true));
    world.wait_until(500, |world| !world.holds_ptt(OPS));
    world.wait(9000);
    assert_eq!((world.turns(OPS).len(), world.steps(call, "TX-INTERRUPT")), (1, 0));
    world.signal(call, LegEvent::Hold(false));
    world.takes_turn(call, OPS, &speech(2, 1000));
}

#[test]
fn hash_and_hanging_up_release_within_500_ms_and_lose_nothing() {
    for (by_hash, grant_ms) in [(true, 0), (false, 0), (true, 2500), (false, 2500)] {
        let (mut world, call) = on_group("2101");
        world.gates[0].grant_after_ms = Some(grant_ms);
        let words = speech(1, 1200);
        world.say_all(call, &words);
        let ended = world.now_ms();
        if by_hash {
            world.press(call, "#")
        } else {
            world.hang_up(call)
        }
        world.wait(5000);
        let [turn] = world.turns(OPS) else { panic!("{}", world.ladders()) };
        assert_whole(&words, &turn.on_air);
        assert!(grant_ms > 0 || turn.released.unwrap() - ended <= 500, "{}", world.ladders());
    }
}

#[test]
fn a_keyed_request_waits_4_s_for_speech_and_a_hash_just_after_is_part_of_the_code() {
    let (mut world, call) = on_group("2101");
    world.press(call, "*759#");
    world.wait(6000);
    let turn = &world.turns(OPS)[0];
    assert!((4000..4200).contains(&(turn.released.unwrap() - turn.granted.unwrap())), "{turn:?}");
    world.press(call, "*759");
    world.wait(3500);
    world.takes_turn(call, OPS, &speech(1, 2000));
}

#[test]
fn speech_over_a_radio_requests_nothing_and_the_caller_is_told_once() {
    let (mut world, call) = on_group("2101");
    world.radio_talks(OPS, &speech(2, 4000));
    world.wait(500);
    world.say_all(call, &speech(1, 1500));
    world.wait(1900);
    assert_eq!(world.steps(call, "TX-INTERRUPT"), 0);
    world.wait(5000);
    assert!(world.turns(OPS).is_empty() && world.heard_tone(call, "tx-interrupt", 0));
    assert_eq!(world.steps(call, "TX-INTERRUPT"), 1);
    assert!((1200..2000).contains(&world.record(call).speech_dropped_ms));
}

#[test]
fn an_utterance_begun_up_to_3_s_before_the_radio_stopped_goes_out_from_its_start() {
    for (overlap_ms, sent) in [(300, true), (2500, true), (3600, false)] {
        let (mut world, call) = on_group("2101");
        let words = speech(1, overlap_ms + 1500);
        world.radio_talks(OPS, &speech(2, 5000));
        world.wait(5000 - overlap_ms);
        world.say_all(call, &words);
        world.wait(5000);
        assert_eq!((world.turns(OPS).len(), world.gates[0].radios_cut), (usize::from(sent), 0), "{}", world.ladders());
        world.turns(OPS).iter().for_each(|turn| assert_whole(&words, &turn.on_air));
        assert_eq!(world.steps(call, "TX-INTERRUPT"), usize::from(!sent));
    }
}

#[test]
fn only_a_request_that_may_pre_empt_cuts_a_radio() {
    let donor = [("home", "ops", "fixed = 'og:33/1/101', preempts = false")];
    let cases = [
        (site::GATES, "2101", "*752", 0),
        (site::GATES, "2201", "*750", 0),
        (&donor[..], "2101", "*750", 0),
        (site::GATES, "2101", "*751", 1),
    ];
    for (gates, number, code, cuts) in cases {
        let mut world = World::with(gates, "");
        let call = world.dial(number);
        world.radio_talks(OPS, &speech(2, 9000));
        world.press(call, code);
        world.wait_until(9000, |world| world.holds_ptt(OPS));
        world.wait(500);
        world.takes_turn(call, OPS, &speech(1, 1000));
        assert_eq!(
            (world.gates[0].radios_cut, world.record(call).preemptions as usize),
            (cuts, cuts),
            "{number} {code}"
        );
    }
}

#[test]
fn a_keyed_request_gives_up_after_60_s() {
    let (mut world, call) = on_group("2101");
    world.indicate(OPS, GateEvent::Receive(true));
    world.press(call, "*759");
    world.wait(60_000);
    world.indicate(OPS, GateEvent::Receive(false));
    world.wait(1000);
    assert_eq!((world.turns(OPS).len(), world.steps(call, "TX-INTERRUPT")), (0, 1));
}

#[test]
fn a_request_stands_back_for_a_radio_that_begins_before_its_grant_and_loses_nothing() {
    let (mut world, call) = on_group("2101");
    world.gates[0].grant_after_ms = Some(1000);
    let words = speech(1, 1500);
    world.say(call, &words);
    world.wait(600);
    world.radio_says_all(OPS, &speech(2, 2500));
    world.wait(4000);
    assert_eq!(world.gates[0].radios_cut, 0);
    assert_whole(&words, &world.turns(OPS)[1].on_air);
}

#[test]
fn with_no_grant_the_speech_is_dropped_and_three_in_a_row_raise_an_alarm() {
    let (mut world, call) = on_group("2101");
    world.gates[0].grant_after_ms = None;
    let refused = speech(1, 4000);
    for round in 1..=3 {
        assert!(world.alarms().is_empty());
        world.say_all(call, &refused);
        world.wait(2000);
        assert_eq!((world.turns(OPS).len(), world.steps(call, "TX-INTERRUPT")), (round, round));
        assert_eq!(world.turns(OPS)[round - 1].released, Some(world.turns(OPS)[round - 1].requested + 3000));
    }
    assert_eq!(world.alarms(), [AlarmKind::NoGrant]);
    world.gates[0].grant_after_ms = Some(0);
    assert_absent(&refused, &world.takes_turn(call, OPS, &speech(2, 1000)).on_air);
    assert!(world.alarms().is_empty());
}

#[test]
fn keying_by_code_by_toggle_or_not_at_all() {
    for (number, key, keys) in [("2301", "*759", true), ("2401", "0", true), ("2501", "*750", false)] {
        let (mut world, call) = on_group(number);
        world.say_all(call, &[speech(1, 1000), silence(1500)].concat());
        assert!(world.turns(OPS).is_empty());
        world.press(call, key);
        let words = speech(2, 1000);
        world.say_all(call, &[words.clone(), silence(6000)].concat());
        assert_eq!(world.holds_ptt(OPS), key == "0");
        world.press(call, "0");
        world.wait(400);
        assert_eq!((world.turns(OPS).len(), world.holds_ptt(OPS)), (usize::from(keys), false));
        world.turns(OPS).iter().for_each(|turn| assert_whole(&words, &turn.on_air));
        world.hears_radio(call, OPS, &speech(3, 1000));
    }
}

#[test]
fn callers_on_one_gate_hear_each_other_and_take_turns_by_priority_then_arrival() {
    let (mut world, first) = on_group("2101");
    let [early, late, urgent] = [(); 3].map(|()| world.dial("2101"));
    let long = speech(1, 4000);
    world.say(first, &long);
    world.wait(300);
    [(early, "*759"), (late, "*759"), (urgent, "*752")].into_iter().for_each(|(call, code)| world.press(call, code));
    world.wait_until(3000, |world| !world.holds_ptt(OPS));
    assert_whole(&long, &world.heard(early));
    assert_absent(&long, &world.heard(first));
    for (seed, call) in [(2, urgent), (3, early), (4, late)] {
        assert!(world.wait_until(1100, |world| world.holds_ptt(OPS)) >= 1000, "no room was left for a radio");
        let words = speech(seed, 1000);
        world.takes_turn(call, OPS, &words);
        assert_whole(&words, &world.heard(first));
    }
}

#[test]
fn an_emergency_takes_the_floor_from_another_caller_at_once() {
    let (mut world, first) = on_group("2101");
    let second = world.dial("2101");
    world.say(first, &speech(1, 6000));
    world.wait(500);
    world.press(second, "*750");
    assert_eq!((world.turns(OPS).len(), world.steps(first, "TX-INTERRUPT: pre-empted")), (2, 1));
    world.takes_turn(second, OPS, &speech(2, 1000));
    world.wait(6000);
    assert_eq!((world.turns(OPS).len(), world.record(second).preemptions), (2, 1));
}

#[test]
fn r4_when_rtp_stops_the_held_speech_drains_and_ptt_drops() {
    let (mut world, call) = on_group("2101");
    let words = speech(1, 1000);
    world.say_all(call, &words);
    world.phone(call).wire.end().mute = true;
    world.wait_until(1100, |world| !world.holds_ptt(OPS));
    assert_whole(&words, &world.turns(OPS)[0].on_air);
}

#[test]
fn a_call_ends_at_its_limit_or_when_nobody_talks() {
    let mut world = World::with(site::GATES, "timers.inactivity_ms = 15000");
    let (limited, idle) = (world.dial("2601"), world.dial("2101"));
    world.wait(10_000);
    world.radio_says_all(OPS, &speech(1, 1000));
    assert_eq!(world.end_of(limited, 12_000), Cause::TimeLimit);
    assert_eq!(world.phone(idle).released, None);
    assert_eq!(world.end_of(idle, 10_000), Cause::Inactivity);
}

#[test]
fn speech_after_a_hash_joins_a_request_that_still_waits_and_the_turn_ends() {
    let mut world = World::with(site::GATES, "timers.caller_gap_ms = 2000");
    let (other, call) = (world.dial("2101"), world.dial("2101"));
    world.takes_turn(other, OPS, &speech(3, 2000));
    let (first, second) = (speech(1, 400), speech(2, 2000));
    world.say_all(call, &first);
    world.press(call, "#");
    world.wait(300);
    assert_whole(&first, &world.takes_turn(call, OPS, &second).on_air);
}

#[test]
fn a_caller_with_a_keyed_request_who_begins_just_as_the_radio_stops_is_not_clipped() {
    for early_ms in (0..=120).step_by(20) {
        let (mut world, call) = on_group("2101");
        world.radio_talks(OPS, &speech(0, 2000));
        world.press(call, "*759");
        world.wait(1160 - early_ms);
        world.takes_turn(call, OPS, &speech(1, 400));
    }
}
