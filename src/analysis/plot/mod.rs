//! A picture of a recording: each channel's spectrogram, with the findings on it and under it.

mod draw;
mod spectrogram;

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use plotters::prelude::*;
use polgate_dsp::Key;

use super::finding::{Finding, What, ms};
use crate::analysis::unwritable;
use crate::text::Diagnostic;
use draw::Drawn;
use spectrogram::Spectrogram;

const MAX_CHANNELS: usize = 8;
/// Past this many in a lane, marks that would share a pixel are joined.
const MAX_MARKS: usize = 2000;

pub struct Plot {
    path: PathBuf,
    file: File,
    is_svg: bool,
    panels: Vec<Panel>,
    /// Where the picture begins, and the samples in it.
    from_ms: u64,
    samples: u64,
}

struct Panel {
    channel: usize,
    spectrogram: Spectrogram,
    /// Keys, speech, and what the exchange sends.
    lanes: [Vec<Mark>; 3],
}

struct Mark {
    start_ms: u64,
    end_ms: u64,
    label: String,
    /// Whether the gateway would act on it.
    accepted: bool,
    key: Option<Key>,
}

impl Plot {
    /// Creates the file at once, so that a wrong name costs no waiting.
    pub fn create(path: &Path, channels: &[usize], from_ms: u64) -> Result<Self, Diagnostic> {
        let name = path.display().to_string();
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if extension != "svg" && extension != "png" {
            return Err(Diagnostic::in_file(&name, "a plot is SVG or PNG", "end its name with .svg or .png"));
        }
        if channels.len() > MAX_CHANNELS {
            return Err(Diagnostic::in_file(
                &name,
                format!("a plot shows at most {MAX_CHANNELS} channels"),
                "choose one with --channel",
            ));
        }
        let file = File::create(path).map_err(|error| unwritable(path, error))?;
        let panels = channels.iter().map(|&channel| Panel {
            channel,
            spectrogram: Spectrogram::new(),
            lanes: Default::default(),
        });
        Ok(Self {
            path: path.to_owned(),
            file,
            is_svg: extension == "svg",
            panels: panels.collect(),
            from_ms,
            samples: 0,
        })
    }

    /// Takes this part of the next samples of each channel.
    pub fn hear(&mut self, heard: &[Vec<i16>], part: std::ops::Range<usize>) {
        self.samples += part.len() as u64;
        for (panel, samples) in self.panels.iter_mut().zip(heard) {
            panel.spectrogram.push(&samples[part.clone()]);
        }
    }

    pub fn mark(&mut self, finding: &Finding) {
        let (lane, label, key) = match &finding.what {
            What::Digit { key, .. } => (0, key.to_string(), Key::from_char(*key)),
            What::NearDigit { key, .. } => (0, format!("{key}?"), Key::from_char(*key)),
            What::Speech => (1, "speech".to_owned(), None),
            What::Tone { name } => (2, (*name).to_owned(), None),
            What::Cadence { tone_list, .. } => (2, tone_list.clone(), None),
            What::CallerId { status, number, .. } => {
                (2, format!("caller {}", number.as_deref().unwrap_or(status)), None)
            }
        };
        let pixel_ms = ms(self.samples) / u64::from(draw::WIDTH);
        let Some(panel) = self.panels.iter_mut().find(|panel| panel.channel == finding.channel) else { return };
        let &Finding { start_ms, end_ms, reported_ms, .. } = finding;
        match &mut panel.lanes[lane][..] {
            [earlier @ .., last] if earlier.len() >= MAX_MARKS && start_ms <= last.end_ms + pixel_ms => {
                last.end_ms = end_ms.max(last.end_ms)
            }
            _ => panel.lanes[lane].push(Mark { start_ms, end_ms, label, accepted: reported_ms.is_some(), key }),
        }
    }

    pub fn save(mut self, title: &str) -> Result<(), Diagnostic> {
        let picture = if self.is_svg { self.svg(title) } else { self.png(title) };
        picture.and_then(|bytes| Ok(self.file.write_all(&bytes)?)).map_err(|error| unwritable(&self.path, error))
    }

    fn png(&self, title: &str) -> Drawn<Vec<u8>> {
        let (width, height) = draw::size(self.panels.len());
        let mut pixels = vec![255; 3 * (width * height) as usize];
        for (index, image) in self.images().enumerate() {
            let (left, top) = draw::corner(index);
            for (row, line) in image.chunks(3 * draw::WIDTH as usize).enumerate() {
                pixels[3 * ((top as usize + row) * width as usize + left as usize)..][..line.len()]
                    .copy_from_slice(line);
            }
        }
        draw::annotate(&BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area(), self, title)?;
        encode_png(&pixels, (width, height))
    }

    /// The spectrograms are embedded images, since a shape for each pixel would take many megabytes.
    fn svg(&self, title: &str) -> Drawn<Vec<u8>> {
        let mut svg = String::new();
        draw::annotate(
            &SVGBackend::with_string(&mut svg, draw::size(self.panels.len())).into_drawing_area(),
            self,
            title,
        )?;
        let mut beneath = "\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>".to_owned();
        for (index, image) in self.images().enumerate() {
            let ((x, y), (width, height)) = (draw::corner(index), (draw::WIDTH, draw::HEIGHT));
            let data = BASE64_STANDARD.encode(encode_png(&image, (width, height))?);
            beneath += &format!(
                "\n<image x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" href=\"data:image/png;base64,{data}\"/>"
            );
        }
        svg.insert_str(svg.find('>').map_or(0, |end| end + 1), &beneath);
        Ok(svg.into_bytes())
    }

    fn images(&self) -> impl Iterator<Item = Vec<u8>> {
        self.panels
            .iter()
            .map(|panel| panel.spectrogram.paint(self.samples, (draw::WIDTH as usize, draw::HEIGHT as usize)))
    }
}

fn encode_png(pixels: &[u8], (width, height): (u32, u32)) -> Drawn<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    encoder.write_header()?.write_image_data(pixels)?;
    Ok(bytes)
}
