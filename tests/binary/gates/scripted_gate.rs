//! An access gate that grants every request. It expects a link that loses nothing.

use std::collections::VecDeque;
use std::net::UdpSocket;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use polgate_dsp::FRAME;
use polgate_dsp::g711::Law;

use super::loopback;
use crate::support::{eventually, free_port};

const TI_ACT: [u8; 3] = [0x0C, 0x86, 0];
const TI_DEACT: [u8; 3] = [0x0C, 0x87, 0];
const RD_ACT: [u8; 3] = [0x0C, 0x88, 0];
const RD_DEACT: [u8; 3] = [0x0C, 0x89, 0];
const TPI: [u8; 8] = [0x11, 0x82, 5, 0x11, 0x23, 0x45, 0x67, 0x89];
const RTP_HEADER: usize = 12;

/// Gives the next frame, or the next A-law octets. None at the end.
pub type Reader = Box<dyn FnMut() -> Option<Vec<u8>> + Send>;
pub type Writer = Box<dyn FnMut(&[u8]) + Send>;

pub struct ScriptedGate(Arc<Mutex<State>>);

struct State {
    d_channel: Writer,
    sent: u8,
    expected: u8,
    reference: [u8; 2],
    /// What has gone on the air in the present turn.
    on_air: Option<Vec<i16>>,
    turns: Vec<Vec<i16>>,
    to_say: VecDeque<i16>,
    is_connected: bool,
    is_off: bool,
}

impl ScriptedGate {
    pub fn new((d_in, d_channel): (Reader, Writer), (b_in, b_out): (Reader, Writer)) -> Self {
        let (turns, to_say) = Default::default();
        let state = State {
            d_channel,
            sent: 0,
            expected: 0,
            reference: [0; 2],
            on_air: None,
            turns,
            to_say,
            is_connected: false,
            is_off: false,
        };
        let gate = Self(Arc::new(Mutex::new(state)));
        gate.listen(d_in, State::on_frame);
        gate.listen(b_in, State::on_audio);
        gate.speak(b_out);
        gate
    }

    /// Also gives the gateway's keys for it.
    pub fn over_udp() -> (Self, String) {
        let (mut keys, mut sequence) = (String::new(), 0u16);
        let [d, (mut packets, mut send)] = ['d', 'b'].map(|letter| {
            let (socket, local) = (UdpSocket::bind(loopback(0)).unwrap(), loopback(free_port()));
            keys += &format!("{letter}_local = '{local}'\n{letter}_peer = '{}'\n", socket.local_addr().unwrap());
            let (sender, mut buffer) = (socket.try_clone().unwrap(), [0; 1024]);
            let reader: Reader =
                Box::new(move || socket.recv(&mut buffer).ok().map(|length| buffer[..length].to_vec()));
            (reader, Box::new(move |datagram: &[u8]| drop(sender.send_to(datagram, local))) as Writer)
        });
        let b_out = move |octets: &[u8]| {
            sequence = sequence.wrapping_add(1);
            let timestamp = u32::from(sequence) * FRAME as u32;
            send(&[&[0x80, 8][..], &sequence.to_be_bytes(), &timestamp.to_be_bytes(), b"gate", octets].concat());
        };
        (Self::new(d, (Box::new(move || Some(packets()?.split_off(RTP_HEADER))), Box::new(b_out))), keys)
    }

    /// What the radios heard in each turn that has ended.
    pub fn turns(&self) -> Vec<Vec<i16>> {
        self.state().turns.clone()
    }

    /// A turn of radio rfsi:123456789.
    pub fn radio_says(&self, speech: &[i16]) {
        let pause = [0; 15 * FRAME];
        self.state().invoke(&RD_ACT);
        self.state().invoke(&TPI);
        self.state().to_say.extend([&pause, speech, &pause].concat());
        eventually("the radio to finish", || self.state().to_say.is_empty().then_some(()));
        self.state().invoke(&RD_DEACT);
    }

    /// Sends SABME, and returns once the gateway has set the connection up again.
    pub fn reset_link(&self) {
        let mut state = self.state();
        (state.sent, state.expected, state.is_connected) = (0, 0, false);
        (state.d_channel)(&[0, 1, 0x7F]);
        drop(state);
        eventually("a new connection", || self.state().is_connected.then_some(()));
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    fn listen(&self, mut reader: Reader, handle: fn(&mut State, &[u8])) {
        let state = self.0.clone();
        thread::spawn(move || {
            while let Some(octets) = reader() {
                handle(&mut state.lock().unwrap(), &octets);
            }
        });
    }

    fn speak(&self, mut writer: Writer) {
        let (state, mut due) = (self.0.clone(), Instant::now());
        thread::spawn(move || {
            while !state.lock().unwrap().is_off {
                let frame = [(); FRAME].map(|()| state.lock().unwrap().to_say.pop_front().unwrap_or(0));
                writer(&frame.map(|sample| Law::A.encode(sample)));
                due += Duration::from_millis(20);
                thread::sleep(due.saturating_duration_since(Instant::now()));
            }
        });
    }
}

impl Drop for ScriptedGate {
    fn drop(&mut self) {
        if let Ok(mut state) = self.0.lock() {
            state.is_off = true;
        }
    }
}

impl State {
    fn on_frame(&mut self, frame: &[u8]) {
        match *frame {
            [2, 1, 0x7F] => {
                (self.sent, self.expected) = (0, 0);
                (self.d_channel)(&[2, 1, 0x73]);
            }
            [2, 1, 1, poll] => (self.d_channel)(&[2, 1, 1, self.expected | poll & 1]),
            [2, 1, sent, poll, 8, 2, high, low, ref message @ ..] => {
                let is_new = sent == self.expected;
                self.expected = self.expected.wrapping_add(2 * u8::from(is_new));
                (self.d_channel)(&[2, 1, 1, self.expected | poll & 1]);
                if is_new {
                    self.reference = [high | 0x80, low];
                    self.on_message(message);
                }
            }
            _ => {}
        }
    }

    fn on_message(&mut self, message: &[u8]) {
        match message {
            [0x46, elements @ ..] => self.send(0x4E, elements),
            [0x05, ..] => self.send(0x07, &[0x18, 3, 0xA9, 0x83, 0x81]),
            [0x0F] => self.is_connected = true,
            [0x45, ..] => self.send(0x4D, &[]),
            [0x62, .., 0x0C, 0x84] | [0x62, .., 0x0C, 0x84, 0] => {
                self.on_air = Some(Vec::new());
                self.invoke(&TI_ACT);
            }
            [0x62, .., 0x0C, 0x85] | [0x62, .., 0x0C, 0x85, 0] => {
                self.turns.extend(self.on_air.take());
                self.invoke(&TI_DEACT);
            }
            _ => {}
        }
    }

    fn on_audio(&mut self, octets: &[u8]) {
        if let Some(turn) = &mut self.on_air {
            turn.extend(octets.iter().map(|&octet| Law::A.decode(octet)));
        }
    }

    /// `operation` is its code, then its argument.
    fn invoke(&mut self, operation: &[u8]) {
        let length = 10 + operation.len() as u8;
        self.send(
            0x62,
            &[&[0x1C, length + 3, 0x91, 0xA1, length, 2, 1, 1, 6, 6, 0x2B, 0x0C, 0, 0, 0], operation].concat(),
        );
    }

    fn send(&mut self, kind: u8, elements: &[u8]) {
        let [high, low] = self.reference;
        (self.d_channel)(&[&[0, 1, self.sent, self.expected, 8, 2, high, low, kind], elements].concat());
        self.sent = self.sent.wrapping_add(2);
    }
}
