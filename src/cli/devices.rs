//! `polgate devices`.

use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use polgate_dsp::RATE;
use polgate_dsp::level::{dbm0_from_power, mean_power};
use serialport::SerialPortType;

use super::{Failure, Outcome};
use crate::device::audio::Jack;
use crate::device::card;

/// Samples to a reading.
const READING: usize = RATE / 2;
const NO_AUDIO: Duration = Duration::from_secs(5);
/// The converter rounds off a clipped wave, so that its peak may be a little under full scale.
const CLIPPING_DBFS: f32 = -0.5;
const FLOOR_DB: f32 = -90.0;

#[derive(clap::Args)]
pub struct Args {
    /// Show the level that this card hears, twice a second
    #[arg(long, value_name = "CARD")]
    meter: Option<String>,
    /// The input channel to meter, from 1
    #[arg(long, value_name = "N", default_value_t = 1, requires = "meter", value_parser = clap::value_parser!(u32).range(1..=32))]
    channel: u32,
    /// How long to meter
    #[arg(long, value_name = "N", default_value_t = 10, requires = "meter", value_parser = clap::value_parser!(u32).range(1..=3600))]
    seconds: u32,
}

pub fn run(args: Args) -> Outcome {
    let mut out = io::stdout().lock();
    match &args.meter {
        Some(card) => meter(&mut out, card, &args),
        None => {
            let cards = card::list().map(|cards| cards.iter().map(card_row).collect());
            section(&mut out, "Sound cards", cards)?;
            Ok(section(&mut out, "Serial ports", port_rows())?)
        }
    }
}

type Rows = Result<Vec<(String, String)>, String>;

fn section(out: &mut impl Write, title: &str, rows: Rows) -> io::Result<()> {
    writeln!(out, "{title}")?;
    match rows {
        Err(reason) => writeln!(out, "  cannot be listed: {reason}"),
        Ok(rows) if rows.is_empty() => writeln!(out, "  none"),
        Ok(rows) => {
            let width = rows.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
            rows.iter()
                .try_for_each(|(name, about)| writeln!(out, "{}", format!("  {name:width$}  {about}").trim_end()))
        }
    }
}

fn card_row(card: &card::Listed) -> (String, String) {
    let ways = match (card.captures, card.plays) {
        (true, true) => "in, out",
        (true, false) => "in",
        (false, _) => "out",
    };
    (card.name.clone(), format!("{ways:7}  {}", card.description))
}

/// No port is opened, since that could key a radio.
fn port_rows() -> Rows {
    // serialport would panic.
    if !Path::new("/sys/class/tty").is_dir() {
        return Err("/sys is not mounted".into());
    }
    let ports = serialport::available_ports().map_err(|error| error.to_string())?;
    let row = |port: serialport::SerialPortInfo| {
        let about = match port.port_type {
            SerialPortType::UsbPort(usb) => [usb.manufacturer, usb.product].into_iter().flatten().collect(),
            _ => Vec::new(),
        };
        (lasting_name(&port.port_name).unwrap_or(port.port_name), about.join(" "))
    };
    let mut rows: Vec<_> = ports.into_iter().map(row).collect();
    rows.sort();
    Ok(rows)
}

/// The name that a port keeps when it is plugged in again.
fn lasting_name(port: &str) -> Option<String> {
    let mut links = std::fs::read_dir("/dev/serial/by-id").ok()?.flatten().map(|entry| entry.path());
    links
        .find(|link| link.canonicalize().is_ok_and(|path| path == Path::new(port)))
        .map(|link| link.display().to_string())
}

fn meter(out: &mut impl Write, name: &str, args: &Args) -> Outcome {
    let jack = Jack::default();
    let mut audio = jack.listen();
    let about = |reason: String| format!("sound card {name}: {reason}");
    let _stream = card::capture(name, args.channel, 200, &jack).map_err(about).map_err(Failure::unusable)?;
    for reading in 1..=2 * args.seconds {
        let (mut samples, deadline) = ([0; READING], Instant::now() + NO_AUDIO);
        while audio.pop_entire_slice(&mut samples).is_err() {
            let stalled = (Instant::now() > deadline).then(|| "it passes no audio".to_owned());
            if let Some(reason) = jack.take_fault().or(stalled) {
                return Err(Failure::failed(about(reason)));
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        writeln!(out, "{:6.1} s  {}", reading as f32 / 2.0, level_row(&samples))?;
    }
    Ok(())
}

fn level_row(samples: &[i16]) -> String {
    let dbm0 = dbm0_from_power(mean_power(samples)).max(FLOOR_DB);
    let peak = samples.iter().map(|sample| sample.unsigned_abs()).max().unwrap_or(0);
    let peak_dbfs = (20.0 * (f32::from(peak) / 32768.0).log10()).max(FLOOR_DB);
    let bar = "#".repeat(((dbm0 + 60.0) / 2.0).round() as usize);
    let warning = if peak_dbfs > CLIPPING_DBFS { " clipping: lower the input's gain" } else { "" };
    format!("{dbm0:5.1} dBm0  peak {peak_dbfs:5.1} dBFS  {bar}{warning}").trim_end().to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reading_shows_the_level_and_warns_of_clipping() {
        assert_eq!(level_row(&[0; 8]), "-90.0 dBm0  peak -90.0 dBFS");
        assert_eq!(level_row(&[0, 2283, 0, -2283]), format!("-20.0 dBm0  peak -23.1 dBFS  {}", "#".repeat(20)));
        assert!(level_row(&[i16::MIN, 0]).ends_with("clipping: lower the input's gain"));
    }
}
