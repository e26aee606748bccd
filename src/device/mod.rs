//! What the analogue edges share: audio on a device's own clock, sound cards, contacts on a
//! serial port's control lines, and the signalling of a loop-start telephone line.

pub mod audio;
pub mod card;
pub mod contacts;
pub mod fxo;
mod hardware;
#[cfg(test)]
pub mod testing;

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::time::Duration;

pub use hardware::{Change, Hardware, Polled, poll_until_closed};

use crate::text::Mistake;

/// How long a device that failed is left before it is opened again.
pub const RETRY: Duration = Duration::from_secs(2);

/// Refuses a setting that is outside its range.
pub fn check_range<T: PartialOrd + Display>(key: &str, value: T, range: RangeInclusive<T>) -> Result<(), Mistake> {
    if range.contains(&value) {
        return Ok(());
    }
    let remedy = format!("give a value from {} to {}", range.start(), range.end());
    Err(Mistake::new(&[key], format!("`{key}` cannot be {value}"), remedy))
}

/// A default for serde.
pub const fn default<const VALUE: u32>() -> u32 {
    VALUE
}

pub const fn millis(ms: u32) -> Duration {
    Duration::from_millis(ms as u64)
}
