//! The frame path. Nothing on it allocates, locks, logs or waits.

mod channel;
mod hold;
mod keys;
mod leg;
pub mod listener;
mod port;
pub mod rtp;
mod shard;
mod sounds;
pub mod tones;

use std::time::Duration;

pub use channel::Channel;
pub use leg::{Leg, LegSettings, Tap};
pub use port::{Arrival, AudioPort, KeyEdge, KeyEdges, MOST_ECHO_LAG};
pub use shard::Shard;
pub use sounds::Sounds;

/// The time that a frame lasts.
pub const TICK: Duration = Duration::from_millis(20);
