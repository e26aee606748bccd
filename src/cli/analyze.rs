//! `polgate analyze`.

use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use polgate_dsp::RATE;

use super::{Failure, Outcome};
use crate::analysis::plot::Plot;
use crate::analysis::timeline::Timeline;
use crate::analysis::{self, Analysis, DEFAULT_TAIL_MS, Finding, MAX_TAIL_MS, Profile, Recording, Step, WavFile};

#[derive(clap::Args)]
pub struct Args {
    /// WAV, AU, AIFF, FLAC, MP3, Ogg, .sln, .alaw or .ulaw
    file: PathBuf,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// How readily a pair of tones is taken for a key
    #[arg(long, value_enum, default_value_t)]
    profile: Profile,
    /// Name this zone's tones, and read its kind of caller ID
    #[arg(long)]
    zone: Option<String>,
    /// Your own zone file, or a folder of them
    #[arg(long, value_name = "PATH")]
    tones: Option<PathBuf>,
    /// Hear only this channel, from 1
    #[arg(long, value_name = "N")]
    channel: Option<usize>,
    /// What was sent towards the line, sample-aligned; turns on the echo canceller
    #[arg(long, value_name = "FILE")]
    far: Option<PathBuf>,
    /// The canceller's tail; 0 leaves only the echo guard
    #[arg(long, value_name = "MS", requires = "far", default_value_t = DEFAULT_TAIL_MS, value_parser = tail_parser())]
    echo_tail_ms: u16,
    /// Write the line's signal after the canceller, as WAV
    #[arg(long, value_name = "FILE", requires = "far")]
    residual: Option<PathBuf>,
    /// Draw a spectrogram with the events on it, as .svg or .png
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// List and draw only from this time, in seconds or as [H:]M:S
    #[arg(long, value_name = "TIME", value_parser = parse_ms)]
    from: Option<u64>,
    /// List and draw only up to this time
    #[arg(long, value_name = "TIME", value_parser = parse_ms)]
    to: Option<u64>,
}

pub fn tail_parser() -> clap::builder::RangedI64ValueParser<u16> {
    clap::value_parser!(u16).range(0..=i64::from(MAX_TAIL_MS))
}

fn parse_ms(text: &str) -> Result<u64, &'static str> {
    let part = |part: &str| part.parse::<f64>().ok().filter(|value| (0.0..1e9).contains(value));
    let seconds = text.splitn(3, ':').try_fold(0.0, |sum, next| Some(60.0 * sum + part(next)?));
    seconds.map(|seconds| (1000.0 * seconds).round() as u64).ok_or("write seconds, as in 90.5, or 1:30.5")
}

pub fn run(args: Args) -> Outcome {
    let tones = analysis::load_tones(args.tones.as_deref()).map_err(Failure::unusable)?;
    let zone =
        args.zone.as_ref().map(|name| analysis::find_zone(&tones, name)).transpose().map_err(Failure::unusable)?;
    let near = Recording::open(&args.file).map_err(Failure::unusable)?;
    let far = args.far.as_deref().map(Recording::open).transpose().map_err(Failure::unusable)?;
    let title = format!("{}: {}", near.name(), near.description());
    let settings = analysis::listener_settings(zone, args.profile, far.as_ref().map(|_| args.echo_tail_ms));
    let mut analysis = Analysis::new(near, far, args.channel, &settings).map_err(Failure::unusable)?;
    let mut outputs = Outputs::open(&args, &analysis.channel_numbers())?;
    let mut out = BufWriter::new(io::stdout().lock());
    if !args.json {
        writeln!(out, "{title}")?;
    }
    let bar = progress_bar(analysis.recording().progress().1, "{wide_bar} {percent}%, {eta} left");
    while let Some(step) = analysis.step().map_err(Failure::unusable)? {
        outputs.take_audio(&step)?;
        if !step.findings.is_empty() {
            bar.suspend(|| {
                step.findings
                    .iter()
                    .try_for_each(|finding| outputs.report(finding, &mut out))
                    .and_then(|()| out.flush())
            })?;
        }
        bar.set_position(analysis.recording().progress().0);
    }
    drop(bar);
    analysis.warnings().try_for_each(|warning| writeln!(io::stderr(), "{warning}"))?;
    outputs.residual.map(WavFile::close).transpose().map_err(Failure::unusable)?;
    outputs.plot.map(|plot| plot.save(&title)).transpose().map_err(Failure::unusable)?;
    if let Some(timeline) = outputs.timeline {
        let shown_ms = analysis.heard_ms().min(outputs.shown_ms.end).saturating_sub(outputs.shown_ms.start);
        timeline.summarise(shown_ms, args.profile, &tones, &mut out)?;
    }
    Ok(out.flush()?)
}

/// Drawn only on a terminal, and only if the length is known.
pub fn progress_bar(length: u64, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the template is ours");
    if length == 0 {
        ProgressBar::hidden()
    } else {
        ProgressBar::new(length).with_style(style).with_finish(ProgressFinish::AndClear)
    }
}

struct Outputs {
    /// None for JSON.
    timeline: Option<Timeline>,
    residual: Option<WavFile>,
    plot: Option<Plot>,
    shown_ms: Range<u64>,
    samples: u64,
}

impl Outputs {
    fn open(args: &Args, channels: &[usize]) -> Result<Self, Failure> {
        let shown_ms = args.from.unwrap_or(0)..args.to.unwrap_or(u64::MAX);
        if shown_ms.is_empty() {
            return Err(Failure::unusable("--to is not after --from; give a later time"));
        }
        for output in [&args.residual, &args.plot].into_iter().flatten() {
            if [Some(&args.file), args.far.as_ref()].into_iter().flatten().any(|input| is_same_file(input, output)) {
                return Err(Failure::unusable(format!("{} is being read; write to another file", output.display())));
            }
        }
        let plot = args.plot.as_ref().map(|path| Plot::create(path, channels, shown_ms.start));
        let plot = plot.transpose().map_err(Failure::unusable)?;
        let residual = args.residual.as_ref().map(|path| WavFile::create(path, channels.len()));
        let residual = residual.transpose().map_err(Failure::unusable)?;
        Ok(Self { timeline: (!args.json).then(|| Timeline::new(channels)), residual, plot, shown_ms, samples: 0 })
    }

    fn take_audio(&mut self, step: &Step) -> Outcome {
        let count = step.heard[0].len();
        if let Some(timeline) = &mut self.timeline {
            timeline.measure(step.heard);
        }
        if let Some(plot) = &mut self.plot {
            let index =
                |ms: u64| ms.saturating_mul(RATE as u64 / 1000).saturating_sub(self.samples).min(count as u64) as usize;
            plot.hear(step.heard, index(self.shown_ms.start)..index(self.shown_ms.end));
        }
        if let Some(file) = &mut self.residual {
            let interleaved: Vec<i16> =
                (0..count).flat_map(|n| step.residual.iter().map(move |channel| channel[n])).collect();
            file.write(&interleaved).map_err(Failure::unusable)?;
        }
        self.samples += count as u64;
        Ok(())
    }

    fn report(&mut self, finding: &Finding, out: &mut impl Write) -> io::Result<()> {
        if finding.end_ms < self.shown_ms.start || finding.start_ms >= self.shown_ms.end {
            return Ok(());
        }
        if let Some(plot) = &mut self.plot {
            plot.mark(finding);
        }
        match &mut self.timeline {
            Some(timeline) => timeline.write(finding, out),
            None => serde_json::to_writer(&mut *out, finding).map_err(io::Error::from).and_then(|()| writeln!(out)),
        }
    }
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    identity(a).is_some_and(|first| Some(first) == identity(b))
}
