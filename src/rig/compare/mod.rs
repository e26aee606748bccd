//! Whether an utterance is in a recording, from its first sound to its last.
//!
//! Each 20 ms frame of the utterance that holds sound is looked for, in order. G.711, a gain, a delay, pauses of
//! another length and a tone mixed in are allowed; filtering and resampling are not. A frame more than 15 dB under a
//! tone cannot be judged, and counts as found if the rest of its word is.

#[cfg(test)]
mod tests;

use std::f32::consts::PI;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use polgate_dsp::{FRAME, RATE};
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlannerScalar};

/// Frames under -50 dBm0, or 35 dB under the loudest, are pauses.
const QUIET_POWER: f32 = 2600.0;
const QUIET_SHARE: f32 = 3e-4;
/// Frames in the stretch by which a word is first found.
const ANCHOR_FRAMES: usize = 3;
/// The most frames that a jitter buffer waits at one place.
const LONGEST_WAIT: usize = 5;
/// The evidence by which a word is first found, and which a frame needs at a place that the rest of its word points
/// to. One that a tone masks scores about 0.15 where it is, and -0.1 where it is not.
const FIRST_EVIDENCE: f32 = 0.55;
const EVIDENCE: f32 = 0.3;
const MASKED_EVIDENCE: f32 = 0.05;
const SIGN_BITS: usize = u128::BITS as usize;

/// How much of an utterance a recording holds, and where.
#[derive(Clone, Debug, PartialEq)]
pub struct Comparison {
    /// The recording's samples from the first sound found to the last.
    pub span: Option<Range<usize>>,
    /// The part of the sound that was found, 0 to 1. Under 0.1, the utterance is absent.
    pub share: f32,
    /// How often a word stops and goes on later, as it does behind a late packet.
    pub breaks: usize,
    /// What is missing, in words. None if the utterance is whole.
    pub flaw: Option<String>,
}

impl Comparison {
    pub fn is_whole(&self) -> bool {
        self.flaw.is_none()
    }

    pub fn is_absent(&self) -> bool {
        self.share < 0.1
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.flaw, &self.span) {
            (Some(flaw), _) => write!(f, "{flaw} ({:.0}% found)", self.share * 100.0),
            (None, Some(span)) => write!(f, "whole, from {:.2} s to {:.2} s", seconds(span.start), seconds(span.end)),
            (None, None) => f.write_str("whole"),
        }
    }
}

/// Looks for `said` in `heard`. Both are at 8 kHz.
pub fn compare(said: &[i16], heard: &[i16]) -> Comparison {
    let mut search = Search::new(said, heard);
    search.follow();
    search.mend();
    search.verdict()
}

/// A frame of the utterance that holds sound.
struct Sound {
    at: usize,
    /// Where it lies in the padded recording.
    found: Option<usize>,
}

struct Search {
    said: Vec<f32>,
    /// With a frame of silence at each end, for a word that begins or ends within a frame.
    heard: Vec<f32>,
    said_signs: Vec<u128>,
    heard_signs: Vec<u128>,
    sounds: Vec<Sound>,
    gain: f32,
    fft: Arc<dyn Fft<f32>>,
}

impl Search {
    fn new(said: &[i16], heard: &[i16]) -> Self {
        let mut said: Vec<f32> = said.iter().map(|&sample| f32::from(sample)).collect();
        said.resize(said.len().next_multiple_of(FRAME), 0.0);
        let heard: Vec<f32> = [&[0; FRAME], heard, &[0; FRAME]].concat().into_iter().map(f32::from).collect();
        let powers: Vec<f32> = said.chunks(FRAME).map(|frame| dot(frame, frame) / FRAME as f32).collect();
        let quiet = powers.iter().fold(QUIET_POWER, |quiet, power| quiet.max(power * QUIET_SHARE));
        let sounds = (0..powers.len()).filter(|&n| powers[n] > quiet).map(|n| Sound { at: n * FRAME, found: None });
        Self {
            said_signs: signs(&said),
            heard_signs: signs(&heard),
            sounds: sounds.collect(),
            said,
            heard,
            gain: 1.0,
            fft: FftPlannerScalar::new().plan_fft_forward(FRAME),
        }
    }

    /// Walks through the sounds, keeping the delay for as long as it fits.
    fn follow(&mut self) {
        let mut last: Option<usize> = None;
        let mut next_search = 0;
        for n in 0..self.sounds.len() {
            let mut place = last.and_then(|last| self.beside(n, last)).filter(|&place| self.holds(n, place));
            if place.is_none() && n >= next_search {
                place = self.anchor(n, self.earliest(n, last));
                next_search = n + if place.is_none() && self.adjoins(n + 1) { 2 } else { 1 };
            }
            if place.is_some() {
                self.sounds[n].found = place;
                self.fill_back(n, last);
                last = Some(n);
            }
        }
    }

    /// Tries the delay of sound `n` on the sounds that were passed over since `last`.
    fn fill_back(&mut self, n: usize, last: Option<usize>) {
        for passed in last.map_or(0, |last| last + 1)..n {
            let place = self.beside(passed, n).filter(|&place| place >= self.earliest(passed, last));
            self.sounds[passed].found = place.filter(|&place| self.holds(passed, place));
        }
    }

    /// Settles the frames that a tone masks, or that a break cuts in two.
    fn mend(&mut self) {
        let count = self.sounds.len();
        let forwards = (1..count).map(|n| (n, n - 1));
        let backwards = (1..count).rev().map(|n| (n - 1, n));
        for (n, neighbour) in forwards.chain(backwards) {
            let Some(place) = self.beside(n, neighbour).filter(|_| self.sounds[n].found.is_none()) else { continue };
            let adjoins = self.adjoins(n.max(neighbour));
            let unjudged = Some(place).filter(|&place| adjoins && (self.is_masked(n, place) || self.is_broken(n)));
            self.sounds[n].found = self.past_a_wait(n, place, n > neighbour, adjoins).or(unjudged);
        }
    }

    /// Finds sound `n` a few whole frames from `place`, between the sounds around it. Two late packets close
    /// together leave a stretch between them that is too short for an anchor.
    fn past_a_wait(&self, n: usize, place: usize, later: bool, in_word: bool) -> Option<usize> {
        let first = self.sounds[..n].iter().rev().find_map(|sound| sound.found).map_or(0, |before| before + FRAME);
        let end = self.sounds[n + 1..].iter().find_map(|sound| sound.found).unwrap_or(self.heard.len());
        let shifted =
            |frames: usize| if later { Some(place + frames * FRAME) } else { place.checked_sub(frames * FRAME) };
        let places = (0..=LONGEST_WAIT).filter_map(shifted).filter(|&place| first <= place && place + FRAME <= end);
        let weigh = |place| {
            let (said, heard) = self.pair(n, place);
            (place, self.evidence(said, heard, self.gain))
        };
        let needed = |place| match (in_word, self.is_masked(n, place)) {
            (false, _) => FIRST_EVIDENCE,
            (true, false) => EVIDENCE,
            (true, true) => MASKED_EVIDENCE,
        };
        let found = places.map(weigh).filter(|&(place, evidence)| evidence > needed(place));
        found.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(place, _)| place)
    }

    /// Whether sound `n` follows the one before it with no pause.
    fn adjoins(&self, n: usize) -> bool {
        n > 0 && self.sounds.get(n).is_some_and(|sound| sound.at == self.sounds[n - 1].at + FRAME)
    }

    /// Where sound `n` would lie at the delay of sound `other`.
    fn beside(&self, n: usize, other: usize) -> Option<usize> {
        let place = (self.sounds[other].found? + self.sounds[n].at).checked_sub(self.sounds[other].at)?;
        (place + FRAME <= self.heard.len()).then_some(place)
    }

    /// The first place that keeps sound `n` after sound `last`. Across a pause, their quiet ends may overlap.
    fn earliest(&self, n: usize, last: Option<usize>) -> usize {
        let Some(last) = last else { return 0 };
        let unbroken = self.sounds[n].at - self.sounds[last].at == (n - last) * FRAME;
        self.sounds[last].found.unwrap_or(0) + if unbroken { FRAME } else { 0 }
    }

    fn pair(&self, n: usize, place: usize) -> (&[f32], &[f32]) {
        (&self.said[self.sounds[n].at..][..FRAME], &self.heard[place..][..FRAME])
    }

    fn holds(&self, n: usize, place: usize) -> bool {
        let (said, heard) = self.pair(n, place);
        self.is_copy(said, heard) || self.evidence(said, heard, self.gain) > EVIDENCE
    }

    fn is_copy(&self, said: &[f32], heard: &[f32]) -> bool {
        let (common, said_energy) = (dot(said, heard), dot(said, said));
        let gain = common / said_energy;
        common * gain > 0.95 * dot(heard, heard) && (0.7..1.4).contains(&(gain / self.gain))
    }

    fn is_masked(&self, n: usize, place: usize) -> bool {
        let (said, heard) = self.pair(n, place);
        dot(heard, heard) > 30.0 * self.gain.powi(2) * dot(said, said)
    }

    /// Whether sound `n` begins at the delay of the sound before and ends at the longer one of the sound after.
    fn is_broken(&self, n: usize) -> bool {
        let inside = self.adjoins(n) && self.adjoins(n + 1);
        let places = inside.then(|| self.beside(n, n - 1).zip(self.beside(n, n + 1))).flatten();
        let Some((early, late)) = places.filter(|(early, late)| early < late) else { return false };
        let ((said, head), (_, tail)) = (self.pair(n, early), self.pair(n, late));
        (0..FRAME).any(|cut| self.is_copy(said, &[&head[..cut], &tail[cut..]].concat()))
    }

    /// Finds sound `n` and the next few by the signs of their slopes, which is cheap even unoptimised.
    fn anchor(&mut self, n: usize, from: usize) -> Option<usize> {
        let frames = 1 + (1..ANCHOR_FRAMES).take_while(|step| self.adjoins(n + step)).count();
        let wanted: Vec<u128> = (n..n + frames).map(|n| self.said_signs[self.sounds[n].at]).collect();
        let bits = (frames * SIGN_BITS) as u32;
        let mut end = (self.heard.len() + 1).checked_sub(frames * FRAME)?;
        let (mut best, mut fewest) = (None, bits * 35 / 100);
        let (mut place, first, heard) = (from, wanted[0], &self.heard_signs[..]);
        while place < end {
            if (first ^ heard[place]).count_ones() < 44 {
                let wrong = (0..frames).map(|k| (wanted[k] ^ heard[place + k * FRAME]).count_ones()).sum();
                if wrong < fewest {
                    (best, fewest) = (Some(place), wrong);
                    // The first near-perfect copy wins, once its neighbours a pitch period on have been tried.
                    end = if wrong < bits / 16 { end.min(place + 3 * FRAME) } else { end };
                }
            }
            place += 1;
        }
        best.filter(|&place| self.confirm(n, place, frames))
    }

    /// Checks an anchor, and learns the gain from it.
    fn confirm(&mut self, n: usize, place: usize, frames: usize) -> bool {
        let slopes = |samples: &[f32]| samples.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>();
        let said = slopes(&self.said[self.sounds[n].at..][..frames * FRAME]);
        let gain = dot(&said, &slopes(&self.heard[place..][..frames * FRAME])) / dot(&said, &said);
        let confirmed = gain > 0.01
            && (0..frames).all(|k| {
                let (said, heard) = self.pair(n + k, place + k * FRAME);
                self.evidence(said, heard, gain) > FIRST_EVIDENCE
            });
        if confirmed {
            self.gain = gain;
        }
        confirmed
    }

    /// How much simpler the spectrum of `heard` becomes when `said` is taken out of it: about 1 if it is there,
    /// whatever tone lies over it, and 0 or less if it is not.
    fn evidence(&self, said: &[f32], heard: &[f32], gain: f32) -> f32 {
        // G.711's noise lies about 35 dB under the signal, and never under its smallest step.
        let floor = dot(heard, heard) * 3e-4 + 2000.0;
        let (mut gained, mut possible) = (0.0, f32::EPSILON);
        for (said, heard) in self.spectrum(said).into_iter().zip(self.spectrum(heard)).take(FRAME / 2) {
            let said = said * gain;
            gained += ((heard.norm_sqr() + floor) / ((heard - said).norm_sqr() + floor)).ln();
            possible += (said.norm_sqr() / floor).ln_1p();
        }
        gained / possible
    }

    fn spectrum(&self, frame: &[f32]) -> Vec<Complex32> {
        let hann = |n: usize| (PI * (n as f32 + 0.5) / FRAME as f32).sin().powi(2);
        let mut bins: Vec<_> = frame.iter().enumerate().map(|(n, sample)| Complex32::from(sample * hann(n))).collect();
        self.fft.process(&mut bins);
        bins
    }

    fn verdict(&self) -> Comparison {
        let places: Vec<usize> = self.sounds.iter().filter_map(|sound| sound.found).collect();
        let unpadded = |place: usize| place.saturating_sub(FRAME).min(self.heard.len() - 2 * FRAME);
        let is_break = |&n: &usize| {
            let delays = self.sounds[n].found.zip(self.beside(n, n - 1));
            self.adjoins(n) && delays.is_some_and(|(found, expected)| found > expected)
        };
        Comparison {
            span: places.first().zip(places.last()).map(|(&first, &last)| unpadded(first)..unpadded(last + FRAME)),
            share: places.len() as f32 / self.sounds.len().max(1) as f32,
            breaks: (1..self.sounds.len()).filter(is_break).count(),
            flaw: self.flaw(places.len()),
        }
    }

    fn flaw(&self, found: usize) -> Option<String> {
        if found == 0 {
            let flaw = if self.sounds.is_empty() { "the utterance is silent" } else { "none of it is there" };
            return Some(flaw.to_owned());
        }
        let first = self.sounds.iter().position(|sound| sound.found.is_none())?;
        let count = self.sounds[first..].iter().take_while(|sound| sound.found.is_none()).count();
        let ms = count * FRAME * 1000 / RATE;
        Some(match first {
            0 => format!("its first {ms} ms of sound are missing"),
            _ if first + count == self.sounds.len() => format!("its last {ms} ms of sound are missing"),
            _ => format!("{ms} ms of sound are missing, {:.2} s into it", seconds(self.sounds[first].at)),
        })
    }
}

/// For each sample, whether the signal rises at it and at each of the next 127.
fn signs(samples: &[f32]) -> Vec<u128> {
    let mut signs = vec![0; samples.len()];
    for n in (1..samples.len()).rev() {
        signs[n - 1] = signs[n] << 1 | u128::from(samples[n] > samples[n - 1]);
    }
    signs
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn seconds(samples: usize) -> f32 {
    samples as f32 / RATE as f32
}
