//! Drives every telephone and gate of the load from one thread, a frame at a time.

use std::collections::HashMap;
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};
use rustix::fd::AsRawFd;

use super::conversation::Conversation;
use super::loopback_socket;
use crate::media::TICK;
use crate::qsig::{self, CentreEvent, Dialect, End, Indication, Output};
use crate::rig::phone::signalling::{Dialog, Message};
use crate::terms::Time;

const PATIENCE: Duration = Duration::from_secs(30);
/// 200 a second.
const CALLS_A_TICK: usize = 4;

/// The gate's end of one D channel. It grants every request.
struct Gate {
    socket: UdpSocket,
    peer: Option<SocketAddr>,
    machine: qsig::Gate,
    up: bool,
    receiving: bool,
}

impl Gate {
    fn read(&mut self, now: Time) {
        let mut datagram = [0; 512];
        while let Ok((length, sender)) = self.socket.recv_from(&mut datagram) {
            // The gateway sends RTCP to the port after each telephone's, which may be this one.
            if *self.peer.get_or_insert(sender) == sender {
                self.machine.receive(&datagram[..length], now);
            }
        }
    }

    fn tick(&mut self, now: Time, receiving: bool) {
        if std::mem::replace(&mut self.receiving, receiving) != receiving {
            self.machine.indicate(Indication::Receive(receiving), now);
        }
        if self.machine.deadline().is_some_and(|deadline| deadline <= now) {
            self.machine.advance(now);
        }
        while let Some(output) = self.machine.poll() {
            match output {
                Output::Frame(frame) => self.peer.into_iter().for_each(|peer| drop(self.socket.send_to(&frame, peer))),
                Output::Event(CentreEvent::Ptt(held)) => self.machine.indicate(Indication::Transmit(held), now),
                Output::Event(event) => self.up = event == CentreEvent::Up,
                Output::Complaint(_) => {}
            }
        }
    }
}

struct Placed {
    number: usize,
    dialog: Dialog,
    invite: Message,
}

pub struct Generator<'a> {
    pub conversations: Vec<Conversation<'a>>,
    gates: Vec<Gate>,
    /// Tells which gates have something to read, by their places.
    poll: Poll,
    events: Events,
    sip: UdpSocket,
    placed: HashMap<String, Placed>,
    refusal: Option<u16>,
    now: Time,
    due: Instant,
}

impl<'a> Generator<'a> {
    pub fn new(conversations: Vec<Conversation<'a>>) -> io::Result<Self> {
        let machine = || qsig::Gate::new(Dialect::default(), Time::ZERO);
        let gate =
            |_| Ok(Gate { socket: loopback_socket()?, peer: None, machine: machine(), up: false, receiving: false });
        let (gates, poll) = (conversations.iter().map(gate).collect::<io::Result<Vec<_>>>()?, Poll::new()?);
        for (index, gate) in gates.iter().enumerate() {
            poll.registry().register(&mut SourceFd(&gate.socket.as_raw_fd()), Token(index), Interest::READABLE)?;
        }
        Ok(Self {
            poll,
            events: Events::with_capacity(gates.len()),
            conversations,
            gates,
            sip: loopback_socket()?,
            placed: HashMap::new(),
            refusal: None,
            now: Time::ZERO,
            due: Instant::now(),
        })
    }

    pub fn d_channel(&self, number: usize) -> io::Result<SocketAddr> {
        self.gates[number].socket.local_addr()
    }

    pub fn connect_gates(&mut self) -> io::Result<()> {
        self.tick_until("the gates to connect", |generator| generator.gates.iter().all(|gate| gate.up))
    }

    /// Each call names its talkgroup in one step.
    pub fn place_calls(&mut self, gateway: SocketAddr) -> io::Result<()> {
        self.sip.connect(gateway)?;
        for number in 0..self.conversations.len() {
            let mut dialog =
                Dialog::calling(self.sip.local_addr()?, "0199001234", gateway, &format!("{:04}", number + 1));
            let invite = dialog.invite(self.conversations[number].phone.address()?);
            self.sip.send(invite.text().as_bytes())?;
            self.placed.insert(dialog.call_id().into(), Placed { number, dialog, invite });
            if number.is_multiple_of(CALLS_A_TICK) {
                self.tick(None);
            }
        }
        let through = |call: &Conversation| call.phone.peer.is_some() && call.radio.peer.is_some();
        self.tick_until("the calls to be put through", |generator| generator.conversations.iter().all(through))
    }

    /// Gives the percentage of its own frames that were done over 20 ms after they were due.
    pub fn talk(&mut self, duration: Duration) -> f64 {
        let (frames, mut late) = (duration.as_millis() as usize / 20, 0);
        self.due = Instant::now();
        for frame in 0..frames {
            self.tick(Some(frame));
            late += u32::from(self.due.elapsed() > TICK);
        }
        100.0 * f64::from(late) / frames as f64
    }

    pub fn hang_up(&mut self) {
        for (index, mut placed) in std::mem::take(&mut self.placed).into_values().enumerate() {
            self.sip.send(placed.dialog.request("BYE").text().as_bytes()).ok();
            if index.is_multiple_of(4 * CALLS_A_TICK) {
                self.tick(None);
            }
        }
    }

    /// Goes on for another second, for things to settle.
    fn tick_until(&mut self, what: &str, done: impl Fn(&Self) -> bool) -> io::Result<()> {
        let deadline = Instant::now() + PATIENCE;
        while !done(self) {
            if let Some(status) = self.refusal {
                return Err(io::Error::other(format!("the gateway refused a call with {status}")));
            }
            if Instant::now() > deadline {
                return Err(io::Error::other(format!("gave up waiting for {what}")));
            }
            self.tick(None);
        }
        (0..50).for_each(|_| self.tick(None));
        Ok(())
    }

    fn tick(&mut self, frame: Option<usize>) {
        // Between the stages, time that was spent elsewhere is not caught up.
        self.due = if frame.is_some() { self.due } else { self.due.max(Instant::now() - TICK) } + TICK;
        std::thread::sleep(self.due.saturating_duration_since(Instant::now()));
        self.now += TICK;
        self.poll.poll(&mut self.events, Some(Duration::ZERO)).ok();
        self.events.iter().for_each(|event| self.gates[event.token().0].read(self.now));
        for (conversation, gate) in self.conversations.iter_mut().zip(&mut self.gates) {
            gate.tick(self.now, conversation.tick(frame));
        }
        let mut datagram = [0; 4096];
        while let Ok(length) = self.sip.recv(&mut datagram) {
            self.on_sip(&Message::parse(&datagram[..length]));
        }
    }

    fn on_sip(&mut self, message: &Message) {
        let Some(placed) = self.placed.get_mut(message.call_id()) else { return };
        let reply = match message.status() {
            Some(..200) => return,
            Some(status) => {
                self.refusal = self.refusal.or((status >= 300).then_some(status));
                self.conversations[placed.number].phone.peer = message.media_address();
                placed.dialog.ack(&placed.invite, message)
            }
            None => placed.dialog.response(message, 200),
        };
        self.sip.send(reply.text().as_bytes()).ok();
    }
}
