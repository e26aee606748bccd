use std::{ops::Range, time::Duration};

use fastrand::Rng;
use proptest::prelude::{any, prop_assert, proptest};

use super::{Detector, Event, Measure, NearMiss, Profile, Sender};
use crate::{
    FRAME, Key,
    simd::levels,
    speech::utterance,
    testing::{KEYS, PER_MS, Press, Train, add_noise, mix, pass_through_a_law, silence, sines},
};

const PROFILES: [Profile; 2] = [Profile::Strict, Profile::Relaxed];
const PLAIN: Press = Press::PLAIN;

fn rng() -> Rng {
    Rng::with_seed(7)
}

fn key(label: char) -> Key {
    Key::from_char(label).unwrap()
}

/// Each event, and the end of the frame that brought it.
fn hear_losing(audio: &[i16], profile: Profile, is_lost: impl Fn(Range<usize>) -> bool) -> Vec<(Event, usize)> {
    let (mut detector, mut events) = (Detector::new(profile), Vec::new());
    for (frame, end) in audio.chunks(FRAME).zip((FRAME..).step_by(FRAME)) {
        if is_lost(end - FRAME..end) {
            detector.lost(frame.len(), |event| events.push((event, end)));
        } else {
            detector.push(frame, |event| events.push((event, end)));
        }
    }
    detector.finish(|event| events.push((event, audio.len())));
    events
}

fn hear(audio: &[i16], profile: Profile) -> Vec<(Event, usize)> {
    hear_losing(audio, profile, |_| false)
}

fn downs(events: &[(Event, usize)]) -> Vec<(Key, usize)> {
    events
        .iter()
        .filter_map(|&(event, at)| if let Event::Down { key, .. } = event { Some((key, at)) } else { None })
        .collect()
}

fn dialled(events: &[(Event, usize)]) -> String {
    downs(events).iter().map(|(key, _)| key.as_char()).collect()
}

fn near_misses(events: &[(Event, usize)]) -> Vec<NearMiss> {
    events.iter().filter_map(|&(event, _)| if let Event::Near(miss) = event { Some(miss) } else { None }).collect()
}

fn percent_right(train: &Train, profile: Profile) -> f32 {
    train.percent_right(&downs(&hear(&train.audio, profile)))
}

#[track_caller]
fn assert_accepted(ways: &[Press]) {
    for way in ways {
        let mut train = Train::new(&[*way], 4, &mut rng());
        pass_through_a_law(&mut train.audio);
        for profile in PROFILES {
            let events = hear(&train.audio, profile);
            assert_eq!(dialled(&events), KEYS.repeat(4), "{profile:?}, {way:?}");
            assert_eq!(near_misses(&events), [], "{profile:?}, {way:?}");
        }
    }
}

/// Asserts that no press is a key and that each is a near miss for this reason, and gives those.
#[track_caller]
fn refused(way: Press, profile: Profile, measure: Measure) -> Vec<NearMiss> {
    let events = hear(&Train::new(&[way], 4, &mut rng()).audio, profile);
    assert_eq!(dialled(&events), "", "{profile:?}, {way:?}");
    let misses = near_misses(&events);
    let named: String =
        misses.iter().filter(|miss| miss.reason.measure == measure).map(|miss| miss.key.as_char()).collect();
    assert_eq!(named, KEYS.repeat(4), "{profile:?}, {way:?}");
    misses
}

#[test]
fn keys_at_all_of_q24s_limits_at_once_are_accepted() {
    assert_accepted(&Press::corners([4.0, -8.0], 0.0));
}

#[test]
fn keys_at_all_of_etsis_limits_at_once_are_accepted() {
    assert_accepted(&Press::corners([6.0, -6.0], 2.0));
}

#[test]
fn levels_from_minus_3_to_minus_42_dbm0_a_tone_are_accepted_and_minus_55_refused() {
    assert_accepted(&[-3.0, -25.0, -42.0].map(|dbm0| Press { dbm0: [dbm0; 2], ..PLAIN }));
    for profile in PROFILES {
        refused(Press { dbm0: [-55.0; 2], ..PLAIN }, profile, Measure::Level);
    }
}

#[test]
fn a_tone_3_5_percent_off_is_refused() {
    for error_percent in [[3.5, 0.0], [-3.5, 0.0], [0.0, 3.5], [0.0, -3.5]] {
        for profile in PROFILES {
            for miss in refused(Press { error_percent, ..PLAIN }, profile, Measure::Frequency) {
                assert!((miss.reason.value - error_percent[0] - error_percent[1]).abs() < 0.2, "{miss:?}");
            }
        }
    }
}

#[test]
fn presses_of_23_ms_or_less_are_refused() {
    for on_ms in [20, 23] {
        for profile in PROFILES {
            for miss in refused(Press { on_ms, ..PLAIN }, profile, Measure::Duration) {
                assert!((miss.reason.value - on_ms as f32).abs() < 3.0, "{miss:?}");
            }
        }
    }
}

#[test]
fn a_keypad_whose_distortion_is_20_db_down_is_accepted() {
    let rng = &mut rng();
    for (way, label) in
        Press::corners([4.0, -4.0], 0.0).iter().flat_map(|way| KEYS.chars().map(move |label| (way, label)))
    {
        let (low, high) = key(label).frequencies();
        for product in [2.0 * low, 2.0 * high, high - low] {
            let mut sound = way.sound(key(label), rng);
            mix(&mut sound, &sines(&[(product, way.dbm0[0] - 20.0)], way.on_ms, rng));
            let audio = [silence(rng.usize(100..120)), sound, silence(40)].concat();
            assert_eq!(dialled(&hear(&audio, Profile::Strict)), label.to_string(), "{product} Hz, {way:?}");
        }
    }
}

#[test]
fn one_tone_is_no_key_even_in_noise() {
    let mut train = Train::new(&[[-10.0, -200.0], [-200.0, -10.0]].map(|dbm0| Press { dbm0, ..PLAIN }), 8, &mut rng());
    add_noise(&mut train.audio, -25.0, &mut rng());
    assert_eq!(PROFILES.map(|profile| dialled(&hear(&train.audio, profile))), ["", ""]);
}

#[test]
fn k1_a_hole_is_bridged_and_a_pause_of_40_ms_splits() {
    for on_ms in [64, 80, 140] {
        assert_accepted(&[5, 10, 20].map(|break_ms| Press { on_ms, break_ms, ..PLAIN }));
    }
    let train = Train::new(&[Press { on_ms: 120, break_ms: 40, ..PLAIN }], 4, &mut rng());
    let twice: String = KEYS.repeat(4).chars().flat_map(|label| [label; 2]).collect();
    assert_eq!(PROFILES.map(|profile| dialled(&hear(&train.audio, profile))), [&twice[..]; 2]);
}

#[test]
fn k4_too_much_twist_is_named_with_its_limit_and_accepted_when_relaxed() {
    let way = Press { dbm0: [-21.2, -10.0], on_ms: 80, ..PLAIN };
    for miss in refused(way, Profile::Strict, Measure::Twist) {
        assert_eq!(miss.reason.to_string(), "twist 11.2 dB, limit 8");
    }
    assert_eq!(percent_right(&Train::new(&[way], 2, &mut rng()), Profile::Relaxed), 100.0);
}

#[test]
fn k5_a_key_in_speech_spans_only_its_own_tone() {
    let mut audio = utterance(3, Duration::from_secs(2), -26.0);
    mix(&mut audio[8000..8480], &Press { on_ms: 60, ..PLAIN }.sound(key('*'), &mut rng()));
    let [_, (Event::Up { key: heard, start, end, .. }, _)] = hear(&audio, Profile::Strict)[..] else {
        panic!("not one key")
    };
    assert_eq!(heard, key('*'));
    assert!(start.abs_diff(8000) < 40 && end.abs_diff(8480) < 40, "{start} to {end}");
}

#[test]
fn a_key_is_reported_within_50_ms_and_measured() {
    let way = Press { dbm0: [-12.0, -9.0], error_percent: [1.0, -1.4], on_ms: 100, ..PLAIN };
    let train = Train::new(&[way], 8, &mut rng());
    let events = hear(&train.audio, Profile::Strict);
    assert_eq!(events.len(), 2 * train.presses.len());
    for (pair, &(key, onset)) in events.chunks(2).zip(&train.presses) {
        let [(down, reported), (Event::Up { start, end, margins, .. }, _)] = *pair else { panic!("{pair:?}") };
        assert_eq!(down, Event::Down { key, start });
        assert!(reported - onset <= 50 * PER_MS);
        assert!(start.abs_diff(onset as u64) <= 12 && end.abs_diff(onset as u64 + 800) <= 12, "{pair:?}, from {onset}");
        assert!((margins.low_dbm0 + 12.0).abs() < 0.3 && (margins.twist_db() - 3.0).abs() < 0.3, "{margins:?}");
        assert!((margins.low_error_percent - 1.0).abs() < 0.15 && (margins.high_error_percent + 1.4).abs() < 0.15);
    }
}

#[test]
fn keys_are_heard_in_noise_over_a_dialling_tone_and_over_speech() {
    let mut noisy = Train::new(&[PLAIN], 25, &mut rng());
    add_noise(&mut noisy.audio, -16.0, &mut rng());
    let mut dialling = Train::new(&[Press { dbm0: [-20.0; 2], ..PLAIN }], 8, &mut rng());
    mix(&mut dialling.audio, &sines(&[(350.0, -13.0), (425.0, -13.0)], 1000, &mut rng()));
    let mut talking = Train::new(&[PLAIN], 8, &mut rng());
    mix(&mut talking.audio, &utterance(1, Duration::from_secs(10), -23.0));
    for profile in PROFILES {
        assert!(percent_right(&noisy, profile) >= 99.0);
        assert_eq!(percent_right(&dialling, profile), 100.0);
        assert!(percent_right(&talking, profile) >= 95.0);
    }
}

#[test]
fn an_echo_of_a_key_is_not_a_second_press() {
    let mut train = Train::new(&[Press { on_ms: 60, off_ms: 250, ..PLAIN }], 2, &mut rng());
    let echo: Vec<i16> = silence(120).iter().chain(&train.audio).map(|sample| sample / 4).collect();
    mix(&mut train.audio, &echo);
    assert_eq!(PROFILES.map(|profile| percent_right(&train, profile)), [100.0; 2]);
}

#[test]
fn keys_with_no_pause_between_them_are_told_apart() {
    let audio: Vec<i16> =
        "1236#0".chars().flat_map(|label| Press { on_ms: 70, ..PLAIN }.sound(key(label), &mut rng())).collect();
    assert_eq!(PROFILES.map(|profile| dialled(&hear(&audio, profile))), ["1236#0"; 2]);
}

#[test]
fn synthetic_speech_and_noise_are_never_a_key() {
    let mut audio: Vec<i16> = (0..100).flat_map(|seed| utterance(seed, Duration::from_secs(6), -18.0)).collect();
    let mut noise = silence(60_000);
    add_noise(&mut noise, -20.0, &mut rng());
    audio.extend(noise);
    assert_eq!(PROFILES.map(|profile| dialled(&hear(&audio, profile))), ["", ""]);
}

#[test]
fn a_lost_packet_neither_splits_nor_loses_a_key() {
    for on_ms in [40, 50, 70, 120] {
        let train = Train::new(&[Press { on_ms, ..PLAIN }], 4, &mut rng());
        for lost_at in (0..on_ms * PER_MS).step_by(80) {
            let is_lost = |frame: Range<usize>| train.presses.iter().any(|press| frame.contains(&(press.1 + lost_at)));
            for profile in PROFILES {
                assert_eq!(
                    dialled(&hear_losing(&train.audio, profile, is_lost)),
                    KEYS.repeat(4),
                    "{on_ms} ms, {lost_at}"
                );
            }
        }
    }
}

#[test]
fn a_lost_packet_does_not_join_two_presses() {
    let train = Train::new(&[Press { on_ms: 160, break_ms: 40, ..PLAIN }], 4, &mut rng());
    let is_lost = |frame: Range<usize>| train.presses.iter().any(|press| frame.contains(&(press.1 + 80 * PER_MS)));
    assert_eq!(dialled(&hear_losing(&train.audio, Profile::Strict, is_lost)).len(), 2 * train.presses.len());
}

#[test]
fn a_late_packet_keeps_a_key_down_and_a_long_loss_ends_it() {
    let sound = Press { on_ms: 200, ..PLAIN }.sound(key('5'), &mut rng());
    let (mut detector, mut events) = (Detector::new(Profile::Strict), Vec::new());
    detector.push(&sound[..800], |event| events.push(event));
    detector.lost(1600, |event| events.push(event));
    detector.push(&sound[800..], |event| events.push(event));
    assert_eq!((events.len(), detector.held()), (1, Some(key('5'))));
    detector.lost(1 << 30, |event| events.push(event));
    assert!(matches!(events[1..], [Event::Up { end: 3180..3220, .. }]), "{events:?}");
    detector.push(&sound, |event| events.push(event));
    assert!(matches!(events[2], Event::Down { start, .. } if start.abs_diff(3200 + (1 << 30)) < 16), "{events:?}");
}

#[test]
fn changing_profile_neither_loses_nor_doubles_a_key() {
    let (train, mut rng) = (Train::new(&[PLAIN, Press { on_ms: 200, ..PLAIN }], 8, &mut rng()), rng());
    let (mut detector, mut events) = (Detector::new(Profile::Strict), Vec::new());
    for piece in train.audio.chunks(70) {
        detector.set_profile(PROFILES[rng.usize(..2)]);
        detector.push(piece, |event| events.push((event, 0)));
    }
    assert_eq!(dialled(&events), KEYS.repeat(8));
}

fn hard_line() -> Vec<i16> {
    let ways = [PLAIN, Press { on_ms: 20, ..PLAIN }, Press { dbm0: [-10.0, -24.0], ..PLAIN }];
    let mut audio = Train::new(&ways, 3, &mut rng()).audio;
    mix(&mut audio, &[utterance(2, Duration::from_secs(1), -18.0), silence(1000)].concat());
    audio
}

#[test]
fn events_are_the_same_at_every_simd_level_and_however_the_input_is_cut() {
    let audio = hard_line();
    for profile in PROFILES {
        let expected: Vec<Event> = hear(&audio, profile).into_iter().map(|(event, _)| event).collect();
        assert!(expected.len() > 30);
        for (level, size) in levels().into_iter().flat_map(|level| [1, 77, 160, audio.len()].map(|size| (level, size)))
        {
            let (mut detector, mut events) = (Detector::at_level(profile, level), Vec::new());
            audio.chunks(size).for_each(|piece| detector.push(piece, |event| events.push(event)));
            detector.finish(|event| events.push(event));
            assert_eq!(events, expected, "{level:?}, pieces of {size}");
        }
    }
}

#[test]
fn the_detector_allocates_nothing() {
    let (audio, mut detector, mut events) = (hard_line(), Detector::new(Profile::Relaxed), 0);
    let allocated = allocation_counter::measure(|| {
        for piece in audio.chunks(1000) {
            detector.push(piece, |_| events += 1);
            detector.lost(FRAME, |_| events += 1);
        }
    });
    assert!(allocated.count_total == 0 && events > 0);
}

#[test]
fn the_sender_keeps_its_time_and_levels() {
    let press = Duration::from_millis(45);
    let mut sender = Sender::new(KEYS.chars().map(key), press, press, -10.0);
    assert_eq!(sender.duration(), 32 * press);
    let mut audio = silence(32 * 45);
    sender.mix_into(&mut audio);
    assert!(sender.is_finished());
    let events = hear(&audio, Profile::Strict);
    assert_eq!(dialled(&events), KEYS);
    for (event, _) in events {
        if let Event::Up { start, end, margins, .. } = event {
            assert!((end - start).abs_diff(43 * 8) < 16, "{event:?}");
            assert!((margins.low_dbm0 + 14.1).abs() < 0.2 && (margins.twist_db() - 2.0).abs() < 0.2, "{event:?}");
        }
    }
}

#[test]
fn five_milliseconds_of_a_key_fit_it_and_noise_does_not() {
    let rng = &mut rng();
    for key in KEYS.chars().map(key) {
        for way in Press::corners([4.0, -8.0], 0.0) {
            assert!(way.sound(key, rng).chunks(40).all(|block| key.fit(block) > 0.9), "{key}, {way:?}");
        }
        let mut noise = silence(500);
        assert_eq!([key.fit(&noise[..40]), key.fit(&[])], [0.0; 2]);
        add_noise(&mut noise, -20.0, rng);
        assert!(noise.chunks(40).all(|block| key.fit(block) < 0.6));
    }
}

proptest! {
    #![proptest_config(crate::fuzzing())]

    #[test]
    fn fuzz_any_stream_gives_ordered_downs_and_ups(seed in any::<u64>()) {
        let (rng, mut events) = (&mut Rng::with_seed(seed), Vec::new());
        let mut detector = Detector::new(PROFILES[rng.usize(..2)]);
        for _ in 0..30 {
            let way = Press { dbm0: [(); 2].map(|()| 10.0 - 40.0 * rng.f32()), on_ms: rng.usize(..90), ..PLAIN };
            let report = |event| events.push(event);
            match rng.u8(..8) {
                0 | 1 => detector.lost(rng.usize(..2048) >> rng.u8(..5), report),
                2 => detector.push(&vec![[0, i16::MIN][rng.usize(..2)]; rng.usize(..500)], report),
                3 => detector.set_profile(PROFILES[rng.usize(..2)]),
                _ => detector.push(&way.sound(Key::from_bins([rng.usize(..2), rng.usize(4..6)]), rng), report),
            }
        }
        detector.finish(|event| events.push(event));
        events.retain(|event| !matches!(event, Event::Near(_)));
        let mut last_end = 0;
        for pair in events.chunks(2) {
            let [down, Event::Up { key, start, end, .. }] = *pair else { panic!("{events:?}") };
            let ordered = down == Event::Down { key, start } && last_end <= start && start <= end;
            prop_assert!(ordered, "{:?}", events);
            last_end = end;
        }
    }
}
