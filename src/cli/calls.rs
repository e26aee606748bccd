//! `polgate calls`: the records as a list, or one call in full.

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::status::{Remote, clock};
use super::{Failure, Outcome};
use crate::records::{self, Entry, Filter, Reader, Sheet, printable};
use crate::terms::{CallId, Cause, Party};

/// `--last` holds its records in memory.
const MAX_LAST: i64 = 100_000;

#[derive(clap::Args)]
pub struct Args {
    /// Show this call in full, with its ladder and its keys' margins
    #[arg(conflicts_with_all = ["since", "until", "number", "cause", "last", "csv"])]
    call: Option<u64>,
    /// The configuration that names the records' file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// Calls that began at or after this: 2026-03-01, "2026-03-01 14:30", RFC 3339, today, or 2h for two hours ago
    #[arg(long, value_name = "TIME", value_parser = records::parse_since)]
    since: Option<Timestamp>,
    /// Calls that began before this; a date alone includes its day
    #[arg(long, value_name = "TIME", value_parser = records::parse_until)]
    until: Option<Timestamp>,
    /// Calls with this in the caller's number or name, the number dialled, or the destination
    #[arg(long, value_name = "TEXT")]
    number: Option<String>,
    /// Calls that ended for one of these causes, such as busy,no_answer
    #[arg(long, value_delimiter = ',', value_parser = records::parse_cause)]
    cause: Vec<Cause>,
    /// Only the newest N of them
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=MAX_LAST))]
    last: Option<u32>,
    /// One JSON object a line
    #[arg(long)]
    json: bool,
    /// CSV for a spreadsheet
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    /// CSV with semicolons and decimal commas, for a spreadsheet in such a locale
    #[arg(long, requires = "csv")]
    semicolons: bool,
    /// Fetch the call's SIP and D channel from the running gateway, as pcapng
    #[arg(long, value_name = "FILE", requires = "call", conflicts_with = "json")]
    capture: Option<PathBuf>,
}

impl From<records::Error> for Failure {
    fn from(error: records::Error) -> Self {
        Self::unusable(error)
    }
}

pub fn run(args: Args) -> Outcome {
    if let (Some(call), Some(file)) = (args.call, &args.capture) {
        let capture = Remote::of(&args.config).client()?.download(&format!("/api/v1/calls/{call}/capture"))?;
        return std::fs::write(file, capture)
            .map_err(|error| Failure::unusable(format!("{}: {error}", file.display())));
    }
    let path = records_file(&args.config)?;
    let reader = Reader::open(&path)?;
    if !path.exists() {
        writeln!(io::stderr(), "warning: there is no {}; the gateway makes it when it starts", path.display())?;
    }
    let mut out = BufWriter::new(io::stdout().lock());
    match args.call {
        None => list(&mut out, &reader, args)?,
        Some(call) => match reader.call(CallId(call))? {
            None => return Err(Failure::failed(format!("there is no record of call {call}"))),
            Some(entry) if args.json => writeln!(out, "{}", entry.detail())?,
            Some(entry) => describe(&mut out, &entry)?,
        },
    }
    Ok(out.flush()?)
}

fn records_file(config: &Path) -> Result<PathBuf, Failure> {
    crate::config::outline(config).map_err(Failure::unusable)?.records.ok_or_else(|| {
        Failure::unusable(format!("{} keeps no records; add `records = \"calls.db\"` at its top", config.display()))
    })
}

fn list(out: &mut impl Write, reader: &Reader, args: Args) -> Outcome {
    let filter = Filter { since: args.since, until: args.until, number: args.number, causes: args.cause };
    if args.csv {
        let mut sheet = Sheet::new(out, args.semicolons)?;
        reader.oldest_first(&filter, args.last, |entry| sheet.add(entry).map_err(Failure::from))?;
        return Ok(sheet.finish()?);
    }
    let zone = TimeZone::system();
    reader.oldest_first(&filter, args.last, |entry| {
        let line = if args.json { entry.summary().to_string() } else { one_line(entry, &zone) };
        Ok(writeln!(out, "{line}")?)
    })
}

fn one_line(Entry { start, record }: &Entry, zone: &TimeZone) -> String {
    let or_dash = |text: &str| if text.is_empty() { "-".to_owned() } else { printable(text) };
    format!(
        "{:>6}  {}  {:>6}  {:<14}  {:<10}  {:<25}  {}",
        record.id,
        zone.to_datetime(*start).strftime("%F %T"),
        clock(record.duration_ms),
        or_dash(&record.caller),
        or_dash(&record.dialled),
        or_dash(&record.destination),
        record.cause.map_or("", |cause| cause.meaning().name),
    )
}

fn describe(out: &mut impl Write, Entry { start, record }: &Entry) -> io::Result<()> {
    let outcome =
        record.cause.map_or("Up when last recorded".into(), |cause| format!("{} ({cause})", cause.meaning().words));
    writeln!(out, "Call {}: {outcome}\n", record.id)?;
    let party = |party| match party {
        Party::Telephone => "the telephone",
        Party::Gateway => "the gateway",
        Party::Radio => "the radio",
    };
    let (quality, start) = (record.quality, start.to_zoned_datetime(TimeZone::system()));
    let audio = format!("{} packets, {} lost, jitter {:.1} ms", quality.packets, quality.lost, quality.jitter_ms);
    let facts = [
        ("cleared by", record.cleared_by.map(party).unwrap_or_default().to_owned()),
        ("start", start.strftime("%F %T %Z").to_string()),
        ("length", clock(record.duration_ms)),
        ("line", record.line.clone()),
        ("caller", format!("{} {}", record.caller, record.caller_name)),
        ("dialled", record.dialled.clone()),
        ("rule", record.rule.clone()),
        ("destination", record.destination.clone()),
        ("gate", record.gate.clone()),
        (
            "turns",
            format!("telephone {}, radios {}, pre-emptions {}", record.turns, record.radio_turns, record.preemptions),
        ),
        ("floor", format!("waited {} ms, speech dropped {} ms", record.floor_wait_ms, record.speech_dropped_ms)),
        ("radios heard", record.talkers.join(", ")),
        ("line audio", if quality.packets > 0 { audio } else { String::new() }),
    ];
    for (name, value) in facts.iter().filter(|(_, value)| !value.trim().is_empty()) {
        writeln!(out, "{name:<13} {}", printable(value).trim())?;
    }
    if !record.keys.is_empty() {
        writeln!(out, "\n       s  key   ms   dBm0  twist dB  off pitch %")?;
    }
    for key in &record.keys {
        let (at, twist, error) = (key.at_ms as f64 / 1000.0, key.twist_db, key.frequency_error_percent);
        writeln!(
            out,
            "{at:8.3}  {:>3} {:>4} {:6.1} {twist:9.1} {error:12.1}",
            key.key, key.duration_ms, key.level_dbm0
        )?;
    }
    write!(out, "\n{}", records::ladder(&record.ladder))
}
