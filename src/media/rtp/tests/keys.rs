//! Telephone events.

use super::*;

fn dialled(keys: &str, samples: usize, interval: usize, ends: usize) -> Source {
    let mut source = Source::new();
    source.hush(5);
    for key in keys.chars() {
        source.press(key, samples, interval, ends);
        source.hush(samples / FRAME);
    }
    source
}

#[test]
fn edges_fall_in_the_frames_of_the_press_and_its_time_is_no_loss() {
    let (played, five) = (Played::of(dialled("5", 800, FRAME, 3).packets), Key::from_char('5').unwrap());
    assert_eq!(played.edges, [(5, KeyEdge::Down(five)), (9, KeyEdge::Up(five))]);
    assert_eq!((played.count(Arrival::Audio, 0..15), played.quality.lost), (15, 0));
}

#[test]
fn each_press_is_one_key_however_it_is_packed() {
    for (samples, interval) in [(320, 160), (320, 320), (800, 80), (800, 400), (800, 800), (4800, 480), (24_000, 160)] {
        for ends in [1, 3] {
            let played = Played::of(dialled("5500#", samples, interval, ends).packets);
            assert_eq!(played.keys(), "5500#", "{samples} {interval} {ends}");
            assert_eq!(played.quality.lost, 0);
        }
    }
}

#[test]
fn no_run_of_lost_packets_splits_a_key_or_loses_one_that_left_a_trace() {
    let whole = dialled("5500", 800, FRAME, 3).packets;
    for length in 1..=6 {
        for first in 0..whole.len() - length {
            let mut packets = whole.clone();
            packets.drain(first..first + length);
            assert_eq!(Played::of(packets).keys(), "5500", "{length} from {first}");
        }
    }
}

#[test]
fn a_key_comes_up_though_every_end_packet_is_lost() {
    assert_eq!(Played::of(dialled("555", 800, FRAME, 0).packets).keys(), "555");
    let mut source = Source::new();
    source.press('1', 800, FRAME, 0);
    assert!(matches!(Played::of(source.packets).edges[..], [(0, KeyEdge::Down(_)), (..=14, KeyEdge::Up(_))]));
}

#[test]
fn k2_a_repeated_end_packet_is_no_new_key() {
    for shift in [0, 160, 800, 1000, 50_000] {
        for (marker, spacing, leap) in [(false, 0, 0), (true, 0, 0), (false, 1, 0), (true, 1, 7), (false, 4, 0)] {
            let mut source = Source::new();
            for key in "55".chars() {
                source.hush(5);
                let start = source.timestamp;
                source.press(key, 800, FRAME, 1);
                for copy in 1..=3 {
                    source.hush(spacing);
                    source.sequence = source.sequence.wrapping_add(leap);
                    source.event(key, start.wrapping_add(copy * shift), 800, marker, true);
                }
            }
            assert_eq!(Played::of(source.packets).keys(), "55", "{shift} {marker} {spacing}");
        }
    }
}

#[test]
fn r2_a_jump_in_mid_press_repeats_no_digit() {
    for (ssrc, shift) in [(8, 0), (8, 123_456), (7, 80_000)] {
        let mut source = Source::new();
        source.hush(5);
        let mut start = source.timestamp;
        for frame in 1..=10 {
            if frame == 5 {
                (source.ssrc, start) = (ssrc, start.wrapping_add(shift));
                source.timestamp = source.timestamp.wrapping_add(shift);
            }
            source.skip(FRAME);
            source.event('7', start, frame * FRAME, frame == 1 || frame == 5, frame == 10);
        }
        source.say(&sound(1, 10));
        source.press('7', 800, FRAME, 3);
        let played = Played::of(source.packets);
        assert!(played.keys() == "77" && played.has(&sound(1, 10)), "{ssrc} {shift}");
    }
}

#[test]
fn a_press_longer_than_one_event_can_say_is_one_key() {
    let mut source = Source::new();
    source.press('0', 65_280, 480, 0);
    let start = source.timestamp.wrapping_sub(480);
    source.event('0', start, 480, false, false);
    source.skip(480);
    source.event('0', start, 960, false, true);
    assert_eq!(Played::of(source.packets).keys(), "0");
}

#[test]
fn a_recording_of_a_press_that_is_played_twice_is_two_keys() {
    let once = dialled("0", 800, FRAME, 3).packets.split_off(5)[..7].to_vec();
    let again = once.iter().map(|(tick, packet)| (tick + 20, packet.clone()));
    assert_eq!(Played::of(again.chain(once.clone()).collect()).keys(), "00");
}

#[test]
fn edges_wait_for_the_speech_that_came_before_them() {
    let mut source = Source::new();
    source.say(&sound(1, 20));
    source.press('#', 800, FRAME, 3);
    source.hush(3);
    source.press('#', 800, FRAME, 3);
    source.packets.iter_mut().for_each(|packet| packet.0 = 0);
    let played = Played::of(source.packets);
    assert_eq!(played.edges.iter().map(|edge| edge.0).collect::<Vec<_>>(), [20, 24, 28, 32]);
}

#[test]
fn audio_beside_the_events_is_kept_even_if_they_have_a_source_of_their_own() {
    for ssrc in [7, 9] {
        let (mut source, said) = (Source::new(), sound(1, 15));
        let start = source.timestamp.wrapping_add(5 * FRAME as u32);
        for (index, frame) in said.chunks(FRAME).enumerate() {
            source.say(frame);
            if (5..10).contains(&index) {
                let sequence = source.sequence;
                source.ssrc = ssrc;
                source.event('3', start, (index - 4) * FRAME, index == 5, index == 9);
                (source.ssrc, source.sequence) = (7, if ssrc == 7 { source.sequence } else { sequence });
            }
        }
        let played = Played::of(source.packets);
        assert!(played.keys() == "3" && played.has(&said) && played.edges[0].0 <= 6, "{ssrc}: {:?}", played.edges);
    }
}
