//! FLAC, MP3, Ogg, AIFF and ADPCM, through symphonia.

use std::io::ErrorKind;

use symphonia::core::codecs::audio::AudioDecoder;
use symphonia::core::errors::Error;
use symphonia::core::formats::probe::Hint;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::{MediaSourceStream, ReadOnlySource};

use super::{Decoder, Input, Layout, Refusal};

/// Errors running after which the rest is given up.
const MAX_ERRORS: u32 = 100;

struct Compressed {
    format: Box<dyn FormatReader>,
    codec: Box<dyn AudioDecoder>,
    track: u32,
    /// The rate and the channels of the first packet.
    shape: Option<(u32, usize)>,
    first: Vec<i16>,
    damaged: u64,
    stopped: Option<&'static str>,
}

pub fn open(name: &str, input: Input) -> Result<(Layout, Box<dyn Decoder>), Refusal> {
    let refuse = |why: &dyn std::fmt::Display| Refusal::Format(format!("this {name} file cannot be read ({why})"));
    let stream = MediaSourceStream::new(Box::new(ReadOnlySource::new(input)), Default::default());
    let probed = symphonia::default::get_probe().probe(&Hint::new(), stream, Default::default(), Default::default());
    let format = probed.map_err(|error| refuse(&error))?;
    let track = format
        .default_track(TrackType::Audio)
        .and_then(|track| Some((track.id, track.codec_params.as_ref()?.audio()?)));
    let (track, parameters) = track.ok_or_else(|| refuse(&"it has no audio track"))?;
    let codec = symphonia::default::get_codecs().make_audio_decoder(parameters, &Default::default());
    let codec = codec.map_err(|error| match error {
        Error::Unsupported(_) if name == "Ogg" => refuse(&"only Vorbis and FLAC can; this may be Opus or Speex"),
        other => refuse(&other),
    })?;
    let mut decoder = Compressed { format, codec, track, shape: None, first: Vec::new(), damaged: 0, stopped: None };
    let mut first = Vec::new();
    decoder.read(&mut first)?;
    decoder.first = first;
    let (rate, channels) = decoder.shape.ok_or(Refusal::Empty)?;
    Ok((Layout { name: name.to_owned(), rate, channels }, Box::new(decoder)))
}

impl Compressed {
    /// False at the end. A packet may give no samples.
    fn decode_packet(&mut self, samples: &mut Vec<i16>) -> Result<bool, Error> {
        let Some(packet) = self.format.next_packet()? else { return Ok(false) };
        if packet.track_id != self.track {
            return Ok(true);
        }
        let audio = self.codec.decode(&packet)?;
        let shape = (audio.spec().rate(), audio.num_planes());
        if *self.shape.get_or_insert(shape) != shape {
            return Err(Error::ResetRequired);
        }
        audio.copy_to_vec_interleaved(samples);
        Ok(true)
    }
}

impl Decoder for Compressed {
    fn read(&mut self, samples: &mut Vec<i16>) -> Result<(), Refusal> {
        samples.clear();
        samples.append(&mut self.first);
        let mut errors = 0;
        while samples.is_empty() && self.stopped.is_none() {
            match self.decode_packet(samples) {
                Ok(true) => {}
                Ok(false) => break,
                // A stream with no stated length ends so, as does one that was cut.
                Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => break,
                Err(Error::IoError(error)) if error.raw_os_error().is_some() => return Err(Refusal::Io(error)),
                Err(Error::ResetRequired) => {
                    self.stopped = Some("its format changes part-way, and only the first part was read")
                }
                Err(_) if errors == MAX_ERRORS => self.stopped = Some("it is too damaged to read to its end"),
                Err(_) => (errors, self.damaged) = (errors + 1, self.damaged + 1),
            }
        }
        Ok(())
    }

    fn flaw(&self) -> Option<String> {
        let skipped = || format!("{} damaged packets were left out, so times after them are early", self.damaged);
        self.stopped.map(str::to_owned).or_else(|| (self.damaged > 0).then(skipped))
    }
}
