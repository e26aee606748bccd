//! Each block and its peer, in turn, on the same two minutes of speech.

use std::{hint::black_box, ops::Range, time::Instant};

use polgate_dsp::{
    FRAME, Frame, RATE, caller_id,
    dtmf::{self, Profile},
    echo::Canceller,
    progress::{self, Catalogue, Kind},
    simd_name,
    tone::{Generator, ToneList},
    vad,
};

use crate::{Outcome, audio, library};

const ROUNDS: usize = 9;
/// Each 10 s is timed apart and its best round kept, so that other work on the machine drops out.
const STRETCH_FRAMES: usize = 500;
const TAPS: usize = 256;
const ECHO_DELAY: usize = 40;
/// The zone with the most frequencies: the United States.
const ZONE: [(Kind, &str); 5] = [
    (Kind::Dial, "350+440"),
    (Kind::Ringback, "440+480/2000,0/4000"),
    (Kind::Busy, "480+620/500,0/500"),
    (Kind::Congestion, "480+620/250,0/250"),
    (Kind::Sit, "950/330,1400/330,1800/330,0/1000"),
];
const ZONE_PAIRS: [(i32, i32); 6] = [(350, 440), (440, 480), (480, 620), (950, 0), (1400, 0), (1800, 0)];

pub fn print() -> Outcome {
    let mut speech = Vec::new();
    for voice in audio::VOICES {
        speech.extend(audio::read(&audio::files(voice)?)?.into_iter().take(40 * RATE));
    }
    let echo: Vec<i16> = [0; ECHO_DELAY].iter().chain(&speech).map(|sample| sample / 4).collect();
    let race = Race { speech: speech.as_chunks().0, echo: echo.as_chunks().0 };
    println!("\n| Block ({}) | ns a sample | Peer | ns a sample | Times as fast |\n|---|---|---|---|---|", simd_name());

    let mut dtmf_rx = library::dtmf_rx(false)?;
    for (name, profile) in [("DTMF, strict", Profile::Strict), ("DTMF, relaxed", Profile::Relaxed)] {
        let mut keys = dtmf::Detector::new(profile);
        race.run([name, "`dtmf_rx`"], |frame, _| keys.push(frame, keep), |frame, _| keep(dtmf_rx(frame)));
    }
    let mut voice = vad::Detector::new();
    race.run(
        ["Voice activity", "`dtmf_rx`, for scale"],
        |frame, _| voice.push(frame, keep),
        |frame, _| keep(dtmf_rx(frame)),
    );

    let lists = ZONE.iter().map(|(_, text)| text.parse()).collect::<Result<Vec<ToneList>, _>>()?;
    let mut tones = progress::Detector::new(&Catalogue::new(ZONE.iter().map(|(kind, _)| *kind).zip(&lists))?);
    let mut super_tone_rx = library::super_tone_rx(&ZONE_PAIRS)?;
    race.run(["Call progress", "`super_tone_rx`"], |frame, _| tones.push(frame, keep), |frame, _| super_tone_rx(frame));

    let (mut callers, mut adsi_rx) = (caller_id::Receiver::new(caller_id::Signalling::Fsk), library::adsi_rx()?);
    race.run(["Caller ID, FSK", "`adsi_rx`"], |frame, _| callers.push(frame, keep), |frame, _| adsi_rx(frame));

    let (mut dial, mut tone_gen) = (Generator::new(&"350+425".parse()?, -10.0), library::tone_gen()?);
    race.run(
        ["Tones", "`tone_gen`"],
        |_, _| dial.mix_into(black_box(&mut [0; FRAME])),
        |_, _| tone_gen(black_box(&mut [0; FRAME])),
    );

    let (mut canceller, mut speex) = (Canceller::new(TAPS), library::speex_echo(TAPS)?);
    race.run(
        ["Echo, 256 taps", "speexdsp"],
        |far, near| canceller.process(black_box(&mut { *near }), far),
        |far, near| keep(speex(near, far)),
    );
    Ok(())
}

struct Race<'a> {
    speech: &'a [Frame],
    echo: &'a [Frame],
}

impl Race<'_> {
    /// Each runner takes a frame of speech and its echo.
    fn run(
        &self,
        [name, peer_name]: [&str; 2],
        mut ours: impl FnMut(&Frame, &Frame),
        mut peer: impl FnMut(&Frame, &Frame),
    ) {
        let mut best = vec![[f64::MAX; 2]; self.speech.len() / STRETCH_FRAMES];
        for _ in 0..ROUNDS {
            for (stretch, best) in best.iter_mut().enumerate() {
                let frames = stretch * STRETCH_FRAMES..(stretch + 1) * STRETCH_FRAMES;
                best[0] = best[0].min(self.ns_a_sample(frames.clone(), &mut ours));
                best[1] = best[1].min(self.ns_a_sample(frames, &mut peer));
            }
        }
        let [ours, peer] = [0, 1].map(|runner| best.iter().map(|best| best[runner]).sum::<f64>() / best.len() as f64);
        println!("| {name} | {ours:.2} | {peer_name} | {peer:.2} | {:.1} |", peer / ours);
    }

    fn ns_a_sample(&self, frames: Range<usize>, step: &mut impl FnMut(&Frame, &Frame)) -> f64 {
        let began = Instant::now();
        frames.for_each(|frame| step(&self.speech[frame], &self.echo[frame]));
        began.elapsed().as_nanos() as f64 / (STRETCH_FRAMES * FRAME) as f64
    }
}

fn keep<T>(value: T) {
    black_box(value);
}
