//! `polgate check`.

use std::io::{self, Write};
use std::path::PathBuf;

use super::{Failure, Outcome};
use crate::config::Config;

#[derive(clap::Args)]
pub struct Args {
    /// The configuration
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

pub fn run(args: Args) -> Outcome {
    let config = Config::load(&args.config).map_err(Failure::unusable)?;
    config.warnings.iter().try_for_each(|warning| writeln!(io::stderr(), "{warning}"))?;
    let failures = config.rules.plan.failed_tests();
    failures.iter().try_for_each(|failure| writeln!(io::stderr(), "{failure}"))?;
    if !failures.is_empty() {
        return Err(Failure::failed("the dial plan fails its own test rows"));
    }
    let count = |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let (lines, networks, gates) = (config.file.lines.len(), config.layout.networks.len(), config.layout.gates.len());
    let (lines, networks, gates) = (count(lines, "line"), count(networks, "network"), count(gates, "gate"));
    Ok(writeln!(io::stdout(), "{} is valid: {lines}, {gates} on {networks}", config.name())?)
}
