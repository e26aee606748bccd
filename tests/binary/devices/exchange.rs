//! The sounds that a telephone exchange makes.

use std::f64::consts::TAU;

pub fn silence(ms: usize) -> Vec<i16> {
    vec![0; 8 * ms]
}

/// Each of the tones has the level `dbm0`.
pub fn tone(hertz: &[f64], ms: usize, dbm0: f64) -> Vec<i16> {
    let peak = 22_826.0 * 10f64.powf(dbm0 / 20.0);
    (0..8 * ms).map(|n| hertz.iter().map(|f| peak * (TAU * f * n as f64 / 8000.0).sin()).sum::<f64>() as i16).collect()
}

pub fn keys(labels: &str, ms: usize) -> Vec<i16> {
    let press = |label| {
        let (row, column) = polgate_dsp::Key::from_char(label).unwrap().frequencies();
        [tone(&[row.into(), column.into()], ms, -10.0), silence(ms)].concat()
    };
    labels.chars().flat_map(press).collect()
}

/// The keys that `samples` hold.
pub fn keys_in(samples: &[i16]) -> String {
    use polgate_dsp::dtmf::{Detector, Event, Profile};
    let mut labels = String::new();
    Detector::new(Profile::Strict).push(samples, |event| {
        if let Event::Down { key, .. } = event {
            labels.push(key.as_char());
        }
    });
    labels
}

/// A V.23 caller ID message (ETSI EN 300 659) with one parameter.
pub fn fsk_caller_id(number: &str) -> Vec<i16> {
    let mut message = [&[0x80, number.len() as u8 + 2, 0x02, number.len() as u8], number.as_bytes()].concat();
    message.push(message.iter().fold(0u8, |sum, &octet| sum.wrapping_sub(octet)));
    let framed =
        message.iter().flat_map(|&octet| (0..10).map(move |bit| (0x200 | u16::from(octet) << 1) >> bit & 1 == 1));
    let bits: Vec<bool> = (0..300).map(|bit| bit % 2 == 1).chain([true; 180]).chain(framed).chain([true; 10]).collect();
    let mut phase = 0.0;
    let sample = |n: usize| {
        phase += TAU * if bits[n * 1200 / 8000] { 1300.0 } else { 2100.0 } / 8000.0;
        (4000.0 * f64::sin(phase)) as i16
    };
    (0..bits.len() * 8000 / 1200).map(sample).collect()
}
