//! Makes recordings whose contents are known, and reads what `analyze` finds in them.

use std::f32::consts::TAU;
use std::time::Duration;

use polgate_dsp::level::power_from_dbm0;
use polgate_dsp::tone::Generator;
use polgate_dsp::{Key, speech};
use serde_json::Value;

use crate::support::Site;

/// 8 kHz audio, and its events as an expectations file lists them. Times are in milliseconds.
pub struct Track {
    pub samples: Vec<i16>,
    pub events: Vec<String>,
}

impl Track {
    pub fn new(ms: usize) -> Self {
        Self { samples: vec![0; 8 * ms], events: Vec::new() }
    }

    pub fn mix(mut self, at: usize, samples: impl IntoIterator<Item = i16>) -> Self {
        self.samples[8 * at..].iter_mut().zip(samples).for_each(|(to, sample)| *to = to.saturating_add(sample));
        self
    }

    pub fn expect(mut self, event: String) -> Self {
        self.events.push(format!("  {{ {event} }},\n"));
        self
    }

    pub fn noise(self, dbm0: f32) -> Self {
        let (mut rng, peak) = (fastrand::Rng::with_seed(1), (3.0 * power_from_dbm0(dbm0)).sqrt() as i16);
        self.mix(0, std::iter::repeat_with(|| rng.i16(-peak..=peak)))
    }

    pub fn sound(mut self, at: usize, ms: usize, list: &str, dbm0: f32) -> Self {
        Generator::new(&list.parse().unwrap(), dbm0).mix_into(&mut self.samples[8 * at..][..8 * ms]);
        self
    }

    pub fn tone(self, at: usize, ms: usize, name: &str, list: &str, dbm0: f32) -> Self {
        self.sound(at, ms, list, dbm0).expect(format!("event = 'tone', name = '{name}', start_ms = {at}"))
    }

    /// 70 ms on and 70 off, with the level of the row and of the column.
    pub fn keys(self, at: usize, keys: &str, (low, high): (f32, f32)) -> Self {
        keys.chars().zip((at..).step_by(140)).fold(self, |track, (key, start)| {
            let (row, column) = Key::from_char(key).unwrap().frequencies();
            let track = track.sound(start, 70, &row.to_string(), low).sound(start, 70, &column.to_string(), high);
            track.expect(format!(
                "event = 'digit', key = '{key}', start_ms = {start}, end_ms = {}, reported_ms = {}",
                start + 70,
                start + 50
            ))
        })
    }

    pub fn speech(self, at: usize, ms: usize, dbm0: f32) -> Self {
        let said = speech::utterance(at as u64, Duration::from_millis(ms as u64), dbm0);
        self.mix(at, said).expect(format!("event = 'speech', start_ms = {at}, end_ms = {}", at + ms))
    }

    /// A V.23 message with these fields, after 150 ms of mark.
    pub fn caller_id(self, at: usize, fields: &[(u8, &str)], expected: &str) -> Self {
        let body: Vec<u8> = fields
            .iter()
            .flat_map(|(kind, value)| [*kind, value.len() as u8].into_iter().chain(value.bytes()))
            .collect();
        let mut bytes = [vec![0x80, body.len() as u8], body].concat();
        bytes.push(bytes.iter().fold(0u8, |sum, &byte| sum.wrapping_sub(byte)));
        let framed =
            bytes.iter().flat_map(|&byte| [0].into_iter().chain((0..8).map(move |bit| byte >> bit & 1)).chain([1]));
        let hertz: Vec<f32> =
            [1; 180].into_iter().chain(framed).chain([1; 4]).map(|bit| 2100.0 - 800.0 * f32::from(bit)).collect();
        let phases = (0..hertz.len() * 20 / 3).scan(0.0, |phase, n| {
            *phase += TAU * hertz[n * 3 / 20] / 8000.0;
            Some(*phase)
        });
        self.mix(at, phases.map(|phase: f32| (3000.0 * phase.sin()) as i16))
            .expect(format!("event = 'caller_id', {expected}"))
    }

    pub fn save(&self, site: &Site, name: &str) {
        save(site, name, 1, &self.samples);
    }

    /// With its expectations, which begin with `settings`.
    pub fn save_expecting(&self, site: &Site, name: &str, settings: &str) {
        self.save(site, name);
        site.write(&format!("{name}.toml"), format!("{settings}\nevents = [\n{}]\n", self.events.concat()));
    }
}

pub fn save(site: &Site, name: &str, channels: u16, samples: &[i16]) {
    let spec =
        hound::WavSpec { channels, sample_rate: 8000, bits_per_sample: 16, sample_format: hound::SampleFormat::Int };
    let mut file = hound::WavWriter::create(site.write(name, ""), spec).unwrap();
    samples.iter().for_each(|&sample| file.write_sample(sample).unwrap());
    file.finalize().unwrap();
}

pub fn load(site: &Site, name: &str) -> Vec<i16> {
    hound::WavReader::open(site.path(name)).unwrap().samples().map(Result::unwrap).collect()
}

/// The objects that a command prints with `--json`. Its words are parted by spaces.
#[track_caller]
pub fn objects(site: &Site, command: &str) -> Vec<Value> {
    succeeds(site, &format!("{command} --json")).lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[track_caller]
pub fn succeeds(site: &Site, command: &str) -> String {
    exits(site, command, 0)
}

/// Returns all that it printed.
#[track_caller]
pub fn exits(site: &Site, command: &str, status: i32) -> String {
    let done = site.run(&command.split(' ').collect::<Vec<_>>());
    assert_eq!(done.status, status, "{command}: {done:?}");
    done.stdout + &done.stderr
}

/// This field of every object that has it.
pub fn fields(objects: &[Value], field: &str) -> Vec<String> {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    objects.iter().filter_map(|object| object.get(field)).map(text).collect()
}
