//! FE1, the gateway's control entity (ETS 300 392-4-1 6.3): one [`Call`] for each telephone call,
//! and a file for each procedure. Three-digit numbers are the actions of 5.3.1.

mod active;
mod bridge;
mod clearing;
mod incoming;
mod keypad;
mod on_call;
mod outgoing;
mod radio_call;
mod set_up;
mod supervisor;
mod transfer;

use std::sync::Arc;
use std::time::Duration;

use bridge::Word;
use keypad::Keypad;
use on_call::Summons;
use outgoing::Hunt;
use set_up::Attempt;
use supervisor::Watch;

use super::floor::{Note, Terms};
use super::journal::Journal;
use super::site::Site;
use super::{LineSettings, Rules};
use crate::dialplan::Choice;
use crate::terms::{
    CallId, CallStatus, Called, CallerNumber, Cause, Detection, Direction, End, GateId, LegEvent, LineId, MediaCommand,
    NetworkId, Party, Time, earliest,
};
use crate::wire::service::{FromNetwork, RadioSetup};

#[derive(Debug)]
pub enum Event {
    Begin,
    Leg(LineId, LegEvent),
    Heard(Detection),
    Network(FromNetwork),
    Floor(Note),
    Peer(CallId, Word),
    /// The call that was pre-empted for this one has given up its gate.
    GateFreed,
    GateLost(GateId),
    ServiceLost,
    Abort(Cause),
    Tick,
    #[cfg(test)]
    Panic,
}

/// What the gateway's capacity leaves for a new call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Room {
    Any,
    Emergency,
    None(Cause),
}

/// The states of 6.3.1, some of them split. The comments give the standard's names.
enum State {
    /// IDLE, before the call has begun.
    New,
    /// Off-hook, and waiting for the line's audio. With a choice, the call needs no dialling.
    Answering(Option<Choice>),
    /// WAIT TETRA DIALLING.
    Dialling(String),
    Pin {
        choice: Choice,
        keys: String,
        tries: u8,
    },
    /// WAIT ANSWER.
    SettingUp(Attempt),
    /// WAIT PSTN ANSWER.
    Hunting(Hunt),
    /// The telephone has answered, and the radio side is yet to be connected.
    Connecting,
    Confirming,
    /// PSTN RECEIVING, PSTN SENDING or ACTIVE: the floor knows which.
    Active(Keypad),
    /// PSTN RECEIVING, while another party is being called to take the radio over.
    Transferring,
    /// Joined to another telephone, or about to be.
    Bridged,
    /// The line is gone, and held speech is still being sent.
    Draining,
    /// The radio side is gone, and the telephone hears why.
    Tone,
    /// IDLE, for good.
    Idle,
}

/// Why the call exists.
enum Role {
    Caller {
        line: LineId,
        called: Called,
    },
    ForRadio(NetworkId, RadioSetup),
    OnCall(Box<Summons>),
    /// It has played its part, and is now a call like any other.
    Plain,
    /// The second half of a call from line to line.
    Bridge,
    /// It takes a radio over from another call.
    Transferee,
}

struct LineLeg {
    id: LineId,
    has_audio: bool,
    answered: bool,
    watch: Watch,
}

#[derive(Clone, Copy, Debug)]
pub struct RadioLeg {
    gate: GateId,
    on_floor: bool,
    /// It is between the telephone and one radio, so keys may be passed on and it may be transferred.
    private: bool,
    duplex: bool,
    scan: bool,
}

pub struct Call {
    pub id: CallId,
    pub journal: Journal,
    rules: Arc<Rules>,
    role: Role,
    room: Room,
    state: State,
    /// When the state ends by itself.
    timeout: Option<Time>,
    line: Option<LineLeg>,
    radio: Option<RadioLeg>,
    /// The other half of a bridge or a transfer.
    peer: Option<CallId>,
    /// The telephone's number, whether it called or was called.
    telephone: CallerNumber,
    terms: Terms,
    emergency: bool,
    /// CONNECT has been sent for a radio's call.
    connect_sent: bool,
    /// When the call limit runs out, and when the network's own time-out does.
    limit: Time,
    network_limit: Option<Time>,
    /// A `#` before this time belongs to the number before it, unless a turn has begun since.
    hash_ignored_until: Time,
    levels_dbm0: (f32, f32),
}

impl Call {
    fn new(site: &Site, id: CallId, direction: Direction, role: Role, room: Room) -> Self {
        Self {
            id,
            journal: Journal::new(id, direction, site.now),
            rules: site.rules.clone(),
            role,
            room,
            state: State::New,
            timeout: None,
            line: None,
            radio: None,
            peer: None,
            telephone: CallerNumber::Unavailable,
            terms: Terms::default(),
            emergency: false,
            connect_sent: false,
            limit: site.now + site.rules.timers.call_limit,
            network_limit: None,
            hash_ignored_until: Time::ZERO,
            levels_dbm0: (-120.0, -120.0),
        }
    }

    pub fn is_idle(&self) -> bool {
        matches!(self.state, State::Idle)
    }

    pub fn hears_its_end(&self) -> bool {
        matches!(self.state, State::Tone)
    }

    pub fn deadline(&self) -> Option<Time> {
        let code = if let State::Active(keypad) = &self.state { keypad.expires } else { None };
        earliest([self.timeout, code, self.end_by(), self.line.as_ref().and_then(|line| line.watch.silent_at)])
    }

    fn end_by(&self) -> Option<Time> {
        let ending = matches!(self.state, State::Tone | State::Draining);
        earliest([Some(self.limit), self.network_limit]).filter(|_| !ending)
    }

    pub fn handle(&mut self, site: &mut Site, event: Event) {
        match event {
            Event::Begin => self.begin(site),
            Event::Leg(line, event) => self.on_leg(site, line, event),
            Event::Heard(detection) => self.on_heard(site, detection),
            Event::Network(message) => self.on_network(site, message),
            Event::Floor(note) => self.on_note(site, note),
            Event::Peer(peer, word) if self.peer == Some(peer) => self.on_word(site, word),
            Event::Peer(..) => {}
            Event::GateFreed => self.on_gate_freed(site),
            Event::GateLost(gate) if self.radio.is_some_and(|radio| radio.gate == gate) => {
                self.on_radio_fault(site, Cause::GateFault);
            }
            Event::ServiceLost if self.radio.is_some_and(|radio| !radio.on_floor) => {
                self.on_radio_fault(site, Cause::NetworkFault);
            }
            Event::GateLost(_) | Event::ServiceLost => {}
            Event::Abort(cause) => self.abort(site, cause),
            Event::Tick => self.on_tick(site),
            #[cfg(test)]
            Event::Panic => panic!("a test has asked for this"),
        }
    }

    fn begin(&mut self, site: &mut Site) {
        match &self.role {
            Role::Caller { line, called } => self.begin_incoming(site, *line, &called.clone()),
            Role::ForRadio(network, setup) => self.begin_radio_call(site, *network, &setup.clone()),
            _ => self.try_next_line(site, Cause::Congestion),
        }
        if !self.is_idle() {
            self.journal.publish(site);
        }
    }

    fn on_network(&mut self, site: &mut Site, message: FromNetwork) {
        match (message, &self.state) {
            _ if self.radio.is_none() => {}
            (message, State::SettingUp(_)) => self.on_set_up_reply(site, message),
            (FromNetwork::ConnectAck { .. }, _) => self.on_connect_ack(site),
            (FromNetwork::Inform { keys, timeout_s, .. }, _) => self.on_inform(site, &keys, timeout_s),
            (FromNetwork::Scanning { group, .. }, _) => self.by_radio(site, format!("scanning {group}")),
            (FromNetwork::TransferFailed { cause, .. }, State::Transferring) => self.transfer_failed(site, cause),
            (FromNetwork::Release { cause, .. }, _) => self.on_release(site, cause),
            _ => {}
        }
    }

    fn on_tick(&mut self, site: &mut Site) {
        let now = site.now;
        let due = |deadline: Option<Time>| deadline.is_some_and(|deadline| deadline <= now);
        if due(self.end_by()) {
            return self.fail(site, Cause::TimeLimit, Party::Gateway);
        }
        if due(self.line.as_ref().and_then(|line| line.watch.silent_at)) {
            return self.on_hang_up_sign(site, Cause::Silence);
        }
        self.expire_code(site);
        if self.timeout.take_if(|timeout| *timeout <= now).is_none() {
            return;
        }
        match self.state {
            State::Answering(_) => self.end(site, Cause::LineFault, Party::Gateway),
            State::Dialling(_) | State::Pin { .. } => self.on_keys_timeout(site),
            State::SettingUp(_) => self.on_set_up_timeout(site),
            State::Hunting(_) => self.on_hunt_timeout(site),
            State::Connecting => self.fail(site, Cause::NetworkFault, Party::Gateway),
            State::Confirming => self.end(site, Cause::NotConfirmed, Party::Gateway),
            State::Active(_) => self.on_inactivity(site),
            State::Transferring => self.transfer_failed(site, Cause::NoAnswer),
            State::Tone | State::Draining => self.end(site, Cause::Normal, Party::Gateway),
            State::New | State::Bridged | State::Idle => {}
        }
    }

    fn enter(&mut self, site: &Site, state: State, lasts: Option<Duration>) {
        self.state = state;
        self.timeout = lasts.map(|lasts| site.now + lasts);
    }

    fn line_settings<'a>(&self, site: &'a Site) -> Option<&'a LineSettings> {
        self.line.as_ref().map(|line| &site.lines[line.id.0].settings)
    }

    fn play(&mut self, site: &mut Site, sound: &'static str) {
        if self.line.as_ref().is_some_and(|line| line.has_audio && line.answered) {
            self.tell_telephone(site, format!("{sound} tone"));
            site.media(MediaCommand::Play(End::Call(self.id), Some(sound)));
        }
    }

    fn hush(&self, site: &mut Site) {
        site.media(MediaCommand::Play(End::Call(self.id), None));
    }

    pub fn status(&self, site: &Site, now: Time) -> CallStatus {
        let gate = self.radio.filter(|radio| radio.on_floor).map(|radio| radio.gate);
        let sending = gate.is_some_and(|gate| site.floor_of(gate).talker() == Some(End::Call(self.id)));
        let state = match self.state {
            State::New | State::Idle => "IDLE",
            State::Answering(_) | State::Dialling(_) | State::Pin { .. } => "WAIT TETRA DIALLING",
            State::SettingUp(_) => "WAIT ANSWER",
            State::Hunting(_) | State::Connecting | State::Confirming => "WAIT PSTN ANSWER",
            State::Tone | State::Draining => "CLEARING",
            State::Bridged => "ACTIVE",
            State::Active(_) if self.terms.duplex => "ACTIVE",
            State::Active(_) if sending => "PSTN SENDING",
            State::Active(_) | State::Transferring => "PSTN RECEIVING",
        };
        CallStatus {
            record: self.journal.summary(now),
            state: state.into(),
            talker: gate.and_then(|gate| site.talker_on(gate)),
            from_line_dbm0: self.levels_dbm0.0,
            to_line_dbm0: self.levels_dbm0.1,
        }
    }
}

/// The ladder's arrows.
impl Call {
    fn by_telephone(&mut self, site: &mut Site, text: impl Into<String>) {
        self.journal.step(site, Party::Telephone, Party::Gateway, text);
    }

    fn tell_telephone(&mut self, site: &mut Site, text: impl Into<String>) {
        self.journal.step(site, Party::Gateway, Party::Telephone, text);
    }

    fn by_radio(&mut self, site: &mut Site, text: impl Into<String>) {
        self.journal.step(site, Party::Radio, Party::Gateway, text);
    }

    fn tell_radio(&mut self, site: &mut Site, text: impl Into<String>) {
        self.journal.step(site, Party::Gateway, Party::Radio, text);
    }

    fn remark(&mut self, site: &mut Site, text: impl Into<String>) {
        self.journal.step(site, Party::Gateway, Party::Gateway, text);
    }
}
