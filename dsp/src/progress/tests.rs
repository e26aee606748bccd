use std::f32::consts::TAU;
use std::time::Duration;

use super::*;
use crate::echo::tests::{add, noise};
use crate::level::power_from_dbm0;
use crate::tone::{Generator, ToneList};
use crate::{RATE, simd, speech};

const BUSY: &str = "425/500,0/500";

fn try_catalogue(tones: &[(Kind, &str)]) -> Result<Catalogue, CatalogueError> {
    let lists: Vec<(Kind, ToneList)> = tones.iter().map(|&(kind, list)| (kind, list.parse().unwrap())).collect();
    Catalogue::new(lists.iter().map(|(kind, list)| (*kind, list)))
}

fn catalogue() -> Catalogue {
    let sit = "!950/330,!1400/330,!1800/330,0";
    let tones = [(Kind::Dial, "425"), (Kind::Ringback, "425/1000,0/4000"), (Kind::Busy, BUSY), (Kind::Sit, sit)];
    try_catalogue(&tones).unwrap()
}

/// From 505 ms, with a second of silence after.
fn play(list: &str, dbm0: f32, ms: usize) -> Vec<i16> {
    let mut samples = vec![0; 8 * (505 + ms + 1000)];
    Generator::new(&list.parse().unwrap(), dbm0).mix_into(&mut samples[8 * 505..][..8 * ms]);
    samples
}

/// Each event, and when it was reported in milliseconds.
fn events(catalogue: &Catalogue, samples: &[i16]) -> Vec<(Event, usize)> {
    let (mut detector, mut events) = (Detector::new(catalogue), Vec::new());
    for (index, frame) in samples.chunks(160).enumerate() {
        detector.push(frame, |event| events.push((event, 20 * (index + 1))));
    }
    events
}

fn named_by(catalogue: &Catalogue, samples: &[i16]) -> Vec<Kind> {
    let start = |(event, _)| if let Event::Start { kind, .. } = event { Some(kind) } else { None };
    events(catalogue, samples).into_iter().filter_map(start).collect()
}

fn named(samples: &[i16]) -> Vec<Kind> {
    named_by(&catalogue(), samples)
}

#[test]
fn busy_is_named_after_three_cycles_and_ends_when_a_burst_is_overdue() {
    let found = events(&catalogue(), &play(BUSY, -20.0, 6000));
    let (start, end) = (Event::Start { kind: Kind::Busy, at: 4000 }, Event::End { kind: Kind::Busy, at: 48_000 });
    assert!(matches!(found[..], [(first, 3560), (last, 6600..=6640)] if (first, last) == (start, end)), "{found:?}");
}

#[test]
fn frequency_level_and_cadence_limits() {
    for (list, dbm0, accepted) in [
        ("410/500,0/500", -20.0, true),
        ("440/500,0/500", -20.0, true),
        ("460/500,0/500", -20.0, false),
        (BUSY, 0.0, true),
        (BUSY, -43.0, true),
        (BUSY, -48.0, false),
        ("425/440,0/560", -20.0, true),
        ("425/560,0/440", -20.0, true),
        ("425/380,0/500", -20.0, false),
        ("425/500,0/620", -20.0, false),
        ("350+425/500,0/500", -20.0, false),
    ] {
        assert_eq!(named(&play(list, dbm0, 5000)), [Kind::Busy][..usize::from(accepted)], "{list} at {dbm0}");
    }
}

#[test]
fn busy_is_heard_8_db_above_noise_and_under_hum_and_offset() {
    let mut samples = play(BUSY, -35.0, 5000);
    add(&mut samples, 0, &noise(1, -43.0, 7 * RATE));
    assert_eq!(named(&samples), [Kind::Busy]);
    for mains in ["50", "60"] {
        let mut samples: Vec<i16> = play(BUSY, -35.0, 5000).iter().map(|sample| sample + 2000).collect();
        Generator::new(&mains.parse().unwrap(), -25.0).mix_into(&mut samples);
        assert_eq!(named(&samples), [Kind::Busy], "{mains} Hz");
    }
}

#[test]
fn a_sit_may_be_50_hz_off_and_need_not_repeat() {
    for list in
        ["!900/330,!1350/330,!1750/330", "!1000/330,!0/30,!1450/330,!0/30,!1850/330", "!914/276,!1371/276,!1777/380"]
    {
        assert_eq!(named(&play(list, -30.0, 2000)), [Kind::Sit], "{list}");
    }
    assert_eq!(named(&play("!1800/330,!1400/330,!950/330", -30.0, 2000)), []);
}

#[test]
fn dial_tone_is_named_once_it_outlasts_a_ringback_burst() {
    let found = events(&catalogue(), &play("425", -20.0, 3000));
    assert_eq!(found[0], (Event::Start { kind: Kind::Dial, at: 4000 }, 1680));
    assert_eq!(named(&play("425/1120,0/4000", -20.0, 12_000)), [Kind::Ringback]);
}

#[test]
fn ringback_ends_as_soon_as_a_burst_is_cut_by_the_answer() {
    let found = events(&catalogue(), &play("425/1000,0/4000", -20.0, 10_400));
    assert!(
        matches!(found[..], [(Event::Start { kind: Kind::Ringback, .. }, 6560), (Event::End { .. }, 10_960)]),
        "{found:?}"
    );
}

#[test]
fn dial_tone_cut_short_and_a_later_busy_are_not_ringback() {
    assert_eq!(named(&play("!425/1000,!0/4000,425/500,0/500", -20.0, 10_000)), [Kind::Busy]);
}

#[test]
fn a_tone_that_opens_like_another_is_waited_for() {
    let long_opening = "425/200,0/200,425/200,0/200,425/200,0/200,425/200,0/800";
    let catalogue = try_catalogue(&[(Kind::Busy, "425/200,0/200"), (Kind::Congestion, long_opening)]).unwrap();
    assert_eq!(named_by(&catalogue, &play(long_opening, -20.0, 7000)), [Kind::Congestion]);
    assert_eq!(named_by(&catalogue, &play("425/200,0/200", -20.0, 7000)), [Kind::Busy]);
}

#[test]
fn modulated_and_stuttered_tones_are_named() {
    let tones = [(Kind::Ringback, "425*25/400,0/200,425*25/400,0/2000"), (Kind::Dial, "!350+440/100,!0/100,350+440")];
    for (kind, list) in tones {
        assert_eq!(named_by(&try_catalogue(&tones).unwrap(), &play(list, -20.0, 7000)), [kind]);
    }
}

#[test]
fn l1_rhythmic_speech_and_struck_notes_are_never_busy() {
    let pulsed =
        |burst: &dyn Fn(u64) -> Vec<i16>| (0..8).flat_map(|n| [burst(n), vec![0; 4000]].concat()).collect::<Vec<_>>();
    for seed in 0..20 {
        assert_eq!(named(&pulsed(&|n| speech::utterance(seed + 100 * n, Duration::from_millis(500), -15.0))), []);
    }
    let note = |decay: f32, overtone: f32| {
        let sample = move |t: f32| (-decay * t).exp() * ((TAU * 425.0 * t).sin() + overtone * (TAU * 850.0 * t).sin());
        named(&pulsed(&|_| {
            (0..4000).map(|n| (power_from_dbm0(-12.0).sqrt() * sample(n as f32 / 8000.0)) as i16).collect()
        }))
    };
    assert_eq!([note(0.0, 0.0), note(3.0, 0.0), note(0.0, 0.6)], [vec![Kind::Busy], vec![], vec![]]);
}

#[test]
fn lost_packets_and_suppressed_silence_do_not_hide_a_tone() {
    let (mut detector, mut found) = (Detector::new(&catalogue()), Vec::new());
    for (index, frame) in play(BUSY, -20.0, 6000).chunks(160).enumerate() {
        if index % 11 < 2 || frame.iter().all(|&sample| sample == 0) {
            detector.lost(160, |event| found.push(event));
        } else {
            detector.push(frame, |event| found.push(event));
        }
    }
    assert!(matches!(found[..], [Event::Start { kind: Kind::Busy, .. }, Event::End { .. }]), "{found:?}");
}

#[test]
fn framing_and_instruction_level_change_nothing_and_nothing_is_allocated() {
    let mut samples = [play(BUSY, -30.0, 4000), play("425", -30.0, 2000)].concat();
    add(&mut samples, 0, &noise(2, -45.0, 9 * RATE));
    let expected: Vec<Event> = events(&catalogue(), &samples).into_iter().map(|(event, _)| event).collect();
    assert_eq!(expected.len(), 4);
    for level in simd::levels() {
        for size in [1, 7, 160, 1001] {
            let (mut detector, mut found) = (Detector::on(level, &catalogue()), Vec::with_capacity(8));
            let run = || samples.chunks(size).for_each(|chunk| detector.push(chunk, |event| found.push(event)));
            assert_eq!(allocation_counter::measure(run).count_total, 0);
            assert_eq!(found, expected);
        }
    }
}

#[test]
fn tones_that_cannot_be_detected_are_refused() {
    let many = (1..=8).map(|n| format!("{}/100", 800 + 200 * n)).collect::<Vec<_>>().join(",");
    let long = (1..=8).map(|n| format!("425/{n}00,0/100")).collect::<Vec<_>>().join(",");
    for (list, problem) in
        [("0/500", "no burst"), ("425/20,0/500", "no burst"), ("50", "hum"), (&many, "frequencies"), (&long, "cycle")]
    {
        let error = try_catalogue(&[(Kind::Dial, "425"), (Kind::Busy, list)]).err().unwrap();
        assert!(error.index == 1 && error.to_string().contains(problem), "{list}: {error}");
    }
}

#[test]
fn the_meter_finds_frequencies_within_1_hz_and_edges_within_5_ms() {
    let mut samples = play("!437/120,!0/200,!440+480/700,!0/100,!950/330,!1400/330", -25.0, 2000);
    add(&mut samples, 0, &noise(3, -45.0, 3 * RATE));
    let (mut meter, mut bursts) = (Meter::new(), Vec::new());
    meter.push(&samples, |burst| bursts.push(burst));
    let expected =
        [(505, 625, 437.0, 0.0), (825, 1525, 440.0, 480.0), (1625, 1955, 950.0, 0.0), (1955, 2285, 1400.0, 0.0)];
    assert_eq!(bursts.len(), expected.len(), "{bursts:?}");
    for (burst, (start, end, low, high)) in bursts.iter().zip(expected) {
        assert!(burst.start.abs_diff(8 * start) <= 40 && burst.end.abs_diff(8 * end) <= 40, "{burst:?}");
        assert!((burst.hertz - low).abs() < 1.0 && (burst.second_hertz.unwrap_or(0.0) - high).abs() < 1.0, "{burst:?}");
        assert!((burst.dbm0 + 25.0).abs() < 0.5, "{burst:?}");
    }
}
