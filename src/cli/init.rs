//! `polgate init`: files to start from.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{Failure, Outcome};
use crate::sim;

const CONFIG: &str = include_str!("../../packaging/init/polgate.toml");
const PLAN: &str = include_str!("../../packaging/init/plan.toml");
const SIM_PORTS: &str = "# For `polgate sim`. It listens on loopback, on the ports from this one up, as polgate.toml expects.\n\
                         first_port = 4000\n\n";

#[derive(clap::Args)]
pub struct Args {
    /// The folder to write to. It is made if need be, and no file is overwritten
    dir: PathBuf,
}

pub fn run(Args { dir }: Args) -> Outcome {
    let networks = format!("{SIM_PORTS}{}", sim::DEFAULT_NETWORKS);
    let files = [("polgate.toml", CONFIG), ("plan.toml", PLAN), ("sim.toml", &networks)];
    let files = files.map(|(name, text)| (dir.join(name), text));
    if let Some((path, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        return Err(Failure::unusable(format!(
            "{} is there already; move it aside, or name another folder",
            path.display()
        )));
    }
    fs::create_dir_all(&dir).map_err(|error| unwritable(&dir, error))?;
    for (path, text) in &files {
        File::create_new(path)
            .and_then(|mut file| file.write_all(text.as_bytes()))
            .map_err(|error| unwritable(path, error))?;
    }
    let [config, plan, networks] = files.map(|(path, _)| path.display().to_string());
    Ok(writeln!(
        io::stdout(),
        "wrote {config}, {plan} and {networks}\n\
         To try them, run each of these in a terminal of its own, then call sip:gateway@127.0.0.1 and dial 1001:\n    \
         polgate sim {}\n    \
         polgate run --config {}",
        for_shell(&networks),
        for_shell(&config),
    )?)
}

fn unwritable(path: &Path, error: io::Error) -> Failure {
    Failure::unusable(format!("cannot write {}: {error}; name a folder that you may write to", path.display()))
}

fn for_shell(path: &str) -> String {
    let is_plain = path.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c));
    if is_plain { path.to_owned() } else { format!("'{}'", path.replace('\'', r"'\''")) }
}
