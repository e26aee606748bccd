//! 8 kHz 16-bit WAV files, written as the samples come.

use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};

use hound::{SampleFormat, WavSpec, WavWriter};
use polgate_dsp::RATE;

use crate::analysis::unwritable;
use crate::text::Diagnostic;

/// A WAV header counts bytes in 32 bits.
const MAX_SAMPLES: usize = (u32::MAX as usize - 1024) / 2;

pub struct WavFile {
    path: PathBuf,
    writer: WavWriter<BufWriter<File>>,
}

impl WavFile {
    pub fn create(path: &Path, channels: usize) -> Result<Self, Diagnostic> {
        let spec = WavSpec {
            channels: channels as u16,
            sample_rate: RATE as u32,
            bits_per_sample: 16,
            sample_format: SampleFormat::Int,
        };
        let writer = WavWriter::create(path, spec).map_err(|error| unwritable(path, error))?;
        Ok(Self { path: path.to_owned(), writer })
    }

    /// The channels are interleaved.
    pub fn write(&mut self, samples: &[i16]) -> Result<(), Diagnostic> {
        if self.writer.len() as usize + samples.len() > MAX_SAMPLES {
            return Err(Diagnostic::in_file(
                &self.path.display().to_string(),
                "a WAV file holds at most 4 GiB",
                "write one channel, or a shorter part",
            ));
        }
        let mut block = self.writer.get_i16_writer(samples.len() as u32);
        samples.iter().for_each(|&sample| block.write_sample(sample));
        block.flush().map_err(|error| unwritable(&self.path, error))
    }

    pub fn close(self) -> Result<(), Diagnostic> {
        self.writer.finalize().map_err(|error| unwritable(&self.path, error))
    }
}
