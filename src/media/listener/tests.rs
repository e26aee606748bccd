use std::path::Path;
use std::time::Duration;

use polgate_dsp::dtmf::Sender;
use polgate_dsp::g711::Law;
use polgate_dsp::level::{mean_power, power_from_dbm0};
use polgate_dsp::speech::utterance;
use polgate_dsp::tone::Generator;

use super::*;
use crate::media::tones::{LEVEL_DBM0, Tones};

/// Loss in dB and delay in milliseconds: the corners of case F4, with a jitter buffer's 100 ms.
const ECHOES: [(f32, usize); 4] = [(6.0, 10), (6.0, 400), (12.0, 135), (20.0, 300)];

/// Speech by seed and level, of about two seconds, that begins with its first sample.
type Voice<'a> = &'a dyn Fn(u64, f32) -> Vec<i16>;

fn synthetic(seed: u64, dbm0: f32) -> Vec<i16> {
    utterance(seed, Duration::from_secs(2), dbm0)
}

/// Both directions of a line. Times are in milliseconds.
#[derive(Clone)]
struct Line {
    near: Vec<i16>,
    far: Vec<i16>,
    zone: &'static str,
}

#[derive(Debug, PartialEq)]
struct Span {
    start: u64,
    end: u64,
    sure: Option<u64>,
}

fn mix(to: &mut [i16], ms: usize, samples: &[i16]) {
    to[8 * ms..].iter_mut().zip(samples).for_each(|(to, &sample)| *to = to.saturating_add(sample));
}

fn tone(list: &str, dbm0: f32, ms: usize) -> Vec<i16> {
    let list = Tones::embedded().guidance(list).cloned().unwrap_or_else(|| list.parse().unwrap());
    let mut samples = vec![0; 8 * ms];
    Generator::new(&list, dbm0).mix_into(&mut samples);
    samples
}

fn keys(labels: &str, dbm0: f32) -> Vec<i16> {
    let (mut samples, each) = (vec![0; 1600 * labels.len()], Duration::from_millis(100));
    Sender::new(labels.chars().filter_map(Key::from_char), each, each, dbm0).mix_into(&mut samples);
    samples
}

impl Line {
    /// With noise at -60 dBm0.
    fn new(ms: usize) -> Self {
        let mut rng = fastrand::Rng::with_seed(1);
        let noise: Vec<i16> = (0..8000).map(|_| rng.i16(-27..=27)).collect();
        Self { near: noise.repeat(ms.div_ceil(1000))[..8 * ms].to_vec(), far: vec![0; 8 * ms], zone: "ch" }
    }

    fn sends(mut self, ms: usize, samples: &[i16]) -> Self {
        mix(&mut self.far, ms, samples);
        self
    }

    fn plays(self, ms: usize, name: &str) -> Self {
        let length = self.far.len() / 8 - ms;
        self.sends(ms, &tone(name, LEVEL_DBM0, length))
    }

    fn hears(mut self, ms: usize, samples: &[i16]) -> Self {
        mix(&mut self.near, ms, samples);
        self
    }

    /// Returns all that is sent from `since_ms` on.
    fn echoes(self, (loss_db, delay_ms): (f32, usize), since_ms: usize) -> Self {
        let gain = 10f32.powf(-loss_db / 20.0);
        let echo: Vec<i16> = self.far[8 * since_ms..].iter().map(|&sample| (f32::from(sample) * gain) as i16).collect();
        self.hears(since_ms + delay_ms, &echo)
    }

    fn listener(&self, echo_taps: usize) -> Listener {
        Listener::new(&Settings { zone: Tones::embedded().zone(self.zone).cloned(), echo_taps, ..Settings::default() })
    }

    /// Through A-law. Each event comes with the time of its report.
    fn heard(&self, echo_taps: usize) -> Vec<(u64, Heard)> {
        let (mut listener, mut heard) = (self.listener(echo_taps), Vec::new());
        for (near, far) in self.near.as_chunks::<FRAME>().0.iter().zip(self.far.as_chunks().0) {
            let (mut octets, mut frame, now) = ([0; FRAME], [0; FRAME], listener.position() / 8 + 20);
            Law::A.encode_into(near, &mut octets);
            Law::A.decode_into(&octets, &mut frame);
            listener.hear(&mut frame, false, far, |event| heard.push((now, event)));
        }
        listener.finish(|event| heard.push((u64::MAX, event)));
        heard
    }

    fn spans(&self, echo_taps: usize) -> Vec<Span> {
        let mut spans: Vec<Span> = Vec::new();
        for (now, event) in self.heard(echo_taps) {
            match (event, spans.last_mut()) {
                (Heard::SpeechStart { at }, _) => spans.push(Span { start: at / 8, end: 0, sure: None }),
                (Heard::SpeechSure, Some(span)) => assert_eq!(span.sure.replace(now), None),
                (Heard::SpeechEnd { at }, Some(span)) => span.end = at / 8,
                _ => {}
            }
        }
        spans
    }

    fn dialled(&self, echo_taps: usize) -> String {
        let key = |(_, event)| if let Heard::KeyDown { key, .. } = event { Some(key.as_char()) } else { None };
        self.heard(echo_taps).into_iter().filter_map(key).collect()
    }

    fn tones(&self, echo_taps: usize) -> Vec<(Kind, u64)> {
        let tone = |(now, event)| if let Heard::Tone { kind, .. } = event { Some((kind, now)) } else { None };
        self.heard(echo_taps).into_iter().filter_map(tone).collect()
    }
}

/// Each echo, with and without a canceller, and a seed.
fn cases(rounds: u64) -> impl Iterator<Item = ((f32, usize), usize, u64)> {
    (0..8 * rounds).map(|seed| (ECHOES[seed as usize / 2 % 4], 256 * (seed as usize % 2), seed))
}

/// A radio's turn from 1 s, let go in mid-word; and when it ends.
fn radio_turn(voice: Voice, seed: u64) -> (Line, usize) {
    let speech = voice(seed, -15.0);
    let end = 1000 + speech.len() / 10;
    (
        Line::new(end + 4000)
            .sends(1000, &speech[..8 * (end - 1000)])
            .plays(1000, "tx-granted-other")
            .plays(end, "tx-ceased"),
        end,
    )
}

fn echo_is_never_the_caller(voice: Voice, rounds: u64) {
    for (echo, taps, seed) in cases(rounds) {
        let (line, end) = radio_turn(voice, seed);
        let mut line = line
            .sends(end + 500, &keys("*750#", -10.0))
            .plays(end + 2000, "tx-interrupt")
            .echoes(echo, 900 + 137 * (seed as usize % 7));
        // The jitter buffer slips by a frame.
        line.near.splice(15_000..15_000, [0; FRAME]);
        let heard = line.heard(taps);
        let acted_on =
            |(_, event): &(u64, Heard)| matches!(event, Heard::SpeechSure | Heard::KeyDown { .. } | Heard::Tone { .. });
        assert!(!heard.iter().any(acted_on), "{echo:?}, {taps} taps, seed {seed}: {heard:?}");
    }
}

fn a_talker_just_after_echo_has_their_own_start(voice: Voice, rounds: u64) {
    for (echo, taps, seed) in cases(rounds) {
        let (line, end) = radio_turn(voice, seed);
        let start = end + echo.1 + 60;
        let spans = line.echoes(echo, 0).hears(start, &voice(seed + 1000, -18.0)).spans(taps);
        let span = spans.iter().find(|span| span.end > start as u64).unwrap();
        let in_time = span.sure.is_some_and(|sure| sure < start as u64 + 500);
        assert!(
            (start as u64 - 200..=start as u64 + 60).contains(&span.start) && in_time,
            "{echo:?}, seed {seed}, from {start}: {spans:?}"
        );
    }
}

fn a_talker_over_a_radio_has_their_true_start(voice: Voice, rounds: u64) {
    for (_, taps, seed) in cases(rounds) {
        let radio = [voice(seed, -16.0), voice(seed + 500, -16.0), voice(seed + 600, -16.0)].concat();
        let start = 1200 + 230 * (seed as usize % 8);
        let caller = Line::new(7000).hears(start, &voice(seed + 1000, -16.0));
        let (alone, over) = (caller.spans(0), caller.sends(1000, &radio).spans(taps));
        assert!(
            over[0].start.abs_diff(alone[0].start) <= 20 && over.iter().any(|span| span.sure.is_some()),
            "seed {seed}: {over:?} {alone:?}"
        );
    }
}

fn our_tones_neither_hide_nor_split_a_talker(voice: Voice, rounds: u64) {
    for (echo, taps, seed) in cases(rounds) {
        let caller = Line::new(5000).hears(1000, &voice(seed, -26.0));
        let alone = caller.spans(0);
        let name = ["tx-granted", "tx-interrupt", "dial"][seed as usize % 3];
        let line = caller.plays(900 + 40 * (seed as usize % 8), name);
        let with_tone = line.spans(taps);
        let same =
            |(a, b): (&Span, &Span)| (a.start, a.end) == (b.start, b.end) && b.sure.unwrap() <= a.sure.unwrap() + 200;
        assert!(
            alone.len() == with_tone.len() && alone.iter().zip(&with_tone).all(same),
            "{name}, seed {seed}: {with_tone:?} {alone:?}"
        );
        let echoed = line.echoes((echo.0.max(12.0), echo.1), 0).spans(taps);
        assert!(
            echoed[0].start <= alone[0].start + 100 && echoed[0].sure.is_some(),
            "{name}, seed {seed}: {echoed:?} {alone:?}"
        );
    }
}

#[test]
fn f4_echo_is_never_speech_a_key_or_a_tone() {
    echo_is_never_the_caller(&synthetic, 2);
}

#[test]
fn f4_a_talker_just_after_echo_gets_the_floor() {
    a_talker_just_after_echo_has_their_own_start(&synthetic, 1);
}

#[test]
fn a_talker_over_a_radio_is_dated_from_their_start() {
    a_talker_over_a_radio_has_their_true_start(&synthetic, 1);
}

#[test]
fn a_quiet_talker_over_a_radio_is_sure_once_its_echo_is_cancelled() {
    let radio = [synthetic(1, -12.0), synthetic(2, -12.0), synthetic(3, -12.0), synthetic(4, -12.0)].concat();
    let spans = Line::new(8000).sends(0, &radio).echoes((20.0, 10), 0).hears(5000, &synthetic(5, -22.0)).spans(256);
    assert!(spans.iter().any(|span| (4800..5200).contains(&span.start) && span.sure.is_some()), "{spans:?}");
}

#[test]
fn our_tones_do_not_disturb_a_talker() {
    our_tones_neither_hide_nor_split_a_talker(&synthetic, 1);
}

#[test]
#[ignore = "needs asterisk-core-sounds-en-wav"]
fn f4_with_recorded_voices() {
    let files =
        std::fs::read_dir("/usr/share/asterisk/sounds/en_US_f_Allison").unwrap().map(|entry| entry.unwrap().path());
    let is_sentence = |path: &Path| {
        path.to_string_lossy().contains("/vm-") && (30_000..50_000).contains(&path.metadata().unwrap().len())
    };
    let mut files: Vec<_> = files.filter(|path| is_sentence(path)).collect();
    files.sort();
    let recorded = |seed: u64, dbm0: f32| {
        let samples = crate::analysis::read_audio(&files[seed as usize % files.len()], Duration::from_secs(4)).unwrap();
        let power = mean_power(&samples);
        let first = samples.chunks(80).position(|block| mean_power(block) > power / 100.0).unwrap();
        samples[80 * first..]
            .iter()
            .map(|&sample| (f32::from(sample) * (power_from_dbm0(dbm0) / power).sqrt()) as i16)
            .collect()
    };
    echo_is_never_the_caller(&recorded, 8);
    a_talker_just_after_echo_has_their_own_start(&recorded, 4);
    a_talker_over_a_radio_has_their_true_start(&recorded, 4);
    our_tones_neither_hide_nor_split_a_talker(&recorded, 4);
}

#[test]
fn f4_the_echo_of_our_guidance_tones_is_not_the_exchanges() {
    for (echo, taps, seed) in cases(1) {
        let (name, zone) = [("busy", "ch"), ("congestion", "de"), ("dial", "us")][seed as usize % 3];
        let line = Line { zone, ..Line::new(6000) };
        assert_eq!(line.clone().hears(0, &tone(name, -20.0, 6000)).tones(taps).len(), 1, "{name} is a tone of {zone}");
        assert_eq!(
            line.plays(600, name).echoes(echo, 600 + 300 * (seed as usize % 2)).heard(taps),
            [],
            "{name}, {echo:?}"
        );
    }
}

#[test]
fn f4_what_the_canceller_leaves_of_a_tone_is_not_speech() {
    for (taps, seed, slip_at) in [(256, 1, 0), (1024, 2, 0), (256, 3, 34_000), (1024, 4, 37_000)] {
        let mut line =
            Line::new(6500).sends(500, &synthetic(seed, -15.0)).plays(3000, "tx-interrupt").plays(5000, "congestion");
        line.near.fill(0);
        line = line.echoes((6.0, 10), 0);
        line.near.splice(slip_at..slip_at, [0; FRAME]);
        assert!(line.spans(taps).iter().all(|span| span.sure.is_none()), "{taps} taps, seed {seed}");
    }
}

#[test]
fn l2_l3_the_exchanges_tones_are_heard_while_we_play_ours() {
    for (ours, theirs, zone, kind, deadline) in [
        ("dial", "425/500,0/500", "ch", Kind::Busy, 4000),
        ("alert", "425/500,0/500", "ch", Kind::Busy, 4000),
        ("busy", "440/500,0/500", "fr", Kind::Busy, 4000),
        ("dial", "425", "de", Kind::Dial, 1300),
        ("dial", "350+440", "us", Kind::Dial, 1100),
        ("dial", "400", "gb", Kind::Disconnect, 2100),
    ] {
        let found = Line { zone, ..Line::new(6000) }.plays(0, ours).hears(500, &tone(theirs, -35.0, 5500)).tones(256);
        assert!(
            matches!(found[..], [(heard, at)] if heard == kind && at <= 500 + deadline),
            "{theirs} under {ours}: {found:?}"
        );
    }
}

#[test]
fn l1_repeated_keys_are_no_tone() {
    let line = Line::new(6000).hears(500, &tone("697+1209/500,0/500", -10.0, 5000));
    assert_eq!((line.tones(0), line.dialled(0)), (vec![], "11111".to_owned()));
}

#[test]
fn keys_are_heard_over_our_dial_tone_and_over_a_radio() {
    for (echo, taps, seed) in cases(1) {
        let dialling = Line::new(3000).plays(0, "dial").echoes(echo, 0).hears(1000, &keys("2101#", -17.0));
        assert_eq!(dialling.dialled(taps), "2101#", "{echo:?}");
        let quiet_code = Line::new(3000).sends(0, &synthetic(seed, -12.0)).hears(700, &keys("*750", -27.0));
        assert_eq!((quiet_code.dialled(taps), quiet_code.spans(taps)), ("*750".to_owned(), vec![]), "seed {seed}");
    }
}

#[test]
fn a_pause_holds_no_part_of_a_word() {
    let speech = Line::new(7000).hears(1003, &synthetic(1, -20.0)).hears(4010, &synthetic(2, -40.0));
    let (mut listener, mut pauses) = (speech.listener(0), Vec::new());
    for mut frame in speech.near.as_chunks().0.iter().copied() {
        listener.hear(&mut frame, false, &[0; FRAME], |_| {});
        pauses.extend(listener.is_pause().then(|| listener.position() / 8));
    }
    assert!(!pauses.iter().any(|end| (1020..3080).contains(end) || (4030..6080).contains(end)), "{pauses:?}");
    assert!(pauses.iter().filter(|end| (3003..4010).contains(*end)).count() >= 35, "{pauses:?}");
}

#[test]
fn what_is_sent_during_late_and_lost_frames_is_still_guarded() {
    let line = Line::new(4000).sends(1000, &synthetic(3, -15.0)[..800]).echoes((6.0, 300), 0);
    for late in [true, false] {
        let mut listener = line.listener(256);
        for (index, (near, far)) in line.near.as_chunks().0.iter().zip(line.far.as_chunks().0).enumerate() {
            match (50..55).contains(&index) {
                true if late => listener.skip(far),
                lost => listener.hear(&mut { *near }, lost, far, |event| assert_ne!(event, Heard::SpeechSure)),
            }
        }
    }
}

#[test]
fn a_listener_is_small_and_allocates_nothing_as_it_hears() {
    let (line, end) = radio_turn(&synthetic, 1);
    let mut line = line
        .echoes((12.0, 10), 0)
        .hears(end, &[synthetic(2, -18.0), keys("5", -10.0), tone("425", -20.0, 1500)].concat());
    for (taps, most_kb) in [(0, 52), (256, 65), (1024, 88)] {
        let (settings, mut made) = (Settings { echo_taps: taps, ..Settings::default() }, None);
        // The first builds the tables that all share.
        Listener::new(&settings);
        let bytes = allocation_counter::measure(|| made = Some(Box::new(Listener::new(&settings)))).bytes_current;
        println!("{bytes} bytes with {taps} taps");
        assert!(bytes < 1000 * most_kb, "{bytes} bytes with {taps} taps");
    }
    let (mut listener, mut events) = (line.listener(256), 0);
    let frames = line.near.as_chunks_mut().0.iter_mut().zip(line.far.as_chunks().0);
    let allocated =
        allocation_counter::measure(|| frames.for_each(|(near, far)| listener.hear(near, false, far, |_| events += 1)));
    assert!(allocated.count_total == 0 && events >= 6, "{allocated:?}, {events} events");
}
