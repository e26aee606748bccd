//! What telephones, radios and networks do.

use std::time::Duration;

use polgate_dsp::Key;
use polgate_dsp::dtmf::Sender;

use super::{HOME, PABX, World};
use crate::address::Address;
use crate::call::Input;
use crate::terms::{
    CallId, Called, Caller, CallerNumber, Cause, GateEvent, GateId, LegEvent, LineEvent, LineId, NetworkId,
};
use crate::wire::service::{CallRef, FromNetwork, RadioSetup, ServiceEvent, Setup, ToNetwork};

/// The radio that talks and calls.
pub fn radio() -> Address {
    "rfsi:123456789".parse().unwrap()
}

fn keys(text: &str) -> impl Iterator<Item = Key> {
    text.chars().map(|key| Key::from_char(key).unwrap())
}

impl World {
    pub fn ring(&mut self, line: LineId, called: Called) -> CallId {
        let (call, caller) = (self.ids.next(), Caller { number: CallerNumber::Known("0199001234".into()), name: None });
        self.add_phone(call, line);
        self.give(Input::Line(line, LineEvent::Offered { call, caller, called }));
        call
    }

    /// Rings the gateway, and listens to the dialling tone for a moment.
    pub fn call_in(&mut self) -> CallId {
        let call = self.ring(PABX, Called::Gateway);
        self.wait(400);
        call
    }

    pub fn dial(&mut self, number: &str) -> CallId {
        let call = self.call_in();
        self.press(call, number);
        self.wait(400);
        call
    }

    /// Dials a radio, which answers.
    pub fn call_radio(&mut self, number: &str) -> CallId {
        let call = self.dial(number);
        self.connect_last();
        call
    }

    pub fn connect_last(&mut self) {
        let (network, Setup { call, duplex, .. }) = self.last_setup();
        self.network_says(network, FromNetwork::Connect { call, duplex, partial: false, timeout_s: None });
        self.wait(100);
    }

    /// As RFC 4733 events: 100 ms each, and a pause.
    pub fn press(&mut self, call: CallId, text: &str) {
        for key in keys(text) {
            assert!(self.phone(call).wire.end().sender.send_key(key));
            self.wait(220);
        }
    }

    pub fn tones_of(text: &str, on_ms: u64) -> Vec<i16> {
        let mut sender = Sender::new(keys(text), Duration::from_millis(on_ms), Duration::from_millis(100), -7.0);
        let mut samples = vec![0; sender.duration().as_millis() as usize * 8];
        sender.mix_into(&mut samples);
        samples
    }

    pub fn press_in_band(&mut self, call: CallId, text: &str) {
        self.say_all(call, &Self::tones_of(text, 100));
    }

    /// Begins to speak, after what the caller is saying already.
    pub fn say(&mut self, call: CallId, samples: &[i16]) {
        self.phone(call).wire.end().voice.extend(samples);
    }

    pub fn say_all(&mut self, call: CallId, samples: &[i16]) {
        self.say(call, samples);
        let left = self.phone(call).wire.end().voice.len();
        self.wait(left as u64 / 8);
    }

    pub fn signal(&mut self, call: CallId, event: LegEvent) {
        let line = self.phone(call).line;
        self.give(Input::Line(line, LineEvent::Leg(call, event)));
    }

    pub fn hang_up(&mut self, call: CallId) {
        self.phone(call).wire.end().mute = true;
        self.signal(call, LegEvent::Released(Cause::Normal));
    }

    /// The call that the gateway placed last.
    pub fn placed(&self) -> CallId {
        *self.phones.iter().rfind(|(_, phone)| phone.called.is_some()).expect("the gateway has placed a call").0
    }

    /// A SIP telephone answers.
    pub fn answer(&mut self, call: CallId) {
        self.attach(call);
        self.signal(call, LegEvent::Answered);
        self.wait(100);
    }

    pub fn indicate(&mut self, gate: GateId, event: GateEvent) {
        self.gates[gate.0].transmitting &= !matches!(event, GateEvent::Transmit(false) | GateEvent::Down(_));
        if matches!(event, GateEvent::Down(_)) {
            self.obey_gate(gate, false);
        }
        self.give(Input::Gates(vec![(gate, event)]));
    }

    /// Begins a radio's turn, which lasts as long as `samples`.
    pub fn radio_talks(&mut self, gate: GateId, samples: &[i16]) {
        self.start_radio(gate, samples);
        self.give(Input::Gates(vec![(gate, GateEvent::Receive(true)), (gate, GateEvent::Talker(radio()))]));
    }

    /// The same, with RD_ACT left to the test.
    pub fn start_radio(&mut self, gate: GateId, samples: &[i16]) {
        self.gates[gate.0].wire.end().voice.extend(samples);
        self.gates[gate.0].radio_until = Some(self.now_ms() + samples.len() as u64 / 8 + 40);
    }

    pub fn is_idle(&self, gate: GateId) -> bool {
        self.gates[gate.0].radio_until.is_none() && !self.holds_ptt(gate)
    }

    pub fn radio_says_all(&mut self, gate: GateId, samples: &[i16]) {
        self.radio_talks(gate, samples);
        self.wait_until(100_000, |world| world.gates[gate.0].radio_until.is_none());
    }

    pub fn network_says(&mut self, network: NetworkId, message: FromNetwork) {
        self.give(Input::Service(network, ServiceEvent::Message(message)));
    }

    pub fn network_releases(&mut self, call: CallRef, cause: Cause) {
        self.network_says(HOME, FromNetwork::Release { call, cause, redirect: None });
    }

    /// A radio calls a telephone, as the network's call 2.
    pub fn radio_calls(&mut self, number: &str, hook: bool) -> CallRef {
        let call = CallRef(2);
        let setup = RadioSetup {
            call,
            from: radio(),
            number: number.into(),
            hook,
            priority: 2,
            duplex: false,
            timeout_s: None,
        };
        self.network_says(HOME, FromNetwork::Setup(setup));
        self.wait(100);
        call
    }

    #[track_caller]
    pub fn last_setup(&self) -> (NetworkId, Setup) {
        let setup = |(network, message): &(_, _)| {
            if let ToNetwork::Setup(setup) = message { Some((*network, Setup::clone(setup))) } else { None }
        };
        self.to_network.iter().rev().find_map(setup).unwrap_or_else(|| panic!("no SETUP was sent:\n{}", self.ladders()))
    }

    #[track_caller]
    pub fn last_sent(&self) -> &ToNetwork {
        &self.to_network.last().expect("something was sent to the network").1
    }
}
