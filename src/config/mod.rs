//! The configuration: its file, checked, with all that it names loaded.

mod environment;
mod file;
mod line;
mod network;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use environment::Overrides;
pub use file::File;
pub use line::{LineAudio, LineEdge, RecordTable};
pub use network::GateEdge;

use crate::call::timers::Timers;
use crate::call::{Layout, Rules};
use crate::dialplan::Plan;
use crate::media::Sounds;
use crate::media::tones::Tones;
use crate::route::Router;
use crate::text::{Diagnostic, Mistake, Source, choose_from};
use crate::{analysis, console, files};

const LONGEST_ANNOUNCEMENT: Duration = Duration::from_secs(60);

pub struct Config {
    pub file: File,
    /// Where relative paths start.
    pub folder: PathBuf,
    pub layout: Layout,
    pub rules: Arc<Rules>,
    pub sounds: Arc<Sounds>,
    /// For each line of the layout.
    pub line_audio: Vec<LineAudio>,
    pub warnings: Vec<Diagnostic>,
    text: Text,
}

/// The file's text with the environment's overrides, to say where a mistake is.
struct Text {
    source: Source,
    overrides: Overrides,
}

impl Text {
    fn read(source: Source) -> Result<(Self, File), Diagnostic> {
        let overrides = Overrides::from_environment()?;
        let file = overrides.apply(&source)?;
        Ok((Self { source, overrides }, file))
    }

    fn locate(&self, mistake: &Mistake) -> Diagnostic {
        self.overrides.locate(mistake).unwrap_or_else(|| self.source.locate(mistake))
    }
}

/// What the commands that visit a gateway need, which a broken dial plan must not keep from them.
pub struct Outline {
    pub folder: PathBuf,
    pub records: Option<PathBuf>,
    pub console: console::Settings,
}

pub fn outline(path: &Path) -> Result<Outline, Diagnostic> {
    let ((_, file), folder) = (Text::read(files::read_text(path)?)?, folder_of(path));
    Ok(Outline { records: file.records.map(|records| folder.join(records)), console: file.console, folder })
}

fn folder_of(path: &Path) -> PathBuf {
    path.parent().map(Path::to_owned).unwrap_or_default()
}

impl Config {
    pub fn load(path: &Path) -> Result<Self, Diagnostic> {
        Self::from_source(files::read_text(path)?, &folder_of(path), None)
    }

    /// `plan` stands in for a `dialplan` key that the text does not have.
    pub fn from_source(source: Source, folder: &Path, plan: Option<Plan>) -> Result<Self, Diagnostic> {
        let (text, file) = Text::read(source)?;
        let blame = |mistake: Mistake| text.locate(&mistake);
        file.check(folder).map_err(blame)?;
        let timers = Timers::with(&file.timers).map_err(|mistake| blame(mistake.within(&["timers"])))?;
        let tones = file.tones.as_ref().map(|path| existing(folder, path, &["tones"])).transpose().map_err(blame)?;
        let tones = analysis::load_tones(tones.as_deref())?;
        let line_audio = file.line_audio(&tones, folder).map_err(blame)?;
        let sounds = load_sounds(&file, folder, &tones).map_err(blame)?;
        let networks: BTreeMap<_, _> =
            file.networks.iter().map(|(name, table)| (name.clone(), table.for_routing())).collect();
        let router = Router::new(&networks, &file.remotes).map_err(blame)?;
        let layout = file.layout().map_err(blame)?;
        let (mut plan, mut warnings) = match (&file.dialplan, plan) {
            (Some(path), _) => files::load_plan(&existing(folder, path, &["dialplan"]).map_err(blame)?)?,
            (None, Some(plan)) => (plan, Vec::new()),
            (None, None) => {
                return Err(blame(Mistake::new(
                    &[],
                    "no dial plan is named",
                    "add `dialplan = \"plan.toml\"` at the top",
                )));
            }
        };
        plan.set_home(router.home());
        warnings.extend(router.check_plan(&plan)?);
        if let Some((_, error)) = plan.line_names().find(|(name, _)| !file.lines.contains_key(*name)) {
            return Err(error);
        }
        let rules = Arc::new(Rules { plan: Arc::new(plan), router, timers });
        Ok(Self { file, folder: folder.into(), layout, rules, sounds: Arc::new(sounds), line_audio, warnings, text })
    }

    pub fn name(&self) -> &str {
        &self.text.source.name
    }

    pub fn locate(&self, mistake: &Mistake) -> Diagnostic {
        self.text.locate(mistake)
    }

    pub fn records(&self) -> Option<PathBuf> {
        self.file.records.as_ref().map(|path| self.folder.join(path))
    }

    /// The first part in which `new` differs and that a reload cannot change.
    pub fn needs_restart_for(&self, new: &Self) -> Option<&'static str> {
        let (ours, theirs) = (&self.file, &new.file);
        let same_edges = ours.lines.values().map(|line| line.edge()).eq(theirs.lines.values().map(|line| line.edge()));
        let same_gates = ours.gates().map(|(.., gate)| gate).eq(theirs.gates().map(|(.., gate)| gate));
        let same_services = ours.networks.values().map(|n| &n.service).eq(theirs.networks.values().map(|n| &n.service));
        let parts = [
            ("lines", same_edges && self.layout.lines == new.layout.lines),
            ("networks", same_gates && same_services && self.layout.gates == new.layout.gates),
            ("patches", ours.patches == theirs.patches),
            ("limits", ours.limits == theirs.limits),
            ("console", ours.console == theirs.console),
            ("dispatch", ours.dispatch == theirs.dispatch),
            ("records", (&ours.records, ours.retention_days) == (&theirs.records, theirs.retention_days)),
        ];
        parts.into_iter().find(|(_, same)| !same).map(|(part, _)| part)
    }
}

/// A missing file is a mistake of the key that names it.
fn existing(folder: &Path, path: &Path, key: &[&str]) -> Result<PathBuf, Mistake> {
    let path = folder.join(path);
    let problem = || format!("there is no file {}", path.display());
    files::refuse_special(&path).map_err(|mistake| mistake.within(key))?;
    if path.exists() {
        Ok(path)
    } else {
        Err(Mistake::new(key, problem(), "a relative path starts at this file's folder"))
    }
}

fn load_sounds(file: &File, folder: &Path, tones: &Tones) -> Result<Sounds, Mistake> {
    let mut sounds = Sounds::new(tones);
    for (name, path) in &file.announcements {
        let key = ["announcements", name];
        if !sounds.names().any(|known| known == name) {
            return Err(Mistake::new(&key, format!("there is no tone `{name}`"), choose_from(name, sounds.names())));
        }
        let samples = analysis::read_audio(&existing(folder, path, &key)?, LONGEST_ANNOUNCEMENT);
        sounds.announce(name, samples.map_err(|error| Mistake::new(&key, error.problem(), error.remedy()))?);
    }
    Ok(sounds)
}
