//! Each end's connection, against scripted messages. They are written without their first two octets, `08 02`.

use proptest::collection::vec;
use proptest::prelude::*;

use super::at_ms;
use crate::qsig::Dialect;
use crate::qsig::connection::{Connection, ConnectionOutput};
use crate::terms::Time;
use crate::wire::r6::Side;
use crate::wire::r6::element::{CalledDigit, Cause};
use crate::wire::r6::facility::{Coding, Operation, Signal};
use crate::wire::r6::tests::{hex, octets};

const NOTHING: [&str; 0] = [];
const RESTART: &str = "00 00 46 18 03 A9 83 81 79 01 80";
const RESTART_ACKNOWLEDGE: &str = "80 00 4E 18 03 A9 83 81 79 01 80";
const SETUP: &str = "00 01 05 A1 04 03 80 90 A3 18 03 A9 83 81 70 02 80 30";
const CONNECT: &str = "80 01 07 18 03 A9 83 81";
const CONNECT_ACKNOWLEDGE: &str = "00 01 0F";
const PTT_REQUEST: &str = "00 01 62 1C 10 91 A1 0D 02 01 01 06 06 2B 0C 00 00 00 0C 84 00";
const TI_ACT: &str = "80 01 62 1C 10 91 A1 0D 02 01 01 06 06 2B 0C 00 00 00 0C 86 00";
const TPI: &str = "80 01 62 1C 15 91 A1 12 02 01 02 06 06 2B 0C 00 00 00 11 82 05 11 23 45 67 89";

struct Script {
    connection: Connection,
    now: Time,
}

impl Script {
    fn new(side: Side, dialect: Dialect) -> Self {
        let mut connection = Connection::new(side, dialect);
        connection.on_link_established(Time::ZERO);
        Self { connection, now: Time::ZERO }
    }

    fn idle_gate() -> Self {
        Self::new(Side::Gate, Dialect::default())
    }

    fn calling_centre() -> Self {
        let mut script = Self::new(Side::Centre, Dialect::default());
        assert_eq!(script.hear(RESTART_ACKNOWLEDGE), [RESTART, SETUP]);
        script
    }

    fn centre() -> Self {
        let mut script = Self::calling_centre();
        assert_eq!(script.hear(CONNECT), [CONNECT_ACKNOWLEDGE, "connected"]);
        script
    }

    fn gate() -> Self {
        let mut script = Self::idle_gate();
        assert_eq!(script.hear(RESTART), [RESTART_ACKNOWLEDGE]);
        assert_eq!(script.hear(SETUP), [CONNECT]);
        assert_eq!(script.hear(CONNECT_ACKNOWLEDGE), ["connected"]);
        script
    }

    fn hear(&mut self, message: &str) -> Vec<String> {
        self.connection.receive(&octets(&format!("08 02 {message}")), self.now);
        self.outputs()
    }

    fn invoke(&mut self, operation: Operation) -> Vec<String> {
        self.connection.invoke(&operation);
        self.outputs()
    }

    #[track_caller]
    fn wait_until_s(&mut self, seconds: u64) -> Vec<String> {
        self.now = at_ms(seconds * 1000);
        assert_eq!(self.connection.deadline(), Some(self.now));
        self.connection.advance(self.now);
        self.outputs()
    }

    fn outputs(&mut self) -> Vec<String> {
        let describe = |output| match output {
            ConnectionOutput::Send(message) => hex(&message.emit()).strip_prefix("08 02 ").unwrap().to_owned(),
            ConnectionOutput::Connected => "connected".to_owned(),
            ConnectionOutput::Failed(_) => "failed".to_owned(),
            ConnectionOutput::Operation(operation) => format!("{operation:?}"),
            ConnectionOutput::Complaint(_) => "complaint".to_owned(),
        };
        std::iter::from_fn(|| self.connection.poll()).map(describe).collect()
    }
}

/// The centre's STATUS for call 1.
fn status(cause: u8, state: u8) -> String {
    format!("00 01 7D 08 02 81 {:02X} 14 01 {state:02X}", 0x80 | cause)
}

#[test]
fn the_messages_are_sent_octet_for_octet() {
    let (mut centre, mut gate) = (Script::centre(), Script::gate());
    assert_eq!(centre.invoke(Operation::Ptt(Signal::PttRequest)), [PTT_REQUEST]);
    assert_eq!(gate.hear(PTT_REQUEST), ["Ptt(PttRequest)"]);
    assert_eq!(gate.invoke(Operation::Ptt(Signal::TiAct)), [TI_ACT]);
    assert_eq!(centre.hear(TI_ACT), ["Ptt(TiAct)"]);
    assert_eq!(gate.invoke(Operation::Tpi(octets("11 23 45 67 89"))), [TPI]);
    assert_eq!(centre.hear(TPI), ["Tpi([17, 35, 69, 103, 137])"]);
}

#[test]
fn table_14_and_called_digit_00_are_sent_octet_for_octet() {
    let dialect = Dialect { coding: Coding::Table14, called_digit: CalledDigit::Null, ..Dialect::default() };
    let (mut centre, mut gate) = (Script::new(Side::Centre, dialect), Script::idle_gate());
    let setup = "00 01 05 A1 04 03 80 90 A3 18 03 A9 83 81 70 02 80 00";
    assert_eq!(centre.hear(RESTART_ACKNOWLEDGE), [RESTART, setup]);
    assert_eq!(gate.hear(setup), [CONNECT]);
    centre.hear(CONNECT);
    gate.hear(CONNECT_ACKNOWLEDGE);
    let request = "00 01 62 1C 0F 91 01 04 02 01 01 06 07 02 0C 00 00 00 0C 84";
    assert_eq!(centre.invoke(Operation::Ptt(Signal::PttRequest)), [request]);
    assert_eq!(gate.hear(request), ["Ptt(PttRequest)"]);
}

#[test]
fn an_unanswered_or_refused_restart_is_followed_by_setup() {
    let mut centre = Script::new(Side::Centre, Dialect::default());
    assert_eq!(centre.wait_until_s(2), [RESTART, RESTART]);
    assert_eq!(centre.wait_until_s(4), [SETUP]);
    assert_eq!(Script::new(Side::Centre, Dialect::default()).hear("80 00 7D 08 02 81 E1 14 01 00"), [RESTART, SETUP]);
}

#[test]
fn t303_repeats_setup_once_and_the_next_attempt_has_a_new_reference() {
    let mut centre = Script::calling_centre();
    assert_eq!(centre.wait_until_s(4), [SETUP]);
    assert_eq!(centre.wait_until_s(8), ["failed", "00 01 5A 08 02 81 E6"]);
    assert_eq!(centre.wait_until_s(9), [RESTART]);
    assert!(centre.hear(RESTART_ACKNOWLEDGE)[0].starts_with("00 02 05"));
}

#[test]
fn t310_t305_and_t308_clear_a_call_that_never_connects() {
    let mut centre = Script::calling_centre();
    assert_eq!(centre.hear("80 01 02 18 03 A9 83 81"), NOTHING);
    assert_eq!(centre.wait_until_s(30), ["failed", "00 01 45 08 02 81 E6"]);
    assert_eq!(centre.connection.state_name(), "DPS_DISCONNECTING");
    assert_eq!(centre.wait_until_s(34), ["00 01 4D 08 02 81 E6"]);
    assert_eq!(centre.wait_until_s(38), ["00 01 4D 08 02 81 E6"]);
    assert_eq!(centre.wait_until_s(42), NOTHING);
    assert_eq!(centre.wait_until_s(43), [RESTART]);
}

#[test]
fn t313_clears_a_connect_that_is_not_acknowledged() {
    let mut gate = Script::idle_gate();
    gate.hear(SETUP);
    assert_eq!(gate.connection.state_name(), "AG_CONNECTION_SETUP");
    assert_eq!(gate.wait_until_s(4), ["failed", "80 01 45 08 02 81 E6"]);
}

#[test]
fn the_first_answer_must_confirm_b1() {
    assert_eq!(Script::calling_centre().hear("80 01 07"), [status(96, 1)]);
    assert_eq!(Script::calling_centre().hear("80 01 07 18 01 A9"), [status(100, 1)]);
    assert_eq!(Script::calling_centre().hear("80 01 07 18 03 A9 83 82"), ["failed", "00 01 4D 08 02 81 86"]);
    let mut centre = Script::calling_centre();
    assert_eq!(centre.hear("80 01 01 18 03 A9 83 81"), NOTHING);
    assert_eq!(centre.hear("80 01 07"), [CONNECT_ACKNOWLEDGE, "connected"]);
}

#[test]
fn the_gate_refuses_a_wrong_setup() {
    for (elements, cause) in [
        ("04 03 80 90 A3 18 03 A9 83 81 70 02 80 31", 1),
        ("04 03 80 90 A2 18 03 A9 83 81 70 02 80 30", 65),
        ("04 03 80 90 A3 18 03 A9 83 82 70 02 80 30", 82),
        ("18 03 A9 83 81 70 02 80 30", 96),
        ("04 03 80 90 A3 0A 00 18 03 A9 83 81 70 02 80 30", 96),
        ("04 03 80 90 A3 18 03 A9 83 81 70 09 80 30", 100),
    ] {
        let refusal = format!("80 01 5A 08 02 81 {:02X}", 0x80 | cause);
        assert_eq!(Script::idle_gate().hear(&format!("00 01 05 {elements}")), [refusal], "{elements}");
    }
    let mut centre = Script::calling_centre();
    assert_eq!(centre.hear("80 01 5A 08 02 81 81"), ["failed"]);
    assert_eq!(centre.wait_until_s(1), [RESTART]);
}

#[test]
fn the_gate_skips_what_table_9_does_not_need() {
    let optional = "1E 02 81 83 6C 02 80 31 6D 01 80 70 02 80 30 71 01 80 7C 02 80 90 7D 02 91 81 94 31 01 80";
    assert_eq!(Script::idle_gate().hear(&format!("00 01 05 04 03 88 90 A3 18 03 A9 83 81 {optional}")), [CONNECT]);
}

#[test]
fn a_new_setup_replaces_the_gates_connection() {
    let mut gate = Script::gate();
    assert_eq!(gate.hear(SETUP), NOTHING);
    assert_eq!(gate.hear(&SETUP.replace("00 01", "00 02")), ["failed", "80 02 07 18 03 A9 83 81"]);
}

#[test]
fn the_centre_clears_with_disconnect_release_and_release_complete() {
    let (mut centre, mut gate) = (Script::centre(), Script::gate());
    centre.connection.disconnect("", Cause::NORMAL_CLEARING, Time::ZERO);
    assert_eq!(centre.outputs(), ["failed", "00 01 45 08 02 81 90"]);
    assert_eq!(centre.hear(TI_ACT), NOTHING);
    assert_eq!(gate.hear("00 01 45 08 02 81 90"), ["failed", "80 01 4D"]);
    assert_eq!(centre.hear("80 01 4D"), ["00 01 5A"]);
    assert_eq!(gate.hear("00 01 5A"), NOTHING);
    assert_eq!([centre.connection.state_name(), gate.connection.state_name()], ["DPS_IDLE", "AG_IDLE"]);
}

#[test]
fn clearing_from_both_ends_at_once_ends_in_idle() {
    let mut centre = Script::centre();
    centre.connection.disconnect("", Cause::NORMAL_CLEARING, Time::ZERO);
    assert_eq!(centre.hear("80 01 45 08 02 81 90")[2..], ["00 01 4D"]);
    assert_eq!(centre.hear("80 01 4D"), NOTHING);
    assert!(!centre.connection.has_call());
}

#[test]
fn a_faulty_clearing_message_still_clears() {
    for (message, answer) in [
        ("45", "4D 08 02 81 E0"),
        ("45 08 01 81", "4D 08 02 81 E4"),
        ("45 08 02 81 90 55 00", "4D 08 02 81 E3"),
        ("4D", "5A 08 02 81 E0"),
        ("4D 08 02 81 90 55 00", "5A 08 02 81 E3"),
    ] {
        assert_eq!(Script::centre().hear(&format!("80 01 {message}")), ["failed", &format!("00 01 {answer}")]);
    }
    assert_eq!(Script::centre().hear("80 01 5A"), ["failed"]);
}

#[test]
fn restart_clears_either_end() {
    assert_eq!(Script::gate().hear(RESTART), ["failed", RESTART_ACKNOWLEDGE]);
    assert_eq!(Script::centre().hear("00 00 46 79 01 87"), ["failed", "80 00 4E 79 01 87"]);
    assert_eq!(Script::gate().hear("00 00 46"), ["80 00 7D 08 02 81 E0 14 01 00"]);
    assert_eq!(Script::gate().hear("00 00 46 18 03 A9 83 82 79 01 80"), ["80 00 7D 08 02 81 D2 14 01 00"]);
}

#[test]
fn after_a_link_reset_each_end_makes_the_other_forget() {
    for (mut end, message) in [(Script::centre(), RESTART), (Script::gate(), "80 01 5A 08 02 81 A9")] {
        end.connection.on_link_established(Time::ZERO);
        assert_eq!(end.outputs(), ["failed", message]);
    }
}

#[test]
fn status_enquiry_is_answered() {
    assert_eq!(Script::centre().hear("80 01 75"), [status(30, 10)]);
    assert_eq!(Script::idle_gate().hear("00 07 75"), ["80 07 7D 08 02 81 9E 14 01 00"]);
}

#[test]
fn status_clears_only_if_the_states_disagree() {
    assert_eq!(Script::centre().hear("80 01 7D 08 02 81 9E 14 01 0A"), NOTHING);
    assert_eq!(Script::centre().hear("80 01 7D 08 02 81 E4 14 01 0A"), ["complaint"]);
    assert_eq!(Script::centre().hear("80 01 7D 08 02 81 9E 14 01 00"), ["failed"]);
    assert_eq!(Script::centre().hear("80 01 7D 08 02 81 9E 14 01 07"), ["failed", "00 01 45 08 02 81 E5"]);
    assert_eq!(Script::centre().hear("80 01 7D 08 02 81 9E"), [status(96, 10)]);
}

#[test]
fn unknown_call_references_are_refused_and_leave_the_connection_alone() {
    let mut centre = Script::centre();
    for (message, answer) in [
        ("80 09 07", Some("00 09 5A 08 02 81 D1")),
        ("00 01 4D", Some("80 01 5A 08 02 81 D1")),
        ("80 09 5A", None),
        ("80 09 05", None),
        (SETUP, Some("80 01 5A 08 02 81 CF")),
        ("80 09 7D 08 02 81 9E 14 01 0A", Some("00 09 5A 08 02 81 E5")),
        ("80 09 7D 08 02 81 9E 14 01 00", None),
        ("00 00 62", Some("80 00 7D 08 02 81 D1 14 01 00")),
        (RESTART_ACKNOWLEDGE, None),
    ] {
        assert_eq!(centre.hear(message), answer.as_slice(), "{message}");
    }
    assert!(centre.connection.is_active());
}

#[test]
fn unexpected_messages_get_status_or_are_ignored() {
    let mut centre = Script::centre();
    assert_eq!(centre.hear(CONNECT), [status(101, 10)]);
    assert_eq!(centre.hear("80 01 0D"), [status(101, 10)]);
    assert_eq!(centre.hear("80 01 60 00 02 81 62"), [status(97, 10)]);
    for ignored in ["80 01 03 1E 02 81 88", "80 01 6E", "80 01 7B", "80 01", "80"] {
        assert_eq!(centre.hear(ignored), NOTHING);
    }
    for bad_header in ["09 02 80 01 5A", "08 01 81 5A", "08 00 62"] {
        centre.connection.receive(&octets(bad_header), Time::ZERO);
        assert_eq!(centre.outputs(), NOTHING);
    }
    assert!(centre.connection.is_active());
}

#[test]
fn unknown_and_malformed_elements_follow_q931() {
    let mut centre = Script::centre();
    assert_eq!(centre.hear(&format!("{TI_ACT} 55 01 00")), ["Ptt(TiAct)", &status(99, 10)]);
    assert_eq!(centre.hear(&format!("{TI_ACT} 28 05 41")), ["Ptt(TiAct)", &status(100, 10)]);
    assert_eq!(centre.hear(&format!("{TI_ACT} 0A 01 00")), [status(96, 10)]);
    assert_eq!(centre.hear("80 01 62"), [status(96, 10)]);
    assert_eq!(centre.hear("80 01 62 1C 03 91 A1 0D"), [status(100, 10)]);
}

#[test]
fn unknown_operations_are_rejected() {
    let mut centre = Script::centre();
    let reject = |problem| format!("00 01 62 1C 09 91 A4 06 02 01 01 81 01 {problem}");
    assert_eq!(centre.hear(&TI_ACT.replace("0C 86", "0D 86")), [reject("01")]);
    assert_eq!(centre.hear(&TI_ACT.replace("86", "8F")), [reject("02")]);
    assert_eq!(centre.hear(&TI_ACT.replace("86", "84")), [reject("02")]);
    assert_eq!(centre.hear("80 01 62 1C 0C 9F 8B 01 00 A1 06 02 01 01 02 01 00"), NOTHING);
    assert_eq!(Script::gate().hear(&reject("01")), ["complaint"]);
}

#[test]
fn several_operations_in_one_message_all_count() {
    let invoke = |tag| format!("A1 0D 02 01 01 06 06 2B 0C 00 00 00 0C {tag} 00");
    let message = format!("80 01 62 1C 1F 91 {} {} 1C 10 91 {}", invoke(87), invoke(88), invoke(89));
    assert_eq!(Script::centre().hear(&message), ["Ptt(TiDeact)", "Ptt(RdAct)", "Ptt(RdDeact)"]);
}

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_no_messages_leave_the_centre_stuck(
        messages in vec((0u8..3, prop::sample::select(b"\x01\x02\x05\x07\x0F\x45\x46\x4D\x4E\x5A\x62\x75\x7D".to_vec()),
            vec(prop_oneof![0u8..4, Just(8), Just(0x14), Just(0x1C), any::<u8>()], 0..10)), 1..12),
    ) {
        let (mut centre, mut gate) = (Script::centre(), Script::gate());
        for (call, kind, body) in messages {
            gate.hear(&hex(&[&[0, call, kind], &body[..]].concat()));
            centre.hear(&hex(&[&[0x80, call, kind], &body[..]].concat()));
            prop_assert!(centre.connection.is_active() || centre.connection.deadline().is_some());
        }
    }
}
