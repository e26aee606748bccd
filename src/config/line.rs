//! `[lines.NAME]`: the keys that every kind of line has.

use std::path::{Path, PathBuf};

use polgate_dsp::RATE;
use polgate_dsp::dtmf::Profile;
use serde::Deserialize;

use super::file::in_range;
use crate::analysis::MAX_TAIL_MS;
use crate::call::{AnswerSign, HangUpSign, LineKind, LineSettings};
use crate::line::{modem, sip, soundcard};
use crate::media::tones::Tones;
use crate::media::{LegSettings, listener};
use crate::text::{Mistake, choose_from};

/// Dispatchers' calls at once.
const DESK_CALLS: usize = 64;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LineTable {
    zone: Option<String>,
    country_code: Option<u16>,
    number: Option<String>,
    max_calls: Option<usize>,
    #[serde(default)]
    gain_in_db: f32,
    #[serde(default)]
    gain_out_db: f32,
    echo_tail_ms: Option<u16>,
    hang_up_on: Option<Vec<HangUpSign>>,
    answer_on: Option<Vec<AnswerSign>>,
    wait_for_dial_tone: Option<bool>,
    record: Option<RecordTable>,
    sip: Option<sip::Settings>,
    modem: Option<modem::Settings>,
    soundcard: Option<soundcard::Settings>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RecordTable {
    pub folder: PathBuf,
    #[serde(default = "RecordTable::default_max_mb")]
    pub max_mb: u32,
}

impl RecordTable {
    fn default_max_mb() -> u32 {
        200
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum LineEdge<'a> {
    Sip(&'a sip::Settings),
    Modem(&'a modem::Settings),
    Soundcard(&'a soundcard::Settings),
}

impl LineEdge<'_> {
    pub fn kind(self) -> LineKind {
        match self {
            Self::Sip(_) => LineKind::Sip,
            Self::Modem(_) => LineKind::Modem,
            Self::Soundcard(_) => LineKind::Soundcard,
        }
    }
}

/// How the frame path treats a line's calls.
#[derive(Clone)]
pub struct LineAudio {
    pub name: String,
    pub leg: LegSettings,
    pub record: Option<RecordTable>,
}

impl LineTable {
    pub fn edge(&self) -> Result<LineEdge<'_>, Mistake> {
        match (&self.sip, &self.modem, &self.soundcard) {
            (Some(sip), None, None) => Ok(LineEdge::Sip(sip)),
            (None, Some(modem), None) => Ok(LineEdge::Modem(modem)),
            (None, None, Some(soundcard)) => Ok(LineEdge::Soundcard(soundcard)),
            _ => Err(Mistake::new(
                &[],
                "a line is of one kind",
                "give it exactly one of the tables `sip`, `modem` and `soundcard`",
            )),
        }
    }

    pub(super) fn check(&self, folder: &Path) -> Result<(), Mistake> {
        let edge = self.edge()?;
        let analogue = edge.kind().is_analogue();
        in_range(&["gain_in_db"], self.gain_in_db, -20.0..=20.0)?;
        in_range(&["gain_out_db"], self.gain_out_db, -20.0..=20.0)?;
        in_range(&["echo_tail_ms"], self.echo_tail_ms.unwrap_or(0), 0..=MAX_TAIL_MS)?;
        in_range(&["country_code"], self.country_code.unwrap_or(1), 1..=999)?;
        in_range(&["max_calls"], self.max_calls.unwrap_or(1), 1..=if analogue { 1 } else { 10_000 })?;
        in_range(&["record", "max_mb"], self.record.as_ref().map_or(1, |record| record.max_mb), 1..=1_000_000)?;
        let digits = self.number().map(|number| number.trim_start_matches('+').to_owned());
        if digits.is_some_and(|digits| {
            !(1..=20).contains(&digits.len()) || !digits.bytes().all(|digit| digit.is_ascii_digit())
        }) {
            return Err(Mistake::new(
                &["number"],
                "this is no telephone number",
                "give up to 20 digits, such as \"+33199001000\"",
            ));
        }
        if analogue && self.zone.is_none() {
            return Err(Mistake::new(
                &[],
                "an analogue line is supervised by its exchange's tones",
                "add `zone`, such as `zone = \"fr\"`",
            ));
        }
        if analogue && self.answer_on.as_ref().is_some_and(Vec::is_empty) {
            return Err(Mistake::new(
                &["answer_on"],
                "no call could ever be answered",
                "list `polarity`, `speech` or `ringback_end`",
            ));
        }
        let checked = match edge {
            LineEdge::Sip(settings) => settings.check(folder),
            LineEdge::Modem(settings) => settings.check(folder),
            LineEdge::Soundcard(settings) => settings.check(folder),
        };
        checked.map_err(|mistake| mistake.within(&[edge.kind().name()]))
    }

    /// Without the spaces, dots and dashes that people write in it.
    fn number(&self) -> Option<String> {
        self.number.as_ref().map(|number| number.chars().filter(|c| !c.is_whitespace() && !".-".contains(*c)).collect())
    }

    pub(super) fn settings(&self, name: &str) -> Result<LineSettings, Mistake> {
        let kind = self.edge()?.kind();
        Ok(LineSettings {
            name: name.into(),
            kind,
            max_calls: self.max_calls.unwrap_or(if kind.is_analogue() { 1 } else { usize::MAX }),
            country_code: self.country_code.or_else(|| self.zone.as_deref().and_then(country_code_of)),
            number: self.number(),
            hang_up_on: self.hang_up_on.clone().unwrap_or(vec![
                HangUpSign::Tone,
                HangUpSign::LoopBreak,
                HangUpSign::Polarity,
            ]),
            answer_on: self.answer_on.clone().unwrap_or(vec![
                AnswerSign::Polarity,
                AnswerSign::Speech,
                AnswerSign::RingbackEnd,
            ]),
            wait_for_dial_tone: self.wait_for_dial_tone.unwrap_or(true),
        })
    }

    pub(super) fn audio(&self, name: &str, tones: &Tones, folder: &Path) -> Result<LineAudio, Mistake> {
        let find = |zone: &String| {
            let unknown =
                || Mistake::new(&["zone"], format!("there is no zone `{zone}`"), choose_from(zone, tones.zone_names()));
            tones.zone(&zone.to_lowercase()).cloned().ok_or_else(unknown)
        };
        let zone = self.zone.as_ref().map(find).transpose()?;
        let echo_taps = usize::from(self.echo_tail_ms.unwrap_or(MAX_TAIL_MS)) * RATE / 1000;
        let listener = listener::Settings { zone, echo_taps, profile: Profile::Strict, caller_id: false };
        let buffered = self.edge()?.kind().is_analogue();
        let record = self.record.clone().map(|record| RecordTable { folder: folder.join(record.folder), ..record });
        Ok(LineAudio {
            name: name.into(),
            leg: LegSettings { listener, gain_in_db: self.gain_in_db, gain_out_db: self.gain_out_db, buffered },
            record,
        })
    }
}

/// The E.164 codes of the built-in zones.
fn country_code_of(zone: &str) -> Option<u16> {
    let codes = [
        ("br", 55),
        ("ch", 41),
        ("cz", 420),
        ("de", 49),
        ("es", 34),
        ("fr", 33),
        ("gb", 44),
        ("mx", 52),
        ("sk", 421),
        ("us", 1),
    ];
    codes.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(zone)).map(|(_, code)| code)
}

/// The line that follows the configured ones, for dispatchers' calls.
pub(super) fn desk() -> LineSettings {
    LineSettings {
        name: "dispatch".into(),
        kind: LineKind::Desk,
        max_calls: DESK_CALLS,
        country_code: None,
        number: None,
        hang_up_on: Vec::new(),
        answer_on: Vec::new(),
        wait_for_dial_tone: false,
    }
}

pub(super) fn desk_audio() -> LineAudio {
    let listener = listener::Settings { zone: None, echo_taps: 0, profile: Profile::Strict, caller_id: false };
    LineAudio {
        name: desk().name,
        leg: LegSettings { listener, gain_in_db: 0.0, gain_out_db: 0.0, buffered: false },
        record: None,
    }
}
