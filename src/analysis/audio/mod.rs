//! Audio files as people save them, streamed as 8 kHz 16-bit channels.

mod compressed;
mod header;
mod plain;
mod resample;
#[cfg(test)]
mod tests;
mod write;

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use polgate_dsp::RATE;

use crate::text::Diagnostic;
use resample::Resampler;
pub use write::WavFile;

const RATES: std::ops::RangeInclusive<u32> = 4000..=384_000;
const MAX_CHANNELS: usize = 64;

type Input = Box<dyn Read + Send + Sync>;

/// Why a file cannot be read.
#[derive(Debug)]
enum Refusal {
    Io(io::Error),
    /// What it is; another program may be able to convert it.
    Format(String),
    Empty,
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::Format("it ends within its header".to_owned()),
            _ => Self::Io(error),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
struct Layout {
    /// The container and the coding, for a person.
    name: String,
    rate: u32,
    channels: usize,
}

trait Decoder {
    /// Replaces `samples` with the next ones, interleaved. None are left at the end.
    fn read(&mut self, samples: &mut Vec<i16>) -> Result<(), Refusal>;

    /// What was wrong with the part that has been read.
    fn flaw(&self) -> Option<String>;
}

pub struct Recording {
    name: String,
    layout: Layout,
    decoder: Box<dyn Decoder>,
    resampler: Option<Resampler>,
    decoded: Vec<i16>,
    /// At 8 kHz and interleaved; those before `taken` have been given out.
    ready: Vec<i16>,
    taken: usize,
    ended: bool,
    bytes_read: Arc<AtomicU64>,
    bytes: u64,
}

impl Recording {
    pub fn open(path: &Path) -> Result<Self, Diagnostic> {
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| Refusal::Io(error).explain(&name))?;
        let bytes = file.metadata().map_or(0, |metadata| metadata.len());
        Self::from_reader(&name, &extension(path), file, bytes).map_err(|refusal| refusal.explain(&name))
    }

    fn from_reader(
        name: &str,
        extension: &str,
        file: impl Read + Send + Sync + 'static,
        bytes: u64,
    ) -> Result<Self, Refusal> {
        let bytes_read = Arc::new(AtomicU64::new(0));
        let (layout, decoder) = header::open(Box::new(BufReader::new(Counted(file, bytes_read.clone()))), extension)?;
        let Layout { rate, channels, .. } = layout;
        if !RATES.contains(&rate) {
            return Err(Refusal::Format(format!(
                "its rate, {rate} Hz, is outside {} to {}",
                RATES.start(),
                RATES.end()
            )));
        }
        if !(1..=MAX_CHANNELS).contains(&channels) {
            return Err(Refusal::Format(format!("it has {channels} channels, outside 1 to {MAX_CHANNELS}")));
        }
        let resampler = (rate as usize != RATE).then(|| Resampler::new(rate as usize, channels));
        let (name, decoded, ready) = (name.to_owned(), Vec::new(), Vec::new());
        let mut recording =
            Self { name, layout, decoder, resampler, decoded, ready, taken: 0, ended: false, bytes_read, bytes };
        recording.fill(channels)?;
        if recording.ready.is_empty() { Err(Refusal::Empty) } else { Ok(recording) }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn channels(&self) -> usize {
        self.layout.channels
    }

    pub fn description(&self) -> String {
        let Layout { name, rate, channels } = &self.layout;
        format!("{name}, {rate} Hz, {channels} channel{}", if *channels == 1 { "" } else { "s" })
    }

    /// The bytes read, and the file's size; that is 0 for a pipe.
    pub fn progress(&self) -> (u64, u64) {
        (self.bytes_read.load(Ordering::Relaxed), self.bytes)
    }

    /// A warning about the part that has been read.
    pub fn flaw(&self) -> Option<Diagnostic> {
        let remedy = "what could be read has been used; copy or record it again for the rest";
        self.decoder.flaw().map(|problem| Diagnostic::in_file(&self.name, problem, remedy).into_warning())
    }

    /// The next `count` samples of every channel, interleaved; fewer only at the end.
    pub fn read(&mut self, count: usize) -> Result<&[i16], Diagnostic> {
        let wanted = count * self.layout.channels;
        self.fill(wanted).map_err(|refusal| refusal.explain(&self.name))?;
        let from = self.taken;
        self.taken = self.ready.len().min(from + wanted);
        Ok(&self.ready[from..self.taken])
    }

    fn fill(&mut self, wanted: usize) -> Result<(), Refusal> {
        while self.ready.len() - self.taken < wanted && !self.ended {
            self.ready.drain(..std::mem::take(&mut self.taken));
            self.decoder.read(&mut self.decoded)?;
            self.ended = self.decoded.is_empty();
            match &mut self.resampler {
                Some(resampler) if self.ended => resampler.finish(&mut self.ready),
                Some(resampler) => resampler.push(&self.decoded, &mut self.ready),
                None => self.ready.extend_from_slice(&self.decoded),
            }
        }
        Ok(())
    }
}

/// Whether a file's name says that it is audio, of a kind that can be read or not.
pub fn has_audio_name(path: &Path) -> bool {
    const ENDINGS: &str = "wav wave au snd aif aiff aifc flac mp3 ogg oga opus raw pcm gsm g722 g729 amr m4a aac wma";
    let extension = extension(path);
    ENDINGS.split(' ').any(|ending| ending == extension) || header::headerless(&extension).is_some()
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// A whole file as 8 kHz mono, its channels mixed. One that is longer than `max` is refused.
pub fn read_audio(path: &Path, max: Duration) -> Result<Vec<i16>, Diagnostic> {
    let mut recording = Recording::open(path)?;
    let most = (max.as_secs_f64() * RATE as f64) as usize;
    let samples = recording.read_mono(most.saturating_add(1))?;
    if samples.len() > most {
        let seconds = max.as_secs_f64();
        let remedy = format!("shorten it: sox {} short.wav trim 0 {seconds}", shell_word(&recording.name));
        return Err(Diagnostic::in_file(&recording.name, format!("it is longer than {seconds} s"), remedy));
    }
    Ok(samples)
}

impl Recording {
    /// Up to `count` samples, the channels mixed.
    pub fn read_mono(&mut self, count: usize) -> Result<Vec<i16>, Diagnostic> {
        let channels = self.channels();
        let mix = |all: &[i16]| (all.iter().map(|&sample| i32::from(sample)).sum::<i32>() / channels as i32) as i16;
        let mut mono = Vec::new();
        loop {
            match self.read(RATE.min(count - mono.len()))? {
                [] => return Ok(mono),
                block if channels == 1 => mono.extend_from_slice(block),
                block => mono.extend(block.chunks_exact(channels).map(mix)),
            }
        }
    }
}

impl Refusal {
    fn explain(self, name: &str) -> Diagnostic {
        match self {
            Self::Io(error) => {
                Diagnostic::in_file(name, format!("cannot read it: {error}"), "check its name and permissions")
            }
            Self::Empty => Diagnostic::in_file(name, "it holds no audio", "copy or record it again"),
            Self::Format(problem) => Diagnostic::in_file(name, problem, conversion(name)),
        }
    }
}

fn conversion(name: &str) -> String {
    let (file, to) = (shell_word(name), "-r 8000 -e signed -b 16 converted.wav");
    match extension(Path::new(name)).as_str() {
        "raw" | "pcm" => format!(
            "convert it, giving its true rate and coding: sox -t raw -r 8000 -e signed -b 16 -c 1 {file} converted.wav"
        ),
        "m4a" | "mp4" | "aac" | "wma" | "webm" | "opus" | "g722" | "g729" => {
            format!("convert it: ffmpeg -i {file} -f sox - | sox -p {to}")
        }
        _ => format!("convert it: sox {file} {to}"),
    }
}

/// A file's name as it must be pasted into a shell.
fn shell_word(name: &str) -> String {
    let name = if name.starts_with('-') { format!("./{name}") } else { name.to_owned() };
    let is_plain = name.chars().all(|letter| letter.is_ascii_alphanumeric() || "/._-+".contains(letter));
    if is_plain { name } else { format!("'{}'", name.replace('\'', r"'\''")) }
}

struct Counted<R>(R, Arc<AtomicU64>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        self.1.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}
