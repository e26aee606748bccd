//! `polgate load`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::value_parser;

use super::{Failure, Outcome};
use crate::load::{self, Load};
use crate::{analysis, gateway};

const LONGEST_SENTENCE: Duration = Duration::from_secs(8);

#[derive(clap::Args)]
pub struct Args {
    /// Calls at once, each on a gate of its own
    #[arg(long, default_value_t = 50, value_parser = value_parser!(u16).range(1..=load::MOST_CALLS as i64))]
    calls: u16,
    /// How long they talk. The relay then takes as long again
    #[arg(long, default_value_t = 30, value_parser = value_parser!(u64).range(8..=300))]
    seconds: u64,
    /// The echo canceller's tail. With one, every line returns an echo; 0 turns both off
    #[arg(long, default_value_t = 0, value_parser = value_parser!(u16).range(0..=i64::from(analysis::MAX_TAIL_MS)))]
    echo_tail_ms: u16,
    /// Recordings of sentences, of up to 8 s each. Without any, the speech is synthetic
    #[arg(long, value_name = "FILE", num_args = 1..)]
    speech: Vec<PathBuf>,
    /// Write what each call with a flaw heard to this folder: the telephone on the left, the radio on the right
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[arg(long, hide = true)]
    relay: bool,
}

pub fn run(args: Args) -> Outcome {
    gateway::allow_many_files();
    if args.relay {
        return Ok(load::relay::run()?);
    }
    let read = |path: &PathBuf| analysis::read_audio(path, LONGEST_SENTENCE).map_err(Failure::unusable);
    let mut sentences = args.speech.iter().map(read).collect::<Result<Vec<_>, _>>()?;
    if sentences.is_empty() {
        sentences.extend(
            (0..15).map(|seed| polgate_dsp::speech::utterance(seed, Duration::from_millis(1500 + seed * 100), -16.0)),
        );
    }
    let load = Load {
        calls: args.calls.into(),
        duration: Duration::from_secs(args.seconds),
        echo_tail_ms: args.echo_tail_ms,
        sentences,
        keep: args.keep,
    };
    let report = load.run().map_err(Failure::failed)?;
    let text = if args.json { serde_json::to_string(&report).map_err(Failure::failed)? } else { report.to_string() };
    writeln!(io::stdout(), "{text}")?;
    if report.lost_words() { Err(Failure::failed("some sentences did not arrive whole")) } else { Ok(()) }
}
