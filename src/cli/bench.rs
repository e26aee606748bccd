//! `polgate bench`.

use std::hint::black_box;
use std::io::{self, Write};
use std::path::PathBuf;

use polgate_dsp::caller_id::{Receiver, Signalling};
use polgate_dsp::echo::Canceller;
use polgate_dsp::tone::Generator;
use polgate_dsp::{FRAME, Frame, RATE, dtmf, progress, simd_name, vad};
use rustix::time::{ClockId, clock_gettime};
use serde::Serialize;

use super::{Failure, Outcome};
use crate::analysis::Recording;
use crate::media::listener::{Listener, Settings};
use crate::media::tones::{LEVEL_DBM0, Tones, Zone};

/// A shorter file is repeated, and only this much of a longer one is used.
const SECONDS: std::ops::RangeInclusive<usize> = 20..=300;
const RUNS: usize = 5;
const TAPS: usize = 256;
/// The echo that the canceller is given: 5 ms late and 12 dB down.
const ECHO_DELAY: usize = 40;

#[derive(clap::Args)]
pub struct Args {
    /// A recording like your calls; its first five minutes are used
    file: PathBuf,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Time all of one line's detectors together instead, while the caller talks and while a radio does
    #[arg(long)]
    whole: bool,
}

#[derive(Serialize)]
struct Row<'a> {
    block: &'a str,
    ns_per_sample: f64,
    simd: &'a str,
}

pub fn run(args: Args) -> Outcome {
    let read = Recording::open(&args.file).and_then(|mut recording| recording.read_mono(SECONDS.end() * RATE));
    let samples = read.map_err(Failure::unusable)?;
    let samples = samples.repeat((SECONDS.start() * RATE).div_ceil(samples.len()));
    let echo: Vec<i16> = [0; ECHO_DELAY].iter().chain(&samples).map(|sample| sample / 4).collect();
    let audio = Audio { frames: samples.as_chunks().0, echo: echo.as_chunks().0 };
    let tones = Tones::embedded();
    // It has the most frequencies.
    let zone = tones.zone("us").expect("zone us is embedded");
    let rows = if args.whole { audio.whole(zone) } else { audio.blocks(&tones, zone) };
    let (mut out, simd) = (io::stdout().lock(), &simd_name());
    if !args.json {
        writeln!(
            out,
            "{:<14} {:>11} {:>13}   ({simd}, one thread, best of {RUNS})",
            "block", "ns a sample", "lines a core"
        )?;
    }
    for (block, ns) in rows {
        if args.json {
            let row = Row { block, ns_per_sample: (ns * 1e4).ceil() / 1e4, simd };
            writeln!(out, "{}", serde_json::to_string(&row).map_err(Failure::failed)?)?;
        } else {
            writeln!(out, "{block:<14} {ns:>11.2} {:>13.0}", 1e9 / RATE as f64 / ns)?;
        }
    }
    Ok(())
}

struct Audio<'a> {
    frames: &'a [Frame],
    echo: &'a [Frame],
}

impl Audio<'_> {
    fn blocks(&self, tones: &Tones, zone: &Zone) -> Vec<(&'static str, f64)> {
        let dial = tones.guidance("dial").expect("the dial tone is embedded");
        let mut out = [0; FRAME];
        let tone = self.time(Generator::new(dial, LEVEL_DBM0), |generator, _, _| {
            out = [0; FRAME];
            generator.mix_into(black_box(&mut out));
        });
        let echo = self.time(Canceller::new(TAPS), |canceller, far, echo| {
            out = *echo;
            canceller.process(black_box(&mut out), far);
        });
        vec![
            ("dtmf", self.time(dtmf::Detector::new(dtmf::Profile::Strict), |keys, frame, _| keys.push(frame, keep))),
            ("vad", self.time(vad::Detector::new(), |voice, frame, _| voice.push(frame, keep))),
            (
                "progress",
                self.time(progress::Detector::new(zone.catalogue()), |tones, frame, _| tones.push(frame, keep)),
            ),
            ("caller_id", self.time(Receiver::new(Signalling::Fsk), |receiver, frame, _| receiver.push(frame, keep))),
            ("tone", tone),
            ("echo", echo),
        ]
    }

    fn whole(&self, zone: &Zone) -> Vec<(&'static str, f64)> {
        let line = Listener::new(&Settings { zone: Some(zone.clone()), echo_taps: TAPS, ..Settings::default() });
        let hear = |line: &mut Listener, mut near: Frame, far: &Frame| line.hear(&mut near, false, far, keep);
        vec![
            ("caller_talks", self.time(line.clone(), |line, frame, _| hear(line, *frame, &[0; FRAME]))),
            ("radio_talks", self.time(line, |line, far, echo| hear(line, *echo, far))),
        ]
    }

    /// Nanoseconds of this thread's processor time a sample. `step` takes a frame and its echo.
    fn time<B: Clone>(&self, fresh: B, mut step: impl FnMut(&mut B, &Frame, &Frame)) -> f64 {
        let run = |_| {
            let (mut block, began) = (fresh.clone(), processor_ns());
            for (frame, echo) in self.frames.iter().zip(self.echo) {
                step(&mut block, frame, echo);
            }
            processor_ns() - began
        };
        (0..RUNS).map(run).min().unwrap_or(0).max(1) as f64 / (self.frames.len() * FRAME) as f64
    }
}

fn keep<T>(event: T) {
    black_box(event);
}

fn processor_ns() -> i64 {
    let now = clock_gettime(ClockId::ThreadCPUTime);
    now.tv_sec * 1_000_000_000 + now.tv_nsec
}
