//! Voice activity that adapts to noise and refuses tones, keys, hum and clicks.
//!
//! Every 10 ms, the last 20 ms are scored by how far their spectrum stands above the noise once its
//! two highest peaks are left out: no tone or key has more. A span opens after two or three such windows
//! if the sound is voiced, or after 300 ms of syllables if it is whispered. It is dated back to its
//! soft onset, and closes after 200 ms without speech.
//!
//! ```
//! use std::time::Duration;
//! use polgate_dsp::{speech, vad::{Detector, Event}};
//!
//! let (mut detector, mut events) = (Detector::new(), Vec::new());
//! detector.push(&speech::utterance(1, Duration::from_secs(1), -20.0), |event| events.push(event));
//! detector.push(&[0; 4000], |event| events.push(event));
//! assert!(matches!(events[..], [Event::Start { .. }, Event::End { .. }]));
//! ```

mod detector;
mod noise;
mod onset;
mod score;
#[cfg(test)]
mod tests;
mod tones;
mod voicing;

pub use detector::{Detector, Event};

/// The samples between windows.
const HOP: usize = 80;
