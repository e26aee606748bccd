//! The file's top level.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::LineAudio;
use super::line::{self, LineTable};
use super::network::{GateTable, NetworkTable};
use crate::call::{GateSettings, Layout, Limits, NetworkSettings, PatchSettings};
use crate::media::tones::Tones;
use crate::terms::{GateId, NetworkId};
use crate::text::{Mistake, choose_from};
use crate::{console, dispatch, route};

const MOST_LINES: usize = 1000;
const MOST_GATES: usize = 2000;
const MOST_CALLS: usize = 10_000;
const MOST_PATCHED_GATES: usize = 8;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct File {
    pub dialplan: Option<PathBuf>,
    pub records: Option<PathBuf>,
    pub retention_days: Option<u32>,
    pub console: console::Settings,
    pub dispatch: dispatch::Settings,
    pub limits: Limits,
    pub timers: BTreeMap<String, u64>,
    pub tones: Option<PathBuf>,
    pub announcements: BTreeMap<String, PathBuf>,
    pub lines: BTreeMap<String, LineTable>,
    pub networks: BTreeMap<String, NetworkTable>,
    pub remotes: BTreeMap<String, route::Remote>,
    pub patches: BTreeMap<String, PatchTable>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PatchTable {
    /// Fixed gates, as `network/gate`.
    pub gates: Vec<String>,
}

impl File {
    /// Each gate with its network's name and its own, in the order of their identities.
    pub fn gates(&self) -> impl Iterator<Item = (&str, &str, &GateTable)> {
        let networks = self.networks.iter();
        networks.flat_map(|(network, table)| {
            table.gates.iter().map(move |(name, gate)| (network.as_str(), name.as_str(), gate))
        })
    }

    pub(super) fn check(&self, folder: &Path) -> Result<(), Mistake> {
        self.retention_days.map_or(Ok(()), |days| in_range(&["retention_days"], days, 1..=36_500))?;
        in_range(&["limits", "max_calls"], self.limits.max_calls, 1..=MOST_CALLS)?;
        in_range(&["limits", "emergency_calls"], self.limits.emergency_calls, 0..=MOST_CALLS)?;
        if let Some(missing) = self.records.as_ref().and_then(|path| folder.join(path).parent().map(Path::to_owned))
            && !missing.join(".").is_dir()
        {
            return Err(Mistake::new(&["records"], format!("there is no folder {}", missing.display()), "create it"));
        }
        self.console.check(folder).map_err(|mistake| mistake.within(&["console"]))?;
        self.dispatch.check(folder).map_err(|mistake| mistake.within(&["dispatch"]))?;
        for (name, line) in &self.lines {
            check_name(name).and_then(|()| line.check(folder)).map_err(|mistake| mistake.within(&["lines", name]))?;
        }
        for (name, network) in &self.networks {
            check_name(name)
                .and_then(|()| network.check(folder))
                .map_err(|mistake| mistake.within(&["networks", name]))?;
        }
        match (self.lines.len(), self.gates().count()) {
            (_, 0) => {
                Err(Mistake::new(&["networks"], "there is no access gate", "add a `[networks.NAME.gates.NAME]` table"))
            }
            (0, _) if self.patches.is_empty() => {
                Err(Mistake::new(&[], "there is no line", "add a `[lines.NAME]` table"))
            }
            (lines, gates) if lines > MOST_LINES || gates > MOST_GATES => {
                let problem = format!("one gateway has at most {MOST_LINES} lines and {MOST_GATES} gates");
                Err(Mistake::new(&[], problem, "share them among several gateways"))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn line_audio(&self, tones: &Tones, folder: &Path) -> Result<Vec<LineAudio>, Mistake> {
        let audio = |(name, line): (&String, &LineTable)| {
            line.audio(name, tones, folder).map_err(|m| m.within(&["lines", name]))
        };
        self.lines.iter().map(audio).chain([Ok(line::desk_audio())]).collect()
    }

    pub(super) fn layout(&self) -> Result<Layout, Mistake> {
        let lines = self.lines.iter().map(|(name, line)| line.settings(name));
        let mut layout = Layout {
            lines: lines.chain([Ok(line::desk())]).collect::<Result<_, _>>()?,
            limits: self.limits,
            ..Layout::default()
        };
        for (index, (name, network)) in self.networks.iter().enumerate() {
            layout
                .networks
                .push(NetworkSettings { name: name.clone(), has_service_control: network.service.is_some() });
            layout.gates.extend(network.gate_settings(name, NetworkId(index)));
        }
        for (name, patch) in &self.patches {
            let gates =
                patch.resolve(&layout.gates, &layout.patches).map_err(|mistake| mistake.within(&["patches", name]))?;
            layout.patches.push(PatchSettings { name: name.clone(), gates });
        }
        Ok(layout)
    }
}

impl PatchTable {
    fn resolve(&self, all: &[GateSettings], earlier: &[PatchSettings]) -> Result<Vec<GateId>, Mistake> {
        let mistake = |problem: String, remedy: &str| Err(Mistake::new(&["gates"], problem, remedy));
        if !(2..=MOST_PATCHED_GATES).contains(&self.gates.len()) {
            return mistake(format!("a patch joins 2 to {MOST_PATCHED_GATES} gates"), "list them as \"network/gate\"");
        }
        let mut gates: Vec<GateId> = Vec::new();
        for name in &self.gates {
            let Some(index) = all.iter().position(|gate| gate.name == *name) else {
                return mistake(
                    format!("there is no gate `{name}`"),
                    &choose_from(name, all.iter().map(|gate| gate.name.as_str())),
                );
            };
            if all[index].fixed.is_none() {
                return mistake(
                    format!("`{name}` is a pooled gate"),
                    "give it `fixed`, and `join = true` if we are to put it on that group",
                );
            }
            if gates
                .iter()
                .any(|gate| (&all[gate.0].fixed, all[gate.0].network) == (&all[index].fixed, all[index].network))
            {
                return mistake(
                    format!("`{name}` is on the same group as another gate of the patch"),
                    "patch different groups",
                );
            }
            if let Some(other) = earlier.iter().find(|patch| patch.gates.contains(&GateId(index))) {
                return mistake(
                    format!("`{name}` is in the patch `{}` too", other.name),
                    "put all the gates in one patch",
                );
            }
            gates.push(GateId(index));
        }
        Ok(gates)
    }
}

/// Names go into logs, file names and URLs.
pub(super) fn check_name(name: &str) -> Result<(), Mistake> {
    if (1..=64).contains(&name.chars().count()) && name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c)) {
        return Ok(());
    }
    Err(Mistake::new(&[], format!("{name:?} cannot be a name"), "use up to 64 letters, digits, `-` and `_`"))
}

pub(super) fn in_range<T: PartialOrd + Display>(
    key: &[&str],
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), Mistake> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(Mistake::new(key, format!("{value} is out of range"), format!("give {} to {}", range.start(), range.end())))
}
