use polgate_dsp::progress::{Detector, Event};
use polgate_dsp::tone::{Generator, Sound};
use polgate_dsp::{FRAME, RATE};
use proptest::prelude::*;

use super::*;

/// The list with its durations and frequencies multiplied, and the length of its cycle in milliseconds.
fn distorted(list: &ToneList, stretch: f32, detune: f32) -> (ToneList, usize) {
    let ms = |element: &polgate_dsp::tone::Element| {
        element.duration.map_or(0, |time| (time.as_millis() as f32 * stretch) as usize)
    };
    let text = list.elements().iter().map(|element| {
        let tones: Vec<String> = element.sound.frequencies().map(|hz| format!("{:.0}", hz * detune)).collect();
        format!("{}/{}", if element.sound == Sound::Silence { "0".to_owned() } else { tones.join("+") }, ms(element))
    });
    (text.collect::<Vec<_>>().join(",").parse().unwrap(), list.elements().iter().map(ms).sum())
}

/// The tones named in `ms` of the list, and when.
fn named(zone: &Zone, list: &ToneList, ms: usize) -> Vec<(Kind, usize)> {
    let (mut generator, mut detector, mut found) =
        (Generator::new(list, -35.0), Detector::new(zone.catalogue()), Vec::new());
    detector.push(&[0; RATE / 2 + 37], |_| {});
    for now in (20..=ms).step_by(20) {
        let mut frame = [0; FRAME];
        generator.mix_into(&mut frame);
        detector.push(&frame, |event| {
            found.extend(if let Event::Start { kind, .. } = event { Some((kind, now)) } else { None })
        });
    }
    found
}

fn added(name: &str, text: &str) -> Result<Tones, Diagnostic> {
    let mut tones = Tones::embedded();
    tones.add(name, &Source::new("own.toml", text)).map(|()| tones)
}

#[test]
fn l1_every_tone_of_every_zone_is_named_at_minus_35_dbm0_and_ten_percent_off() {
    let tones = Tones::embedded();
    assert_eq!(tones.zone_names().count(), 10);
    for (name, zone) in &tones.zones {
        for ((_, list), (stretch, detune)) in
            zone.tones.iter().flat_map(|tone| [(tone, (0.9, 1.01)), (tone, (1.1, 0.99))])
        {
            let first_alike = zone.tones.iter().find(|(_, other)| other == list).unwrap().0;
            let (played, cycle_ms) = distorted(list, stretch, detune);
            let deadline_ms = if cycle_ms == 0 { 2100 } else { 4 * cycle_ms };
            let found = named(zone, &played, deadline_ms + 2000);
            assert!(
                matches!(found[..], [(kind, ms)] if kind == first_alike && ms <= deadline_ms),
                "{name} {played}: {found:?}"
            );
        }
    }
}

#[test]
fn our_dial_tone_is_no_exchanges_single_tone() {
    let tones = Tones::embedded();
    for name in ["fr", "de", "ch", "br"] {
        assert_eq!(named(tones.zone(name).unwrap(), tones.guidance("dial").unwrap(), 5000), [], "{name}");
    }
}

#[test]
fn annex_d_has_twelve_tones_and_only_those_of_a_turn_end() {
    let tones = Tones::embedded();
    let ms = GUIDANCE.map(|name| tones.guidance(name).unwrap().duration().map_or(0, |time| time.as_millis()));
    assert_eq!(ms, [0, 0, 0, 0, 0, 0, 0, 0, 200, 300, 300, 1500]);
}

#[test]
fn an_operators_file_overrides_only_what_it_gives() {
    let tones = added("fr", "busy = ['440/500,0/500', '330/300,0/300']\ncongestion = []\ncaller_id = 'dtmf'").unwrap();
    let zone = tones.zone("fr").unwrap();
    assert_eq!(named(zone, &"330/300,0/300".parse().unwrap(), 3000)[0].0, Kind::Busy);
    assert_eq!((zone.tone(Kind::Congestion), zone.caller_id()), (None, Signalling::Dtmf));
    assert_eq!(zone.tone(Kind::Dial), Tones::embedded().zone("fr").unwrap().tone(Kind::Dial));
    assert_eq!(added("pabx", "dial = 500").unwrap().zone("pabx").unwrap().tone(Kind::Dial).unwrap().to_string(), "500");
    assert_eq!(added("guidance", "dial = '425'").unwrap().guidance("dial").unwrap().to_string(), "425");
}

#[test]
fn a_mistake_names_its_line_and_remedy() {
    let crowded = "dial = ['1000', '1100', '1200', '2000']";
    for (name, text, remedy) in [
        ("fr", "bussy = '425'", "`busy`"),
        ("fr", "ring = '425'", "`ringback`"),
        ("fr", "busy = '425/0.5s'", "425/500"),
        ("fr", "busy = true", "in quotes"),
        ("fr", "busy = '0/500'", "give one"),
        ("fr", "caller_id = 'v23'", "`fsk`"),
        ("fr", crowded, "one frequency"),
        ("guidance", "tx-granted = '425/100,0/100'", "`!`"),
        ("guidance", "tx_granted = '!425/100'", "`tx-granted`"),
    ] {
        let error = added(name, &format!("# A PABX\n\n{text}\n")).unwrap_err();
        assert!(error.line() == Some(3) && error.remedy().contains(remedy), "{error}");
    }
}

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_any_zone_is_refused_or_can_be_listened_for(
        lists in prop::collection::vec("!?(0|425|950|350\\+440|400\\*25)(/[1-9][0-9]{0,2}(,!?(0|425|1400)/[1-9][0-9]{0,2}){0,8}(,0|,425)?)?", 2),
    ) {
        if let Ok(tones) = added("own", &format!("busy = '{}'\nsit = '{}'", lists[0], lists[1])) {
            let zone = tones.zone("own").unwrap();
            prop_assert!(named(zone, zone.tone(Kind::Busy).unwrap(), 3000).iter().all(|(kind, _)| zone.tone(*kind).is_some()));
        }
    }
}
