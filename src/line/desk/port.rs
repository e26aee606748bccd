//! A dispatcher's audio, in two wait-free queues between the API and a media thread.

use polgate_dsp::{FRAME, Frame, RATE};
use rtrb::{Consumer, Producer, RingBuffer};

use crate::media::{Arrival, AudioPort, KeyEdges};

/// Seconds that each queue holds: more than [`super::LAPSE`], so that a call that is up loses nothing.
pub const QUEUE_S: usize = 8;
/// Speech that has run dry starts again once this much waits, or has waited this long, so that it does not stutter.
const RESTART_FRAMES: usize = 10;

/// The API's end.
pub struct Handset {
    say: Producer<i16>,
    hear: Consumer<i16>,
}

/// The media thread's end.
pub struct DeskPort {
    said: Consumer<i16>,
    heard: Producer<i16>,
    /// Frames for which speech has waited since the queue ran dry.
    waited: usize,
}

pub fn pair() -> (Handset, DeskPort) {
    let (say, said) = RingBuffer::new(QUEUE_S * RATE);
    let (heard, hear) = RingBuffer::new(QUEUE_S * RATE);
    (Handset { say, hear }, DeskPort { said, heard, waited: 0 })
}

impl Handset {
    /// Queues all of `samples`, or none.
    pub fn say(&mut self, samples: &[i16]) -> bool {
        self.say.write_chunk_uninit(samples.len()).map(|chunk| chunk.fill_from_iter(samples.iter().copied())).is_ok()
    }

    pub fn queued(&self) -> usize {
        QUEUE_S * RATE - self.say.slots()
    }

    pub fn heard(&mut self) -> Vec<i16> {
        std::iter::from_fn(|| self.hear.pop().ok()).collect()
    }
}

impl AudioPort for DeskPort {
    fn receive(&mut self, frame: &mut Frame, _keys: &mut KeyEdges) -> Arrival {
        let waiting = self.said.slots();
        self.waited = match waiting {
            0 => 0,
            _ if waiting >= RESTART_FRAMES * FRAME => RESTART_FRAMES,
            _ => self.waited + 1,
        };
        frame.fill(0);
        if self.waited >= RESTART_FRAMES {
            frame.iter_mut().for_each(|sample| *sample = self.said.pop().unwrap_or(0));
        }
        // A dispatcher who sends nothing is silent, not cut off.
        Arrival::Audio
    }

    fn send(&mut self, frame: &Frame) {
        if let Ok(chunk) = self.heard.write_chunk_uninit(FRAME) {
            chunk.fill_from_iter(frame.iter().copied());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn play(port: &mut DeskPort, frames: usize) -> Vec<i16> {
        let mut frame = [1; FRAME];
        (0..frames)
            .flat_map(|_| {
                port.receive(&mut frame, &mut KeyEdges::new());
                frame
            })
            .collect()
    }

    #[test]
    fn speech_sent_in_odd_pieces_is_played_without_a_gap() {
        let (mut handset, mut port) = pair();
        let mut played = Vec::new();
        for _ in 0..4 {
            assert!(handset.say(&[7; 5 * FRAME + 3]));
            played.extend(play(&mut port, 5));
        }
        played.extend(play(&mut port, 20));
        let start = played.iter().position(|&sample| sample == 7).unwrap();
        assert_eq!(played[start..].iter().take_while(|&&sample| sample == 7).count(), 4 * (5 * FRAME + 3));
        assert_eq!(handset.queued(), 0);
    }

    #[test]
    fn a_full_queue_takes_none_of_the_speech() {
        let (mut handset, _port) = pair();
        assert!(handset.say(&vec![1; QUEUE_S * RATE - 1]));
        assert!(!handset.say(&[1, 2]));
        assert_eq!(handset.queued(), QUEUE_S * RATE - 1);
    }
}
