use std::{f64::consts::TAU, time::Duration};

use proptest::prelude::{prop_assert_eq, proptest};

use super::{Element, Generator, Sound, ToneList};
use crate::{
    level::{dbm0_from_power, mean_power, power_from_dbm0},
    simd::levels,
    testing::{PER_MS, silence},
};

fn list(text: &str) -> ToneList {
    text.parse().unwrap()
}

fn play(text: &str, ms: usize) -> Vec<i16> {
    let mut audio = silence(ms);
    Generator::new(&list(text), -10.0).mix_into(&mut audio);
    audio
}

/// A `#` for each 100 ms that sounds, and a `.` for each that is wholly silent.
fn cadence(text: &str) -> String {
    play(text, 1000).chunks(100 * PER_MS).map(|part| if mean_power(part) > 0.0 { '#' } else { '.' }).collect()
}

/// The peak of the sixth difference, a steep high-pass, in decibels from the tone's peak.
fn click_db(audio: &[i16]) -> f32 {
    let mut treble: Vec<f32> = silence(1).iter().chain(audio).copied().map(f32::from).collect();
    for _ in 0..6 {
        treble = treble.windows(2).map(|pair| (pair[1] - pair[0]) / 2.0).collect();
    }
    dbm0_from_power(treble.iter().fold(0.0, |most, sample| (sample * sample / 2.0).max(most))) + 10.0
}

#[test]
fn a_list_is_read_as_asterisk_reads_it() {
    let ms = |ms| Some(Duration::from_millis(ms));
    assert_eq!(
        list(" !350+440/100 | 0/50, 425*16.5 ").elements(),
        [
            Element { sound: Sound::Mixed(350.0, 440.0), duration: ms(100), once: true },
            Element { sound: Sound::Silence, duration: ms(50), once: false },
            Element { sound: Sound::Modulated(425.0, 16.5), duration: None, once: false },
        ]
    );
    assert_eq!(list("425+0/200,0+0/0").to_string(), "425/200,0");
}

#[test]
fn a_mistake_names_its_element_and_the_remedy() {
    for (text, expected) in [
        ("", "element 1 (``): it is empty; write"),
        ("425/500,,0/500", "element 2 (``): it is empty"),
        ("425Hz/500", "element 1 (`425Hz/500`): the frequency must be"),
        ("4000", "the frequency must be"),
        ("NaN", "the frequency must be"),
        ("350+440+480", "the frequency must be"),
        ("25*425", "put the carrier first"),
        ("425/0.5", "whole milliseconds"),
        ("425/3600001", "up to 3600000"),
        ("425,0/500", "element 2 (`0/500`): it is never played"),
        (&["425/1"; 257].join(","), "element 257 (`425/1`): a list has at most 256"),
    ] {
        let error = text.parse::<ToneList>().unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn lists_repeat_all_but_what_is_marked_once() {
    for (text, expected, ms) in [
        ("425/200,0/100", "##.##.##.#", None),
        ("!425/300,0/100,425/100", "###.#.#.#.", None),
        ("!425/100,!0/100,350+425", "#.########", None),
        ("!425/100,!0/100,!425/100", "#.#.......", Some(300)),
        ("!950/100,!1400/100,!0/100,0", "##........", Some(300)),
        ("0", "..........", Some(0)),
    ] {
        assert_eq!(
            (cadence(text).as_str(), list(text).duration()),
            (expected, ms.map(Duration::from_millis)),
            "{text}"
        );
    }
}

#[test]
fn a_steady_tone_is_an_exact_sine_a_minute_on() {
    let peak = f64::from(2.0 * power_from_dbm0(-10.0)).sqrt();
    for (n, &sample) in play("425.5/100", 60_000).iter().enumerate().skip(16) {
        assert!((f64::from(sample) - peak * (TAU * 425.5 * n as f64 / 8000.0).sin()).abs() < 0.51, "sample {n}");
    }
}

#[test]
fn the_level_is_that_of_all_frequencies_together() {
    for text in ["950", "350+425", "425*25"] {
        assert!((dbm0_from_power(mean_power(&play(text, 2000))) + 10.0).abs() < 0.02, "{text}");
    }
}

#[test]
fn edges_and_stopping_do_not_click() {
    assert!(click_db(&play("425/33,0/21,350+425/50,900/31,0/10", 1000)) < -50.0);
    let (mut generator, mut audio) = (Generator::new(&list("425"), -10.0), silence(100));
    generator.mix_into(&mut audio[..400]);
    assert!(click_db(&audio) > -25.0, "a hard edge must show");
    generator.stop();
    generator.mix_into(&mut audio[400..]);
    assert!(generator.is_finished() && click_db(&audio) < -50.0);
    assert_eq!(mean_power(&audio[416..]), 0.0);
}

#[test]
fn mixing_adds_and_saturates() {
    let mut audio = [30_000; 800];
    Generator::new(&list("425"), -10.0).mix_into(&mut audio);
    assert!(audio.iter().zip(play("425", 100)).all(|(&sum, tone)| sum == tone.saturating_add(30_000)));
}

#[test]
fn samples_are_the_same_at_every_simd_level_and_however_they_are_cut_and_nothing_is_allocated() {
    let text = "!425*25/33,0/1,350+440/101,1400/3";
    let (list, expected) = (list(text), play(text, 500));
    for (level, size) in levels().into_iter().flat_map(|level| [1, 77, 160].map(|size| (level, size))) {
        let mut audio = silence(500);
        let allocated = allocation_counter::measure(|| {
            let mut generator = Generator::new(&list, -10.0);
            generator.level = level;
            audio.chunks_mut(size).for_each(|piece| generator.mix_into(piece));
        });
        assert_eq!((allocated.count_total, allocated.count_current), (0, 0));
        assert_eq!(audio, expected, "{level:?}, pieces of {size}");
    }
}

proptest! {
    #![proptest_config(crate::fuzzing())]

    #[test]
    fn fuzz_a_list_that_parses_round_trips_and_plays(
        text in r"(!?[0-9]{1,4}(\.[0-9])?([+*][0-9]{1,3})?/[0-9]{1,2},){0,3}!?[0-9]{1,3}(/[0-9])?|[-0-9!+*/,|.e é]{0,20}"
    ) {
        if let Ok(parsed) = text.parse::<ToneList>() {
            prop_assert_eq!(&list(&parsed.to_string()), &parsed);
            let mut generator = Generator::new(&parsed, 100.0);
            generator.mix_into(&mut silence(400));
            prop_assert_eq!(generator.is_finished(), parsed.duration().is_some());
        }
    }
}
