//! `polgate sim`.

use std::io::{self, BufRead, Read, Write};
use std::path::PathBuf;

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use super::{Failure, Outcome, block_on};
use crate::sim::{self, Description, Running};

/// The most that is read as one command.
const MAX_LINE: u64 = 1024;

#[derive(clap::Args)]
#[command(after_help = sim::commands_help())]
pub struct Args {
    /// The networks, in TOML [default: those of the built-in default]
    file: Option<PathBuf>,
    /// Write the tables that a gateway's configuration needs to this file, instead of printing them
    #[arg(long, value_name = "FILE")]
    gateway_tables: Option<PathBuf>,
    /// Also print each UI_VCH and UI_CD frame, when it differs from the one before
    #[arg(long)]
    frames: bool,
    /// Check the file, and exit
    #[arg(long, requires = "file")]
    check: bool,
    /// Print the built-in networks as a file to start from, and exit
    #[arg(long, exclusive = true)]
    example: bool,
}

pub fn run(args: Args) -> Outcome {
    if args.example {
        return Ok(write!(io::stdout(), "{}", sim::DEFAULT_NETWORKS)?);
    }
    let loaded = args.file.as_deref().map_or_else(|| Ok(sim::default_description()), Description::load);
    let mut description = loaded.map_err(Failure::unusable)?;
    if args.check {
        return Ok(writeln!(io::stdout(), "{}", description.summary())?);
    }
    if args.frames {
        description.trace_frames();
    }
    block_on(async {
        let summary = description.summary();
        let mut running = Running::start(description).await.map_err(Failure::unusable)?;
        match &args.gateway_tables {
            Some(path) => std::fs::write(path, running.gateway_tables())
                .map_err(|error| Failure::unusable(format!("cannot write {}: {error}", path.display())))?,
            None => writeln!(io::stdout(), "{}", running.gateway_tables())?,
        }
        let outcome = converse(&mut running, &summary).await;
        running.stop().await;
        outcome
    })
}

/// Prints what happens and obeys standard input, until a signal comes.
async fn converse(running: &mut Running, summary: &str) -> Outcome {
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let mut lines = read_lines();
    writeln!(io::stdout(), "ready: {summary}")?;
    loop {
        tokio::select! {
            note = running.next_note() => {
                writeln!(io::stdout(), "{}", note.ok_or_else(|| Failure::failed("the simulator has failed"))?)?;
            }
            Some(line) = lines.recv() => {
                if let Err(error) = running.order(&line).await {
                    writeln!(io::stderr(), "error: {error}")?;
                }
            }
            _ = interrupt.recv() => return Ok(()),
            _ = terminate.recv() => return Ok(()),
        }
    }
}

/// Standard input's lines, but for empty ones and comments.
fn read_lines() -> mpsc::Receiver<String> {
    let (sender, lines) = mpsc::channel(1);
    // In the background of a shell, reading the terminal would stop the whole process.
    if rustix::termios::tcgetpgrp(io::stdin()).is_ok_and(|owner| owner != rustix::process::getpgrp()) {
        return lines;
    }
    std::thread::spawn(move || {
        let mut bytes = Vec::new();
        while io::stdin().lock().take(MAX_LINE).read_until(b'\n', &mut bytes).is_ok_and(|length| length > 0) {
            let line = String::from_utf8_lossy(&bytes).trim_start_matches('\u{FEFF}').trim().to_owned();
            if !line.is_empty() && !line.starts_with('#') && sender.blocking_send(line).is_err() {
                return;
            }
            bytes.clear();
        }
    });
    lines
}
