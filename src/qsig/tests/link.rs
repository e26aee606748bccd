//! The centre's data link, against scripted frames.

use super::at_ms;
use crate::qsig::link::{Link, LinkOutput};
use crate::terms::Time;
use crate::wire::r6::Side;
use crate::wire::r6::tests::{hex, octets};

const NOTHING: [&str; 0] = [];
const SABME: &str = "02 01 7F";
const POLL: &str = "02 01 01 01";

struct Script {
    link: Link,
    now: Time,
}

impl Script {
    fn new(sends_sabme: bool) -> Self {
        Self { link: Link::new(Side::Centre, sends_sabme, Time::ZERO), now: Time::ZERO }
    }

    fn established() -> Self {
        let mut script = Self::new(true);
        assert_eq!(script.hear("02 01 73"), [SABME, "established"]);
        script
    }

    fn hear(&mut self, frame: &str) -> Vec<String> {
        self.link.receive(&octets(frame), self.now);
        self.outputs()
    }

    /// Sends messages of one octet each.
    fn send(&mut self, messages: &str) -> Vec<String> {
        octets(messages).into_iter().for_each(|message| self.link.send(vec![message], self.now));
        self.outputs()
    }

    #[track_caller]
    fn wait_until_ms(&mut self, ms: u64) -> Vec<String> {
        self.now = at_ms(ms);
        assert_eq!(self.link.deadline(), Some(self.now));
        self.link.advance(self.now);
        self.outputs()
    }

    fn outputs(&mut self) -> Vec<String> {
        let describe = |output| match output {
            LinkOutput::Frame(frame) => hex(&frame),
            LinkOutput::Established => "established".to_owned(),
            LinkOutput::Failed(reason) => reason.to_owned(),
            LinkOutput::Message(message) => format!("message {}", hex(&message)),
        };
        std::iter::from_fn(|| self.link.poll()).map(describe).collect()
    }
}

#[test]
fn sabme_is_repeated_each_t200_for_ever() {
    let mut script = Script::new(true);
    assert_eq!(script.outputs(), [SABME]);
    for second in 1..=9 {
        let expected = &["the data link gets no answer", SABME][usize::from(second % 4 != 0)..];
        assert_eq!(script.wait_until_ms(second * 1000), expected);
    }
}

#[test]
fn colliding_sabmes_establish_the_link_once() {
    let mut script = Script::new(true);
    assert_eq!(script.hear("00 01 7F"), [SABME, "00 01 73", "established"]);
    assert_eq!(script.hear("02 01 73"), NOTHING);
}

#[test]
fn without_send_sabme_the_link_waits_for_the_gates() {
    let mut script = Script::new(false);
    assert_eq!(script.outputs(), ["00 01 0F"]);
    assert_eq!(script.wait_until_ms(4000), ["the other end has not set up the data link", "00 01 0F"]);
    assert_eq!(script.hear("00 01 01 01"), ["00 01 1F"]);
    assert_eq!(script.hear("00 01 7F"), ["00 01 73", "established"]);
}

#[test]
fn a_peer_on_the_same_side_is_named() {
    let mut script = Script::new(true);
    assert_eq!(script.hear(SABME), [SABME]);
    let outputs: Vec<_> = (1..=4).flat_map(|second| script.wait_until_ms(second * 1000)).collect();
    assert!(outputs[3].contains("the gate must be the user side"), "{outputs:?}");
}

#[test]
fn an_idle_link_finds_a_dead_peer_in_6_s() {
    let mut script = Script::established();
    assert_eq!(script.wait_until_ms(2000), [POLL]);
    assert_eq!(script.hear("02 01 01 01"), NOTHING);
    for second in 4..8 {
        assert_eq!(script.wait_until_ms(second * 1000), [POLL]);
    }
    assert_eq!(script.wait_until_ms(8000), ["the data link gets no answer", SABME]);
}

#[test]
fn a_lost_i_frame_is_repeated_n200_times() {
    let mut script = Script::established();
    assert_eq!(script.send("AA"), ["02 01 00 00 AA"]);
    for second in 1..=3 {
        assert_eq!(script.wait_until_ms(second * 1000), ["02 01 00 01 AA"]);
    }
    assert_eq!(script.wait_until_ms(4000), ["the data link gets no answer", SABME]);
}

#[test]
fn seven_frames_fly_and_rej_sends_them_again() {
    let mut script = Script::established();
    assert_eq!(script.send("A0 A1 A2 A3 A4 A5 A6 A7").len(), 7);
    assert_eq!(script.hear("02 01 09 0C"), ["02 01 0C 00 A6", "02 01 0E 00 A7"]);
}

#[test]
fn a_gap_gets_one_rej_and_nothing_is_delivered_twice() {
    let mut script = Script::established();
    assert_eq!(script.hear("00 01 02 00 BB"), ["00 01 09 00"]);
    assert_eq!(script.hear("00 01 04 00 CC"), NOTHING);
    assert_eq!(script.hear("00 01 00 00 AA"), ["00 01 01 02", "message AA"]);
    assert_eq!(script.hear("00 01 00 01 AA"), ["00 01 09 03"]);
}

#[test]
fn a_busy_peer_is_polled_and_then_gets_what_it_dropped() {
    let mut script = Script::established();
    script.send("AA");
    assert_eq!(script.hear("02 01 05 00"), NOTHING);
    assert_eq!(script.send("BB"), NOTHING);
    for second in 1..=8 {
        assert_eq!(script.wait_until_ms(second * 1000), [POLL]);
        assert_eq!(script.hear("02 01 05 01"), NOTHING);
    }
    assert_eq!(script.hear("02 01 01 00"), ["02 01 00 00 AA", "02 01 02 00 BB"]);
}

#[test]
fn a_peer_that_stays_busy_for_10_s_is_reset() {
    let mut script = Script::established();
    script.send("AA");
    for second in 1..10 {
        script.wait_until_ms(second * 1000);
        script.hear("02 01 05 01");
    }
    assert_eq!(script.wait_until_ms(10_000), ["the other end stayed busy, or acknowledged nothing", SABME]);
}

#[test]
fn an_overtaken_acknowledgement_is_no_error() {
    let mut script = Script::established();
    script.send("AA BB");
    assert_eq!(script.hear("02 01 01 04"), NOTHING);
    assert_eq!(script.hear("00 01 00 02 CC"), ["00 01 01 02", "message CC"]);
}

#[test]
fn errors_re_establish_the_link() {
    for (frame, reason) in [
        ("02 01 01 04", "the other end acknowledged frames that were never sent"),
        ("02 01 0F", "the other end has lost the data link"),
        ("02 01 87 00 00 00 00 01", "the other end rejected a frame"),
        ("00 01 0D 00", "a frame was malformed"),
    ] {
        assert_eq!(Script::established().hear(frame), [reason, SABME]);
    }
}

#[test]
fn disc_is_answered_and_the_link_set_up_again() {
    let mut script = Script::established();
    assert_eq!(script.hear("00 01 53"), ["00 01 73", "the other end released the data link"]);
    assert_eq!(script.hear("00 01 53"), ["00 01 1F"]);
    assert_eq!(script.wait_until_ms(1000), [SABME]);
}

#[test]
fn the_backlog_is_bounded() {
    let outputs = Script::established().send(&"AA ".repeat(257));
    assert_eq!(outputs[7..], ["256 messages wait for the other end", SABME]);
}
