use std::time::Duration;

use super::*;
use crate::level::{dbm0_from_power, mean_power, power_from_dbm0};
use crate::tone::Generator;
use crate::{FRAME, RATE, simd, speech};

/// White.
pub fn noise(seed: u64, dbm0: f32, samples: usize) -> Vec<i16> {
    let (mut rng, scale) = (fastrand::Rng::with_seed(seed), (3.0 * power_from_dbm0(dbm0)).sqrt());
    (0..samples).map(|_| (scale * ((0..4).map(|_| rng.f32()).sum::<f32>() - 2.0)).round() as i16).collect()
}

pub fn add(to: &mut [i16], at: usize, samples: &[i16]) {
    to[at..].iter_mut().zip(samples).for_each(|(to, &sample)| *to = to.saturating_add(sample));
}

fn talk(seed: u64, seconds: u64, dbm0: f32) -> Vec<i16> {
    speech::utterance(seed, Duration::from_secs(seconds), dbm0)
}

/// A hybrid that rings for 4 ms, about 12 dB down.
fn echo(far: &[i16], seed: u64, delay: usize) -> Vec<i16> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let ring: Vec<f32> = (0..32).map(|n| (rng.f32() - 0.5) * 0.45 * 0.85f32.powi(n)).collect();
    let sample = |n: usize| {
        ring.iter()
            .zip(far[..(n + 1).saturating_sub(delay)].iter().rev())
            .map(|(tap, &x)| tap * f32::from(x))
            .sum::<f32>()
    };
    (0..far.len()).map(|n| sample(n).round() as i16).collect()
}

fn cancelled(taps: usize, near: &[i16], far: &[i16]) -> Vec<i16> {
    let mut residual = near.to_vec();
    Canceller::new(taps).process(&mut residual, far);
    residual
}

fn depth_db(before: &[i16], after: &[i16], second: usize) -> f32 {
    let level = |samples: &[i16]| dbm0_from_power(mean_power(&samples[second * RATE..][..RATE]));
    level(before) - level(after)
}

#[test]
fn echo_is_cancelled_up_to_the_end_of_the_longest_tail() {
    let far = talk(1, 10, -15.0);
    for (taps, delay, second, least_db) in
        [(256, 8, 1, 20.0), (256, 220, 5, 32.0), (100, 60, 5, 32.0), (1024, 990, 9, 30.0)]
    {
        let mut near = echo(&far, 2, delay);
        add(&mut near, 0, &noise(3, -70.0, far.len()));
        let depth = depth_db(&near, &cancelled(taps, &near, &far), second);
        assert!(depth >= least_db, "{taps} taps, delay {delay}: {depth} dB");
    }
}

#[test]
fn a_faint_echo_is_cancelled_as_deeply_as_a_loud_one() {
    let far = talk(1, 12, -10.0);
    let [loud, faint] = [1, 8].map(|divisor| {
        let near: Vec<i16> = echo(&far, 2, 30).iter().map(|sample| sample / divisor).collect();
        depth_db(&near, &cancelled(256, &near, &far), 11)
    });
    assert!(loud >= 35.0 && faint >= 35.0, "{loud} and {faint} dB");
}

#[test]
fn double_talk_leaves_the_filter_whole_and_the_talker_unchanged() {
    for seed in 0..6 {
        let (far, talker) = (talk(seed, 11, -15.0), talk(seed + 50, 5, -15.0 - 4.0 * seed as f32));
        let echo = echo(&far, seed, 40);
        let mut near = echo.clone();
        add(&mut near, 5 * RATE, &talker);
        let mut rest = cancelled(256, &near, &far);
        add(&mut rest, 5 * RATE, &talker.iter().map(|sample| -sample).collect::<Vec<_>>());
        let worst = (5..11).map(|second| depth_db(&echo, &rest, second)).fold(f32::MAX, f32::min);
        assert!(worst >= 28.0, "seed {seed}: {worst} dB");
    }
}

#[test]
fn a_talker_who_mimics_another_path_for_a_moment_does_not_spoil_the_filter() {
    let far = noise(1, -15.0, 8 * RATE);
    let echo = echo(&far, 2, 40);
    for gain in [-0.8, 1.5] {
        let mut near = echo.clone();
        add(&mut near, 5 * RATE, &noise(3, -12.0, 20 * FRAME));
        let mimicry = echo[6 * RATE - 12 * FRAME..6 * RATE].iter().map(|&sample| (gain * f32::from(sample)) as i16);
        add(&mut near, 6 * RATE - 12 * FRAME, &mimicry.collect::<Vec<_>>());
        let depth = depth_db(&near, &cancelled(256, &near, &far), 6);
        assert!(depth >= 30.0, "gain {gain}: {depth} dB");
    }
}

#[test]
fn a_path_that_appears_changes_or_goes_is_followed() {
    let far = talk(4, 16, -15.0);
    let mut near = noise(5, -70.0, far.len());
    add(&mut near, 4 * RATE, &echo(&far, 6, 30)[4 * RATE..8 * RATE]);
    add(&mut near, 8 * RATE, &echo(&far, 7, 150)[8 * RATE..12 * RATE]);
    let residual = cancelled(256, &near, &far);
    let depths = [7, 11].map(|second| depth_db(&near, &residual, second));
    assert!(depths.iter().all(|&depth| depth >= 25.0), "{depths:?}");
    assert_eq!(residual[12 * RATE + RATE / 4..], near[12 * RATE + RATE / 4..]);
}

#[test]
fn a_line_without_echo_passes_bit_for_bit() {
    for seed in 0..6 {
        let near = talk(seed + 20, 8, -18.0);
        assert_eq!(cancelled(256, &near, &talk(seed, 8, -15.0)), near);
    }
}

#[test]
fn l2_the_exchanges_busy_tone_is_not_cancelled_with_our_dial_tone() {
    let (mut far, mut near) = (vec![0; 6 * RATE], vec![0; 6 * RATE]);
    Generator::new(&"350+425".parse().unwrap(), -10.0).mix_into(&mut far);
    Generator::new(&"425/500,0/500".parse().unwrap(), -25.0).mix_into(&mut near);
    assert_eq!(cancelled(256, &near, &far), near);
}

#[test]
fn lost_frames_teach_nothing() {
    let far = talk(8, 6, -15.0);
    let near = echo(&far, 9, 40);
    let (mut canceller, mut residual) = (Canceller::new(256), near.clone());
    for (index, (frame, far)) in residual.chunks_mut(FRAME).zip(far.chunks(FRAME)).enumerate() {
        if index % 10 == 0 && index < 250 { canceller.lost(far) } else { canceller.process(frame, far) }
    }
    assert!(depth_db(&near, &residual, 5) >= 30.0);
}

#[test]
fn framing_and_instruction_level_change_nothing_and_nothing_is_allocated() {
    let far = [talk(10, 1, -15.0), noise(1, -72.0, RATE + 33), talk(11, 1, -15.0)].concat();
    let near = echo(&far, 12, 40);
    let expected = cancelled(256, &near, &far);
    for level in simd::levels() {
        for size in [7, 160, 1001] {
            let (mut canceller, mut residual) = (Canceller::on(level, 256), near.clone());
            let run =
                || residual.chunks_mut(size).zip(far.chunks(size)).for_each(|(near, far)| canceller.process(near, far));
            assert_eq!(allocation_counter::measure(run).count_total, 0);
            assert!(residual == expected, "{level:?} in pieces of {size}");
        }
    }
}

#[test]
fn full_scale_noise_does_not_break_the_canceller() {
    let (junk, far) = (noise(1, 12.0, RATE), talk(13, 6, -15.0));
    let (near, far) = ([noise(2, 12.0, RATE), echo(&far, 14, 40)].concat(), [junk, far].concat());
    assert!(depth_db(&near, &cancelled(256, &near, &far), 6) >= 30.0);
}

#[test]
fn the_guard_tells_a_talker_from_echo_and_clears_after_the_longest_delay() {
    let far = [vec![0; RATE], talk(15, 3, -15.0), vec![0; RATE]].concat();
    let verdicts = |near: &[i16]| {
        let mut guard = Guard::new();
        near.as_chunks()
            .0
            .iter()
            .zip(far.as_chunks().0)
            .map(|(near, far)| guard.judge(Some(near), far))
            .collect::<Vec<_>>()
    };
    let mut near = echo(&far, 16, 3200);
    let alone = verdicts(&near);
    assert!(!alone.contains(&Verdict::Caller) && !alone[52..222].contains(&Verdict::Clear));
    assert!(alone[228..].iter().all(|&verdict| verdict == Verdict::Clear));
    add(&mut near, 2 * RATE, &talk(17, 2, -15.0));
    assert!(verdicts(&near).iter().filter(|&&verdict| verdict == Verdict::Caller).count() >= 15);
}
