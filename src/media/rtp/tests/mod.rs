//! A session fed with packets in virtual time.

mod audio;
mod keys;

use polgate_dsp::speech::utterance;
use proptest::prelude::*;

use super::*;
use crate::media::KeyEdge;

const EVENTS: u8 = 101;

/// The far end: numbers its packets, and notes the tick at which each is due.
#[derive(Clone)]
struct Source {
    ssrc: u32,
    sequence: u16,
    timestamp: u32,
    /// Samples since it began.
    clock: usize,
    packets: Vec<(usize, Vec<u8>)>,
}

impl Source {
    /// Both counters wrap within the first second.
    fn new() -> Self {
        Self { ssrc: 7, sequence: 65_530, timestamp: u32::MAX - 1000, clock: 0, packets: Vec::new() }
    }

    fn emit(&mut self, kind: u8, marker: bool, timestamp: u32, payload: &[u8]) {
        self.sequence = self.sequence.wrapping_add(1);
        let packet = rtp_types::RtpPacketBuilder::<&[u8], &[u8]>::new()
            .payload_type(kind)
            .marker_bit(marker)
            .sequence_number(self.sequence)
            .timestamp(timestamp)
            .ssrc(self.ssrc)
            .payload(payload);
        self.packets.push((self.clock.div_ceil(FRAME).max(1) - 1, packet.write_vec().unwrap()));
    }

    fn skip(&mut self, samples: usize) {
        self.clock += samples;
        self.timestamp = self.timestamp.wrapping_add(samples as u32);
    }

    fn say_as(&mut self, law: Law, packet_samples: usize, samples: &[i16]) {
        for packet in samples.chunks(packet_samples) {
            let (timestamp, payload) = (self.timestamp, packet.iter().map(|&s| law.encode(s)).collect::<Vec<_>>());
            self.skip(packet.len());
            self.emit(if law == Law::A { 8 } else { 0 }, false, timestamp, &payload);
        }
    }

    fn say(&mut self, samples: &[i16]) {
        self.say_as(Law::A, FRAME, samples);
    }

    fn hush(&mut self, frames: usize) {
        self.say(&vec![0; frames * FRAME]);
    }

    fn event(&mut self, key: char, timestamp: u32, duration: usize, marker: bool, end: bool) {
        let event = Event { key: Key::from_char(key).unwrap(), end, duration: duration as u16 };
        self.emit(EVENTS, marker, timestamp, &event.emit());
    }

    /// Events in place of the audio, `interval` samples apart, and `ends` copies of the last.
    fn press(&mut self, key: char, samples: usize, interval: usize, ends: usize) {
        let timestamp = self.timestamp;
        for duration in (interval..=samples).step_by(interval) {
            self.skip(interval);
            let end = duration == samples;
            for copy in 0..if end { ends } else { 1 } {
                self.event(key, timestamp, duration, duration == interval && copy == 0, end);
            }
        }
    }
}

/// What a session gave, a tick at a time.
#[derive(Default)]
struct Played {
    frames: Vec<(Arrival, Frame)>,
    edges: Vec<(usize, KeyEdge)>,
    quality: Quality,
}

impl Played {
    /// Plays until a second after the last packet. Packets wait while there is no room, as in a socket.
    fn of(mut packets: Vec<(usize, Vec<u8>)>) -> Self {
        packets.sort_by_key(|packet| packet.0);
        let (mut session, mut played) = (Session::new(Format::A_LAW.with_events(EVENTS), 1), Self::default());
        let (mut end, mut packets) = (0, packets.into_iter().peekable());
        for tick in 0.. {
            if tick >= end && packets.peek().is_none() {
                break;
            }
            while let Some((_, packet)) = packets.next_if(|packet| packet.0 <= tick && session.has_room()) {
                session.accept(&packet);
                end = tick + 60;
            }
            let (mut frame, mut keys) = ([0; FRAME], KeyEdges::new());
            played.frames.push((session.play(&mut frame, &mut keys), frame));
            played.edges.extend(keys.into_iter().map(|edge| (tick, edge)));
        }
        Self { quality: session.quality(), ..played }
    }

    fn audio(&self) -> Vec<i16> {
        self.frames.iter().filter(|frame| frame.0 == Arrival::Audio).flat_map(|frame| frame.1).collect()
    }

    /// Whether `samples` came exactly and in one piece.
    fn has(&self, samples: &[i16]) -> bool {
        let coded = coded(samples);
        self.audio().windows(coded.len()).any(|window| window == coded)
    }

    /// The tick that gave the first frame of `samples`.
    fn tick_of(&self, samples: &[i16]) -> usize {
        self.frames.iter().position(|frame| frame.1[..] == coded(&samples[..FRAME])).unwrap()
    }

    fn count(&self, arrival: Arrival, ticks: std::ops::Range<usize>) -> usize {
        self.frames[ticks].iter().filter(|frame| frame.0 == arrival).count()
    }

    /// The keys, each of which must go down and then up.
    fn keys(&self) -> String {
        let pressed = |pair: &[(usize, KeyEdge)]| match *pair {
            [(_, KeyEdge::Down(down)), (_, KeyEdge::Up(up))] if down == up => down.as_char(),
            _ => panic!("unpaired edges: {:?}", self.edges),
        };
        self.edges.chunks(2).map(pressed).collect()
    }
}

fn coded(samples: &[i16]) -> Vec<i16> {
    samples.iter().map(|&sample| Law::A.decode(Law::A.encode(sample))).collect()
}

/// A sound with no pause in it, and no two frames alike.
fn sound(seed: u64, frames: usize) -> Vec<i16> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..frames * FRAME).map(|_| random.i16(-3000..3000)).collect()
}

#[test]
fn r3_our_timestamps_follow_the_clock_through_tone_key_and_silence() {
    for packet_samples in [80, 160, 240, 480] {
        let mut session = Session::new(Format { packet_samples, ..Format::A_LAW.with_events(EVENTS) }, 3);
        let mut sent = Vec::new();
        for tick in 0..90 {
            session.play(&mut [0; FRAME], &mut KeyEdges::new());
            assert!(tick != 30 || session.send_key(Key::from_char('5').unwrap()));
            // The frame's level says when it was sent. From tick 60 to 69 nothing is.
            if !(60..70).contains(&tick) {
                session.send(&[tick * 300; FRAME], |packet| sent.push(packet.to_vec()));
            }
        }
        let packets: Vec<_> = sent.iter().map(|packet| RtpPacket::parse(packet).unwrap()).collect();
        for (index, packet) in packets.iter().enumerate() {
            assert_eq!(packet.sequence_number(), packets[0].sequence_number().wrapping_add(index as u16));
            assert_eq!(packet.ssrc(), packets[0].ssrc());
            let tick = packet.timestamp().wrapping_sub(packets[0].timestamp()) as i16 / FRAME as i16;
            match packet.payload_type() {
                EVENTS => assert_eq!(tick, 30),
                _ => assert_eq!(
                    (packet.payload().len(), packet.payload()[0]),
                    (packet_samples, Law::A.encode(tick * 300))
                ),
            }
        }
        assert_eq!(packets.iter().filter(|packet| packet.marker_bit()).count(), 4, "start, key, and two resumptions");
    }
}

#[test]
fn one_session_hears_the_keys_and_the_speech_of_another() {
    let (mut sender, mut packets) = (Session::new(Format::A_LAW.with_events(EVENTS), 3), Vec::new());
    "*7500#".chars().for_each(|key| assert!(sender.send_key(Key::from_char(key).unwrap())));
    let speech = utterance(1, std::time::Duration::from_secs(1), -20.0);
    let samples = [vec![0; 60 * FRAME], speech.clone()].concat();
    for (tick, frame) in samples.as_chunks().0.iter().enumerate() {
        sender.send(frame, |packet| packets.push((tick, packet.to_vec())));
    }
    let played = Played::of(packets);
    assert_eq!(played.keys(), "*7500#");
    assert!(played.has(&speech));
    assert!(!Session::new(Format::A_LAW, 1).send_key(Key::from_char('1').unwrap()));
}

#[test]
fn nothing_is_allocated_for_a_frame() {
    let mut source = Source::new();
    source.say(&sound(1, 10));
    source.press('1', 800, FRAME, 3);
    source.hush(20);
    source.packets.remove(4);
    let mut session = Session::new(Format::A_LAW.with_events(EVENTS), 1);
    let allocations = allocation_counter::measure(|| {
        session.send_key(Key::from_char('1').unwrap());
        for (_, packet) in &source.packets {
            session.accept(packet);
            session.play(&mut [0; FRAME], &mut KeyEdges::new());
            session.send(&[0; FRAME], |_| {});
        }
    });
    assert_eq!(allocations.count_total, 0);
}

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    /// Whatever came before, each `Down` has its `Up`, and a new stream is heard.
    #[test]
    fn fuzz_packets(
        steps in prop::collection::vec((0..8_u8, -3..5_i16, -700..900_i32, any::<[u8; 4]>(), 0..1400_usize), 0..40),
        noise in prop::collection::vec(any::<u8>(), 0..40),
    ) {
        let mut source = Source::new();
        source.packets.push((0, [&[0x80 | noise.len() as u8], &noise[..]].concat()));
        for (kind, step, shift, bytes, length) in steps {
            source.sequence = source.sequence.wrapping_add_signed(step);
            source.timestamp = source.timestamp.wrapping_add_signed(shift);
            match kind {
                0 => source.ssrc = u32::from(bytes[0] % 3),
                1 => source.timestamp = u32::from_be_bytes(bytes),
                2 => source.skip(length),
                3..6 => source.emit(EVENTS, bytes[0] > 127, source.timestamp, &[bytes[0] % 3, bytes[1], bytes[2], bytes[3]]),
                _ => source.emit(bytes[0] & 8, false, source.timestamp, &vec![bytes[1]; length]),
            }
        }
        source.ssrc = 99;
        source.skip(20_000);
        source.say(&sound(1, 3));
        let played = Played::of(source.packets);
        played.keys();
        // Its first samples may share a frame with a hole, and that frame is `Lost`.
        prop_assert!(played.has(&sound(1, 3)[FRAME..]));
        let mut runs = played.frames.chunk_by(|a, b| a.0 == b.0);
        prop_assert!(runs.all(|run| run[0].0 != Arrival::Late || run.len() <= 5));
    }

    #[test]
    fn fuzz_events_round_trip(bytes in any::<[u8; 4]>()) {
        let event = Event::parse(&bytes);
        prop_assert_eq!(event.is_some(), bytes[0] < 16);
        prop_assert_eq!(event.and_then(|event| Event::parse(&event.emit())), event);
    }
}
