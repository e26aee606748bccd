//! Streaming signal processing for telephone audio: 8 kHz, 16-bit samples in; samples and
//! detections out. No block does I/O, and none allocates once it is built.
#![warn(missing_docs)]

mod bins;
mod cache;
pub mod caller_id;
pub mod dtmf;
pub mod echo;
pub mod g711;
mod history;
mod key;
pub mod level;
pub mod progress;
mod simd;
mod spectrum;
pub mod speech;
#[cfg(test)]
mod testing;
pub mod tone;
mod transform;
pub mod vad;

pub use cache::prefetch;
pub use key::Key;
pub use simd::simd_name;

/// Samples a second.
pub const RATE: usize = 8000;
/// Samples in a 20 ms frame.
pub const FRAME: usize = 160;
/// 20 ms of audio.
pub type Frame = [i16; FRAME];

/// The whole samples in `duration`.
fn samples_in(duration: std::time::Duration) -> u64 {
    u64::try_from(duration.as_micros() * RATE as u128 / 1_000_000).unwrap_or(u64::MAX)
}

/// Repeatable property tests that leave no files. `PROPTEST_CASES` makes a longer run.
#[cfg(test)]
fn fuzzing() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { failure_persistence: None, rng_seed: RngSeed::Fixed(1), ..Config::default() }
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
