//! The `[dispatch]` table.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::files::Secret;
use crate::terms::Service;
use crate::text::Mistake;
use crate::wire::service::dispatch::Operation;

/// Shorter tokens could be guessed.
const MIN_TOKEN_CHARS: usize = 16;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Settings {
    pub audit_log: PathBuf,
    pub dispatchers: BTreeMap<String, DispatcherSettings>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { audit_log: "audit.jsonl".into(), dispatchers: BTreeMap::new() }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DispatcherSettings {
    pub token: Secret,
    #[serde(default)]
    pub grants: Vec<Grant>,
}

/// A power that nobody has unless the configuration gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Grant {
    Intrusion,
    DiscreetListening,
    AmbienceListening,
    DisableTerminal,
}

impl Grant {
    pub fn for_service(service: Service) -> Option<Self> {
        match service {
            Service::Intrusion => Some(Self::Intrusion),
            Service::DiscreetListening => Some(Self::DiscreetListening),
            Service::AmbienceListening => Some(Self::AmbienceListening),
            _ => None,
        }
    }

    /// Enabling needs the grant too, or anyone could bring a stolen terminal back.
    pub fn for_operation(operation: &Operation) -> Option<Self> {
        let restricted = matches!(operation, Operation::DisableTerminal { .. } | Operation::EnableTerminal { .. });
        restricted.then_some(Self::DisableTerminal)
    }
}

pub struct Dispatcher {
    pub name: String,
    pub token: String,
    pub grants: Vec<Grant>,
}

impl Settings {
    pub fn check(&self, folder: &Path) -> Result<(), Mistake> {
        self.read_dispatchers(folder).map(drop)
    }

    pub(super) fn read_dispatchers(&self, folder: &Path) -> Result<Vec<Dispatcher>, Mistake> {
        let mut dispatchers: Vec<Dispatcher> = Vec::new();
        for (name, settings) in &self.dispatchers {
            let path = ["dispatchers", name, "token"];
            let token = settings.token.read(folder).map_err(|mistake| mistake.within(&path))?;
            if token.chars().count() < MIN_TOKEN_CHARS {
                let remedy = format!("use {MIN_TOKEN_CHARS} characters or more, such as `openssl rand -hex 16` prints");
                return Err(Mistake::new(&path, "this token is short enough to guess", remedy));
            }
            if let Some(other) = dispatchers.iter().find(|other| other.token == token) {
                let problem =
                    format!("`{}` has the same token, so the audit log could not tell them apart", other.name);
                return Err(Mistake::new(&path, problem, "give each dispatcher a token of their own"));
            }
            dispatchers.push(Dispatcher { name: name.clone(), token, grants: settings.grants.clone() });
        }
        Ok(dispatchers)
    }
}
