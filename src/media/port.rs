//! Where a line's or a gate's audio meets the frame path.

use arrayvec::ArrayVec;
use polgate_dsp::{Frame, Key};

use crate::terms::Quality;

/// Half a second.
pub const MOST_ECHO_LAG: usize = 25;

/// One line's or gate's audio, driven by a media thread: `receive` and then `send`, once every
/// 20 ms. No method may block, allocate, lock or log. A port is dropped off that thread, and may
/// outlive its call while held speech drains.
pub trait AudioPort: Send {
    /// Fills the whole of `frame`. Keys that came out of band go to `keys`, with the frame in
    /// whose time they were pressed or let go.
    fn receive(&mut self, frame: &mut Frame, keys: &mut KeyEdges) -> Arrival;

    /// Sends the next 20 ms. Not called on a gate that has no call.
    fn send(&mut self, frame: &Frame);

    /// Sends a 100 ms key out of band. False if the port cannot, and it then goes as a tone.
    fn send_key(&mut self, _key: Key) -> bool {
        false
    }

    /// Whole frames of the port's own buffering, before which no echo can come back. The echo
    /// canceller's tail starts there. At most [`MOST_ECHO_LAG`], and seldom changed.
    fn echo_lag(&self) -> usize {
        0
    }

    /// The totals since the port was opened.
    fn quality(&self) -> Quality {
        Quality::default()
    }
}

/// What a received frame is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    /// The sender's next 20 ms.
    Audio,
    /// The sender's next 20 ms were lost or never sent. The frame is concealment or silence.
    Lost,
    /// The next 20 ms are late. The frame is filler, and the signal may go on where it stopped.
    /// A port says this at most five times running, and then `Lost`.
    Late,
}

/// A key sent out of band. Each press gives exactly one `Down` and then one `Up`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyEdge {
    Down(Key),
    Up(Key),
}

/// The key edges of one frame.
pub type KeyEdges = ArrayVec<KeyEdge, 8>;
