use std::{ops::Range, time::Duration};

use fastrand::Rng;
use proptest::prelude::{any, prop_assert, proptest};

use super::{Detector, Event};
use crate::{
    FRAME,
    level::{dbm0_from_power, mean_power},
    simd::levels,
    speech::utterance,
    testing::{PER_MS, Press, Train, add_noise, mix, pass_through_a_law, silence, sines},
};

fn rng() -> Rng {
    Rng::with_seed(7)
}

fn say(seed: u64, ms: u64, dbm0: f32) -> Vec<i16> {
    utterance(seed, Duration::from_millis(ms), dbm0)
}

fn noise(ms: usize, dbm0: f32, rng: &mut Rng) -> Vec<i16> {
    let mut audio = silence(ms);
    add_noise(&mut audio, dbm0, rng);
    audio
}

fn on_a_line(mut audio: Vec<i16>, noise_dbm0: f32) -> Vec<i16> {
    add_noise(&mut audio, noise_dbm0, &mut rng());
    pass_through_a_law(&mut audio);
    audio
}

/// The spans, in milliseconds.
fn spans_of(events: &[Event]) -> Vec<Range<usize>> {
    let span = |pair: &[Event]| match *pair {
        [Event::Start { at: start }, Event::End { at: end }] => start as usize / PER_MS..end as usize / PER_MS,
        _ => panic!("{events:?}"),
    };
    events.chunks(2).map(span).collect()
}

fn spans(audio: &[i16]) -> Vec<Range<usize>> {
    let (mut detector, mut events) = (Detector::new(), Vec::new());
    detector.push(audio, |event| events.push(event));
    detector.finish(|event| events.push(event));
    spans_of(&events)
}

#[track_caller]
fn assert_one_span(audio: &[i16], expected: Range<usize>, slack_ms: usize) {
    let spans = spans(audio);
    let near =
        |span: &Range<usize>| span.start.abs_diff(expected.start).max(span.end.abs_diff(expected.end)) <= slack_ms;
    assert!(spans.len() == 1 && near(&spans[0]), "{spans:?}, not {expected:?}");
}

#[test]
fn synthetic_speech_is_one_span_from_its_first_sound_to_its_last() {
    for seed in 0..40 {
        let audio = on_a_line([silence(1000), say(seed, 3000, -20.0), silence(500)].concat(), -60.0);
        assert_one_span(&audio, 1000..4000, 40);
        assert!(spans(&audio)[0].start <= 1000);
    }
}

#[test]
fn speech_is_reported_within_60_ms() {
    for seed in 0..40 {
        let mut detector = Detector::new();
        detector.push(&[&silence(1000), &say(seed, 1000, -20.0)[..60 * PER_MS]].concat(), |_| {});
        assert!(detector.is_speaking() && detector.has_evidence(), "seed {seed}");
    }
}

#[test]
fn speech_from_the_first_sample_and_for_a_minute_is_whole() {
    for seed in 0..200 {
        assert_one_span(&say(seed, 1500, -20.0), 0..1500, 20);
    }
    assert_one_span(&on_a_line(say(1, 60_000, -20.0), -50.0), 0..60_000, 20);
}

#[test]
fn a_quiet_voice_and_a_voice_in_noise_count() {
    for (speech_dbm0, noise_dbm0) in [(-50.0, -70.0), (-20.0, -28.0)] {
        let audio = [silence(1000), say(1, 2000, speech_dbm0), silence(500)].concat();
        assert_one_span(&on_a_line(audio, noise_dbm0), 1000..3000, 40);
    }
}

#[test]
fn a_span_starts_at_its_soft_onset() {
    let audio = [silence(1000), noise(150, -48.0, &mut rng()), silence(40), say(1, 1000, -20.0)].concat();
    assert_one_span(&on_a_line(audio, -60.0), 1000..2190, 30);
}

#[test]
fn a_whisper_counts() {
    let rng = &mut rng();
    let syllables = (0..6).flat_map(|_| [noise(180, -35.0, rng), silence(60)].concat()).collect();
    assert_one_span(&on_a_line([silence(1000), syllables].concat(), -60.0), 1000..2380, 30);
}

#[test]
fn speech_is_heard_under_a_steady_and_a_cadenced_tone() {
    let steady = sines(&[(350.0, -13.0), (425.0, -13.0)], 1000, &mut rng());
    let cadenced = [sines(&[(440.0, -10.0)], 500, &mut rng()), silence(500)].concat();
    for (tone, onset_ms) in [(&steady, 700), (&steady, 3100), (&cadenced, 3100)] {
        let mut audio = [silence(onset_ms), say(1, 2000, -24.0), silence(800)].concat();
        mix(&mut audio, tone);
        assert_one_span(&on_a_line(audio, -60.0), onset_ms..onset_ms + 2000, 160);
    }
}

#[test]
fn tones_are_not_speech() {
    let rng = &mut rng();
    let chords: [&[f32]; 8] = [
        &[425.0],
        &[900.0],
        &[2100.0],
        &[350.0, 425.0],
        &[350.0, 440.0],
        &[400.0, 450.0],
        &[440.0, 480.0],
        &[480.0, 620.0],
    ];
    for (dbm0, noise_dbm0) in [(-10.0, -65.0), (-30.0, -65.0), (-30.0, -45.0), (-55.0, -60.0)] {
        let mut audio = silence(500);
        for chord in chords {
            let chord: Vec<_> = chord.iter().map(|&hertz| (hertz, dbm0)).collect();
            for ms in [100, 100, 165, 500, 2500] {
                audio.extend([sines(&chord, ms, rng), vec![0; ms * PER_MS / 2 + rng.usize(400..560)]].concat());
            }
        }
        for gap_ms in [0, 15, 30] {
            audio.extend(
                [950.0, 1400.0, 1800.0]
                    .map(|hertz| [sines(&[(hertz, dbm0)], 330, rng), silence(gap_ms)].concat())
                    .concat(),
            );
        }
        assert_eq!(spans(&on_a_line(audio, noise_dbm0)), [], "at {dbm0} dBm0");
    }
}

#[test]
fn keys_are_not_speech_even_with_holes_or_lost_packets() {
    let mut ways = Press::corners([4.0, -8.0], 0.0);
    ways.extend([(20, 0), (50, 0), (140, 15), (400, 0)].map(|(on_ms, break_ms)| Press {
        on_ms,
        break_ms,
        off_ms: 40,
        ..Press::PLAIN
    }));
    let audio = on_a_line(Train::new(&ways, ways.len(), &mut rng()).audio, -65.0);
    assert_eq!(spans(&audio), []);
    let (mut detector, mut rng) = (Detector::new(), rng());
    for frame in audio.chunks(FRAME) {
        let report = |event| panic!("{event:?}");
        if rng.u8(..10) == 0 { detector.lost(FRAME, report) } else { detector.push(frame, report) }
    }
}

#[test]
fn hum_and_noise_are_not_speech_and_are_measured() {
    let buzz: Vec<_> = (1..40).map(|n| (60.0 * n as f32, -25.0 - 20.0 * (n as f32).log10())).collect();
    assert_eq!(spans(&on_a_line(sines(&buzz, 5000, &mut rng()), -60.0)), []);
    for dbm0 in [-55.0, -30.0] {
        let (mut detector, mut evident) = (Detector::new(), 0);
        for frame in noise(20_000, dbm0, &mut rng()).chunks(FRAME) {
            detector.push(frame, |event| panic!("{event:?}"));
            evident += u32::from(detector.has_evidence());
        }
        assert!(evident < 60, "{evident} of 1000 frames");
        assert!((dbm0_from_power(detector.noise_power()) - dbm0).abs() < 1.0);
    }
}

#[test]
fn f3_rising_noise_and_line_clicks_do_not_key() {
    let rng = &mut rng();
    let rising = (0..300).flat_map(|step| noise(50, -60.0 + step as f32 / 10.0, rng)).collect();
    assert_eq!(spans(&[rising, noise(2000, -60.0, rng), noise(3000, -30.0, rng)].concat()), []);
    let mut clicks = Vec::new();
    for _ in 0..100 {
        let (peak, decay, radians) = (20_000.0 * rng.f32(), 2.0 + 40.0 * rng.f32(), 2.0 * rng.f32().powi(2));
        clicks.resize(clicks.len() + rng.usize(3000..4000), 0);
        clicks.extend((0..500).map(|n| (peak * (-n as f32 / decay).exp() * (radians * n as f32).cos()) as i16));
    }
    assert_eq!(spans(&on_a_line(clicks, -55.0)), []);
}

#[test]
fn k6_handling_noise_does_not_key() {
    let rng = &mut rng();
    let bumps = (0..30).flat_map(|_| [silence(600), noise(rng.usize(10..200), -20.0, rng)].concat()).collect();
    assert_eq!(spans(&on_a_line(bumps, -60.0)), []);
}

#[test]
fn a_span_closes_although_the_noise_rose_during_it() {
    let mut audio = [silence(1000), say(1, 2000, -15.0), silence(5000)].concat();
    add_noise(&mut audio[2000 * PER_MS..], -35.0, &mut rng());
    let spans = spans(&audio);
    assert!(spans.len() == 1 && (2950..4500).contains(&spans[0].end), "{spans:?}");
}

#[test]
fn short_loss_keeps_a_span_and_long_loss_ends_it_and_keeps_the_noise() {
    let (mut detector, mut events) = (Detector::new(), Vec::new());
    let audio = on_a_line([silence(2000), say(1, 1000, -20.0)].concat(), -40.0);
    detector.push(&audio[..2500 * PER_MS], |event| events.push(event));
    detector.lost(60 * PER_MS, |event| events.push(event));
    detector.push(&audio[2560 * PER_MS..], |event| events.push(event));
    let noise_power = detector.noise_power();
    detector.lost(60_000 * PER_MS, |event| events.push(event));
    assert!(!detector.is_speaking() && !detector.has_evidence());
    assert!((detector.noise_power() / noise_power - 1.0).abs() < 0.1);
    detector.push(&audio[..2000 * PER_MS], |event| events.push(event));
    assert!(matches!(spans_of(&events)[..], [Range { start: 1970..=2000, end: 2980..=3000 }]), "{events:?}");
}

#[test]
fn a_long_speech_leaves_the_noise_estimate_far_below_it() {
    let mut detector = Detector::new();
    for second in on_a_line([silence(1000), say(1, 20_000, -20.0)].concat(), -55.0).chunks(1000 * PER_MS) {
        detector.push(second, |_| {});
        assert!(dbm0_from_power(detector.noise_power()) < -48.0, "{}", dbm0_from_power(detector.noise_power()));
    }
}

#[test]
fn events_are_the_same_at_every_simd_level_and_however_the_input_is_cut_and_nothing_is_allocated() {
    let audio = on_a_line((0..6).flat_map(|seed| [silence(700), say(seed, 500, -34.0)].concat()).collect(), -36.0);
    let expected = spans(&audio);
    assert!(expected.len() >= 6);
    for (level, size) in levels().into_iter().flat_map(|level| [1, 77, 160].map(|size| (level, size))) {
        let (mut detector, mut events) = (Detector::at_level(level), Vec::with_capacity(100));
        let allocated = allocation_counter::measure(|| {
            audio.chunks(size).for_each(|piece| detector.push(piece, |event| events.push(event)));
            detector.finish(|event| events.push(event));
        });
        assert_eq!((spans_of(&events), allocated.count_total), (expected.clone(), 0), "{level:?}, pieces of {size}");
    }
}

#[test]
fn synthetic_speech_has_its_level_no_long_gap_and_sound_at_both_ends() {
    for (seed, ms) in (0..30).zip([60, 500, 4000].into_iter().cycle()) {
        let speech = say(seed, ms, -20.0);
        assert_eq!((speech.len(), &speech), (ms as usize * PER_MS, &say(seed, ms, -20.0)));
        assert_ne!(speech, say(seed + 1, ms, -20.0));
        assert!((dbm0_from_power(mean_power(&speech)) + 20.0).abs() < 0.1);
        let ends = [&speech[..FRAME], &speech[speech.len() - FRAME..]];
        let sounds = |stretch: &[i16]| dbm0_from_power(mean_power(stretch)) > -35.0;
        assert!(ends.into_iter().chain(speech.windows(120 * PER_MS).step_by(40)).all(sounds), "seed {seed}");
    }
    assert_eq!(say(1, 0, -20.0), []);
}

proptest! {
    #![proptest_config(crate::fuzzing())]

    #[test]
    fn fuzz_any_stream_gives_ordered_spans(seed in any::<u64>()) {
        let (rng, mut detector, mut events) = (&mut Rng::with_seed(seed), Detector::new(), Vec::new());
        for _ in 0..12 {
            let (ms, dbm0, report) = (rng.usize(..300), 10.0 - 70.0 * rng.f32(), |event| events.push(event));
            match rng.u8(..5) {
                0 => detector.lost(rng.usize(..3000), report),
                1 => detector.push(&vec![[0, i16::MIN][rng.usize(..2)]; rng.usize(..3000)], report),
                2 => detector.push(&noise(ms, dbm0, rng), report),
                _ => detector.push(&say(rng.u64(..), ms as u64, dbm0), report),
            }
        }
        detector.finish(|event| events.push(event));
        let edges: Vec<usize> = spans_of(&events).into_iter().flat_map(|span| [span.start, span.end]).collect();
        prop_assert!(edges.is_sorted() && detector.noise_power().is_finite(), "{:?}", events);
    }
}
