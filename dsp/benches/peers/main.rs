//! Measures every block beside Debian's spandsp and speexdsp, in one run:
//! `cargo bench -p polgate-dsp --bench peers [-- speed keys talk-off voice]`.
//!
//! The libraries are opened at run time, so nothing else needs them. docs/dsp.md has the method.

mod audio;
mod keys;
mod library;
mod speed;
#[path = "../../src/testing.rs"]
mod testing;
mod voice;

use std::{env, error::Error, process::ExitCode};

// The test signals name these as the library's root does.
use polgate_dsp::{Key, RATE, g711, level};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;
type Table = (&'static str, fn() -> Outcome);

const TABLES: [Table; 4] =
    [("speed", speed::print), ("keys", keys::print), ("talk-off", keys::print_talk_off), ("voice", voice::print)];

fn main() -> ExitCode {
    // `cargo test --all-targets` runs this too, without the flag.
    if !env::args().any(|argument| argument == "--bench") {
        println!("peers: not run; use `cargo bench -p polgate-dsp --bench peers`");
        return ExitCode::SUCCESS;
    }
    let names: Vec<String> = env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    run(&names).map_or_else(
        |error| {
            eprintln!("peers: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn run(names: &[String]) -> Outcome {
    let known = TABLES.map(|(name, _)| name);
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        return Err(format!("there is no table `{name}`; choose from {}", known.join(", ")).into());
    }
    let mut chosen = TABLES.iter().filter(|(name, _)| names.is_empty() || names.iter().any(|given| given == name));
    chosen.try_for_each(|(_, print)| print())
}
