//! Writes what a radio hears to a WAV file, turn after turn.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

use hound::{SampleFormat, WavSpec, WavWriter};
use polgate_dsp::RATE;

/// An hour, which is 58 MB.
const MAX_SAMPLES: u32 = 3600 * RATE as u32;
/// The silence that stands for the time between two turns.
const GAP: [i16; RATE / 2] = [0; _];

pub struct Recorder(WavWriter<BufWriter<File>>);

impl Recorder {
    pub fn create(path: &Path) -> io::Result<Self> {
        let spec =
            WavSpec { channels: 1, sample_rate: RATE as u32, bits_per_sample: 16, sample_format: SampleFormat::Int };
        let writer = WavWriter::create(path, spec).and_then(|mut writer| writer.flush().map(|()| writer));
        writer.map(Self).map_err(|error| io::Error::other(format!("cannot write {}: {error}", path.display())))
    }

    pub fn write(&mut self, samples: &[i16]) -> io::Result<()> {
        if self.0.len() >= MAX_SAMPLES {
            return Err(io::Error::other("the file holds an hour, which is the limit"));
        }
        samples.iter().try_for_each(|&sample| self.0.write_sample(sample)).map_err(io::Error::other)
    }

    /// Leaves the file complete, so that it can be played while the simulator runs.
    pub fn end_turn(&mut self) -> io::Result<()> {
        self.write(&GAP)?;
        self.0.flush().map_err(io::Error::other)
    }
}
