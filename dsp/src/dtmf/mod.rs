//! DTMF (ITU-T Q.23, Q.24): a detector and a sender.
//!
//! A cheap screen passes the few frames that might hold a key. A closer look at the last 30 ms
//! then measures both tones, holds them to the profile's limits, subtracts them, and weighs what
//! sets a key apart from a voice. An accepted key is followed until it has been gone for 30 ms.
//!
//! ```
//! use std::time::Duration;
//! use polgate_dsp::{Key, dtmf::{Detector, Event, Profile, Sender}};
//!
//! let press = Duration::from_millis(50);
//! let mut line = [0; 4000];
//! Sender::new("*759".chars().filter_map(Key::from_char), press, press, -10.0).mix_into(&mut line);
//!
//! let mut heard = String::new();
//! Detector::new(Profile::Strict).push(&line, |event| {
//!     if let Event::Down { key, .. } = event {
//!         heard.push(key.as_char());
//!     }
//! });
//! assert_eq!(heard, "*759");
//! ```

mod detector;
mod event;
mod evidence;
mod fragments;
mod look;
mod press;
mod profile;
mod screen;
mod sender;
#[cfg(test)]
mod tests;

pub use detector::Detector;
pub use event::{Event, Margins, Measure, NearMiss, Reason};
pub use profile::Profile;
pub use sender::Sender;
