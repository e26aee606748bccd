//! Streaming signal processing for telephone audio: 8 kHz, 16-bit samples in; samples and
//! detections out. No block does I/O, and none allocates once it is built.

pub mod caller_id;
pub mod echo;
mod key;
pub mod progress;

pub use key::Key;

/// Samples a second.
pub const RATE: usize = 8000;
/// Samples in a 20 ms frame.
pub const FRAME: usize = 160;
/// 20 ms of audio.
pub type Frame = [i16; FRAME];
