//! A telephone's audio: what it is about to say, and all that it has heard.

use std::collections::VecDeque;
use std::net::{SocketAddr, UdpSocket};

use polgate_dsp::g711::Law;
use polgate_dsp::{FRAME, Key};

use super::signalling::EVENT_TYPE;
use crate::media::rtp::{Format, Session};
use crate::media::{KeyEdge, KeyEdges};

/// Ten minutes. Later audio is not kept.
const MAX_HEARD: usize = 600 * polgate_dsp::RATE;

pub struct Handset {
    socket: UdpSocket,
    session: Session,
    /// Where audio goes. None while there is no call.
    pub far: Option<SocketAddr>,
    pub to_say: VecDeque<i16>,
    /// Frames sent since the telephone was made.
    pub frames_sent: u64,
    pub heard: Vec<i16>,
    pub keys_heard: String,
}

impl Handset {
    pub fn new(socket: UdpSocket) -> std::io::Result<Self> {
        socket.set_nonblocking(true)?;
        let session = Session::new(Format::A_LAW.with_events(EVENT_TYPE), fastrand::u64(..));
        Ok(Self {
            socket,
            session,
            far: None,
            to_say: VecDeque::new(),
            frames_sent: 0,
            heard: Vec::new(),
            keys_heard: String::new(),
        })
    }

    pub fn send_key(&mut self, key: Key) {
        self.session.send_key(key);
    }

    /// Every 20 ms. Audio is kept as it was sent, packet after packet, so that a busy machine cannot
    /// put a hole in it.
    pub fn tick(&mut self) {
        let mut datagram = [0; 1500];
        while let Ok(length) = self.socket.recv(&mut datagram) {
            match rtp_types::RtpPacket::parse(&datagram[..length]) {
                Ok(packet) if packet.payload_type() == EVENT_TYPE => self.session.accept(&datagram[..length]),
                Ok(packet) if packet.payload_type() == 8 && self.heard.len() < MAX_HEARD => {
                    self.heard.extend(packet.payload().iter().map(|&byte| Law::A.decode(byte)));
                }
                _ => {}
            }
        }
        let mut keys = KeyEdges::new();
        self.session.play(&mut [0; FRAME], &mut keys);
        self.keys_heard.extend(keys.iter().filter_map(|edge| match edge {
            KeyEdge::Down(key) => Some(key.as_char()),
            KeyEdge::Up(_) => None,
        }));
        let Some(far) = self.far else { return };
        let frame = std::array::from_fn(|_| self.to_say.pop_front().unwrap_or(0));
        self.session.send(&frame, |packet| drop(self.socket.send_to(packet, far)));
        self.frames_sent += 1;
    }
}
