//! The tones that the gateway plays, and those that each country's exchanges play: the files of
//! `tones/`, and an operator's own laid over them.

mod file;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, LazyLock};

use polgate_dsp::caller_id::Signalling;
use polgate_dsp::progress::{Catalogue, Kind};
use polgate_dsp::tone::ToneList;

use crate::text::{Diagnostic, Source};

/// The guidance tones (ETS 300 392-4-1 annex D).
pub const GUIDANCE: [&str; 12] = [
    "alert",
    "busy",
    "not-available",
    "congestion",
    "dial",
    "disconnect",
    "invalid-number",
    "queuing",
    "tx-ceased",
    "tx-granted",
    "tx-granted-other",
    "tx-interrupt",
];

/// The level of every tone, all its frequencies together.
pub const LEVEL_DBM0: f32 = -10.0;

macro_rules! files {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../../../tones/", $name, ".toml")))),*] };
}

const EMBEDDED: [(&str, &str); 11] = files!("guidance", "br", "ch", "cz", "de", "es", "fr", "gb", "mx", "sk", "us");

#[derive(Clone, Debug)]
pub struct Tones {
    guidance: BTreeMap<String, ToneList>,
    zones: BTreeMap<String, Zone>,
}

/// What one country's exchanges, or one PABX, send. Clones share their data.
#[derive(Clone)]
pub struct Zone {
    tones: Arc<[(Kind, ToneList)]>,
    catalogue: Catalogue,
    caller_id: Signalling,
}

impl Tones {
    pub fn embedded() -> Self {
        static TONES: LazyLock<Tones> = LazyLock::new(|| {
            let mut tones = Tones { guidance: BTreeMap::new(), zones: BTreeMap::new() };
            for (name, text) in EMBEDDED {
                tones.add(name, &Source::new(name, text)).expect("the embedded tone files are valid");
            }
            tones
        });
        TONES.clone()
    }

    /// Lays a file over the zone `name`, which may be new, or over `guidance`. What the file leaves
    /// out stays as it was, and so does everything after an error.
    pub fn add(&mut self, name: &str, source: &Source) -> Result<(), Diagnostic> {
        if name == "guidance" {
            self.guidance.extend(file::guidance(source)?);
        } else {
            let zone = file::zone(source, self.zones.get(name))?;
            self.zones.insert(name.to_owned(), zone);
        }
        Ok(())
    }

    pub fn guidance(&self, name: &str) -> Option<&ToneList> {
        self.guidance.get(name)
    }

    pub fn zone(&self, name: &str) -> Option<&Zone> {
        self.zones.get(name)
    }

    pub fn zone_names(&self) -> impl Iterator<Item = &str> {
        self.zones.keys().map(String::as_str)
    }
}

impl Zone {
    /// The first of this kind.
    pub fn tone(&self, kind: Kind) -> Option<&ToneList> {
        self.tones.iter().find(|(given, _)| *given == kind).map(|(_, list)| list)
    }

    pub fn catalogue(&self) -> &Catalogue {
        &self.catalogue
    }

    pub fn caller_id(&self) -> Signalling {
        self.caller_id
    }
}

impl PartialEq for Zone {
    fn eq(&self, other: &Self) -> bool {
        self.tones == other.tones && self.caller_id == other.caller_id
    }
}

impl fmt::Debug for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Zone").field("tones", &self.tones).field("caller_id", &self.caller_id).finish()
    }
}
