//! The frame path. Nothing on it allocates, locks, logs or waits.

pub mod listener;
mod port;
pub mod rtp;
pub mod tones;

pub use port::{Arrival, AudioPort, KeyEdge, KeyEdges};
