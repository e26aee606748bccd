use std::f32::consts::TAU;
use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::message::{Message, parse};
use super::*;
use crate::dtmf::Sender;
use crate::echo::tests::{add, noise};
use crate::level::power_from_dbm0;
use crate::tone::Generator;
use crate::{Key, RATE, speech};

/// Mark, space and baud.
type Modem = (f32, f32, f32);
const V23: Modem = (1300.0, 2100.0, 1200.0);
const BELL_202: Modem = (1200.0, 2200.0, 1200.0);
const DATE: (u8, &[u8]) = (1, b"12201530");

fn message(kind: u8, body: &[u8]) -> Vec<u8> {
    let mut bytes = [&[kind, body.len() as u8], body].concat();
    bytes.push(bytes.iter().fold(0u8, |sum, &byte| sum.wrapping_sub(byte)));
    bytes
}

fn multiple(fields: &[(u8, &[u8])]) -> Vec<u8> {
    message(
        0x80,
        &fields.iter().flat_map(|&(kind, value)| [&[kind, value.len() as u8], value].concat()).collect::<Vec<_>>(),
    )
}

fn usual() -> Vec<u8> {
    multiple(&[DATE, (2, b"0199001234"), (7, b"TEST LINE")])
}

/// Seizure, marks and the bytes, with silence either side. The space is `twist_db` above the mark.
fn burst((mark, space, baud): Modem, bytes: &[u8], dbm0: f32, twist_db: f32) -> Vec<i16> {
    let framed = bytes.iter().flat_map(|&byte| (0..10).map(move |bit| (u16::from(byte) << 1 | 0x200) >> bit & 1 == 1));
    let bits: Vec<bool> = (0..300).map(|n| n % 2 == 1).chain([true; 80]).chain(framed).chain([true; 2]).collect();
    let mut phase = 0.0;
    let tone = (0..).map_while(|n| bits.get((n as f32 * baud / RATE as f32) as usize)).map(|&bit| {
        phase = (phase + TAU * if bit { mark } else { space } / RATE as f32) % TAU;
        ((2.0 * power_from_dbm0(dbm0 + if bit { 0.0 } else { twist_db })).sqrt() * phase.sin()) as i16
    });
    [0; 1234].into_iter().chain(tone).chain([0; 2000]).collect()
}

fn keyed(keys: &str, period_ms: u64) -> Vec<i16> {
    let half = Duration::from_millis(period_ms / 2);
    let mut samples = vec![0; 8 * period_ms as usize * keys.len() + 2 * RATE];
    Sender::new(keys.chars().filter_map(Key::from_char), half, half, -15.0).mix_into(&mut samples[800..]);
    samples
}

fn heard(samples: &[i16]) -> Vec<String> {
    let mut found = Vec::new();
    Receiver::new(Signalling::Any).push(samples, |CallerId { number, name }| {
        let number = if let Number::Known(digits) = number { digits.to_string() } else { format!("{number:?}") };
        found.push(name.map_or(number.clone(), |name| format!("{number} {name}")));
    });
    found
}

#[test]
fn both_modems_are_read_at_their_limits() {
    for (mark, space, baud) in [V23, BELL_202] {
        for (seed, (error, dbm0, twist_db, snr_db)) in
            [(1.0, -42.0, 0.0, 25.0), (1.0, -5.0, 0.0, 14.0), (0.99, -20.0, 6.0, 25.0), (1.01, -20.0, -6.0, 25.0)]
                .into_iter()
                .enumerate()
        {
            let mut samples = burst((mark * error, space * error, baud * error), &usual(), dbm0, twist_db);
            add(&mut samples, 0, &noise(seed as u64, dbm0 - snr_db, 2 * RATE));
            Generator::new(&"50".parse().unwrap(), dbm0).mix_into(&mut samples);
            assert_eq!(heard(&samples), ["0199001234 TEST LINE"], "mark {mark}, case {seed}");
        }
    }
}

#[test]
fn l7_withheld_unavailable_and_corrupt_are_told_apart() {
    let mut flipped = usual();
    flipped[15] ^= 4;
    let mut short_length = usual();
    short_length[1] = 2;
    for (bytes, expected) in [
        (message(4, b"122015302025550123"), "2025550123"),
        (message(4, b"12201530P"), "Withheld"),
        (message(4, b"12201530O"), "Unavailable"),
        (multiple(&[DATE, (4, b"P"), (8, b"P")]), "Withheld"),
        (multiple(&[DATE, (4, b"O"), (7, b"H\xF4pital\r ")]), "Unavailable Hôpital"),
        (multiple(&[(0x11, b"\x01"), (2, b"+33 1-99"), (7, b"a\x1Bb")]), "+33199 a?b"),
        (multiple(&[DATE, (2, b"01<9")]), "Corrupt"),
        (flipped, "Corrupt"),
        (short_length, "Corrupt"),
        (usual()[..20].to_vec(), "Corrupt"),
    ] {
        assert_eq!(heard(&burst(BELL_202, &bytes, -20.0, 0.0)), [expected]);
    }
    assert_eq!(heard(&burst(V23, &message(0x82, b"\x0B\x01\xFF"), -20.0, 0.0)), [""; 0]);
}

#[test]
fn l7_dtmf_forms() {
    for (keys, expected) in [
        ("A0199001234C", "0199001234"),
        ("D0199001234C", "0199001234"),
        ("A0199001234#", "0199001234"),
        ("0199001234#", "0199001234"),
        ("D0199005678A0199001234C", "0199001234"),
        ("B10C", "Withheld"),
        ("B00C", "Unavailable"),
        ("D0000000000C", "Unavailable"),
        ("A01990", "Corrupt"),
        ("A019*0C", "Corrupt"),
    ] {
        assert_eq!(heard(&keyed(keys, 140)), [expected], "{keys}");
        assert!(format!("{:?}", Number::from_keys(keys).unwrap()).contains(expected), "{keys}");
    }
}

#[test]
fn dialling_speech_and_a_bare_mark_tone_are_no_caller_id() {
    let mut whistle = noise(1, -40.0, 3 * RATE);
    Generator::new(&"1300/300,0/300".parse().unwrap(), -20.0).mix_into(&mut whistle);
    let talk = speech::utterance(1, Duration::from_secs(60), -15.0);
    for samples in
        [keyed("0199001234", 140), keyed("0199001234#", 400), keyed("1001#", 140), keyed("*759#", 140), whistle, talk]
    {
        assert_eq!(heard(&samples), [""; 0]);
    }
}

#[test]
fn lost_samples_make_a_message_corrupt_and_the_next_is_read() {
    let samples = burst(V23, &usual(), -20.0, 0.0);
    let (mut receiver, mut found) = (Receiver::new(Signalling::Fsk), Vec::new());
    receiver.push(&samples[..5000], |caller| found.push(caller.number));
    receiver.lost(160, |caller| found.push(caller.number));
    receiver.push(&[&samples[5160..], &samples].concat(), |caller| found.push(caller.number));
    assert!(matches!(found[..], [Number::Corrupt, Number::Known(_)]), "{found:?}");
}

#[test]
fn framing_changes_nothing_and_nothing_is_allocated() {
    let samples = [burst(V23, &usual(), -20.0, 0.0), keyed("B10C", 140)].concat();
    for size in [1, 7, 160, 1001] {
        let (mut receiver, mut found) = (Receiver::new(Signalling::Any), Vec::with_capacity(4));
        let run = || samples.chunks(size).for_each(|chunk| receiver.push(chunk, |caller| found.push(caller.number)));
        assert_eq!(allocation_counter::measure(run).count_total, 0);
        assert!(matches!(found[..], [Number::Known(_), Number::Withheld]), "{found:?}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn fuzz_any_body_is_read_or_refused(single: bool, body in prop::collection::vec(prop_oneof![0..9u8, 48..58u8, any::<u8>()], 0..255)) {
        if let Some(Message::Call(caller)) = parse(&message(if single { 0x04 } else { 0x80 }, &body)) {
            prop_assert!(caller.name.is_none_or(|name| !name.as_str().contains(char::is_control)));
        }
    }

    #[test]
    fn fuzz_numbers_and_names_survive_the_modem(number in "[0-9]{1,20}", name in "[A-Z][ -~]{0,48}[a-z]", bell: bool) {
        let bytes = multiple(&[DATE, (2, number.as_bytes()), (7, name.as_bytes())]);
        prop_assert_eq!(heard(&burst(if bell { BELL_202 } else { V23 }, &bytes, -20.0, 0.0)), [format!("{number} {name}")]);
    }
}
