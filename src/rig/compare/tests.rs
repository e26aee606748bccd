use std::time::Duration;

use polgate_dsp::g711::Law;
use polgate_dsp::level::mean_power;
use polgate_dsp::speech::utterance;
use polgate_dsp::tone::Generator;

use super::*;

fn speech(seed: u64) -> Vec<i16> {
    utterance(seed, Duration::from_secs(2), -16.0)
}

/// Delays, scales and codes `samples`, with `tone` mixed in.
fn carried(samples: &[i16], gain: f32, tone: Option<&str>) -> Vec<i16> {
    let scaled = samples.iter().map(|&sample| (f32::from(sample) * gain) as i16);
    let mut heard: Vec<i16> = std::iter::repeat_n(0, 4321).chain(scaled).chain([0; 999]).collect();
    if let Some(tone) = tone {
        Generator::new(&tone.parse().unwrap(), -10.0).mix_into(&mut heard);
    }
    heard.into_iter().map(|sample| Law::A.decode(Law::A.encode(sample))).collect()
}

fn sounds(said: &[i16]) -> Vec<usize> {
    Search::new(said, &[]).sounds.iter().map(|sound| sound.at).collect()
}

#[test]
fn a_short_stretch_between_two_waits_is_found_and_its_loss_is_seen() {
    let (said, wait) = (speech(1), [0; FRAME]);
    let at = sounds(&said).windows(9).find(|run| run[0] > 4000 && run[8] - run[0] == 8 * FRAME).unwrap()[3];
    let (head, short, tail) = (&said[..at], &said[at..at + 2 * FRAME], &said[at + 2 * FRAME..]);
    let found = compare(&said, &carried(&[head, &wait, short, &wait, tail].concat(), 1.0, None));
    assert!(found.is_whole() && found.breaks == 2, "{found}");
    assert!(
        !compare(&said, &carried(&[head, &wait, &short[..FRAME], &wait, &wait, tail].concat(), 1.0, None)).is_whole()
    );
}

#[test]
fn a_word_s_start_under_a_tone_is_found_before_a_wait_and_its_loss_is_seen() {
    for seed in 1..4 {
        let said = utterance(seed, Duration::from_millis(700), -16.0);
        let first = sounds(&said).into_iter().find(|&at| mean_power(&said[at..][..FRAME]) > 2e6).unwrap();
        let said = &said[first..];
        for at in [FRAME, 2 * FRAME] {
            let heard = |head: &[i16]| carried(&[head, &[0; FRAME], &said[at..]].concat(), 1.0, Some("425"));
            assert_eq!(compare(said, &heard(&said[..at])).flaw, None, "seed {seed}, {at}");
            assert!(!compare(said, &heard(&said[..at - FRAME])).is_whole(), "seed {seed}, {at}");
        }
    }
}

#[test]
fn coding_gain_delay_and_tones_leave_an_utterance_whole() {
    for (seed, gain, tone) in [
        (1, 1.0, None),
        (2, 0.2, None),
        (3, 1.0, Some("425/300,0/300")),
        (4, 1.0, Some("350+425")),
        (5, 1.5, Some("1400/100,0/100")),
    ] {
        let said = speech(seed);
        let found = compare(&said, &carried(&said, gain, tone));
        assert!(found.is_whole() && found.breaks == 0, "seed {seed}: {found}");
        assert_eq!(found.span.unwrap().start, 4321 + sounds(&said)[0]);
    }
}

#[test]
fn pauses_may_be_cut_out_and_a_word_may_wait_for_a_late_packet() {
    let said = speech(6);
    let sounds = sounds(&said);
    let hurried: Vec<i16> = sounds.iter().flat_map(|&at| &said[at..][..FRAME]).copied().collect();
    assert_eq!(compare(&said, &carried(&hurried, 1.0, None)).flaw, None);

    let inside = sounds.windows(9).find(|run| run[8] == run[0] + 8 * FRAME).unwrap()[4] + 70;
    let broken = [&said[..inside], &[0; 2 * FRAME], &said[inside..]].concat();
    let found = compare(&said, &carried(&broken, 1.0, None));
    assert_eq!((found.flaw, found.breaks), (None, 1));
}

#[test]
fn any_one_frame_that_is_muted_or_cut_out_is_a_flaw() {
    let said = utterance(7, Duration::from_millis(900), -16.0);
    for at in sounds(&said) {
        for gap in [&[0; FRAME][..], &[]] {
            let damaged = [&said[..at], gap, &said[at + FRAME..]].concat();
            let found = compare(&said, &carried(&damaged, 1.0, None));
            assert!(!found.is_whole() && found.share > 0.8, "at {at}: {found}");
        }
    }
    let clipped = carried(&said[sounds(&said)[2]..], 1.0, None);
    assert_eq!(compare(&said, &clipped).flaw.unwrap(), "its first 40 ms of sound are missing");
}

#[test]
fn other_speech_a_tone_silence_and_words_out_of_order_are_not_the_utterance() {
    let said = speech(8);
    for heard in [carried(&speech(9), 1.0, None), carried(&[0; 16000], 1.0, Some("425")), vec![0; 16000], vec![]] {
        assert!(compare(&said, &heard).is_absent());
    }
    assert!(!compare(&said, &[&said[8000..], &said[..8000]].concat()).is_whole());
    assert!(!compare(&[0; 800], &[0; 800]).is_whole());
}
