//! The jitter buffer.

use super::*;

#[test]
fn a_clean_link_adds_no_frame_of_delay() {
    let mut source = Source::new();
    source.say(&sound(1, 100));
    let played = Played::of(source.packets);
    assert!(played.has(&sound(1, 100)));
    assert_eq!((played.tick_of(&sound(1, 1)), played.count(Arrival::Audio, 0..100)), (0, 100));
    assert_eq!(played.quality, Quality { packets: 100, lost: 0, jitter_ms: 0.0 });
    assert_eq!((played.count(Arrival::Late, 100..105), played.count(Arrival::Lost, 105..149)), (5, 44));
}

#[test]
fn packets_of_10_to_60_ms_are_heard_whole() {
    for packet_samples in [80, 160, 240, 320, 400, 480] {
        let mut source = Source::new();
        source.say_as(Law::A, packet_samples, &sound(1, 120));
        let played = Played::of(source.packets);
        assert!(played.has(&sound(1, 120)), "{packet_samples}");
        assert_eq!(played.count(Arrival::Audio, 10..120), 110, "{packet_samples}");
        assert!(played.quality.lost == 0 && played.quality.jitter_ms < 20.0);
    }
}

#[test]
fn a_burst_after_a_stall_is_played_whole_and_the_delay_is_won_back_in_silence() {
    for stall in [3, 8, 25, 100] {
        let mut source = Source::new();
        source.say(&sound(1, 150));
        source.hush(150);
        source.say(&sound(2, 10));
        source.packets[20..20 + stall].iter_mut().for_each(|packet| packet.0 = 20 + stall);
        let played = Played::of(source.packets);
        assert!(played.has(&sound(1, 150)) && played.has(&sound(2, 10)), "{stall}");
        assert_eq!((played.tick_of(&sound(2, 1)), played.quality.lost), (300, 0), "{stall}");
    }
}

#[test]
fn a_burst_after_our_own_stall_keeps_quiet_speech_and_short_gaps() {
    let quiet: Vec<i16> = sound(1, 20).iter().map(|sample| sample / 40).collect();
    let said = [sound(2, 10), vec![0; 4 * FRAME], quiet, vec![0; 5 * FRAME], sound(3, 10)].concat();
    let mut source = Source::new();
    source.say(&said);
    source.packets.iter_mut().for_each(|packet| packet.0 = packet.0.saturating_sub(30));
    assert!(Played::of(source.packets).has(&said));
}

#[test]
fn a_fast_senders_drift_is_cut_from_its_pauses_though_they_are_noisy() {
    let mut source = Source::new();
    for seed in 0..20 {
        source.say(&sound(seed, 20));
        source.say(&sound(seed + 50, 40).iter().map(|sample| sample / 25).collect::<Vec<_>>());
    }
    source.packets.iter_mut().for_each(|packet| packet.0 -= packet.0 / 100);
    let played = Played::of(source.packets);
    assert!((0..20).all(|seed| played.has(&sound(seed, 20))));
    assert!(played.tick_of(&sound(19, 1)) <= 19 * 60 - 11 + 1);
}

#[test]
fn jitter_and_reordering_are_learnt() {
    let (mut source, mut random) = (Source::new(), fastrand::Rng::with_seed(4));
    for seed in 0..10 {
        source.say(&sound(seed, 30));
        source.hush(20);
    }
    source.packets.iter_mut().for_each(|packet| packet.0 += random.usize(0..4));
    let played = Played::of(source.packets);
    assert!((1..10).all(|seed| played.has(&sound(seed, 30))));
    assert!(played.count(Arrival::Audio, 50..500) >= 445);
    assert!(played.tick_of(&sound(9, 1)) <= 450 + 4);
    assert!(played.quality.lost == 0 && (10.0..50.0).contains(&played.quality.jitter_ms), "{:?}", played.quality);
}

#[test]
fn duplicates_are_played_once() {
    let mut source = Source::new();
    source.say(&sound(1, 50));
    let copies: Vec<_> = source.packets.iter().map(|(tick, packet)| (tick + tick % 3, packet.clone())).collect();
    assert_eq!(Played::of([source.packets, copies].concat()).audio(), coded(&sound(1, 50)));
}

fn tones(frequencies: &[f32], frames: usize) -> Vec<i16> {
    let sample =
        |at: usize| frequencies.iter().map(|hz| (at as f32 * hz * std::f32::consts::TAU / 8000.0).sin()).sum::<f32>();
    (0..frames * FRAME).map(|at| (5000.0 * sample(at)) as i16).collect()
}

#[test]
fn a_lost_packet_keeps_its_place_and_is_concealed() {
    let (mut source, vowel) = (Source::new(), tones(&[125.0, 375.0, 750.0], 30));
    source.say(&vowel);
    source.packets.remove(10);
    let played = Played::of(source.packets);
    let arrivals: Vec<_> = played.frames[9..13].iter().map(|frame| frame.0).collect();
    assert_eq!(arrivals, [Arrival::Audio, Arrival::Late, Arrival::Lost, Arrival::Audio]);
    assert_eq!(played.audio(), coded(&[&vowel[..10 * FRAME], &vowel[11 * FRAME..]].concat()));
    let energy = |samples: &[i16]| samples.iter().map(|&sample| f32::from(sample).powi(2)).sum::<f32>();
    for (_, made) in &played.frames[10..12] {
        assert!(energy(made) > 0.2 * energy(&vowel[..FRAME]));
    }
    let error: Vec<i16> =
        played.frames[10].1.iter().zip(&vowel[10 * FRAME..]).map(|(made, true_one)| made - true_one).collect();
    assert!(energy(&error) < 0.1 * energy(&vowel[..FRAME]));
    assert_eq!(played.quality.lost, 1);
}

#[test]
fn a_keys_tone_is_never_prolonged() {
    for key in "123A456B789C*0#D".chars() {
        let (mut source, (low, high)) = (Source::new(), Key::from_char(key).unwrap().frequencies());
        source.say(&tones(&[low * 1.01, high * 0.99], 5));
        assert!(Played::of(source.packets).frames[5..].iter().all(|frame| frame.1 == [0; FRAME]), "{key}");
    }
}

#[test]
fn a_talkspurt_after_suppressed_silence_or_an_outage_starts_at_once() {
    for (frames, lost) in [(3, 0), (40, 0), (500, 0), (40, 40)] {
        let mut source = Source::new();
        source.say(&sound(1, 10));
        source.skip(frames * FRAME);
        source.sequence = source.sequence.wrapping_add(lost);
        source.say(&sound(2, 10));
        let played = Played::of(source.packets);
        assert_eq!((played.tick_of(&sound(2, 1)), played.quality.lost), (10 + frames, lost.into()));
        assert!(played.has(&sound(2, 10)));
    }
}

#[test]
fn r2_audio_is_back_within_100_ms_of_any_jump() {
    for ssrc in [7, 8] {
        for sequence in [0, 5, 1000, 30_000, -20, -1000] {
            for timestamp in [0, 37, 4000, 80_000, i32::MAX, -37, -4000, -80_000] {
                let mut source = Source::new();
                source.say(&sound(1, 40));
                source.ssrc = ssrc;
                source.sequence = source.sequence.wrapping_add_signed(sequence);
                source.timestamp = source.timestamp.wrapping_add_signed(timestamp);
                source.say(&sound(2, 20));
                let (played, jump) = (Played::of(source.packets), (ssrc, sequence, timestamp));
                // Only a stream that seems to repeat itself loses anything, and then 60 ms at most.
                let is_ambiguous = ssrc == 7 && sequence == -20 && (-4000..0).contains(&timestamp);
                let kept = if is_ambiguous || timestamp == 37 { 3 * FRAME } else { 0 };
                assert!(played.has(&sound(1, 40)) && played.has(&sound(2, 20)[kept..]), "{jump:?}");
                assert_eq!(played.count(Arrival::Audio, 45..60), 15, "{jump:?}");
                assert!(played.quality.lost <= 5, "{jump:?}");
            }
        }
    }
}

#[test]
fn r2_the_law_may_change_and_an_old_sources_stragglers_are_ignored() {
    let mut old = Source::new();
    old.say(&sound(1, 10));
    let mut new = Source { ssrc: 8, packets: Vec::new(), ..old.clone() };
    new.say_as(Law::Mu, FRAME, &sound(2, 10));
    old.say(&sound(3, 3));
    let in_mu_law = sound(2, 10).iter().map(|&sample| Law::Mu.decode(Law::Mu.encode(sample))).collect();
    assert_eq!(Played::of([new.packets, old.packets].concat()).audio(), [coded(&sound(1, 10)), in_mu_law].concat());
}
