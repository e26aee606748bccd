//! What stands for the driver in a build without the `soundcard` feature.

use super::{HOW_TO_BUILD, Jack, Listed, NOT_BUILT, Stream};

pub use capture as play;

pub fn list() -> Result<Vec<Listed>, String> {
    Err(refusal())
}

pub fn capture(_card: &str, _channel: u32, _buffer_ms: u32, _jack: &Jack) -> Result<Stream, String> {
    Err(refusal())
}

fn refusal() -> String {
    format!("{NOT_BUILT}: {HOW_TO_BUILD}")
}
