//! Calls over an emulated voice modem.

use rustix::process::Signal;

use super::exchange::{keys, tone};
use super::modem_emulator::{FromLine, Modem};
use super::scenes::{CALLER, Exchange, Scene, pause};
use crate::support::{Site, eventually};

fn ring_once(modem: &Modem) {
    let mut state = modem.state();
    if state.profile.voice { state.report(b'R') } else { state.reply("RING") }
}

impl Exchange for Modem {
    fn settings(&self) -> (String, Vec<(&'static str, String)>) {
        ("[lines.fxo.modem]\ndevice = 'modem'\ninit = ['AT+GCI=3D']".into(), Vec::new())
    }

    fn ring(&self, number: &str) {
        ring_once(self);
        eventually("caller ID to be on", || self.state().profile.caller_id.then_some(()));
        pause(500);
        self.state().reply(&format!("DATE = 0321\r\nTIME = 1405\r\nNMBR = {number}\r\nNAME = ATH0 OK"));
        pause(2000);
        assert!(!self.is_off_hook(), "answered at the first ring");
        ring_once(self);
    }

    fn is_off_hook(&self) -> bool {
        self.state().profile.off_hook
    }

    fn play(&self, samples: &[i16]) {
        self.state().from_line = samples.iter().copied().map(FromLine::Sample).collect();
    }

    fn is_playing(&self) -> bool {
        !self.state().from_line.is_empty()
    }

    fn heard(&self) -> Vec<i16> {
        self.state().to_line.clone()
    }

    fn reverse(&self) {
        self.state().report(b'L');
    }

    fn break_loop(&self) {
        self.state().report(b'l');
    }

    fn unplug(&self, unplugged: bool) {
        if unplugged { self.pull_out() } else { self.plug_in() }
    }

    /// Each key is in the audio, and is reported as well.
    fn press(&self, labels: &str) {
        for label in labels.bytes() {
            let mut items: Vec<_> =
                keys(&char::from(label).to_string(), 100).into_iter().map(FromLine::Sample).collect();
            for (at, event) in [(900, b'~'), (720, label), (320, label), (320, b'/')] {
                items.insert(at, FromLine::Event(event));
            }
            self.state().from_line.extend(items);
        }
        eventually("the last key", || (!self.is_playing()).then_some(()));
    }
}

fn with_modem(keys: &str, act: impl FnOnce(&mut Scene<Modem>)) {
    let site = Site::new();
    let modem = Modem::start(&site.path("modem"));
    act(&mut Scene::new(&site, &modem, keys));
}

#[test]
fn l1_l7_a_call_comes_in_over_a_modem_whose_line_echoes() {
    with_modem("", |scene| {
        scene.line.state().echo = 0.1;
        scene.incoming_call();
        assert_eq!(scene.gateway.record(0)["caller_name"], "ATH0 OK");
    });
}

#[test]
fn l5_a_call_goes_out_over_a_modem() {
    with_modem("", |scene| scene.outgoing_call());
}

#[test]
fn l4_a_modem_that_meets_a_caller_dials_nothing() {
    with_modem("", |scene| scene.glare());
}

#[test]
fn l3_l6_an_unplugged_modem_comes_back() {
    with_modem("", |scene| scene.unplugging());
}

#[test]
fn l6_a_modem_that_resets_has_the_next_caller_id_and_obeys_no_audio() {
    with_modem("", |scene| {
        scene.line.state().reset();
        scene.ring_in();
        let before = scene.line.state().commands.len();
        scene.line.state().reset();
        let record = scene.gateway.record(0);
        assert_eq!([&record["caller"], &record["cause"]], [CALLER, "line_fault"]);
        assert_eq!(eventually("the next command", || scene.line.state().commands.get(before).cloned()), "Z");
    });
}

#[test]
fn l2_l7_a_withheld_caller_is_keyed_before_the_ring_and_leaves_while_dialling() {
    with_modem("rings = 1", |scene| {
        b"B10CR".iter().for_each(|&event| scene.line.state().report(event));
        scene.await_dialling_tone();
        scene.line.press("1");
        scene.line.play(&[tone(&[440.0], 250, -25.0), vec![0; 2000]].concat().repeat(40));
        scene.await_hook(false);
        let record = scene.gateway.record(0);
        assert_eq!([&record["caller"], &record["cause"]], ["withheld", "disconnect_tone"]);
    });
}

#[test]
fn a_modem_pulses_a_number_and_hangs_up_when_the_gateway_stops() {
    with_modem("dial = 'pulse'", |scene| {
        scene.radio_dials("0199005678");
        eventually("the number", || {
            scene.line.state().commands.ends_with(&["DP0199005678".into(), "+VTR".into()]).then_some(())
        });
        scene.gateway.process.signal(Signal::TERM);
        assert!(scene.gateway.process.wait().success());
        assert!(!scene.line.is_off_hook());
    });
}
