//! The command line: one file a command.

mod address;
mod analyze;
mod bench;
mod calls;
mod check;
mod demo;
mod devices;
mod dialplan;
mod dispatch;
mod drain;
mod generate;
mod init;
mod load;
mod logging;
mod regress;
mod run;
mod sim;
mod status;
mod tone;

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// A gateway between telephone lines and a half-duplex TETRAPOL radio network
#[derive(Parser)]
#[command(name = "polgate", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Place a whole call through the gateway and the simulated network
    Demo(demo::Args),
    /// Write a commented configuration and dial plan
    Init(init::Args),
    /// Validate a configuration and all that it names
    Check(check::Args),
    /// Run the gateway
    Run(run::Args),
    /// Show a running gateway's state
    Status(status::Args),
    /// Make a running gateway refuse new calls, and exit after the last one
    Drain(drain::Args),
    /// List the call records
    Calls(calls::Args),
    /// Use the dispatch services through a running gateway
    Dispatch(dispatch::Args),
    /// Check a dial plan, or explain a number
    Dialplan(dialplan::Args),
    /// Convert an address between text and quartets, and explain it
    Address(address::Args),
    /// Run the live detectors over a recording and explain it
    Analyze(analyze::Args),
    /// Check a folder of recordings against their expectations
    Regress(regress::Args),
    /// Write a tone as a WAV file
    Tone(tone::Args),
    /// List sound cards and serial ports, and meter a card's levels
    Devices(devices::Args),
    /// Run the simulated radio network as its own process
    Sim(sim::Args),
    /// Time each DSP block on a recording
    Bench(bench::Args),
    /// Measure a gateway of its own under many calls, on loopback
    Load(load::Args),
    /// Print the manual page or a shell's completions
    Generate(generate::Args),
}

type Outcome = Result<(), Failure>;

/// What to tell the user, and the exit status.
#[derive(Debug)]
struct Failure {
    status: u8,
    message: String,
}

impl Failure {
    /// The job ran and failed.
    fn failed(message: impl Display) -> Self {
        Self { status: 1, message: message.to_string() }
    }

    /// Bad usage, or a file that cannot be used.
    fn unusable(message: impl Display) -> Self {
        Self { status: 2, message: message.to_string() }
    }
}

/// For writes to standard output. A reader that has seen enough, such as `head`, is no failure.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self { status: 0, message: String::new() },
            _ => Self::failed(error),
        }
    }
}

/// Runs a command that needs tokio.
fn block_on(job: impl Future<Output = Outcome>) -> Outcome {
    tokio::runtime::Builder::new_multi_thread().enable_all().build()?.block_on(job)
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Demo(args) => demo::run(args),
        Command::Init(args) => init::run(args),
        Command::Check(args) => check::run(args),
        Command::Run(args) => run::run(args),
        Command::Status(args) => status::run(args),
        Command::Drain(args) => drain::run(args),
        Command::Calls(args) => calls::run(args),
        Command::Dispatch(args) => dispatch::run(args),
        Command::Dialplan(args) => dialplan::run(args),
        Command::Address(args) => address::run(args),
        Command::Analyze(args) => analyze::run(args),
        Command::Regress(args) => regress::run(args),
        Command::Tone(args) => tone::run(args),
        Command::Devices(args) => devices::run(args),
        Command::Sim(args) => sim::run(args),
        Command::Bench(args) => bench::run(args),
        Command::Load(args) => load::run(args),
        Command::Generate(args) => generate::run(args),
    };
    let Err(Failure { status, message }) = outcome else { return ExitCode::SUCCESS };
    if !message.is_empty() {
        let label = if message.starts_with("error") || message.starts_with("warning") { "" } else { "error: " };
        writeln!(io::stderr(), "{label}{}", message.trim_end()).ok();
    }
    ExitCode::from(status)
}
