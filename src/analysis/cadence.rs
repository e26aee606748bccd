//! Finds the cycle in a run of bursts, and writes it as a tone list.

use std::ops::Range;

use polgate_dsp::RATE;
use polgate_dsp::progress::Burst;

use super::finding::{ms, tenths};

/// A longer pause ends a run of bursts.
const LONGEST_PAUSE: u64 = 8 * RATE as u64;
const MAX_BURSTS: usize = 256;
const MAX_CYCLE_BURSTS: usize = 7;
const STEADY_MS: u64 = 2000;

#[derive(Debug, PartialEq)]
pub struct Cadence {
    /// In samples.
    pub span: Range<u64>,
    pub tone_list: String,
    pub dbm0: f32,
}

#[derive(Default)]
pub struct Finder {
    bursts: Vec<Burst>,
}

impl Finder {
    pub fn push(&mut self, burst: Burst) {
        let is_key = (670.0..980.0).contains(&burst.hertz)
            && burst.second_hertz.is_some_and(|hz| (1160.0..1700.0).contains(&hz));
        if !is_key {
            self.bursts.push(burst);
        }
    }

    /// Where the bursts that are still to be explained begin.
    pub fn open_since(&self) -> Option<u64> {
        self.bursts.first().map(|burst| burst.start)
    }

    /// Whether the run is over, or as long as it may be.
    pub fn is_ripe(&self, now: u64) -> bool {
        self.bursts.len() >= MAX_BURSTS || self.bursts.last().is_some_and(|last| now > last.end + LONGEST_PAUSE)
    }

    /// The cadences among the bursts so far, leaving out those in the spans of `named` tones.
    pub fn take(&mut self, named: &[Range<u64>]) -> Vec<Cadence> {
        let mut bursts = std::mem::take(&mut self.bursts);
        bursts.retain(|burst| !named.iter().any(|span| span.contains(&burst.start.midpoint(burst.end))));
        let mut found = Vec::new();
        let mut rest = &bursts[..];
        while let [first, ..] = rest {
            // Of the cycles that explain the most bursts, the shortest.
            let cycles = (1..=MAX_CYCLE_BURSTS).rev().map(|cycle| (cycle, repeating(rest, cycle)));
            let best = cycles.filter(|&(cycle, count)| count >= (2 * cycle).max(3)).max_by_key(|&(_, count)| count);
            match best {
                Some((cycle, count)) => found.push(describe(&rest[..count], cycle)),
                None if length_ms(first) >= STEADY_MS => found.push(cadence(&rest[..1], sound(&[*first]))),
                None => {}
            }
            rest = &rest[best.map_or(1, |(_, count)| count)..];
        }
        found
    }
}

fn length_ms(burst: &Burst) -> u64 {
    ms(burst.end.saturating_sub(burst.start))
}

/// The pause before burst `index`.
fn pause_ms(bursts: &[Burst], index: usize) -> u64 {
    ms(bursts[index].start.saturating_sub(bursts[index - 1].end))
}

/// How many bursts, from the first, repeat every `cycle`.
fn repeating(bursts: &[Burst], cycle: usize) -> usize {
    let close = |a: u64, b: u64| a.abs_diff(b) <= 25 + a / 20;
    let repeats = |&index: &usize| {
        let (burst, earlier) = (&bursts[index], &bursts[index - cycle]);
        let in_time = index == cycle || close(pause_ms(bursts, index), pause_ms(bursts, index - cycle));
        in_time
            && burst.sounds_like(earlier)
            && close(length_ms(burst), length_ms(earlier))
            && (burst.dbm0 - earlier.dbm0).abs() < 3.0
    };
    cycle + (cycle..bursts.len()).take_while(repeats).count()
}

fn describe(bursts: &[Burst], cycle: usize) -> Cadence {
    let mut elements = Vec::new();
    for place in 0..cycle {
        let alike: Vec<Burst> = bursts.iter().copied().skip(place).step_by(cycle).collect();
        elements.push(format!("{}/{}", sound(&alike), mean_ms(alike.iter().map(length_ms))));
        let pause = mean_ms((place + 1..bursts.len()).step_by(cycle).map(|next| pause_ms(bursts, next)));
        elements.extend((pause > 10).then(|| format!("0/{pause}")));
    }
    cadence(bursts, elements.join(","))
}

fn cadence(bursts: &[Burst], tone_list: String) -> Cadence {
    let dbm0 = tenths(mean(bursts.iter().map(|burst| burst.dbm0)));
    Cadence { span: bursts[0].start..bursts[bursts.len() - 1].end, tone_list, dbm0 }
}

fn sound(alike: &[Burst]) -> String {
    let first = mean(alike.iter().map(|burst| burst.hertz));
    match alike[0].second_hertz {
        Some(_) => format!("{first:.0}+{:.0}", mean(alike.iter().map(|burst| burst.second_hertz.unwrap_or_default()))),
        None => format!("{first:.0}"),
    }
}

fn mean(values: impl ExactSizeIterator<Item = f32>) -> f32 {
    let count = values.len().max(1);
    values.sum::<f32>() / count as f32
}

/// To the nearest 10 ms, which is finer than any exchange keeps time.
fn mean_ms(values: impl ExactSizeIterator<Item = u64>) -> u64 {
    10 * (mean(values.map(|ms| ms as f32)) / 10.0).round() as u64
}
