//! Calls through cpal and ALSA, on a PulseAudio server, with contacts on a serial server.

use std::cell::Cell;

use polgate::rig::phone::Phone;
use rustix::process::Signal;

use super::exchange::{fsk_caller_id, silence, tone};
use super::likeness::find_whole;
use super::pulse_audio::{CARD, VirtualCard};
use super::scenes::{Exchange, Gateway, Scene, in_ten_tries, pause, speech};
use super::serial_server::{CTS, DCD, DSR, SerialServer};
use crate::support::{Site, eventually, free_port};

struct Interface<'a> {
    card: VirtualCard<'a>,
    contacts: SerialServer,
    reversed: Cell<bool>,
}

impl<'a> Interface<'a> {
    fn new(site: &'a Site) -> Self {
        let contacts = SerialServer::start();
        contacts.set(DCD, true);
        Self { card: VirtualCard::new(site), contacts, reversed: Cell::new(false) }
    }

    fn keys(&self) -> String {
        format!(
            "card = '{CARD}'\nchannel_in = 2\nchannel_out = 2\nbuffer_ms = 200\ncontacts = '{}'",
            self.contacts.url()
        )
    }

    fn hold(&self, input: u8, asserted: bool, ms: u64) {
        self.contacts.set(input, asserted);
        pause(ms);
        self.contacts.set(input, !asserted);
    }

    fn await_contact(&self, closed: bool) {
        eventually("our contact to move", || (self.contacts.is_closed() == closed).then_some(()));
    }
}

impl Exchange for Interface<'_> {
    fn settings(&self) -> (String, Vec<(&'static str, String)>) {
        let contacts = "hook = 'rts'\nring = 'cts'\nloop_current = 'dcd'\npolarity = 'dsr'";
        (format!("[lines.fxo.soundcard]\n{}\n{contacts}", self.keys()), self.card.environment())
    }

    fn ring(&self, number: &str) {
        self.hold(CTS, true, 800);
        self.say(&[silence(500), fsk_caller_id(number), silence(1000)].concat());
        assert!(!self.is_off_hook(), "answered at the first ring");
        self.hold(CTS, true, 800);
    }

    fn is_off_hook(&self) -> bool {
        self.contacts.is_closed()
    }

    fn play(&self, samples: &[i16]) {
        self.card.play(samples);
    }

    fn is_playing(&self) -> bool {
        self.card.is_playing()
    }

    fn heard(&self) -> Vec<i16> {
        self.card.heard()
    }

    fn reverse(&self) {
        self.reversed.update(|reversed| !reversed);
        self.contacts.set(DSR, self.reversed.get());
    }

    fn break_loop(&self) {
        self.hold(DCD, false, 600);
    }

    fn unplug(&self, unplugged: bool) {
        self.card.unplug(unplugged);
    }
}

fn with_line(act: impl FnOnce(&Scene<Interface>)) {
    let site = Site::new();
    act(&Scene::new(&site, &Interface::new(&site), ""));
}

#[test]
#[ignore = "needs pulseaudio"]
fn l1_l7_a_call_comes_in_over_a_sound_card() {
    with_line(|scene| scene.incoming_call());
}

#[test]
#[ignore = "needs pulseaudio"]
fn l5_a_call_goes_out_over_a_sound_card() {
    with_line(|scene| scene.outgoing_call());
}

#[test]
#[ignore = "needs pulseaudio"]
fn l4_a_sound_card_that_meets_a_caller_dials_nothing() {
    with_line(|scene| scene.glare());
}

#[test]
#[ignore = "needs pulseaudio"]
fn l3_l6_an_unplugged_sound_card_comes_back() {
    with_line(|scene| scene.unplugging());
}

/// A telephone in a call on a four-wire gate that has these contacts.
fn with_gate(contacts: &str, act: impl FnOnce(&mut Gateway, &Interface, &Phone)) {
    let (site, port) = (Site::new(), free_port());
    let gate = Interface::new(&site);
    let plan = "[[rule]]\nname = 'ops'\nmatch = '2101'\nto = 'og:33/1/101'\nopen = true";
    let tables = format!(
        "[lines.pabx.sip]\nlisten = '127.0.0.1:{port}'\n[networks.home]\nmcc = 33\nnc = 1\n\
         [networks.home.gates.ops]\nfixed = 'og:33/1/101'\n[networks.home.gates.ops.four_wire]\n{}\nptt = 'rts'\n{contacts}",
        gate.keys()
    );
    let mut gateway = Gateway::start(&site, plan, &tables, gate.card.environment());
    assert!(gate.contacts.history().iter().all(|(_, outputs)| outputs.dtr || !outputs.rts), "opening the port keyed");
    let phone = Phone::new().unwrap();
    phone.call(([127, 0, 0, 1], port).into(), "gateway").unwrap();
    phone.press("2101");
    pause(1500);
    act(&mut gateway, &gate, &phone);
}

/// The caller's words must all be on the card before PTT drops.
fn caller_talks(gate: &Interface, phone: &Phone, ti_after_ms: u64) {
    in_ten_tries(|| {
        pause(1500);
        phone.start_saying(&speech(1));
        gate.await_contact(true);
        pause(ti_after_ms);
        let before = gate.heard().len();
        gate.contacts.set(CTS, true);
        gate.await_contact(false);
        let heard = gate.heard();
        gate.contacts.set(CTS, false);
        find_whole(&speech(1), &heard[before..])
    });
}

fn radio_talks(gate: &Interface, phone: &Phone, lead_ms: usize) {
    in_ten_tries(|| {
        pause(1500);
        let before = phone.heard().len();
        gate.contacts.set(DCD, false);
        gate.say(&[silence(lead_ms), speech(2)].concat());
        gate.contacts.set(DCD, true);
        pause(1000);
        // With no lead, the first 600 ms are mixed with the tone that tells of the radio's grant.
        find_whole(&speech(2)[if lead_ms == 0 { 4800 } else { 0 }..], &phone.heard()[before..])
    });
}

#[test]
#[ignore = "needs pulseaudio"]
fn f1_a_four_wire_gate_carries_a_turn_each_way_and_survives_its_port() {
    with_gate("ti = 'cts'\nrd = '!dcd'", |gateway, gate, phone| {
        caller_talks(gate, phone, 1500);
        radio_talks(gate, phone, 700);
        phone.start_saying(&speech(1));
        gate.await_contact(true);
        gate.contacts.unplug(true);
        gateway.await_health(false);
        gate.contacts.unplug(false);
        gateway.await_health(true);
        gate.await_contact(false);
    });
}

#[test]
#[ignore = "needs pulseaudio"]
fn a_donor_radio_needs_only_ptt_which_is_off_at_exit() {
    with_gate("", |gateway, gate, phone| {
        caller_talks(gate, phone, 0);
        radio_talks(gate, phone, 0);
        pause(2000);
        phone.start_saying(&speech(1).repeat(5));
        gate.await_contact(true);
        gateway.process.signal(Signal::TERM);
        assert!(gateway.process.wait().success());
        gate.await_contact(false);
    });
}

#[test]
#[ignore = "needs pulseaudio"]
fn the_card_is_listed_and_metered() {
    let site = Site::new();
    let card = VirtualCard::new(&site);
    let devices = |args: &[&str]| site.polgate(&["devices"]).args(args).envs(card.environment()).output().unwrap();
    assert!(String::from_utf8(devices(&[]).stdout).unwrap().contains("  virtual  in, out  Null sinks"));
    card.play(&tone(&[800.0], 30_000, -20.0));
    for (channel, level) in [("1", "-10.0 dBm0"), ("2", "-20.0 dBm0")] {
        let readings =
            String::from_utf8(devices(&["--meter", CARD, "--channel", channel, "--seconds", "2"]).stdout).unwrap();
        assert!(readings.lines().count() == 4 && readings.contains(level), "{readings}");
    }
    let missing = devices(&["--meter", "hw:CARD=None"]);
    assert_eq!(missing.status.code(), Some(2));
    assert!(String::from_utf8(missing.stderr).unwrap().contains("there is no such card"));
}
