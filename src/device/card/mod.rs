//! Sound cards. Only `driver` needs the `soundcard` feature.

#[cfg_attr(not(feature = "soundcard"), path = "absent.rs")]
mod driver;

use std::any::Any;

pub use driver::{capture, list, play};

use super::audio::Jack;
use super::check_range;
use crate::text::Mistake;

const CHANNELS: std::ops::RangeInclusive<u32> = 1..=32;
pub const BUFFER_MS: u32 = 40;
pub const NOT_BUILT: &str = "this polgate was built without sound cards";
pub const HOW_TO_BUILD: &str = "install ALSA's headers (libasound2-dev on Debian), then build it with `cargo build --release --features soundcard`";

/// A running stream, which stops when it is dropped.
pub type Stream = Box<dyn Any>;

/// A card as `polgate devices` lists it.
pub struct Listed {
    pub name: String,
    pub description: String,
    pub captures: bool,
    pub plays: bool,
}

/// One channel each way on a card. Channels count from 1.
#[derive(Clone, Debug)]
pub struct Selection {
    pub card: String,
    pub channel_in: u32,
    pub channel_out: u32,
    /// The card's own buffer, each way.
    pub buffer_ms: u32,
}

impl Selection {
    pub fn check(&self) -> Result<(), Mistake> {
        if self.card.trim().is_empty() {
            return Err(Mistake::new(&["card"], "`card` is empty", "give a name that `polgate devices` lists"));
        }
        check_range("channel_in", self.channel_in, CHANNELS)?;
        check_range("channel_out", self.channel_out, CHANNELS)?;
        check_range("buffer_ms", self.buffer_ms, 10..=400)?;
        if cfg!(feature = "soundcard") { Ok(()) } else { Err(Mistake::new(&["card"], NOT_BUILT, HOW_TO_BUILD)) }
    }

    /// Joins the card to `jack`, both ways.
    pub fn open(&self, jack: &Jack) -> Result<Stream, String> {
        // One of the buffer's two periods is always waiting to be played.
        jack.set_device_buffering(self.buffer_ms as usize * polgate_dsp::RATE / 2000);
        let heard = capture(&self.card, self.channel_in, self.buffer_ms, jack)?;
        let spoken = play(&self.card, self.channel_out, self.buffer_ms, jack)?;
        Ok(Box::new((heard, spoken)))
    }
}
