//! A telephone or a gate at the far end of an RTP stream.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};

use polgate_dsp::{FRAME, Frame};

use crate::media::rtp::{Format, Session};
use crate::media::{Arrival, AudioPort, KeyEdges};
use crate::terms::Quality;

pub struct FarEnd {
    /// What it is still to say.
    pub voice: VecDeque<i16>,
    /// All that it has heard, from the world's first frame.
    pub heard: Vec<i16>,
    /// Its loss and its delay in samples.
    pub echo: Option<(f32, usize)>,
    /// It has stopped sending.
    pub mute: bool,
    /// Packets that are lost, and frames for which packets are kept back.
    pub losing: usize,
    pub stalling: usize,
    /// The gateway's port panics.
    pub poisoned: bool,
    pub sender: Session,
    in_flight: VecDeque<Vec<u8>>,
    kept_back: Vec<Vec<u8>>,
    /// The frame that the gateway has just sent.
    latest: Frame,
}

#[derive(Clone)]
pub struct Wire(Arc<Mutex<FarEnd>>);

fn session() -> Session {
    Session::new(Format::A_LAW.with_events(101), 1)
}

impl Wire {
    pub fn new(frames_so_far: usize) -> Self {
        Self(Arc::new(Mutex::new(FarEnd {
            voice: VecDeque::new(),
            heard: vec![0; frames_so_far * FRAME],
            echo: None,
            mute: false,
            losing: 0,
            stalling: 0,
            poisoned: false,
            sender: session(),
            in_flight: VecDeque::new(),
            kept_back: Vec::new(),
            latest: [0; FRAME],
        })))
    }

    pub fn end(&self) -> MutexGuard<'_, FarEnd> {
        self.0.lock().unwrap()
    }

    pub fn port(&self) -> Box<dyn AudioPort> {
        self.end().in_flight.clear();
        Box::new(Port { wire: self.clone(), session: session() })
    }

    /// Sends the far end's next frame.
    pub fn speak(&self) {
        let end = &mut *self.end();
        let mut frame: Frame = std::array::from_fn(|_| end.voice.pop_front().unwrap_or(0));
        if let Some((gain, delay)) = end.echo {
            let from = end.heard.len().saturating_sub(delay.max(FRAME));
            frame
                .iter_mut()
                .zip(&end.heard[from..])
                .for_each(|(out, &far)| *out = out.saturating_add((gain * f32::from(far)) as i16));
        }
        if !end.mute {
            end.sender.send(&frame, |packet| end.kept_back.push(packet.into()));
        }
        if end.losing > 0 {
            end.losing -= 1;
            end.kept_back.clear();
        }
        end.stalling = end.stalling.saturating_sub(1);
        if end.stalling == 0 {
            end.in_flight.extend(end.kept_back.drain(..));
        }
    }

    /// Takes the frame that the gateway has sent, or silence.
    pub fn listen(&self) -> Frame {
        let end = &mut *self.end();
        let frame = std::mem::replace(&mut end.latest, [0; FRAME]);
        end.heard.extend(frame);
        frame
    }
}

/// The gateway's end, with the daemon's own jitter buffer.
struct Port {
    wire: Wire,
    session: Session,
}

impl AudioPort for Port {
    fn receive(&mut self, frame: &mut Frame, keys: &mut KeyEdges) -> Arrival {
        let poisoned = self.wire.end().poisoned;
        assert!(!poisoned, "the test has poisoned this port");
        self.wire.end().in_flight.drain(..).for_each(|packet| self.session.accept(&packet));
        self.session.play(frame, keys)
    }

    fn send(&mut self, frame: &Frame) {
        self.wire.end().latest = *frame;
    }

    fn quality(&self) -> Quality {
        self.session.quality()
    }
}
