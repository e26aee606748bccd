//! Keys heard and keys imagined, by both profiles and by spandsp.

use fastrand::Rng;
use polgate_dsp::{
    FRAME, Key, RATE,
    dtmf::{Detector, Event, Profile},
    level::{mean_power, power_from_dbm0},
};

use crate::{
    Outcome, audio, library,
    testing::{Press, Train, add_noise, mix, pass_through_a_law, sines},
};

/// 2048 presses a row.
const ROUNDS: usize = 128;
const PAIR_DBM0: f32 = -13.0;
const COLUMNS: &str = "Strict | Relaxed | spandsp |\n|---|---|---|---|";

pub fn print() -> Outcome {
    let rng = &mut Rng::with_seed(1);
    let plain = Press::PLAIN;
    println!("\n| % of presses heard right, once | {COLUMNS}");
    let twisted = [[-30.0, -10.0], [-10.0, -30.0]].map(|dbm0| Press { dbm0, on_ms: 80, ..plain });
    for (name, ways) in [
        ("Q.24's limits at once: 1.5%, twist +4 or -8 dB, 40 ms", Press::corners([4.0, -8.0], 0.0)),
        ("ETSI's limits at once: 1.5% + 2 Hz, twist 6 dB, 40 ms", Press::corners([6.0, -6.0], 2.0)),
        ("120 ms with a break of 18", vec![Press { on_ms: 120, break_ms: 18, ..plain }]),
        ("Twist 20 dB, 80 ms", twisted.to_vec()),
    ] {
        let mut train = Train::new(&ways, ROUNDS, rng);
        pass_through_a_law(&mut train.audio);
        print_row(name, &train, false)?;
    }
    for snr_db in [3.0, 0.0] {
        let mut train = Train::new(&[plain], ROUNDS, rng);
        add_noise(&mut train.audio, PAIR_DBM0 - snr_db, rng);
        print_row(&format!("White noise, SNR {snr_db} dB"), &train, false)?;
    }
    for (name, below_db) in [("10 dB above speech", 10.0), ("Level with speech", 0.0)] {
        let mut train = Train::new(&[plain], ROUNDS, rng);
        mix(&mut train.audio, &talk(PAIR_DBM0 - below_db)?);
        print_row(name, &train, false)?;
    }
    let mut train = Train::new(&[Press { dbm0: [-20.0; 2], ..plain }], ROUNDS, rng);
    mix(&mut train.audio, &sines(&[(425.0, -10.0)], 1000, rng));
    print_row("-20 dBm0 a tone, over 425 Hz at -10 (spandsp's filter on)", &train, true)?;
    let mut train = Train::new(&[plain], ROUNDS, rng);
    train.audio = audio::through_gsm(&train.audio)?;
    print_row("After GSM full rate", &train, false)
}

pub fn print_talk_off() -> Outcome {
    println!("\n| False keys | {COLUMNS}");
    let sets = [
        ("Speech, tuned on", &audio::VOICES[..]),
        ("Speech, other voices", &audio::OTHER_VOICES),
        ("Music, tuned on", &audio::MUSIC),
    ];
    for (name, folders) in sets {
        let (mut counts, mut samples) = ([0; 3], 0);
        for folder in folders {
            let source = audio::read(&audio::files(folder)?)?;
            // Other speeds make other talkers, and cutting the bass exposes the keys' band.
            for (speed, low_hz) in [1.0, 1.3, 1.8].into_iter().flat_map(|speed| [(speed, 300), (speed, 600)]) {
                let effects = format!("speed {speed} rate -m {RATE} highpass {low_hz} highpass {low_hz}");
                let changed = audio::transform(&source, &effects)?;
                samples += changed.len();
                counts.iter_mut().zip(reports(&changed, false)?).for_each(|(count, reports)| *count += reports.len());
            }
        }
        let [strict, relaxed, peer] = counts;
        println!("| {name}: {:.1} h | {strict} | {relaxed} | {peer} |", samples as f32 / RATE as f32 / 3600.0);
    }
    Ok(())
}

fn print_row(name: &str, train: &Train, dial_tone_filter: bool) -> Outcome {
    let [strict, relaxed, peer] = reports(&train.audio, dial_tone_filter)?.map(|reports| train.percent_right(&reports));
    println!("| {name} | {strict:.1} | {relaxed:.1} | {peer:.1} |");
    Ok(())
}

/// For each detector, its keys and the ends of the frames in which it reported them.
fn reports(audio: &[i16], dial_tone_filter: bool) -> Outcome<[Vec<(Key, usize)>; 3]> {
    let mut ours = [Profile::Strict, Profile::Relaxed].map(Detector::new);
    let mut peer = library::dtmf_rx(dial_tone_filter)?;
    let mut reports = [const { Vec::new() }; 3];
    for (frame, end) in audio.as_chunks().0.iter().zip((FRAME..).step_by(FRAME)) {
        for (detector, reports) in ours.iter_mut().zip(&mut reports) {
            detector.push(frame, |event| {
                if let Event::Down { key, .. } = event {
                    reports.push((key, end));
                }
            });
        }
        reports[2].extend(peer(frame).and_then(Key::from_char).map(|key| (key, end)));
    }
    Ok(reports)
}

/// Two minutes of each voice, with the pauses cut out.
fn talk(dbm0: f32) -> Outcome<Vec<i16>> {
    let mut talk = Vec::new();
    for voice in audio::VOICES {
        let speech = audio::read(&audio::files(voice)?)?;
        let least = mean_power(&speech) / 100.0;
        let active = speech.chunks(FRAME).filter(|frame| mean_power(frame) > least);
        talk.extend(active.flatten().take(120 * RATE));
    }
    let gain = (power_from_dbm0(dbm0) / mean_power(&talk)).sqrt();
    Ok(talk.into_iter().map(|sample| (f32::from(sample) * gain) as i16).collect())
}
