//! `polgate tone`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use polgate_dsp::dtmf::Sender;
use polgate_dsp::progress::Kind;
use polgate_dsp::tone::{Generator, ToneList};
use polgate_dsp::{Key, RATE};

use super::{Failure, Outcome};
use crate::analysis::{self, WavFile};
use crate::media::tones::{GUIDANCE, LEVEL_DBM0, Tones};
use crate::text::{choose_from, quote};

const MAX_SECONDS: f64 = 86_400.0;
const ENDLESS_FOR: Duration = Duration::from_secs(10);
/// Two equal sines at this level together just reach full scale.
const MAX_DBM0: f32 = 0.0;

#[derive(clap::Args)]
pub struct Args {
    /// A guidance tone's name; with --zone, a national tone's; keys, such as '*759#'; or a tone list, such as 425/500,0/500
    name: String,
    /// The WAV file to write: 8 kHz, 16-bit, mono
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The file's length [default: the tone's own, or 10 if it repeats]
    #[arg(long, value_name = "N", value_parser = parse_seconds)]
    seconds: Option<Duration>,
    /// Play this zone's dial, ringback, busy, congestion, sit or disconnect
    #[arg(long)]
    zone: Option<String>,
    /// Your own tone file, or a folder of them
    #[arg(long, value_name = "PATH")]
    tones: Option<PathBuf>,
    /// The level, of all frequencies together
    #[arg(long, value_name = "LEVEL", default_value_t = LEVEL_DBM0, allow_negative_numbers = true, value_parser = parse_dbm0)]
    dbm0: f32,
    /// How long each key sounds
    #[arg(long, value_name = "MS", default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..=60_000))]
    on_ms: u64,
    /// The pause after each key
    #[arg(long, value_name = "MS", default_value_t = 100, value_parser = clap::value_parser!(u64).range(0..=60_000))]
    off_ms: u64,
}

fn parse_seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=MAX_SECONDS).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or_else(|| format!("give seconds from 0.001 to {MAX_SECONDS}"))
}

fn parse_dbm0(text: &str) -> Result<f32, String> {
    text.parse()
        .ok()
        .filter(|dbm0| (-80.0..=MAX_DBM0).contains(dbm0))
        .ok_or_else(|| format!("give dBm0 from -80 to {MAX_DBM0}"))
}

pub fn run(args: Args) -> Outcome {
    let tones = analysis::load_tones(args.tones.as_deref()).map_err(Failure::unusable)?;
    let keys: Option<Vec<Key>> = args.name.chars().filter(|&letter| letter != ' ').map(Key::from_char).collect();
    if let Some(keys) = keys.filter(|keys| !keys.is_empty()) {
        let mut sender =
            Sender::new(keys, Duration::from_millis(args.on_ms), Duration::from_millis(args.off_ms), args.dbm0);
        if args.seconds.is_some_and(|seconds| seconds + Duration::from_millis(args.off_ms) < sender.duration()) {
            writeln!(
                io::stderr(),
                "warning: the keys take {} s, so --seconds cuts some off",
                sender.duration().as_secs_f64()
            )?;
        }
        return write(&args, sender.duration(), |block| sender.mix_into(block));
    }
    let list = find(&args, &tones).map_err(Failure::unusable)?;
    let mut generator = Generator::new(&list, args.dbm0);
    write(&args, list.duration().unwrap_or(ENDLESS_FOR), |block| generator.mix_into(block))
}

fn find(args: &Args, tones: &Tones) -> Result<ToneList, String> {
    let name = &args.name.to_lowercase();
    if name.starts_with(|first: char| first.is_ascii_digit() || first == '!') && name.contains(['/', '+']) {
        return name.parse().map_err(|error| format!("{error}"));
    }
    let Some(zone_name) = &args.zone else {
        let national = Kind::ALL.iter().any(|kind| kind.name() == name);
        let remedy =
            if national { "it is a national tone, so give --zone".to_owned() } else { choose_from(name, GUIDANCE) };
        return tones
            .guidance(name)
            .cloned()
            .ok_or_else(|| format!("there is no guidance tone {}; {remedy}", quote(name)));
    };
    let zone = analysis::find_zone(tones, zone_name)?;
    let kinds = Kind::ALL.into_iter().filter(|&kind| zone.tone(kind).is_some());
    let list = kinds.clone().find(|kind| kind.name() == name).and_then(|kind| zone.tone(kind));
    list.cloned().ok_or_else(|| {
        format!("zone {zone_name} has no tone {}; {}", quote(name), choose_from(name, kinds.map(Kind::name)))
    })
}

fn write(args: &Args, own_length: Duration, mut play: impl FnMut(&mut [i16])) -> Outcome {
    let seconds = args.seconds.unwrap_or(own_length).as_secs_f64();
    if seconds > MAX_SECONDS {
        return Err(Failure::unusable(format!("the tone is longer than {MAX_SECONDS} s; shorten it with --seconds")));
    }
    let samples = (seconds * RATE as f64).round() as usize;
    let mut file = WavFile::create(&args.out, 1).map_err(Failure::unusable)?;
    for done in (0..samples).step_by(RATE) {
        let block = &mut [0; RATE][..RATE.min(samples - done)];
        play(block);
        file.write(block).map_err(Failure::unusable)?;
    }
    file.close().map_err(Failure::unusable)
}
