//! Call-progress tones, named by frequency and cadence.
//!
//! Each 20 ms frame is fitted with every chord of a [`Catalogue`]. Frames of one chord, or of none,
//! make a segment, and the latest segments are compared with each cadence.
//!
//! | Limit | Value |
//! |---|---|
//! | Level | -43 dBm0 and up, 8 dB above the noise |
//! | Frequency | ±15 Hz; ±50 Hz for a single tone above 800 Hz |
//! | Each burst and pause | ±(12% + 35 ms), and at least 60 ms long |
//! | Busy and congestion | named after three bursts and their pauses |
//! | Ringback | after a cycle and the next burst |
//! | Steady dial tone | after 1 s, or once it has outlasted any burst of the same chord |
//! | Steady disconnect tone | after 2 s |
//!
//! A [`Meter`] measures bursts of any frequency, for writing down a tone that is in no catalogue.

mod catalogue;
mod chords;
mod detector;
pub(crate) mod frames;
mod meter;
mod segments;
#[cfg(test)]
mod tests;

pub use catalogue::{Catalogue, CatalogueError};
pub use detector::{Detector, Event};
pub use meter::{Burst, Meter};

/// What an exchange means by a tone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// It is ready for a number.
    Dial,
    /// The called telephone is ringing.
    Ringback,
    /// The called telephone is engaged. Many exchanges also say so that the other end has hung up.
    Busy,
    /// It has no circuit.
    Congestion,
    /// The special information tone: the number cannot be reached.
    Sit,
    /// The other end has hung up.
    Disconnect,
}

impl Kind {
    /// Every kind.
    pub const ALL: [Self; 6] = [Self::Dial, Self::Ringback, Self::Busy, Self::Congestion, Self::Sit, Self::Disconnect];

    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Dial => "dial",
            Self::Ringback => "ringback",
            Self::Busy => "busy",
            Self::Congestion => "congestion",
            Self::Sit => "sit",
            Self::Disconnect => "disconnect",
        }
    }
}
