//! What each end heard, and what the gateway recorded.

use std::time::Duration;

use polgate_dsp::dtmf::{Detector, Event, Profile};
use polgate_dsp::tone::Generator;

use super::{Turn, World};
use crate::records;
use crate::rig::compare::compare;
use crate::terms::{AlarmKind, CallId, Cause, GateId, Record};

pub fn speech(seed: u64, ms: u64) -> Vec<i16> {
    polgate_dsp::speech::utterance(seed, Duration::from_millis(ms), -16.0)
}

/// A tone list, for this long.
pub fn tone(list: &str, ms: usize, dbm0: f32) -> Vec<i16> {
    let mut samples = vec![0; ms * 8];
    Generator::new(&list.parse().unwrap(), dbm0).mix_into(&mut samples);
    samples
}

#[track_caller]
pub fn assert_whole(said: &[i16], heard: &[i16]) {
    let comparison = compare(said, heard);
    assert!(comparison.is_whole(), "{comparison}");
}

#[track_caller]
pub fn assert_absent(said: &[i16], heard: &[i16]) {
    let comparison = compare(said, heard);
    assert!(comparison.is_absent(), "{comparison}");
}

pub fn keys_in(samples: &[i16]) -> String {
    let mut keys = String::new();
    Detector::new(Profile::Strict).push(samples, |event| {
        if let Event::Down { key, .. } = event {
            keys.push(key.as_char());
        }
    });
    keys
}

impl World {
    pub fn heard(&self, call: CallId) -> Vec<i16> {
        self.heard_since(call, 0)
    }

    pub fn heard_since(&self, call: CallId, ms: u64) -> Vec<i16> {
        self.phones[&call].wire.end().heard[ms as usize * 8..].to_vec()
    }

    /// Whether the caller heard this guidance tone's own waveform, for up to 2.5 s, since `ms`.
    pub fn heard_tone(&self, call: CallId, name: &str, ms: u64) -> bool {
        let list = crate::media::tones::Tones::embedded().guidance(name).unwrap().clone();
        let length = list.duration().map_or(2500, |length| length.as_millis() as usize);
        let (wanted, heard) = (tone(&list.to_string(), length, -10.0), self.heard_since(call, ms));
        // The gate's silence is not quite zero in A-law.
        let fits = |at: usize| heard[at..].iter().zip(&wanted).all(|(heard, wanted)| heard.abs_diff(*wanted) <= 16);
        (0..heard.len().saturating_sub(wanted.len())).step_by(160).any(fits)
    }

    pub fn turns(&self, gate: GateId) -> &[Turn] {
        &self.gates[gate.0].turns
    }

    pub fn holds_ptt(&self, gate: GateId) -> bool {
        self.turns(gate).last().is_some_and(|turn| turn.released.is_none())
    }

    /// Says `samples`, waits for the release, and requires them to have gone on the air whole, in one turn.
    #[track_caller]
    pub fn takes_turn(&mut self, call: CallId, gate: GateId, samples: &[i16]) -> Turn {
        let before = self.turns(gate).len() - usize::from(self.holds_ptt(gate));
        self.say_all(call, samples);
        self.wait_until(12_000, |world| world.turns(gate).len() > before && !world.holds_ptt(gate));
        assert_eq!(self.turns(gate).len(), before + 1, "{}", self.ladders());
        assert_whole(samples, &self.turns(gate)[before].on_air);
        self.turns(gate)[before].clone()
    }

    /// Requires that a radio's turn reaches the caller whole.
    #[track_caller]
    pub fn hears_radio(&mut self, call: CallId, gate: GateId, samples: &[i16]) {
        let since = self.now_ms();
        self.radio_says_all(gate, samples);
        self.wait(400);
        assert_whole(samples, &self.heard_since(call, since));
    }

    /// The final record, or the record so far.
    pub fn record(&self, call: CallId) -> Record {
        let ended = self.records.iter().find(|record| record.id == call).cloned();
        ended.or_else(|| self.exchange.record(self.now(), call)).unwrap()
    }

    /// Waits for the call to end, and gives its cause.
    #[track_caller]
    pub fn end_of(&mut self, call: CallId, patience_ms: u64) -> Cause {
        self.wait_until(patience_ms, |world| world.records.iter().any(|record| record.id == call));
        self.record(call).cause.unwrap()
    }

    /// How many steps of the call's ladder begin with `text`.
    pub fn steps(&self, call: CallId, text: &str) -> usize {
        self.record(call).ladder.iter().filter(|step| step.text.starts_with(text)).count()
    }

    /// The ladder that an operator sees, without its column of times.
    pub fn ladder(&self, call: CallId) -> String {
        let ladder = records::ladder(&self.record(call).ladder);
        let times = ladder.find("telephone").unwrap();
        ladder.lines().map(|line| format!("{}\n", &line[times..])).collect()
    }

    pub fn ladders(&self) -> String {
        self.phones.keys().map(|&call| records::ladder(&self.record(call).ladder)).collect()
    }

    pub fn alarms(&self) -> Vec<AlarmKind> {
        self.exchange.status(self.now()).alarms.iter().map(|alarm| alarm.kind).collect()
    }
}
