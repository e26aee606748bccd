//! Tone files: TOML whose values are tone lists in Asterisk's syntax.

use std::collections::BTreeMap;
use std::time::Duration;

use polgate_dsp::caller_id::Signalling;
use polgate_dsp::progress::{Catalogue, Kind};
use polgate_dsp::tone::ToneList;
use toml::Value;

use super::{GUIDANCE, Zone};
use crate::text::{Diagnostic, Mistake, Source, choose_from, quote};

const CALLER_ID: &str = "caller_id";
const SIGNALLING: [(&str, Signalling); 3] =
    [("fsk", Signalling::Fsk), ("dtmf", Signalling::Dtmf), ("any", Signalling::Any)];
/// A tone that marks a turn is mixed with speech, so it has to end.
const LONGEST_TURN_TONE: Duration = Duration::from_secs(3);
/// More than a zone may have, so that the catalogue refuses them and the rest need not be read.
const LISTS_READ: usize = 100;

type Table = BTreeMap<String, Value>;

pub fn guidance(source: &Source) -> Result<Vec<(String, ToneList)>, Diagnostic> {
    let table: Table = source.parse_toml()?;
    let tones = table.into_iter().map(|(name, value)| guidance_tone(&name, &value).map(|list| (name, list)));
    tones.collect::<Result<_, _>>().map_err(|mistake| source.locate(&mistake))
}

fn guidance_tone(name: &str, value: &Value) -> Result<ToneList, Mistake> {
    if !GUIDANCE.contains(&name) {
        return Err(Mistake::new(
            &[name],
            format!("there is no guidance tone {}", quote(name)),
            choose_from(name, GUIDANCE),
        ));
    }
    let list = tone_list(&[name], value)?;
    if name.starts_with("tx-") && list.duration().is_none_or(|length| length > LONGEST_TURN_TONE) {
        let problem = format!("`{name}` must end within {} s", LONGEST_TURN_TONE.as_secs());
        return Err(Mistake::new(&[name], problem, "put `!` before each element, as in \"!425/200\""));
    }
    Ok(list)
}

pub fn zone(source: &Source, base: Option<&Zone>) -> Result<Zone, Diagnostic> {
    overlay(&source.parse_toml()?, base).map_err(|mistake| source.locate(&mistake))
}

fn overlay(table: &Table, base: Option<&Zone>) -> Result<Zone, Mistake> {
    let mut caller_id = base.map_or(Signalling::Any, Zone::caller_id);
    let mut tones = base.map_or_else(Vec::new, |zone| zone.tones.to_vec());
    tones.retain(|(kind, _)| !table.contains_key(kind.name()));
    for (key, value) in table {
        if key == CALLER_ID {
            caller_id = signalling(value)?;
        } else {
            let kind = kind(key)?;
            tones.extend(tone_lists(key, value)?.into_iter().map(|list| (kind, list)));
        }
    }
    // Built first in this order, a limit is broken by one of the file's own tones.
    catalogue(&tones)?;
    tones.sort_by_key(|&(kind, _)| kind);
    Ok(Zone { catalogue: catalogue(&tones)?, tones: tones.into(), caller_id })
}

fn catalogue(tones: &[(Kind, ToneList)]) -> Result<Catalogue, Mistake> {
    let lists = tones.iter().map(|(kind, list)| (*kind, list));
    Catalogue::new(lists).map_err(|error| explained(&[tones[error.index].0.name()], &error.to_string()))
}

fn kind(key: &str) -> Result<Kind, Mistake> {
    Kind::ALL.into_iter().find(|kind| kind.name() == key).ok_or_else(|| {
        let keys = Kind::ALL.map(Kind::name).into_iter().chain([CALLER_ID]);
        let remedy = if key == "ring" { "did you mean `ringback`?".to_owned() } else { choose_from(key, keys) };
        Mistake::new(&[key], format!("unknown key {}", quote(key)), remedy)
    })
}

fn signalling(value: &Value) -> Result<Signalling, Mistake> {
    let given = value.as_str().unwrap_or_default();
    let known = SIGNALLING.iter().find(|(name, _)| name.eq_ignore_ascii_case(given)).map(|&(_, signalling)| signalling);
    known.ok_or_else(|| {
        Mistake::new(&[CALLER_ID], "unknown kind of caller ID", choose_from(given, SIGNALLING.map(|(name, _)| name)))
    })
}

fn tone_lists(key: &str, value: &Value) -> Result<Vec<ToneList>, Mistake> {
    match value {
        Value::Array(lists) => lists
            .iter()
            .take(LISTS_READ)
            .enumerate()
            .map(|(index, list)| tone_list(&[key, &index.to_string()], list))
            .collect(),
        one => Ok(vec![tone_list(&[key], one)?]),
    }
}

fn tone_list(path: &[&str], value: &Value) -> Result<ToneList, Mistake> {
    let text = match value {
        Value::String(text) => text.clone(),
        Value::Integer(hertz) => hertz.to_string(),
        _ => return Err(Mistake::new(path, "this is not a tone list", "write one in quotes, as in \"425/500,0/500\"")),
    };
    text.parse::<ToneList>().map_err(|error| explained(path, &error.to_string()))
}

/// The DSP's errors read "problem; remedy".
fn explained(path: &[&str], error: &str) -> Mistake {
    let (problem, remedy) = error.rsplit_once("; ").unwrap_or((error, "write hertz/milliseconds, as in 425/500,0/500"));
    Mistake::new(path, problem, remedy)
}
