//! Supervision and hunting.

use super::flows::dial_tone;
use super::world::*;
use crate::call::Input;
use crate::terms::{AlarmKind, Called, Cause, GateEvent, GateId, LegEvent, LineEvent};
use crate::wire::service::{FromNetwork, ToNetwork};

const POOLED: GateId = GateId(1);

#[test]
fn l1_a_weak_hang_up_tone_with_a_poor_cadence_clears_within_four_cycles() {
    for (list, cycle_ms) in [("440/450,0/450", 900), ("440/550,0/550", 1100)] {
        let mut world = World::new();
        let call = world.call_radio("1001");
        world.say(call, &tone(list, 9000, -35.0));
        assert_eq!(world.end_of(call, 4 * cycle_ms), Cause::DisconnectTone);
        assert!(matches!(world.last_sent(), ToNetwork::Release { .. }) && world.phone(call).released.is_some());
    }
}

#[test]
fn l1_rhythmic_speech_and_repeated_keys_clear_nothing() {
    let mut world = World::new();
    let call = world.dial("2101");
    for burst in [speech(1, 500), World::tones_of("1", 500)[..4000].to_vec()] {
        world.say_all(call, &[burst, vec![0; 4000]].concat().repeat(8));
    }
    assert_eq!(world.phone(call).released, None);
}

#[test]
fn l2_the_hang_up_tone_clears_in_every_state_and_never_holds_ptt() {
    for (number, then) in [("", ""), ("21", ""), ("1003", ""), ("6101", ""), ("2101", "*759"), ("2401", "0")] {
        let mut world = World::new();
        let call = world.dial(number);
        world.press(call, then);
        world.say(call, &tone("440/500,0/500", 9000, -20.0));
        assert_eq!(world.end_of(call, 4000), Cause::DisconnectTone, "{number}");
        assert!(!world.holds_ptt(OPS) && world.turns(OPS).len() == usize::from(!then.is_empty()));
    }
}

#[test]
fn l3_dial_tone_on_answering_means_that_the_caller_gave_up() {
    let mut world = World::new();
    let call = world.ring(FXO1, Called::Gateway);
    world.say(call, &tone("440", 9000, -12.0));
    assert_eq!(world.end_of(call, 4000), Cause::Abandoned);
    assert!(world.to_network.is_empty() && world.phone(call).released.is_some());
}

#[test]
fn l4_speech_or_ringing_on_a_seized_line_moves_the_call_to_the_next() {
    for rings in [false, true] {
        let mut world = World::new();
        let reference = world.radio_calls("0199005678", true);
        let call = world.placed();
        if rings {
            world.signal(call, LegEvent::Released(Cause::Glare));
        } else {
            world.say(call, &speech(1, 1000));
        }
        world.wait_until(500, |world| world.phones[&call].line == FXO2);
        let winner = world.ring(FXO1, Called::Gateway);
        assert_eq!((world.steps(call, "dial 0"), world.steps(winner, "dial tone")), (0, 1));

        dial_tone(&mut world, call);
        world.signal(call, LegEvent::PolarityReversal);
        world.network_says(HOME, FromNetwork::ConnectAck { call: reference });
        world.takes_turn(call, POOLED, &speech(2, 1000));
    }
}

#[test]
fn l5_the_first_reversal_is_ignored_the_second_answers_and_the_third_clears() {
    let mut world = World::new();
    let reference = world.radio_calls("0199005678", true);
    let call = world.placed();
    world.signal(call, LegEvent::PolarityReversal);
    dial_tone(&mut world, call);
    world.wait(1000);
    assert!(matches!(world.last_sent(), ToNetwork::Proceeding { .. }));
    world.signal(call, LegEvent::PolarityReversal);
    assert!(matches!(world.last_sent(), ToNetwork::Connect { .. }));
    world.network_says(HOME, FromNetwork::ConnectAck { call: reference });
    world.takes_turn(call, POOLED, &speech(1, 1000));
    world.signal(call, LegEvent::PolarityReversal);
    assert_eq!(world.end_of(call, 100), Cause::Polarity);
}

#[test]
fn the_end_of_ringback_answers() {
    let mut world = World::new();
    world.radio_calls("0199005678", true);
    let call = world.placed();
    dial_tone(&mut world, call);
    world.say_all(call, &tone("440/1500,0/3500", 15_000, -15.0));
    assert!(matches!(world.last_sent(), ToNetwork::Alert { .. }));
    world.wait_until(3000, |world| matches!(world.last_sent(), ToNetwork::Connect { .. }));
}

#[test]
fn a_special_information_tone_means_an_unknown_number() {
    let mut world = World::new();
    world.radio_calls("0199005678", true);
    let call = world.placed();
    dial_tone(&mut world, call);
    world.say(call, &tone("950/330,1400/330,1800/330,0/1000", 6000, -20.0));
    assert_eq!(world.end_of(call, 4000), Cause::UnknownNumber);
}

#[test]
fn a_loop_break_or_silence_clears() {
    let mut world = World::with(site::GATES, "lines.fxo2.hang_up_on = ['silence']\ntimers.line_silence_ms = 8000");
    let (broken, silent) = (world.ring(FXO1, Called::Gateway), world.ring(FXO2, Called::Gateway));
    world.signal(broken, LegEvent::LoopBreak);
    world.press_in_band(silent, "2101");
    world.wait(5000);
    world.takes_turn(silent, OPS, &speech(1, 1000));
    [broken, silent].into_iter().for_each(|call| world.signal(call, LegEvent::LoopBreak));
    assert_eq!(world.end_of(broken, 20), Cause::LoopBreak);
    world.wait(6500);
    assert_eq!(world.phone(silent).released, None);
    assert_eq!(world.end_of(silent, 1500), Cause::Silence);
}

#[test]
fn a_line_with_no_dial_tone_leaves_its_hunt_group_with_an_alarm_and_is_tried_again() {
    let mut world = World::new();
    let reference = world.radio_calls("0199005678", true);
    world.wait_until(5100, |world| world.phones[&world.placed()].line == FXO2);
    assert_eq!(world.alarms(), [AlarmKind::LineFault]);
    world.network_releases(reference, Cause::Normal);

    let calls = world.phones.len();
    world.radio_calls("0199005678", true);
    assert!(world.wait_until(1600, |world| world.phones.len() > calls) >= 1300, "the guard time was not kept");
    assert_eq!(world.phones[&world.placed()].line, FXO2);
    world.network_releases(reference, Cause::Normal);

    world.wait(60_000);
    world.radio_calls("0199005678", true);
    let call = world.placed();
    dial_tone(&mut world, call);
    assert_eq!((world.phone(call).line, world.alarms()), (FXO1, vec![]));
}

#[test]
fn a_radio_s_call_is_refused_if_it_is_barred_or_no_line_works() {
    let mut world = World::new();
    world.give(Input::Line(PABX, LineEvent::Faulty("no answer to OPTIONS".into())));
    for (number, cause) in [("0892000000", Cause::Barred), ("5;ATH", Cause::InvalidNumber), ("501", Cause::Congestion)]
    {
        let call = world.radio_calls(number, true);
        assert_eq!(*world.last_sent(), ToNetwork::Release { call, cause });
    }
    assert_eq!((world.phones.len(), world.records.len()), (0, 3));
}

#[test]
fn on_direct_set_up_a_radio_hears_our_alert_tone_if_the_trunk_sends_none() {
    let mut world = World::new();
    let reference = world.radio_calls("501", false);
    let call = world.placed();
    assert_eq!(world.phone(call).called, Some(("501".into(), Some("0199001000".into()))));
    world.network_says(HOME, FromNetwork::ConnectAck { call: reference });
    world.signal(call, LegEvent::Alerting);
    world.wait(2000);
    assert!(world.turns(POOLED)[0].on_air.iter().filter(|sample| sample.abs() > 2000).count() > 6000);
    world.answer(call);
    world.wait_until(500, |world| !world.holds_ptt(POOLED));
    world.takes_turn(call, POOLED, &speech(1, 1000));
    world.hears_radio(call, POOLED, &speech(2, 1000));
}

#[test]
fn gain_applies_each_way() {
    let mut world = World::with(site::GATES, "lines.pabx.gain_in_db = 6\nlines.pabx.gain_out_db = -6");
    let call = world.dial("2101");
    let (words, energy) =
        (speech(1, 1000), |samples: &[i16]| polgate_dsp::level::mean_power(samples) * samples.len() as f32);
    let on_air = world.takes_turn(call, OPS, &words).on_air;
    world.radio_talks(OPS, &[vec![0; 4000], words.clone(), vec![0; 4000]].concat());
    world.wait(400);
    let since = world.now_ms();
    world.wait(1300);
    assert!((3.8..4.2).contains(&(energy(&on_air) / energy(&words))));
    assert!((0.23..0.27).contains(&(energy(&world.heard_since(call, since)) / energy(&words))));
}

#[test]
fn when_a_gate_fails_in_a_turn_the_caller_is_told_the_channel_goes_silent_and_an_alarm_stands() {
    let mut world = World::new();
    let call = world.dial("2101");
    world.say(call, &speech(1, 4000));
    world.wait(1000);
    let since = world.now_ms();
    world.indicate(OPS, GateEvent::Down("no reply".into()));
    assert_eq!(world.end_of(call, 3100), Cause::GateFault);
    assert!(world.heard_tone(call, "congestion", since));
    assert!(world.gates[0].wire.end().heard[since as usize * 8..].iter().all(|&sample| sample == 0));
    assert_eq!(world.alarms(), [AlarmKind::GateDown, AlarmKind::PttMayBeHeld]);

    world.indicate(OPS, GateEvent::Up);
    let call = world.dial("2101");
    world.takes_turn(call, OPS, &speech(2, 1000));
    assert!(world.alarms().is_empty());
}
