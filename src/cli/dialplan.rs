//! `polgate dialplan`.

mod bench;

use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use ring::rand::{SecureRandom, SystemRandom};
use rustix::termios::{self, LocalModes, OptionalActions};

use super::{Failure, Outcome};
use crate::address::Address;
use crate::config::Config;
use crate::dialplan::{Dialler, Origin, SALT_BYTES, hash_pin};
use crate::{files, route};

const MAX_PIN_INPUT_BYTES: u64 = 256;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Report a plan's errors and warnings, and run its test rows
    Check {
        /// The dial plan
        file: PathBuf,
    },
    /// Show which rule wins for a number, and where the call goes
    Explain(Explain),
    /// Read a PIN from standard input, and print its hash for a plan
    Pin,
    /// Time look-ups and checking on a small and a large plan
    Bench {
        /// Print one JSON object a line
        #[arg(long)]
        json: bool,
    },
}

#[derive(clap::Args)]
struct Explain {
    /// The dial plan
    file: PathBuf,
    /// The number; spaces and dashes are ignored
    #[arg(required = true)]
    digits: Vec<String>,
    /// The line that the call comes in on
    #[arg(long)]
    line: Option<String>,
    /// The caller's number
    #[arg(long, value_name = "NUMBER")]
    caller: Option<String>,
    /// Take the number as the one that the line signals, and try hotlines too
    #[arg(long)]
    one_step: bool,
    /// Explain a call from this radio to a telephone
    #[arg(long, value_name = "ADDRESS", conflicts_with_all = ["line", "caller", "one_step"])]
    from: Option<Address>,
    /// Show the network and the routes that this configuration gives
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Outcome {
    match args.command {
        Command::Check { file } => check(&file),
        Command::Explain(args) => explain(&args),
        Command::Pin => pin(),
        Command::Bench { json } => bench::run(json),
    }
}

fn check(file: &Path) -> Outcome {
    let (plan, warnings) = files::load_plan(file).map_err(Failure::unusable)?;
    let failures = plan.failed_tests();
    for diagnostic in warnings.iter().chain(&failures) {
        writeln!(io::stderr(), "{diagnostic}\n").ok();
    }
    let (rows, passed) = (plan.test_count(), plan.test_count() - failures.len());
    let summary =
        writeln!(io::stdout(), "{}: warnings: {}; test rows: {passed} of {rows} pass", file.display(), warnings.len());
    if failures.is_empty() { Ok(summary?) } else { Err(Failure::failed("")) }
}

fn explain(args: &Explain) -> Outcome {
    let (mut plan, _) = files::load_plan(&args.file).map_err(Failure::unusable)?;
    let config = args.config.as_deref().map(Config::load).transpose().map_err(Failure::unusable)?;
    let router = config.as_ref().map(|config| &config.rules.router);
    plan.set_home(router.and_then(route::Router::home));
    let origin = Origin { line: args.line.as_deref().unwrap_or_default(), caller: args.caller.as_deref() };
    let dialler = Dialler::new(origin, args.one_step, args.from.as_ref());
    let explanation = route::explain_number(&plan, router, dialler, &args.digits.concat());
    let text = match args.json {
        true => serde_json::to_string(&explanation).map_err(Failure::failed)? + "\n",
        false => explanation.to_string(),
    };
    let written = io::stdout().write_all(text.as_bytes());
    if explanation.is_refused() { Err(Failure::failed("")) } else { Ok(written?) }
}

/// The PIN is no argument, since a shell's history and the list of processes would show it.
fn pin() -> Outcome {
    let typed = if io::stdin().is_terminal() { ask_unseen()? } else { read_line()? };
    let mut salt = [0; SALT_BYTES];
    SystemRandom::new().fill(&mut salt).map_err(|_| Failure::failed("the system gives no random numbers"))?;
    let hash = hash_pin(typed.trim(), &salt)
        .map_err(|form| Failure::unusable(format!("standard input has no PIN: {form}")))?;
    Ok(writeln!(io::stdout(), "{hash}")?)
}

fn read_line() -> io::Result<String> {
    let mut line = Vec::new();
    io::BufRead::read_until(&mut io::stdin().lock().take(MAX_PIN_INPUT_BYTES), b'\n', &mut line)?;
    Ok(String::from_utf8_lossy(&line).into_owned())
}

fn ask_unseen() -> io::Result<String> {
    let usual = termios::tcgetattr(io::stdin())?;
    let mut quiet = usual.clone();
    quiet.local_modes = (usual.local_modes - LocalModes::ECHO) | LocalModes::ECHONL;
    termios::tcsetattr(io::stdin(), OptionalActions::Now, &quiet)?;
    let line = write!(io::stderr(), "PIN: ").and_then(|()| read_line());
    termios::tcsetattr(io::stdin(), OptionalActions::Now, &usual)?;
    line
}
