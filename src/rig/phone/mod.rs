//! A small SIP telephone for the demo and the tests: blocking calls in front, one paced thread behind.

mod handset;
pub mod signalling;

use std::io;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use polgate_dsp::{FRAME, Key, RATE, dtmf};

use self::handset::Handset;
use self::signalling::{Dialog, Message};

const TICK: Duration = Duration::from_millis(20);
const RESEND: Duration = Duration::from_millis(500);
/// Generous, so that a busy machine fails no call.
const PATIENCE: Duration = Duration::from_secs(30);
/// A key is down for this long, and then up for as long.
const KEY: Duration = Duration::from_millis(100);

/// The number that a telephone calls from, unless it is given another.
pub const NUMBER: &str = "0199001234";

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the call was refused with SIP status {0}")]
    Refused(u16),
    #[error("the telephone waited in vain for {0}")]
    TimedOut(&'static str),
}

/// One call at a time, over UDP, in A-law. It answers OPTIONS, so it can stand as a line's trunk.
pub struct Phone {
    shared: Arc<Shared>,
    address: SocketAddr,
    number: String,
    name: Option<String>,
}

struct Shared {
    state: Mutex<State>,
    ticked: Condvar,
}

struct State {
    socket: UdpSocket,
    address: SocketAddr,
    media_address: SocketAddr,
    handset: Handset,
    call: Option<Call>,
}

struct Call {
    dialog: Dialog,
    peer: SocketAddr,
    invite: Message,
    /// The final status of the INVITE, ours or theirs.
    status: Option<u16>,
    /// Our latest response to their INVITE. None in a call that we placed.
    response: Option<Message>,
    /// The request or 2xx that is sent again until it is answered, and when.
    unanswered: Option<(Message, Instant)>,
    /// The BYE or CANCEL with which they ended the call.
    ending: Option<Message>,
    is_over: bool,
}

impl Phone {
    /// A telephone on free ports of 127.0.0.1.
    pub fn new() -> io::Result<Self> {
        Self::at((Ipv4Addr::LOCALHOST, 0).into(), NUMBER)
    }

    /// A telephone that takes SIP at `address`, and calls from `number`.
    pub fn at(address: SocketAddr, number: &str) -> io::Result<Self> {
        let (socket, media) = (UdpSocket::bind(address)?, UdpSocket::bind((address.ip(), 0))?);
        socket.set_nonblocking(true)?;
        let (address, media_address) = (socket.local_addr()?, media.local_addr()?);
        let state = State { socket, address, media_address, handset: Handset::new(media)?, call: None };
        let shared = Arc::new(Shared { state: Mutex::new(state), ticked: Condvar::new() });
        let weak = Arc::downgrade(&shared);
        std::thread::Builder::new().name("phone".into()).spawn(move || pace(&weak))?;
        Ok(Self { shared, address, number: number.to_owned(), name: None })
    }

    /// The same telephone, with a name that it shows when it calls.
    pub fn named(mut self, name: &str) -> Self {
        self.name = Some(name.to_owned());
        self
    }

    /// Where it takes SIP: the address for a line's `trunks`.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Calls `user` (`gateway` for two-step dialling), and returns once the call is answered.
    pub fn call(&self, gateway: SocketAddr, user: &str) -> Result<(), Error> {
        let mut state = self.state();
        let mut dialog = Dialog::calling(self.address, &self.number, gateway, user);
        if let Some(name) = &self.name {
            dialog.show_name(name);
        }
        let invite = dialog.invite(state.media_address);
        state.begin(dialog, gateway, invite.clone(), None);
        state.send_until_answered(invite);
        drop(state);
        match self.wait(PATIENCE, |state| state.call.as_ref()?.status).ok_or(Error::TimedOut("an answer"))? {
            ..300 => Ok(()),
            status => Err(Error::Refused(status)),
        }
    }

    /// Waits until it rings, and gives the INVITE, which has `called()` and `caller()`.
    pub fn wait_for_call(&self, patience: Duration) -> Result<Message, Error> {
        let ringing =
            |state: &State| state.call.as_ref().filter(|call| call.is_ringing()).map(|call| call.invite.clone());
        self.wait(patience, ringing).ok_or(Error::TimedOut("a call"))
    }

    /// Picks up, if it rings.
    pub fn answer(&self) {
        self.state().conclude(200);
    }

    /// Refuses the call that rings, with 486 for example.
    pub fn refuse(&self, status: u16) {
        self.state().conclude(status);
    }

    /// Presses each key as an RFC 4733 event, and returns after the last. Other characters are skipped.
    pub fn press(&self, keys: &str) {
        for key in keys.chars().filter_map(Key::from_char) {
            self.state().handset.send_key(key);
            self.pause(2 * KEY);
        }
    }

    /// The same, as tones in the audio.
    pub fn press_tones(&self, keys: &str) {
        let mut sender = dtmf::Sender::new(keys.chars().filter_map(Key::from_char), KEY, KEY, -10.0);
        let mut tones = vec![0; samples_in(sender.duration())];
        sender.mix_into(&mut tones);
        self.say(&tones);
    }

    /// Returns once all of `samples` have been sent, or the call has ended.
    pub fn say(&self, samples: &[i16]) {
        self.start_saying(samples);
        self.wait(Duration::MAX, |state| {
            (state.handset.to_say.is_empty() || state.handset.far.is_none()).then_some(())
        });
    }

    /// Queues `samples` behind what is being said, and returns at once.
    pub fn start_saying(&self, samples: &[i16]) {
        self.state().handset.to_say.extend(samples);
    }

    /// Lets `span` of the call's audio go by, or returns when the call ends.
    pub fn pause(&self, span: Duration) {
        let end = self.state().handset.frames_sent + samples_in(span).div_ceil(FRAME) as u64;
        self.wait(Duration::MAX, |state| {
            (state.handset.frames_sent >= end || state.handset.far.is_none()).then_some(())
        });
    }

    /// All the audio of the current or last call so far.
    pub fn heard(&self) -> Vec<i16> {
        self.state().handset.heard.clone()
    }

    /// The keys that came as events in that call.
    pub fn keys_heard(&self) -> String {
        self.state().handset.keys_heard.clone()
    }

    /// Whether a call is answered and not over.
    pub fn is_connected(&self) -> bool {
        self.state().handset.far.is_some()
    }

    /// Waits for the far end's BYE or CANCEL, and gives it. Its `header("Reason")` has the cause.
    pub fn wait_for_hang_up(&self, patience: Duration) -> Result<Message, Error> {
        self.wait(patience, |state| state.call.as_ref()?.ending.clone()).ok_or(Error::TimedOut("the call to end"))
    }

    /// Ends the call, and returns once the far end has confirmed it.
    pub fn hang_up(&self) -> Result<(), Error> {
        self.state().hang_up();
        let confirmed = |state: &State| state.call.as_ref().is_none_or(|call| call.unanswered.is_none()).then_some(());
        self.wait(PATIENCE, confirmed).ok_or(Error::TimedOut("a response to its BYE"))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.shared.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait<T>(&self, patience: Duration, probe: impl Fn(&State) -> Option<T>) -> Option<T> {
        let (began, mut state) = (Instant::now(), self.state());
        loop {
            let found = probe(&state);
            if found.is_some() || began.elapsed() >= patience {
                return found;
            }
            state = self.shared.ticked.wait_timeout(state, RESEND).unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}

impl Drop for Phone {
    fn drop(&mut self) {
        self.state().hang_up();
    }
}

fn samples_in(span: Duration) -> usize {
    span.as_millis() as usize * RATE / 1000
}

/// Runs until the telephone is dropped. After a stall it catches up, as a sound card's buffer would.
fn pace(shared: &Weak<Shared>) {
    let mut next = Instant::now();
    loop {
        next += TICK;
        std::thread::sleep(next.saturating_duration_since(Instant::now()));
        let Some(shared) = shared.upgrade() else { return };
        shared.state.lock().unwrap_or_else(PoisonError::into_inner).tick();
        shared.ticked.notify_all();
    }
}

impl Call {
    fn is_ringing(&self) -> bool {
        self.response.is_some() && self.status.is_none()
    }
}

impl State {
    fn tick(&mut self) {
        let mut datagram = [0; 4096];
        while let Ok((length, source)) = self.socket.recv_from(&mut datagram) {
            let message = Message::parse(&datagram[..length]);
            let reply = match message.status() {
                Some(status) => self.on_response(&message, status),
                None => self.on_request(&message, source),
            };
            if let Some(reply) = reply {
                self.socket.send_to(reply.text().as_bytes(), source).ok();
            }
        }
        if let Some((message, _)) =
            self.call.as_mut().and_then(|call| call.unanswered.take_if(|(_, due)| *due <= Instant::now()))
        {
            self.send_until_answered(message);
        }
        self.handset.tick();
    }

    fn begin(&mut self, dialog: Dialog, peer: SocketAddr, invite: Message, response: Option<Message>) {
        self.call =
            Some(Call { dialog, peer, invite, status: None, response, unanswered: None, ending: None, is_over: false });
        self.handset.heard.clear();
        self.handset.keys_heard.clear();
        self.handset.to_say.clear();
    }

    fn send_until_answered(&mut self, message: Message) {
        if let Some(call) = &mut self.call {
            self.socket.send_to(message.text().as_bytes(), call.peer).ok();
            call.unanswered = Some((message, Instant::now() + RESEND));
        }
    }

    /// Gives the call that rings its final response.
    fn conclude(&mut self, status: u16) {
        let Some(call) = self.call.as_mut().filter(|call| call.is_ringing()) else { return };
        let response = match status {
            200 => call.dialog.answer(&call.invite, self.media_address),
            _ => call.dialog.response(&call.invite, status),
        };
        (call.status, call.response, call.is_over) = (Some(status), Some(response.clone()), status != 200);
        self.handset.far = call.invite.media_address().filter(|_| status == 200);
        self.send_until_answered(response);
    }

    fn hang_up(&mut self) {
        self.conclude(486);
        self.handset.far = None;
        if let Some(call) = self.call.as_mut().filter(|call| !call.is_over) {
            call.is_over = true;
            let request = if call.status.is_some() { call.dialog.request("BYE") } else { call.invite.cancel() };
            self.send_until_answered(request);
        }
    }

    /// Gives the ACK, if one is due.
    fn on_response(&mut self, response: &Message, status: u16) -> Option<Message> {
        let call = self.call.as_mut().filter(|call| call.dialog.call_id() == response.call_id())?;
        call.unanswered.take_if(|(sent, _)| sent.header("CSeq") == response.header("CSeq"));
        if status < 200 || response.method() != "INVITE" {
            return None;
        }
        call.status = Some(status);
        call.is_over |= status >= 300;
        self.handset.far = response.media_address().filter(|_| !call.is_over);
        Some(call.dialog.ack(&call.invite, response))
    }

    fn on_request(&mut self, request: &Message, source: SocketAddr) -> Option<Message> {
        let is_free = self.call.as_ref().is_none_or(|call| call.is_over);
        let Some(call) = self.call.as_mut().filter(|call| call.dialog.call_id() == request.call_id()) else {
            return match request.method() {
                "ACK" => None,
                "INVITE" if is_free => {
                    let dialog = Dialog::called(self.address, request);
                    let ringing = dialog.response(request, 180);
                    self.begin(dialog, source, request.clone(), Some(ringing.clone()));
                    Some(ringing)
                }
                "INVITE" => Some(request.response(486, "phone")),
                method => Some(request.response(if method == "OPTIONS" { 200 } else { 481 }, "phone")),
            };
        };
        match request.method() {
            "ACK" => {
                call.unanswered.take_if(|(sent, _)| sent.status().is_some());
                None
            }
            "INVITE" if request.header("Via") == call.invite.header("Via") => call.response.clone(),
            "INVITE" => Some(call.dialog.answer(request, self.media_address)),
            "CANCEL" if call.is_ringing() => {
                call.ending = Some(request.clone());
                let response = call.dialog.response(request, 200);
                self.conclude(487);
                Some(response)
            }
            "BYE" => {
                (call.ending, call.is_over, call.unanswered, self.handset.far) =
                    (Some(request.clone()), true, None, None);
                Some(call.dialog.response(request, 200))
            }
            _ => Some(call.dialog.response(request, 200)),
        }
    }
}
