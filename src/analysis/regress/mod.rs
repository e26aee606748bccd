//! A folder of recordings as a test suite. `NAME.wav` is checked against `NAME.wav.toml`, with
//! `NAME.far.wav`, if there is one, as what was sent to the line.

mod compare;
mod expectations;
pub mod junit;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::tone_files::is_hidden;
use super::{Analysis, Profile, Recording, audio, find_zone, listener_settings};
use crate::files::read_text;
use crate::media::tones::Tones;
use crate::text::{Diagnostic, Mistake};
use expectations::{Event, Expectations};

/// How to treat each recording.
pub struct Suite<'a> {
    pub tones: &'a Tones,
    pub bless: Option<Blessing>,
}

/// Settings to write with the events. Without one, a file keeps its own.
pub struct Blessing {
    pub zone: Option<String>,
    pub profile: Option<Profile>,
    pub echo_tail_ms: Option<u16>,
}

pub struct Report {
    /// The recording's path within the folder.
    pub name: String,
    pub verdict: Verdict,
    pub warnings: Vec<Diagnostic>,
    pub took: Duration,
}

pub enum Verdict {
    Same,
    Differs(Vec<String>),
    Blessed,
    Unusable(Diagnostic),
}

/// The recordings in `folder` and below it, and those that only expectations name, in order.
pub fn recordings(folder: &Path) -> Result<Vec<PathBuf>, Diagnostic> {
    let mut found = BTreeSet::new();
    let mut folders = vec![folder.to_owned()];
    while let Some(folder) = folders.pop() {
        let unlisted = |error| {
            Diagnostic::in_file(
                &folder.display().to_string(),
                format!("cannot list it: {error}"),
                "give a folder of recordings",
            )
        };
        for entry in fs::read_dir(&folder).map_err(unlisted)? {
            let entry = entry.map_err(unlisted)?;
            let path = entry.path();
            let recording =
                if path.extension().is_some_and(|end| end == "toml") { path.with_extension("") } else { path.clone() };
            // Links to folders are not followed, so there can be no loop.
            match entry.file_type().map_err(unlisted)? {
                _ if is_hidden(&path) => {}
                kind if kind.is_dir() => folders.push(path),
                _ if audio::has_audio_name(&recording) => _ = found.insert(recording),
                _ => {}
            }
        }
    }
    let far_ends: BTreeSet<_> = found.iter().map(|recording| far_end(recording)).collect();
    Ok(found.difference(&far_ends).cloned().collect())
}

fn far_end(recording: &Path) -> PathBuf {
    recording.with_extension("far").with_added_extension(recording.extension().unwrap_or_default())
}

impl Suite<'_> {
    pub fn check(&self, folder: &Path, recording: &Path) -> Report {
        let (began, mut warnings) = (Instant::now(), Vec::new());
        let verdict = self.judge(recording, &mut warnings).unwrap_or_else(Verdict::Unusable);
        let name = recording.strip_prefix(folder).unwrap_or(recording).display().to_string();
        Report { name, verdict, warnings, took: began.elapsed() }
    }

    fn judge(&self, recording: &Path, warnings: &mut Vec<Diagnostic>) -> Result<Verdict, Diagnostic> {
        let file = recording.with_added_extension("toml");
        let stored = file.exists().then(|| self.load(&file)).transpose()?;
        let fails = |why: &str| Ok(Verdict::Differs(vec![why.to_owned()]));
        if !recording.exists() {
            return fails("the recording is gone; restore it, or remove its expectations");
        }
        let expected = match (&stored, &self.bless) {
            (None, None) => {
                return fails("it has no expectations; check it with `polgate analyze`, then write them with --bless");
            }
            (_, Some(blessing)) => blessing.applied_to(stored.clone().unwrap_or_default()),
            (Some(stored), None) => stored.clone(),
        };
        let heard = self.listen(recording, &expected, warnings)?;
        let differences = compare::differences(&expected, &heard);
        match self.bless {
            // A file that still holds is left as it is, with its comments.
            _ if differences.is_empty() && stored.as_ref() == Some(&expected) => Ok(Verdict::Same),
            Some(_) => bless(&file, expected, heard),
            None => Ok(Verdict::Differs(differences)),
        }
    }

    fn load(&self, file: &Path) -> Result<Expectations, Diagnostic> {
        let source = read_text(file)?;
        let expected = Expectations::parse(&source)?;
        if let Some(Err(error)) = expected.zone.as_ref().map(|name| find_zone(self.tones, name)) {
            let (problem, remedy) = error.rsplit_once("; ").unwrap_or_default();
            return Err(source.locate(&Mistake::new(&["zone"], problem, remedy)));
        }
        Ok(expected)
    }

    fn listen(
        &self,
        recording: &Path,
        how: &Expectations,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Vec<Event>, Diagnostic> {
        let far = Some(far_end(recording)).filter(|far| far.exists()).map(|far| Recording::open(&far)).transpose()?;
        let zone = how.zone.as_ref().and_then(|name| find_zone(self.tones, name).ok());
        let settings = listener_settings(zone, how.profile, far.as_ref().map(|_| how.echo_tail_ms));
        let mut analysis = Analysis::new(Recording::open(recording)?, far, None, &settings)?;
        let mut heard = Vec::new();
        while let Some(step) = analysis.step()? {
            heard.extend(step.findings.into_iter().filter_map(Event::of));
        }
        warnings.extend(analysis.warnings());
        Ok(heard)
    }
}

impl Blessing {
    fn applied_to(&self, mut expected: Expectations) -> Expectations {
        expected.zone = self.zone.clone().or(expected.zone);
        expected.profile = self.profile.unwrap_or(expected.profile);
        expected.echo_tail_ms = self.echo_tail_ms.unwrap_or(expected.echo_tail_ms);
        expected
    }
}

/// Writes beside the file and renames, so that a full disk leaves the old one whole.
fn bless(file: &Path, mut expected: Expectations, heard: Vec<Event>) -> Result<Verdict, Diagnostic> {
    expected.events = heard.into_iter().filter(|event| !expected.ignore.contains(&event.event)).collect();
    let draft = file.with_added_extension("new");
    let written = fs::write(&draft, expected.to_string()).and_then(|()| fs::rename(&draft, file));
    written.map(|()| Verdict::Blessed).map_err(|error| super::unwritable(file, error))
}
