//! How much speech the voice detector misses, how much silence it keys, and how soon it reports.

use std::ops::Range;

use fastrand::Rng;
use polgate_dsp::{
    FRAME, RATE,
    level::{mean_power, power_from_dbm0},
    vad::{Detector, Event},
};

use crate::{
    Outcome, audio,
    testing::{PER_MS, add_noise},
};

const SPEECH_DBM0: f32 = -20.0;
const PROMPTS_A_VOICE: usize = 60;
const BLOCK: usize = 10 * PER_MS;
/// Blocks within 30 dB of an utterance's loudest are speech.
const ACTIVE_RANGE: f32 = 1000.0;

pub fn print() -> Outcome {
    println!(
        "\n| Voices | SNR, dB | % of speech missed | % of pauses keyed | Median ms to the report |\n|---|---|---|---|---|"
    );
    let rng = &mut Rng::with_seed(1);
    for (name, voices) in [("Tuned on", &audio::VOICES[..]), ("Other", &audio::OTHER_VOICES)] {
        let mut script = Script::default();
        for voice in voices {
            let mut files = audio::files(voice)?;
            rng.shuffle(&mut files);
            for file in files.chunks(1).take(PROMPTS_A_VOICE) {
                script.add(&audio::read(file)?, rng);
            }
        }
        for snr_db in [30.0, 10.0] {
            let mut line = script.audio.clone();
            add_noise(&mut line, SPEECH_DBM0 - snr_db, rng);
            let (keyed, reports) = detect(&line);
            let missed = 100.0 - percent_keyed(&keyed, &script.active);
            let pauses = percent_keyed(&keyed, &script.pauses);
            println!("| {name} | {snr_db} | {missed:.1} | {pauses:.1} | {} |", script.median_delay_ms(&reports));
        }
    }
    Ok(())
}

/// Utterances 2 s apart.
#[derive(Default)]
struct Script {
    audio: Vec<i16>,
    active: Vec<Range<usize>>,
    /// From 500 ms after an utterance to 200 ms before the next.
    pauses: Vec<Range<usize>>,
    onsets: Vec<usize>,
}

impl Script {
    fn add(&mut self, prompt: &[i16], rng: &mut Rng) {
        let powers: Vec<f32> = prompt.chunks_exact(BLOCK).map(mean_power).collect();
        let least = powers.iter().copied().fold(0.0, f32::max) / ACTIVE_RANGE;
        let loud: Vec<usize> = (0..powers.len()).filter(|&block| powers[block] > least).collect();
        let (Some(&first), Some(&last)) = (loud.first(), loud.last()) else { return };
        let power = loud.iter().map(|&block| powers[block]).sum::<f32>() / loud.len() as f32;
        let gain = (power_from_dbm0(SPEECH_DBM0) / power).sqrt();

        let onset = self.audio.len() + 2 * RATE + rng.usize(..FRAME);
        self.pauses.push(self.audio.len() + 500 * PER_MS..onset - 200 * PER_MS);
        self.onsets.push(onset);
        self.active.extend(loud.iter().map(|block| onset + (block - first) * BLOCK).map(|start| start..start + BLOCK));
        self.audio.resize(onset, 0);
        self.audio
            .extend(prompt[first * BLOCK..(last + 1) * BLOCK].iter().map(|&sample| (f32::from(sample) * gain) as i16));
    }

    fn median_delay_ms(&self, reports: &[usize]) -> usize {
        let delay = |&onset: &usize| reports.iter().find(|&&at| at >= onset).map_or(usize::MAX, |at| at - onset);
        let mut delays: Vec<usize> = self.onsets.iter().map(delay).collect();
        delays.sort_unstable();
        delays[delays.len() / 2] / PER_MS
    }
}

/// Which samples lie in a span, and the ends of the frames in which spans were reported.
fn detect(line: &[i16]) -> (Vec<bool>, Vec<usize>) {
    let (mut detector, mut keyed, mut reports) = (Detector::new(), vec![false; line.len()], Vec::new());
    let mut start = 0;
    let mut note = |event, now| match event {
        Event::Start { at } => {
            start = at as usize;
            reports.push(now);
        }
        Event::End { at } => keyed[start..at as usize].fill(true),
    };
    for (frame, end) in line.chunks(FRAME).zip((FRAME..).step_by(FRAME)) {
        detector.push(frame, |event| note(event, end));
    }
    detector.finish(|event| note(event, line.len()));
    (keyed, reports)
}

fn percent_keyed(keyed: &[bool], ranges: &[Range<usize>]) -> f32 {
    let samples = || ranges.iter().flat_map(|range| &keyed[range.clone()]);
    100.0 * samples().filter(|&&keyed| keyed).count() as f32 / samples().count() as f32
}
