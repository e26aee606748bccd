//! A card and a media thread on two clocks, in virtual time.

use std::f64::consts::TAU;

use polgate_dsp::FRAME;

use super::*;
use crate::media::{Arrival, AudioPort, KeyEdges};

struct Rig {
    jack: Jack,
    port: Port,
    capture: Capture,
    playback: Playback,
    rate: u32,
    /// The card's samples in one of our frames.
    per_frame: f64,
    period: usize,
    due: f64,
    position: usize,
    received: Vec<i16>,
    arrivals: Vec<Arrival>,
    played: Vec<f32>,
}

impl Rig {
    fn new(rate: u32, drift_ppm: f64, period_ms: usize) -> Self {
        let jack = Jack::default();
        Self {
            port: jack.plug(),
            capture: Capture::new(&jack, rate),
            playback: Playback::new(&jack, rate),
            jack,
            rate,
            per_frame: f64::from(rate) / 50.0 * (1.0 + drift_ppm * 1e-6),
            period: rate as usize * period_ms / 1000,
            due: 0.0,
            position: 0,
            received: Vec::new(),
            arrivals: Vec::new(),
            played: Vec::new(),
        }
    }

    /// 20 ms of the card, hearing a sine.
    fn card(&mut self, hertz: f64) {
        self.due += self.per_frame;
        while self.due >= (self.position + self.period) as f64 {
            let times = self.position..self.position + self.period;
            self.capture.push(times.map(|n| sine(hertz, n, self.rate) as f32));
            self.played.extend(self.playback.pull(self.period));
            self.position += self.period;
        }
    }

    /// 20 ms of the media thread, sending a sine.
    fn media(&mut self, hertz: f64) {
        let (mut frame, start) = ([0; FRAME], self.received.len());
        self.arrivals.push(self.port.receive(&mut frame, &mut KeyEdges::new()));
        self.received.extend(frame);
        self.port.send(&std::array::from_fn(|n| (sine(hertz, start + n, 8000) * 32768.0) as i16));
    }

    fn run(&mut self, seconds: usize, hertz: f64) {
        for _ in 0..seconds * 50 {
            self.card(hertz);
            self.media(hertz);
        }
    }

    fn received(&self) -> Vec<f32> {
        self.received.iter().map(|&sample| f32::from(sample) / 32768.0).collect()
    }
}

fn sine(hertz: f64, n: usize, rate: u32) -> f64 {
    0.5 * (TAU * hertz * n as f64 / f64::from(rate)).sin()
}

/// The worst departure from a steady sine, which one lost or repeated sample makes large.
fn roughness(samples: &[f32], hertz: f64, rate: u32) -> f32 {
    let factor = 2.0 * (TAU * hertz / f64::from(rate)).cos() as f32;
    samples.windows(3).map(|s| (s[0] + s[2] - factor * s[1]).abs()).fold(0.0, f32::max)
}

fn gain_db(samples: &[f32]) -> f32 {
    10.0 * (samples.iter().map(|sample| sample * sample).sum::<f32>() / samples.len() as f32 / 0.125).log10()
}

#[test]
fn a_drifting_card_loses_and_repeats_no_sample() {
    // Uncorrected, this drift would use up the cushion in 20 s.
    for (drift_ppm, period_ms) in [(2000.0, 20), (-2000.0, 10)] {
        let mut rig = Rig::new(8000, drift_ppm, period_ms);
        rig.run(60, 1000.0);
        assert!(rig.arrivals[10..].iter().all(|&arrival| arrival == Arrival::Audio), "{drift_ppm}");
        for samples in [&rig.received()[4000..], &rig.played[4000..]] {
            assert!(roughness(samples, 1000.0, 8000) < 0.01 && gain_db(samples).abs() < 0.1, "{drift_ppm}");
        }
        assert!(rig.jack.delay_in() + rig.jack.delay_out() < Duration::from_millis(220));
        assert!((f64::from(rig.jack.0.drift_ppm.load(Relaxed)) - drift_ppm).abs() < 1000.0);
    }
}

#[test]
fn the_telephone_band_is_flat_and_what_lies_above_it_is_stopped() {
    for rate in [48_000, 44_100] {
        let gains = |hertz| {
            let mut rig = Rig::new(rate, 0.0, 20);
            rig.run(1, hertz);
            (gain_db(&rig.received()[4000..]), gain_db(&rig.played[rate as usize / 2..]))
        };
        let (heard, played) = gains(3400.0);
        assert!(heard.abs() < 0.5 && played.abs() < 0.5, "{heard} {played}");
        assert!(gains(4600.0).0 < -60.0);
    }
}

#[test]
fn a_card_with_long_periods_is_read_without_gaps() {
    let mut rig = Rig::new(8000, 100.0, 100);
    rig.run(10, 1000.0);
    assert!(roughness(&rig.received()[8000..], 1000.0, 8000) < 0.01);
    assert!(roughness(&rig.played[8000..], 1000.0, 8000) < 0.01);
}

#[test]
fn a_stall_is_late_then_lost_and_its_delay_is_won_back_in_a_pause() {
    let mut rig = Rig::new(8000, 0.0, 20);
    rig.run(1, 1000.0);
    (0..30).for_each(|_| rig.media(1000.0));
    let count = |kind| rig.arrivals[50..].iter().filter(|&&arrival| arrival == kind).count();
    assert_eq!(count(Arrival::Late), 5);
    assert_eq!(count(Arrival::Lost) as u64, rig.port.quality().lost);
    (0..30).for_each(|_| rig.card(1000.0));
    rig.run(3, 1000.0);
    assert!(rig.jack.delay_in() > Duration::from_millis(500), "sound was cut");
    rig.run(3, 0.0);
    assert!(rig.jack.delay_in() < Duration::from_millis(180));
}

#[test]
fn audio_that_nobody_read_is_not_played_late() {
    let mut rig = Rig::new(8000, 0.0, 20);
    (0..150).for_each(|_| rig.card(1000.0));
    (0..2).for_each(|_| rig.card(0.0));
    rig.media(0.0);
    rig.run(1, 0.0);
    assert!(rig.received.iter().all(|&sample| sample == 0));
}

#[test]
fn a_drifting_lines_echo_stays_at_one_place_in_the_cancellers_tail() {
    let mut rig = Rig::new(8000, 300.0, 20);
    let mut line = std::collections::VecDeque::from([0.0; 640]);
    rig.jack.set_device_buffering(line.len());
    let mut places = Vec::new();
    for tick in 0..2000 {
        rig.due += rig.per_frame;
        let count = rig.due as usize - std::mem::replace(&mut rig.position, rig.due as usize);
        rig.capture.push(line.drain(..count));
        line.extend(rig.playback.pull(count));
        let mut frame = [0; FRAME];
        rig.port.receive(&mut frame, &mut KeyEdges::new());
        if let Some(peak) = frame.iter().position(|&sample| sample > 10_000).filter(|_| tick > 200) {
            places.push((tick % 100 - 1 - rig.port.echo_lag() as isize) * FRAME as isize + peak as isize);
        }
        rig.port.send(&std::array::from_fn(|n| if (tick % 100, n) == (0, 0) { 20_000 } else { 0 }));
    }
    assert_eq!(places.len(), 18);
    assert!(places.iter().all(|place| (0..640).contains(place) && place.abs_diff(places[0]) <= 1), "{places:?}");
}

#[test]
fn the_port_allocates_nothing() {
    let mut rig = Rig::new(8000, 0.0, 20);
    (0..60).for_each(|_| rig.card(1000.0));
    let counted = allocation_counter::measure(|| {
        for _ in 0..70 {
            rig.port.receive(&mut [0; FRAME], &mut KeyEdges::new());
            rig.port.send(&[1; FRAME]);
        }
    });
    assert_eq!(counted.count_total, 0);
}
