//! Audio between a device's clock and ours.
//!
//! ```text
//! device ──► Capture ───► ring ──► Port::receive      the port watches this ring's margin,
//! device ◄── Playback ◄── ring ◄── Port::send         and steers both converters by it
//! ```
//!
//! The rings hold 8 kHz samples on our clock. One correction serves both ways, since a device
//! has one crystal; so the delay round a line's echo path stays constant.

mod convert;
mod elastic;
mod port;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub use convert::{Capture, Playback};
use elastic::Elastic;
use polgate_dsp::RATE;
pub use port::Port;
use rtrb::{Consumer, Producer, RingBuffer};

/// Each ring holds two seconds.
const RING: usize = 2 * RATE;

/// Where a device and a port meet. Either may be replaced while the other stays.
#[derive(Clone, Default)]
pub struct Jack(Arc<Shared>);

/// The locks are between the device and its edge, and are held for a copy or a swap. A port
/// touches only the atomics.
#[derive(Default)]
struct Shared {
    heard: Mutex<Option<Producer<i16>>>,
    spoken: Mutex<Option<Elastic>>,
    /// The edge's own signal, which takes the place of what the port sends.
    signal: Mutex<VecDeque<i16>>,
    /// How much faster than ours the device's clock is taken to run.
    drift_ppm: AtomicI32,
    deaf: AtomicBool,
    /// The least that the device itself holds, both ways together, in samples.
    in_device: AtomicUsize,
    waiting_in: AtomicUsize,
    waiting_out: AtomicUsize,
    captures: AtomicUsize,
    playbacks: AtomicUsize,
    fault: Mutex<Option<String>>,
}

impl Jack {
    /// A new port, in the place of any earlier port or listener.
    pub fn plug(&self) -> Port {
        let heard = self.listen();
        let (producer, consumer) = RingBuffer::new(RING);
        *lock(&self.0.spoken) = Some(Elastic::new(consumer));
        Port::new(self.clone(), Elastic::new(heard), producer)
    }

    /// What the device hears from now on, for the edge itself. The device is sent silence.
    pub fn listen(&self) -> Consumer<i16> {
        let (producer, consumer) = RingBuffer::new(RING);
        *lock(&self.0.heard) = Some(producer);
        *lock(&self.0.spoken) = None;
        self.play(Vec::new());
        self.deafen(false);
        consumer
    }

    /// Sends `samples` in the place of the port's audio.
    pub fn play(&self, samples: Vec<i16>) {
        *lock(&self.0.signal) = samples.into();
    }

    pub fn is_playing(&self) -> bool {
        !lock(&self.0.signal).is_empty()
    }

    /// Makes the port hear silence, as it should while the line is pulsed.
    pub fn deafen(&self, deaf: bool) {
        self.0.deaf.store(deaf, Relaxed);
    }

    /// Says how many samples at least the device itself holds, both ways together.
    pub fn set_device_buffering(&self, samples: usize) {
        self.0.in_device.store(samples, Relaxed);
    }

    /// How much of what the device heard has yet to reach the port.
    pub fn delay_in(&self) -> Duration {
        duration(self.0.waiting_in.load(Relaxed)) + convert::DELAY
    }

    /// How much of what the port sent has yet to reach the device.
    pub fn delay_out(&self) -> Duration {
        duration(self.0.waiting_out.load(Relaxed)) + convert::DELAY
    }

    /// Counts that rise while the device captures, and while it plays.
    pub fn progress(&self) -> [usize; 2] {
        [self.0.captures.load(Relaxed), self.0.playbacks.load(Relaxed)]
    }

    /// Keeps the device's first complaint.
    #[cfg(any(test, feature = "soundcard"))]
    pub fn fail(&self, reason: impl std::fmt::Display) {
        lock(&self.0.fault).get_or_insert_with(|| reason.to_string());
    }

    pub fn take_fault(&self) -> Option<String> {
        lock(&self.0.fault).take()
    }
}

fn duration(samples: usize) -> Duration {
    Duration::from_secs(samples as u64) / RATE as u32
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
