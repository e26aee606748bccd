//! Findings as a person reads them: a line each, then a summary with what to try next.

use std::collections::BTreeMap;
use std::io::{self, Write};

use polgate_dsp::RATE;
use polgate_dsp::progress::{Detector, Event, Kind};
use polgate_dsp::tone::{Generator, ToneList};

use super::finding::{Finding, Margins, What};
use super::run::Profile;
use crate::media::tones::{LEVEL_DBM0, Tones};

/// The summary lists no more keys of a channel, and no more unnamed tones, than this.
const MAX_LISTED_KEYS: usize = 200;
const MAX_LISTED_CADENCES: usize = 8;
/// A-law's and mu-law's loudest samples are above this.
const CLIPPED: u16 = 32_000;

pub struct Timeline {
    channels: BTreeMap<usize, Tally>,
    cadences: Vec<String>,
    lines: u64,
}

#[derive(Default)]
struct Tally {
    keys: String,
    near_misses: u64,
    speech_ms: u64,
    peak: u16,
    clipped: usize,
}

impl Timeline {
    pub fn new(channels: &[usize]) -> Self {
        Self {
            channels: channels.iter().map(|&number| (number, Tally::default())).collect(),
            cadences: Vec::new(),
            lines: 0,
        }
    }

    /// Takes the next samples of each channel.
    pub fn measure(&mut self, heard: &[Vec<i16>]) {
        for (tally, samples) in self.channels.values_mut().zip(heard) {
            let peak = samples.iter().map(|sample| sample.unsigned_abs()).max().unwrap_or(0);
            tally.peak = tally.peak.max(peak);
            if peak >= CLIPPED {
                tally.clipped += samples.iter().filter(|sample| sample.unsigned_abs() >= CLIPPED).count();
            }
        }
    }

    pub fn write(&mut self, finding: &Finding, out: &mut impl Write) -> io::Result<()> {
        let many = self.channels.len() > 1;
        if self.lines == 0 {
            writeln!(
                out,
                "\n{:>11} {:>9} {:>9}  {}heard",
                "start",
                "length",
                "told at",
                if many { "ch  " } else { "" }
            )?;
        }
        self.lines += 1;
        self.count(finding);
        let told =
            finding.reported_ms.map_or(String::new(), |at| format!("+{}", length(at.saturating_sub(finding.start_ms))));
        let (lasts, told) = match finding.what {
            What::CallerId { .. } => Default::default(),
            _ => (length(finding.end_ms.saturating_sub(finding.start_ms)), told),
        };
        let channel = if many { format!("{:>2}  ", finding.channel) } else { String::new() };
        writeln!(out, "{:>11} {lasts:>9} {told:>9}  {channel}{}", clock(finding.start_ms), describe(&finding.what))
    }

    fn count(&mut self, finding: &Finding) {
        let tally = self.channels.entry(finding.channel).or_default();
        match &finding.what {
            What::Digit { key, .. } if tally.keys.len() < MAX_LISTED_KEYS => tally.keys.push(*key),
            What::Digit { .. } if tally.keys.len() == MAX_LISTED_KEYS => tally.keys.push('…'),
            What::NearDigit { .. } => tally.near_misses += 1,
            What::Speech => tally.speech_ms += finding.end_ms.saturating_sub(finding.start_ms),
            What::Cadence { tone_list, .. }
                if self.cadences.len() < MAX_LISTED_CADENCES && !self.cadences.contains(tone_list) =>
            {
                self.cadences.push(tone_list.clone());
            }
            _ => {}
        }
    }

    pub fn summarise(&self, heard_ms: u64, profile: Profile, tones: &Tones, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "\nIn {}:", length(heard_ms))?;
        for (number, tally) in &self.channels {
            writeln!(out, "  channel {number}: {}", tally.summary())?;
        }
        if profile == Profile::Strict && self.channels.values().any(|tally| tally.near_misses > 0) {
            writeln!(out, "While a number is dialled the gateway accepts more: see with --profile relaxed.")?;
        }
        for tone_list in &self.cadences {
            match known_as(tone_list, tones).join("; ") {
                known if known.is_empty() => writeln!(out, "\nNo zone has the tone {tone_list}.")?,
                known => writeln!(out, "\nThe tone {tone_list} is {known}: see with --zone.")?,
            }
            writeln!(
                out,
                "If it means busy on your line, put this in a zone file, and give that with --tones:\n  busy = \"{tone_list}\""
            )?;
        }
        Ok(())
    }
}

impl Tally {
    fn summary(&self) -> String {
        let mut parts = vec![if self.keys.is_empty() { "no keys".to_owned() } else { format!("keys {}", self.keys) }];
        parts.extend((self.near_misses > 0).then(|| format!("{} refused", self.near_misses)));
        parts.push(if self.speech_ms == 0 {
            "no speech".to_owned()
        } else {
            format!("{} of speech", length(self.speech_ms))
        });
        parts.push(match self.peak {
            0 => "digital silence".to_owned(),
            peak => format!("peak {:.1} dBFS", 20.0 * (f32::from(peak) / 32768.0).log10()),
        });
        parts.extend((self.clipped > 0).then(|| format!("{} samples clipped, so lower the gain", self.clipped)));
        parts.join(", ")
    }
}

/// What each zone would call this tone, as in "busy in ch, de".
fn known_as(tone_list: &str, tones: &Tones) -> Vec<String> {
    let Ok(list) = tone_list.parse::<ToneList>() else { return Vec::new() };
    let mut played = vec![0; 20 * RATE];
    Generator::new(&list, LEVEL_DBM0).mix_into(&mut played);
    let mut zones = BTreeMap::<Kind, Vec<&str>>::new();
    for (name, zone) in tones.zone_names().filter_map(|name| Some((name, tones.zone(name)?))) {
        let mut first = None;
        Detector::new(zone.catalogue()).push(&played, |event| first = first.or(Some(event)));
        if let Some(Event::Start { kind, .. }) = first {
            zones.entry(kind).or_default().push(name);
        }
    }
    zones.into_iter().map(|(kind, names)| format!("{} in {}", kind.name(), names.join(", "))).collect()
}

fn describe(what: &What) -> String {
    match what {
        What::Digit { key, margins } => format!("key {key}: {}", measured(margins)),
        What::NearDigit { key, reason, .. } => format!("refused {key}: {reason}"),
        What::Speech => "speech".to_owned(),
        What::Tone { name } => format!("{name} tone"),
        What::Cadence { tone_list, dbm0 } => format!("unnamed tone {tone_list} at {dbm0:.0} dBm0"),
        What::CallerId { status, number, name } => {
            let name = name.as_ref().map_or(String::new(), |name| format!(", {name}"));
            format!("caller ID {}{name}", number.as_deref().unwrap_or(status))
        }
    }
}

fn measured(margins: &Margins) -> String {
    let Margins { low_dbm0, high_dbm0, twist_db, low_error_percent, high_error_percent } = margins;
    format!(
        "{low_dbm0:.0}/{high_dbm0:.0} dBm0, twist {twist_db:+.1} dB, off {low_error_percent:+.1}/{high_error_percent:+.1}%"
    )
}

/// As an audio editor shows it.
pub fn clock(ms: u64) -> String {
    let (hours, minutes, seconds, ms) = (ms / 3_600_000, ms / 60_000 % 60, ms / 1000 % 60, ms % 1000);
    if hours > 0 {
        format!("{hours}:{minutes:02}:{seconds:02}.{ms:03}")
    } else {
        format!("{minutes}:{seconds:02}.{ms:03}")
    }
}

fn length(ms: u64) -> String {
    match ms {
        0..1000 => format!("{ms} ms"),
        1000..100_000 => format!("{:.2} s", ms as f64 / 1000.0),
        _ => format!("{:.1} min", ms as f64 / 60_000.0),
    }
}
