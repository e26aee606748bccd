//! Where a dispatcher's speech comes from, and where what is heard goes. `-` is a pipe of raw samples.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::time::Duration;

use polgate_dsp::FRAME;

use crate::analysis::{WavFile, read_audio};
use crate::cli::{Failure, Outcome};
use crate::dispatch::api::Audio;

const MAX_FILE: Duration = Duration::from_secs(600);
/// Frames that are read ahead from a pipe.
const PIPE_FRAMES: usize = 50;

fn is_pipe(path: &Path) -> bool {
    path == Path::new("-")
}

pub struct Mouth {
    waiting: VecDeque<i16>,
    /// Until it ends.
    pipe: Option<Receiver<Audio>>,
}

impl Mouth {
    pub fn open(path: &Path) -> Result<Self, Failure> {
        if is_pipe(path) {
            return Ok(Self { waiting: VecDeque::new(), pipe: Some(read_pipe()) });
        }
        Ok(Self { waiting: read_audio(path, MAX_FILE).map_err(Failure::unusable)?.into(), pipe: None })
    }

    /// Up to `most` samples, without waiting for any.
    pub fn take(&mut self, most: usize) -> Vec<i16> {
        while let Some(pipe) = self.pipe.as_ref().filter(|_| self.waiting.len() < most) {
            match pipe.try_recv() {
                Ok(audio) => self.waiting.extend(audio.0),
                Err(TryRecvError::Empty) => break,
                Err(TryRecvError::Disconnected) => self.pipe = None,
            }
        }
        self.waiting.drain(..most.min(self.waiting.len())).collect()
    }

    /// A pipe that is still open has no end to reach.
    pub fn is_live(&self) -> bool {
        self.pipe.is_some()
    }

    pub fn is_finished(&self) -> bool {
        self.waiting.is_empty() && self.pipe.is_none()
    }
}

fn read_pipe() -> Receiver<Audio> {
    let (sender, frames) = mpsc::sync_channel(PIPE_FRAMES);
    std::thread::spawn(move || {
        let mut bytes = Vec::new();
        while io::stdin().take(2 * FRAME as u64).read_to_end(&mut bytes).is_ok_and(|length| length > 0)
            && sender.send(Audio::from_bytes(&bytes)).is_ok()
        {
            bytes.clear();
        }
    });
    frames
}

pub enum Ear {
    Deaf,
    File(WavFile),
    Pipe,
}

impl Ear {
    pub fn open(path: Option<&Path>) -> Result<Self, Failure> {
        match path {
            None => Ok(Self::Deaf),
            Some(path) if is_pipe(path) => Ok(Self::Pipe),
            Some(path) => WavFile::create(path, 1).map(Self::File).map_err(Failure::unusable),
        }
    }

    pub fn hear(&mut self, audio: &Audio) -> Outcome {
        match self {
            Self::Deaf => Ok(()),
            Self::File(file) => file.write(&audio.0).map_err(Failure::failed),
            Self::Pipe => Ok(io::stdout().write_all(&audio.to_bytes()).and_then(|()| io::stdout().flush())?),
        }
    }

    pub fn close(self) -> Outcome {
        match self {
            Self::File(file) => file.close().map_err(Failure::failed),
            Self::Deaf | Self::Pipe => Ok(()),
        }
    }
}
