//! Runs a recording through the listeners a second at a time, so that its length costs no memory.

use polgate_dsp::echo::Canceller;
use polgate_dsp::{FRAME, RATE, dtmf};
use serde::{Deserialize, Serialize};

use super::Recording;
use super::channel::Channel;
use super::finding::{Finding, ms};
use crate::media::listener::Settings;
use crate::media::tones::Zone;
use crate::text::Diagnostic;

pub const DEFAULT_TAIL_MS: u16 = 32;
pub const MAX_TAIL_MS: u16 = (Canceller::MAX_TAPS * 1000 / RATE) as u16;
/// A finding waits this long for one that began before it and is recognised late, as ringback is.
const SETTLE_MS: u64 = 30_000;
/// Past this many, findings no longer wait for one that is still open.
const MAX_WAITING: usize = 10_000;

/// How readily a pair of tones is taken for a key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Profile {
    /// As while people talk
    #[default]
    Strict,
    /// As while a number is dialled
    Relaxed,
}

/// `tail_ms` is none if there is no far signal.
pub fn listener_settings(zone: Option<&Zone>, profile: Profile, tail_ms: Option<u16>) -> Settings {
    let profile = match profile {
        Profile::Strict => dtmf::Profile::Strict,
        Profile::Relaxed => dtmf::Profile::Relaxed,
    };
    Settings {
        zone: zone.cloned(),
        echo_taps: usize::from(tail_ms.unwrap_or(0)) * RATE / 1000,
        profile,
        caller_id: true,
    }
}

pub struct Analysis {
    near: Recording,
    far: Option<Recording>,
    channels: Vec<Channel>,
    heard: Vec<Vec<i16>>,
    residual: Vec<Vec<i16>>,
    waiting: Vec<Finding>,
    samples: u64,
    ended: bool,
}

/// Up to a second of each chosen channel, and the findings that have settled, in order of their starts.
pub struct Step<'a> {
    pub heard: &'a [Vec<i16>],
    /// After the canceller.
    pub residual: &'a [Vec<i16>],
    pub findings: Vec<Finding>,
}

impl Analysis {
    /// `channel` counts from 1; without it, all are heard.
    pub fn new(
        near: Recording,
        far: Option<Recording>,
        channel: Option<usize>,
        settings: &Settings,
    ) -> Result<Self, Diagnostic> {
        let all = 1..=near.channels();
        if let Some(absent) = channel.filter(|number| !all.contains(number)) {
            return Err(Diagnostic::in_file(
                near.name(),
                format!("it has no channel {absent}"),
                format!("choose from 1 to {}", all.end()),
            ));
        }
        if let Some(far) = far.as_ref().filter(|far| far.channels() > 1) {
            let problem = format!("a far signal has one channel, and this has {}", far.channels());
            return Err(Diagnostic::in_file(
                far.name(),
                problem,
                "take out the one that was sent, as in: sox both.wav far.wav remix 2",
            ));
        }
        let channels: Vec<_> =
            channel.map_or(all, |one| one..=one).map(|number| Channel::new(number, settings)).collect();
        let heard = vec![Vec::new(); channels.len()];
        Ok(Self { near, far, channels, residual: heard.clone(), heard, waiting: Vec::new(), samples: 0, ended: false })
    }

    pub fn recording(&self) -> &Recording {
        &self.near
    }

    pub fn channel_numbers(&self) -> Vec<usize> {
        self.channels.iter().map(Channel::number).collect()
    }

    pub fn heard_ms(&self) -> u64 {
        ms(self.samples)
    }

    pub fn warnings(&self) -> impl Iterator<Item = Diagnostic> {
        [Some(&self.near), self.far.as_ref()].into_iter().flatten().filter_map(Recording::flaw)
    }

    /// `None` after the last.
    pub fn step(&mut self) -> Result<Option<Step<'_>>, Diagnostic> {
        if self.ended {
            return Ok(None);
        }
        let count = self.read_near()?;
        let mut far = self.far.as_mut().map_or(Ok(Vec::new()), |far| far.read_mono(count))?;
        far.resize(count.next_multiple_of(FRAME), 0);
        self.samples += count as u64;
        self.ended = count < RATE;
        for ((channel, heard), residual) in self.channels.iter_mut().zip(&self.heard).zip(&mut self.residual) {
            residual.clone_from(heard);
            residual.resize(far.len(), 0);
            channel.hear(residual, &far, &mut self.waiting);
            residual.truncate(count);
            if self.ended {
                channel.finish(&mut self.waiting);
            }
        }
        let findings = self.settled();
        Ok(Some(Step { heard: &self.heard, residual: &self.residual, findings }))
    }

    fn read_near(&mut self) -> Result<usize, Diagnostic> {
        let stride = self.near.channels();
        let block = self.near.read(RATE)?;
        for (channel, heard) in self.channels.iter().zip(&mut self.heard) {
            heard.clear();
            match stride {
                1 => heard.extend_from_slice(block),
                _ => heard.extend(block.iter().skip(channel.number() - 1).step_by(stride)),
            }
        }
        Ok(block.len() / stride)
    }

    fn settled(&mut self) -> Vec<Finding> {
        let now = self.heard_ms();
        let open = self.channels.iter().filter_map(Channel::open_since_ms).filter(|_| self.waiting.len() < MAX_WAITING);
        let before = if self.ended { u64::MAX } else { open.fold(now.saturating_sub(SETTLE_MS), u64::min) };
        let mut settled: Vec<_> = self.waiting.extract_if(.., |finding| finding.start_ms < before).collect();
        for finding in &mut settled {
            (finding.start_ms, finding.end_ms) = (finding.start_ms.min(now), finding.end_ms.min(now));
        }
        settled.sort_by_key(|finding| (finding.start_ms, finding.channel));
        settled
    }
}
