//! Recordings: reading them, running the live detectors over them, and explaining what was heard.

mod audio;
mod cadence;
mod channel;
mod finding;
pub mod plot;
pub mod regress;
mod run;
pub mod timeline;
mod tone_files;

pub use audio::{Recording, WavFile, read_audio};
pub use finding::Finding;
pub use run::{Analysis, DEFAULT_TAIL_MS, MAX_TAIL_MS, Profile, Step, listener_settings};
pub use tone_files::{find_zone, load_tones};

use crate::text::Diagnostic;

/// The error for an output file that cannot be written.
pub fn unwritable(path: &std::path::Path, error: impl std::fmt::Display) -> Diagnostic {
    let remedy = "check that its folder exists, is writable and has room";
    Diagnostic::in_file(&path.display().to_string(), format!("cannot write it: {error}"), remedy)
}
