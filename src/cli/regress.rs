//! `polgate regress`.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use super::analyze::{progress_bar, tail_parser};
use super::{Failure, Outcome};
use crate::analysis::regress::{self, Blessing, Report, Suite, Verdict, junit};
use crate::analysis::{self, Profile, unwritable};

/// The terminal shows no more of one recording's differences; the JUnit file has them all.
const MAX_SHOWN: usize = 20;

#[derive(clap::Args)]
pub struct Args {
    /// A folder of recordings, each with its expectations beside it as NAME.wav.toml
    dir: PathBuf,
    /// Write what is heard now as the expectations
    #[arg(long)]
    bless: bool,
    /// With --bless, the zone to write
    #[arg(long, requires = "bless")]
    zone: Option<String>,
    /// With --bless, the profile to write
    #[arg(long, value_enum, requires = "bless")]
    profile: Option<Profile>,
    /// With --bless, the canceller's tail to write
    #[arg(long, value_name = "MS", requires = "bless", value_parser = tail_parser())]
    echo_tail_ms: Option<u16>,
    /// Your own zone file, or a folder of them
    #[arg(long, value_name = "PATH")]
    tones: Option<PathBuf>,
    /// Also write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

pub fn run(args: Args) -> Outcome {
    let tones = analysis::load_tones(args.tones.as_deref()).map_err(Failure::unusable)?;
    args.zone.as_ref().map(|name| analysis::find_zone(&tones, name)).transpose().map_err(Failure::unusable)?;
    let recordings = regress::recordings(&args.dir).map_err(Failure::unusable)?;
    let blessing = Blessing { zone: args.zone, profile: args.profile, echo_tail_ms: args.echo_tail_ms };
    let suite = Suite { tones: &tones, bless: args.bless.then_some(blessing) };
    let bar = progress_bar(recordings.len() as u64, "{wide_bar} {pos} of {len}");
    let mut reports = Vec::new();
    for recording in bar.wrap_iter(recordings.iter()) {
        let report = suite.check(&args.dir, recording);
        // A reader that has gone away must not turn a failure into a pass.
        bar.suspend(|| show(&report)).ok();
        reports.push(report);
    }
    let folder = args.dir.display().to_string();
    if let Some(path) = &args.junit {
        let written = File::create(path).and_then(|file| junit::write(&folder, &reports, BufWriter::new(file)));
        written.map_err(|error| Failure::unusable(unwritable(path, error)))?;
    }
    conclude(&folder, &reports)
}

fn show(report: &Report) -> io::Result<()> {
    let mut out = io::stdout().lock();
    report.warnings.iter().try_for_each(|warning| writeln!(io::stderr(), "{warning}"))?;
    match &report.verdict {
        Verdict::Same => writeln!(out, "ok       {}", report.name),
        Verdict::Blessed => writeln!(out, "blessed  {}", report.name),
        Verdict::Unusable(error) => {
            writeln!(out, "ERROR    {}", report.name).and_then(|()| writeln!(io::stderr(), "{error}"))
        }
        Verdict::Differs(lines) => {
            writeln!(out, "FAILED   {}", report.name)?;
            lines.iter().take(MAX_SHOWN).try_for_each(|line| writeln!(out, "  {line}"))?;
            if lines.len() > MAX_SHOWN { writeln!(out, "  and {} more", lines.len() - MAX_SHOWN) } else { Ok(()) }
        }
    }
}

fn conclude(folder: &str, reports: &[Report]) -> Outcome {
    let count = |wanted: fn(&Verdict) -> bool| reports.iter().filter(|report| wanted(&report.verdict)).count();
    let (all, blessed) = (reports.len(), count(|verdict| matches!(verdict, Verdict::Blessed)));
    match (
        count(|verdict| matches!(verdict, Verdict::Differs(_))),
        count(|verdict| matches!(verdict, Verdict::Unusable(_))),
    ) {
        _ if all == 0 => {
            Err(Failure::failed(format!("{folder} holds no recordings; put some there, and run again with --bless")))
        }
        (0, 0) if blessed > 0 => Ok(writeln!(io::stdout(), "{blessed} of {all} blessed")?),
        (0, 0) => Ok(writeln!(io::stdout(), "{all} of {all} as expected")?),
        (failed, 0) => Err(Failure::failed(format!("{failed} of {all} recordings failed"))),
        (failed, unusable) => {
            Err(Failure::unusable(format!("{unusable} of {all} recordings could not be checked, and {failed} failed")))
        }
    }
}
