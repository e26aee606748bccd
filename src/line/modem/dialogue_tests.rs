use proptest::prelude::*;

use super::*;
use crate::device::fxo::Dial;
use crate::device::millis;
use crate::text::fuzzing;

struct Talk {
    dialogue: Dialogue,
    now: Time,
}

impl Talk {
    fn woken() -> Self {
        let mut talk = Self { dialogue: Dialogue::new(Time::ZERO, &["AT+GCI=3D".into()]), now: Time::ZERO };
        assert_eq!(talk.sent().as_bytes(), END_ANYTHING);
        talk.wait();
        talk
    }

    fn ready() -> Self {
        let mut talk = Self::woken();
        talk.comply();
        assert_eq!(talk.events(), [Event::Ready]);
        talk
    }

    fn streaming() -> Self {
        let mut talk = Self::ready();
        talk.dialogue.off_hook(talk.now);
        assert_eq!(talk.comply(), "AT+FCLASS? AT+VSM=131,8000 AT+VLS=1 AT+VTR");
        assert_eq!(talk.events(), [Event::Streaming]);
        talk
    }

    fn sent(&mut self) -> String {
        self.dialogue.output.drain(..).map(char::from).collect()
    }

    fn events(&mut self) -> Vec<Event> {
        self.dialogue.events.drain(..).collect()
    }

    fn hear(&mut self, text: &str) {
        self.dialogue.receive(self.now, text.as_bytes());
    }

    fn wait(&mut self) {
        self.now = self.dialogue.deadline().unwrap();
        self.dialogue.advance(self.now);
    }

    /// Answers as a good modem that echoes, except to `refused`. Gives the commands.
    fn comply_but(&mut self, refused: &[&str]) -> String {
        let mut commands = Vec::new();
        while let Some(command) = self.sent().strip_suffix('\r') {
            let reply = match command {
                _ if refused.contains(&command) => "ERROR",
                "AT+FCLASS?" => "8\r\n\r\nOK",
                "AT+VSM=?" => "1,\"UNSIGNED PCM\",8,0,8000,0,0\r\n131,\"Mu-Law\",8,0,8000,0,0\r\n\r\nOK",
                "AT+VTR" => "CONNECT",
                _ => "OK",
            };
            self.hear(&format!("{command}\r\r\n{reply}\r\n"));
            commands.push(command.to_owned());
        }
        commands.join(" ")
    }

    fn comply(&mut self) -> String {
        self.comply_but(&[])
    }
}

const VOICE: &str = "AT+FCLASS=8 AT+VCID=1 AT+IFC=2,2 AT+VSD=128,0 AT+VIT=0 AT+VRN=0 AT+VSM=?";
const BASICS: &str = "ATE0V1Q0 ATS0=0 AT&D2 ATX1 AT+GCI=3D";

#[test]
fn a_modem_that_lacks_the_optional_settings_is_still_used() {
    let mut talk = Talk::woken();
    assert_eq!(talk.comply_but(&["AT+IFC=2,2", "AT+VCID=1", "AT&D2"]), format!("ATZ {BASICS} {VOICE}"));
    assert_eq!(talk.events(), [Event::NoCallerId, Event::Ready]);
}

#[test]
fn a_failure_names_the_command() {
    let mut talk = Talk::woken();
    talk.comply_but(&["AT+FCLASS=8"]);
    assert_eq!(talk.events(), [Event::Failed("it answers AT+FCLASS=8 with ERROR".into())]);
    let mut talk = Talk::woken();
    (0..2).for_each(|_| talk.wait());
    assert_eq!(talk.events(), [Event::Failed("it does not answer ATE0V1Q0".into())]);
}

#[test]
fn l6_a_reset_is_found_by_the_probe_or_by_a_ring_in_words() {
    let discoveries: [fn(&mut Talk); 2] = [Talk::wait, |talk| talk.hear("\r\nRING\r\n")];
    for discover in discoveries {
        let mut talk = Talk::ready();
        discover(&mut talk);
        assert_eq!(talk.sent(), "AT+FCLASS?\r");
        talk.hear("AT+FCLASS?\r\r\n0\r\n\r\nOK\r\n");
        assert_eq!(talk.comply(), format!("{BASICS} {VOICE}"));
        assert!(talk.events().ends_with(&[Event::WasReset, Event::Ready]));
    }
}

#[test]
fn no_probe_comes_between_two_rings() {
    let mut talk = Talk::ready();
    talk.hear("\x10R");
    assert!(talk.dialogue.deadline().unwrap() - talk.now > millis(6000));
}

#[test]
fn one_press_is_one_key_however_often_it_is_reported() {
    let mut talk = Talk::streaming();
    talk.hear("x\x10/\x105y\x105\x10~\x10/\x105\x10~\x10b\x10d\x10s\x10#\x10l\x10L");
    let key = |label| Event::Signal(LegEvent::Key(Key::from_char(label).unwrap()));
    let signals = [LegEvent::LoopBreak, LegEvent::PolarityReversal].map(Event::Signal);
    assert_eq!(talk.events(), [[key('5'), key('5'), key('#')].as_slice(), &signals].concat());
    assert_eq!(talk.dialogue.heard.len(), 2);
}

#[test]
fn audio_that_spells_a_result_is_not_believed() {
    let mut talk = Talk::streaming();
    talk.hear("\r\nRING\r\n");
    talk.dialogue.on_hook(talk.now);
    talk.dialogue.say([1000; 8].into_iter());
    talk.hear("\r\nOK\r\nNMBR = 1\r\nRING\r\n");
    assert_eq!((talk.sent().as_bytes(), talk.events()), (&END_DUPLEX[..], vec![]));
    talk.hear("\x10\x03\r\nOK\r\n");
    assert_eq!(talk.comply(), format!("AT+VLS=0 {VOICE}"));
}

#[test]
fn audio_that_stops_or_will_not_stop_is_a_failure() {
    let mut talk = Talk::streaming();
    talk.wait();
    assert_eq!(talk.events(), [Event::Failed("its audio has stopped".into())]);
    let mut talk = Talk::streaming();
    talk.dialogue.on_hook(talk.now);
    for _ in 0..31 {
        talk.now += millis(100);
        talk.hear("more");
        talk.dialogue.advance(talk.now);
    }
    assert_eq!(talk.events(), [Event::Failed("it will not stop sending".into())]);
}

#[test]
fn pulse_dialling_leaves_the_audio_and_can_be_cut_short() {
    for cancelled in [false, true] {
        let mut talk = Talk::streaming();
        talk.dialogue.pulse(talk.now, Number::parse("0,19", Dial::Pulse).unwrap());
        talk.sent();
        talk.wait();
        if cancelled {
            talk.dialogue.on_hook(talk.now);
            assert_eq!(talk.sent(), "ATDP0,19\r\r");
            talk.hear("\r\nNO CARRIER\r\n");
            assert_eq!(talk.comply(), format!("AT+VLS=0 {VOICE}"));
        } else {
            assert_eq!((talk.comply().as_str(), talk.events()), ("ATDP0,19 AT+VTR", vec![Event::Streaming]));
        }
    }
}

fn piece() -> impl Strategy<Value = Vec<u8>> {
    let words =
        ["\r\nOK\r\n", "\r\nCONNECT\r\n", "8\r\n", "ERROR\n", "RING\n", "\x10\x03", "\x10R", "\x10", "NMBR=", "NAME="];
    prop_oneof![3 => prop::sample::select(words.to_vec()).prop_map(Vec::from), 1 => any::<Vec<u8>>()]
}

proptest! {
    #![proptest_config(fuzzing())]

    #[test]
    fn fuzz_whatever_a_modem_sends_it_gets_only_our_own_commands(
        turns in prop::collection::vec((piece(), 0..12u8, 0..1500u32), 0..60),
    ) {
        let mut talk = Talk::streaming();
        let known = format!("{BASICS} {VOICE} AT+FCLASS? AT+VSM=131,8000 AT+VSM=0,8000 AT+VLS=0 AT+VLS=1 AT+VTR");
        for (bytes, request, wait_ms) in turns {
            talk.now += millis(wait_ms);
            talk.dialogue.receive(talk.now, &bytes);
            talk.dialogue.advance(talk.now);
            match request {
                0 => talk.dialogue.off_hook(talk.now),
                1 => talk.dialogue.on_hook(talk.now),
                _ => {}
            }
            let sent = talk.sent().replace("\x10^", "");
            prop_assert!(sent.split_terminator('\r').all(|command| known.split(' ').any(|ours| ours == command)));
            prop_assert!(talk.dialogue.text.len() <= MAX_LINE);
            prop_assert!(talk.dialogue.deadline().is_none_or(|deadline| deadline > talk.now));
        }
    }
}
