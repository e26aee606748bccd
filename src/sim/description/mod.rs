//! A simulated network's description: its file, and the world that it makes.

mod file;
mod networks;
mod radios;
mod timers;

use std::path::{Path, PathBuf};
use std::time::Duration;

use self::file::File;
pub use self::timers::{Seconds, Timers};
use super::command::{Command, CommandError, pick};
use super::model::World;
use crate::files::read_text;
use crate::text::{Diagnostic, Mistake, Source, quote};

const MAX_NETWORKS: usize = 16;
const MAX_GATES: usize = 256;
const MAX_RADIOS: usize = 400;
/// Groups, and channels.
const MAX_GROUPS: usize = 100;
const MAX_NAME_CHARS: usize = 32;

/// A description that has been checked, with the audio that it names.
pub struct Description {
    pub(super) world: World,
    pub(super) first_port: Option<u16>,
    /// In the order of their times.
    pub(super) script: Vec<(Duration, Command)>,
    /// Where each radio that records does so.
    pub(super) recordings: Vec<(usize, PathBuf)>,
}

impl Description {
    pub fn load(path: &Path) -> Result<Self, Diagnostic> {
        Self::parse(&read_text(path)?, path.parent().unwrap_or(Path::new("")))
    }

    /// Relative paths start at `folder`.
    pub fn parse(source: &Source, folder: &Path) -> Result<Self, Diagnostic> {
        Self::build(&source.parse_toml()?, folder).map_err(|mistake| source.locate(&mistake))
    }

    /// Has the radio of this name record what it hears.
    pub fn record(&mut self, name: &str, path: &Path) {
        for (index, radio) in self.world.radios.iter_mut().enumerate().filter(|(_, radio)| radio.name == name) {
            radio.records = true;
            self.recordings.push((index, path.to_owned()));
        }
    }

    /// Notes each UI_VCH and UI_CD frame too.
    pub fn trace_frames(&mut self) {
        self.world.trace = true;
    }

    /// What it holds, for a person.
    pub fn summary(&self) -> String {
        let World { networks, gates, radios, groups, channels, .. } = &self.world;
        let counts = [networks.len(), gates.len(), radios.len(), groups.len(), channels.len(), self.script.len()];
        let parts = ["networks", "gates", "radios", "groups", "channels", "scripted commands"].into_iter().zip(counts);
        parts.map(|(what, count)| format!("{what}: {count}")).collect::<Vec<_>>().join(", ")
    }

    fn build(file: &File, folder: &Path) -> Result<Self, Mistake> {
        check_sizes(file)?;
        let mut world = World::default();
        world.timers = file.timers.clone();
        networks::build(file, &mut world)?;
        let recordings = radios::build(file, folder, &mut world)?;
        let lines = file.script.iter().enumerate();
        let script =
            lines.map(|(n, line)| scripted(line, &world).map_err(|error| mistake(&["script", &n.to_string()], error)));
        let mut script = script.collect::<Result<Vec<_>, _>>()?;
        script.sort_by_key(|(at, _)| *at);
        Ok(Self { world, first_port: file.first_port, script, recordings })
    }
}

fn scripted(line: &str, world: &World) -> Result<(Duration, Command), CommandError> {
    let (at, command) = line.trim().split_once(char::is_whitespace).unwrap_or((line, ""));
    let remedy = || "begin with the seconds from the start, as in \"2.5 talk alpha\"".to_owned();
    let at: Seconds = at.parse().map_err(|problem| CommandError { problem, remedy: remedy() })?;
    Ok((at.0, Command::parse(command, world)?))
}

fn check_sizes(file: &File) -> Result<(), Mistake> {
    if file.networks.is_empty() {
        return Err(Mistake::new(&[], "there is no network", "add [networks.home], with its `mcc` and `nc`"));
    }
    let gates: usize = file.networks.values().map(|network| network.gates.len()).sum();
    if gates > MAX_GATES {
        return Err(Mistake::new(&["networks"], format!("there are {gates} gates"), format!("keep to {MAX_GATES}")));
    }
    let ports = 2 * gates + file.networks.len();
    if file.first_port.is_some_and(|first| first == 0 || usize::from(first) + ports > 65_536) {
        let problem = format!("{ports} ports from this one on are needed");
        return Err(Mistake::new(
            &["first_port"],
            problem,
            "give one from 1024 to 60000, or leave it out for free ports",
        ));
    }
    check_names(&["networks"], file.networks.keys(), MAX_NETWORKS)?;
    for (name, network) in &file.networks {
        check_names(&["networks", name, "gates"], network.gates.keys(), MAX_GATES)?;
        check_names(&["networks", name, "trunks"], network.trunks.keys(), MAX_GATES)?;
    }
    check_names(&["groups"], file.groups.keys(), MAX_GROUPS)?;
    check_names(&["channels"], file.channels.keys(), MAX_GROUPS)?;
    check_names(&["radios"], file.radios.keys(), MAX_RADIOS)
}

/// Names are single words, since commands and the gateway's configuration use them.
fn check_names<'a>(table: &[&str], names: impl Iterator<Item = &'a String>, limit: usize) -> Result<(), Mistake> {
    for (count, name) in names.enumerate() {
        let plain = name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter));
        let (problem, remedy) = match name.len() {
            _ if count == limit => (format!("there are over {limit} of these"), format!("keep to {limit}")),
            1..=MAX_NAME_CHARS if plain => continue,
            _ => (
                format!("{} cannot be a name", quote(name)),
                format!("use up to {MAX_NAME_CHARS} of a-z, 0-9, - and _"),
            ),
        };
        return Err(Mistake::new(&[name], problem, remedy).within(table));
    }
    Ok(())
}

fn mistake(path: &[&str], CommandError { problem, remedy }: CommandError) -> Mistake {
    Mistake::new(path, problem, remedy)
}

/// The entry of `table` that the value at `key` names, and its place in the table.
fn named<'a, T>(
    what: &str,
    key: &str,
    name: &str,
    table: &'a std::collections::BTreeMap<String, T>,
) -> Result<(usize, &'a T), Mistake> {
    let choices = table.iter().enumerate().map(|(place, (name, entry))| (name.as_str(), (place, entry)));
    pick(what, name, choices).map_err(|error| mistake(&[key], error))
}
