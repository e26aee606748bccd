//! An operator's tone files.

use std::path::Path;
use std::{fs, io};

use crate::files::read_text;
use crate::media::tones::{Tones, Zone};
use crate::text::{Diagnostic, quote};

/// The embedded tones, with the file at `path`, or every `.toml` file in that folder, laid over them.
/// A file's name is its zone's, or `guidance`.
pub fn load_tones(path: Option<&Path>) -> Result<Tones, Diagnostic> {
    let mut tones = Tones::embedded();
    let Some(path) = path else { return Ok(tones) };
    let mut files = vec![path.to_owned()];
    if path.is_dir() {
        let refuse = |problem: String, remedy| Diagnostic::in_file(&path.display().to_string(), problem, remedy);
        let listed: io::Result<_> =
            fs::read_dir(path).and_then(|folder| folder.map(|entry| Ok(entry?.path())).collect());
        files = listed.map_err(|error| refuse(format!("cannot list it: {error}"), "check its permissions"))?;
        files.retain(|file| file.extension().is_some_and(|end| end.eq_ignore_ascii_case("toml")) && !is_hidden(file));
        files.sort();
        if files.is_empty() {
            return Err(refuse("the folder has no tone file".to_owned(), "name each after its zone, as in fr.toml"));
        }
    }
    for file in files {
        tones.add(&file.file_stem().unwrap_or_default().to_string_lossy().to_lowercase(), &read_text(&file)?)?;
    }
    Ok(tones)
}

pub fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

/// The error reads "problem; remedy".
pub fn find_zone<'a>(tones: &'a Tones, name: &str) -> Result<&'a Zone, String> {
    let zone = tones.zone(&name.to_lowercase());
    zone.ok_or_else(|| {
        let names: Vec<&str> = tones.zone_names().collect();
        format!("there is no zone {}; use one of {}, or give its file with --tones", quote(name), names.join(", "))
    })
}
