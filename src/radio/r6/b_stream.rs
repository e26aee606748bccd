//! The B channel as raw A-law, on a stream socket or a character device.
//!
//! The media thread reads and writes without blocking. Files are opened and closed off that thread,
//! by a [`Keeper`], and pass to and fro through lock-free rings.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};

use polgate_dsp::g711::Law;
use polgate_dsp::{FRAME, Frame};
use rtrb::{Consumer, Producer, RingBuffer};
use socket2::Type;
use tokio::time::{Instant, sleep_until};

use super::node::{self, Node, REOPEN_INTERVAL};
use crate::media::{Arrival, AudioPort, KeyEdges};

/// One second. Past this the oldest audio is dropped.
const MAX_HELD: usize = 50 * FRAME;
/// Audio that is still held after each frame of a whole second is needless delay, beyond this much.
const RESERVE: usize = 2 * FRAME;
const SURPLUS_FRAMES: u32 = 50;
/// A frame whose peak is below this, about -50 dBm0, can be cut out unheard.
const QUIET_PEAK: u16 = 72;
const MAX_LATE_FRAMES: u32 = 5;
/// How often the keeper looks for a file that has failed.
const WATCH_INTERVAL: std::time::Duration = std::time::Duration::from_millis(100);

pub fn open(node: Node) -> (StreamPort, Keeper) {
    let (to_port, opened) = RingBuffer::new(1);
    let (failed, from_port) = RingBuffer::new(1);
    let held = VecDeque::with_capacity(MAX_HELD);
    let port = StreamPort { file: None, opened, failed, held, surplus_frames: 0, late_frames: MAX_LATE_FRAMES };
    (port, Keeper { node, to_port, from_port, is_lent: false, next_look: Instant::now() })
}

/// Keeps a port supplied with an open file.
pub struct Keeper {
    node: Node,
    to_port: Producer<File>,
    from_port: Consumer<(File, Option<io::Error>)>,
    is_lent: bool,
    next_look: Instant,
}

impl Keeper {
    /// Waits until the channel opens (None), or fails or cannot be opened. Safe to cancel.
    pub async fn next_fault(&mut self) -> Option<String> {
        let error = loop {
            sleep_until(self.next_look).await;
            self.next_look = Instant::now() + WATCH_INTERVAL;
            if !self.is_lent {
                match self.node.open(Type::STREAM) {
                    Ok(file) => self.is_lent = self.to_port.push(file).is_ok(),
                    Err(error) => break error,
                }
                return None;
            } else if let Ok((_, error)) = self.from_port.pop() {
                break error.unwrap_or_else(node::closed);
            }
        };
        (self.is_lent, self.next_look) = (false, Instant::now() + REOPEN_INTERVAL);
        Some(self.node.fault('B', &error))
    }
}

pub struct StreamPort {
    file: Option<File>,
    opened: Consumer<File>,
    /// With no error, the stream has ended. There is one file at a time, so the ring has room.
    failed: Producer<(File, Option<io::Error>)>,
    held: VecDeque<u8>,
    surplus_frames: u32,
    late_frames: u32,
}

impl StreamPort {
    fn read(&mut self) {
        let mut buffer = [0; MAX_HELD / 4];
        // Bounded, for a device that is never empty.
        for _ in 0..4 {
            let Some(file) = &mut self.file else { return };
            match file.read(&mut buffer) {
                Ok(0) => self.give_back(None),
                Ok(length) => {
                    self.held.drain(..(self.held.len() + length).saturating_sub(MAX_HELD));
                    self.held.extend(&buffer[..length]);
                }
                Err(error) => return self.on_error(error),
            }
        }
    }

    fn on_error(&mut self, error: io::Error) {
        if !matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) {
            self.give_back(Some(error));
        }
    }

    fn give_back(&mut self, error: Option<io::Error>) {
        if let Some(file) = self.file.take() {
            self.failed.push((file, error)).ok();
        }
    }

    fn take_frame(&mut self, frame: &mut Frame) {
        for (sample, octet) in frame.iter_mut().zip(self.held.drain(..FRAME)) {
            *sample = Law::A.decode(octet);
        }
    }
}

impl AudioPort for StreamPort {
    /// The card has its own clock. If that is slow, a late frame builds up a reserve; if it is fast,
    /// or after a stall, pauses are shortened.
    fn receive(&mut self, frame: &mut Frame, _keys: &mut KeyEdges) -> Arrival {
        if let Ok(file) = self.opened.pop() {
            self.file = Some(file);
        }
        self.read();
        if self.held.len() < FRAME {
            frame.fill(0);
            (self.surplus_frames, self.late_frames) = (0, self.late_frames.saturating_add(1));
            return if self.late_frames <= MAX_LATE_FRAMES { Arrival::Late } else { Arrival::Lost };
        }
        self.late_frames = 0;
        self.take_frame(frame);
        self.surplus_frames = if self.held.len() > RESERVE { self.surplus_frames.saturating_add(1) } else { 0 };
        if self.surplus_frames > SURPLUS_FRAMES && frame.iter().all(|sample| sample.unsigned_abs() < QUIET_PEAK) {
            self.take_frame(frame);
        }
        Arrival::Audio
    }

    /// What the card has no room for is dropped.
    fn send(&mut self, frame: &Frame) {
        let octets = frame.map(|sample| Law::A.encode(sample));
        if let Some(Err(error)) = self.file.as_mut().map(|file| file.write(&octets)) {
            self.on_error(error);
        }
    }
}
