use proptest::collection::vec;
use proptest::prelude::*;

use super::element::{self, Bearer, CalledDigit, Cause, Channel, Restart};
use super::facility::{self, Coding, Component, Facility, Operation, Problem, Signal};
use super::*;

pub fn octets(hex: &str) -> Vec<u8> {
    hex.split_whitespace().map(|octet| u8::from_str_radix(octet, 16).unwrap()).collect()
}

pub fn hex(octets: &[u8]) -> String {
    octets.iter().map(|octet| format!("{octet:02X}")).collect::<Vec<_>>().join(" ")
}

fn operations(contents: &[u8]) -> Vec<Result<Operation, Problem>> {
    let operation = |component| match component {
        Component::Invoke { operation, .. } => Some(operation),
        Component::Refusal => None,
    };
    Facility::parse(contents).unwrap().components.into_iter().filter_map(operation).collect()
}

#[test]
fn the_centres_commands_begin_02_01_and_the_gates_00_01() {
    let sabme = Frame { is_command: true, poll: true, control: Control::Unnumbered(Unnumbered::Sabme), payload: &[] };
    let ua = Frame { is_command: false, control: Control::Unnumbered(Unnumbered::Ua), ..sabme };
    assert_eq!([sabme.emit(Side::Centre), ua.emit(Side::Gate)].map(|frame| hex(&frame)), ["02 01 7F", "02 01 73"]);
    assert_eq!([sabme.emit(Side::Gate), ua.emit(Side::Centre)].map(|frame| hex(&frame)), ["00 01 7F", "00 01 73"]);
}

#[test]
fn bad_frames_are_told_apart() {
    let too_long = format!("00 01 00 00 {}", "08 ".repeat(261));
    for (frame, error) in [
        ("00 01", FrameError::Invalid),
        ("00 01 00", FrameError::Invalid),
        ("FC FF 03 0F", FrameError::Invalid),
        ("00 03 7F", FrameError::Invalid),
        ("02 01 7F", FrameError::WrongSide),
        ("02 01 00 00 08", FrameError::WrongSide),
        ("00 01 0D 00", FrameError::Rejected),
        ("00 01 01 00 00", FrameError::Rejected),
        ("00 01 7F 00", FrameError::Rejected),
        (&too_long, FrameError::Rejected),
    ] {
        assert_eq!(Frame::parse(&octets(frame), Side::Gate), Err(error), "{frame}");
    }
    assert!(Frame::parse(&octets(&too_long)[..MAX_FRAME], Side::Gate).is_ok());
}

#[test]
fn every_mix_of_table_14s_traits_is_accepted() {
    let talker = octets("11 23 45 67 89");
    let cases = Signal::ALL.map(|signal| (0x0C, vec![signal as u8, 0], Operation::Ptt(signal)));
    for (code, whole, expected) in
        cases.into_iter().chain([(0x11, octets("82 05 11 23 45 67 89"), Operation::Tpi(talker))])
    {
        for traits in 0..1u8 << 7 {
            let pick = |bit: u8, literal: u8, valid: u8| if traits >> bit & 1 == 1 { literal } else { valid };
            let argument = if code == 0x0C { &whole[..pick(0, 1, 2).into()] } else { &whole };
            let oid_length = pick(1, 6 + argument.len() as u8, 6);
            let fields = [&[2, 1, 1, 6, oid_length, pick(2, 0x02, 0x2B), 0x0C, 0, 0, 0, code], argument].concat();
            let extension = &octets("AA 06 80 01 00 82 01 00")[..pick(3, 8, 0).into()];
            let invoke = [pick(4, 0x01, 0xA1), pick(5, 4, fields.len() as u8)];
            let contents = [&[pick(6, 0x9F, 0x91)], extension, &invoke, &fields].concat();
            assert_eq!(operations(&contents), [Ok(expected.clone())], "{}", hex(&contents));
        }
    }
}

#[test]
fn other_forms_of_ber_are_accepted() {
    for contents in [
        "91 A1 81 0D 02 01 01 06 06 2B 0C 00 00 00 0C 86 00",
        "91 A1 82 00 0D 02 01 01 06 06 2B 0C 00 00 00 0C 86 00",
        "91 A1 80 02 01 01 06 06 2B 0C 00 00 00 0C 86 00 00 00",
        "9F AA 80 80 01 00 00 00 8B 01 00 A1 11 02 02 01 00 80 01 05 06 06 2B 0C 00 07 09 0C 86 00",
    ] {
        assert_eq!(operations(&octets(contents)), [Ok(Operation::Ptt(Signal::TiAct))], "{contents}");
    }
}

#[test]
fn elements_of_other_codesets_are_left_out() {
    // A transit counter by a non-locking shift, a called number, then a party category by a locking one.
    let message = Message::parse(&octets("08 02 00 01 05 9C 31 01 80 70 02 80 30 95 32 01 81 08 02 81 90")).unwrap();
    assert_eq!(message.elements, [CalledDigit::Character.element()]);
}

#[test]
fn channels_are_read_in_either_rates_coding() {
    let read = |contents| Channel::parse(&octets(contents)).map(|channel| (channel.is_b1(), channel.allows_b1()));
    assert_eq!(["A9 83 81", "E9 80 83 81", "89"].map(read), [Some((true, true)); 3]);
    assert_eq!(["A1 83 82", "A3", "83"].map(read), [Some((false, true)); 3]);
    assert_eq!(["A9 83 82", "8A"].map(read), [Some((false, false)); 2]);
    assert_eq!(["", "A9", "A9 93 01", "88"].map(read), [None; 4]);
}

fn any_operation() -> impl Strategy<Value = Operation> {
    let signal = proptest::sample::select(&Signal::ALL[..]).prop_map(Operation::Ptt);
    prop_oneof![signal, vec(any::<u8>(), 0..24).prop_map(Operation::Tpi)]
}

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_frames_round_trip(address in 0u8..3, rest in vec(any::<u8>(), 0..6)) {
        let octets = [vec![address, 1], rest].concat();
        for side in [Side::Centre, Side::Gate] {
            if let Ok(frame) = Frame::parse(&octets, side) {
                prop_assert_eq!(&frame.emit(side), &octets);
            }
        }
    }

    #[test]
    fn fuzz_messages_round_trip(body in vec(prop_oneof![0u8..6, any::<u8>()], 0..64)) {
        if let Some(mut message) = Message::parse(&[vec![8, 2], body].concat()) {
            message.elements.retain(|element| element.contents.is_some());
            prop_assert_eq!(Message::parse(&message.emit()), Some(message));
        }
    }

    #[test]
    fn fuzz_elements_never_panic(contents in vec(any::<u8>(), 0..6)) {
        let _ = (Bearer::parse(&contents), Channel::parse(&contents), Restart::parse(&contents));
        let _ = (CalledDigit::is_called(&contents), element::parse_call_state(&contents));
        if let Some(cause) = Cause::parse(&contents) {
            prop_assert_eq!(Cause::parse(&cause.element().contents.unwrap()), Some(cause));
        }
    }

    #[test]
    fn fuzz_operations_round_trip_and_survive_damage(
        operation in any_operation(),
        arcs: [u8; 2],
        is_literal: bool,
        damage in vec(any::<(prop::sample::Index, u8)>(), 1..4),
    ) {
        let coding = if is_literal { Coding::Table14 } else { Coding::Rose };
        let mut contents = facility::invoke(1, &operation, coding, arcs).contents.unwrap();
        prop_assert_eq!(operations(&contents), [Ok(operation)]);
        for (place, octet) in damage {
            *place.get_mut(&mut contents) = octet;
            (0..=contents.len()).for_each(|length| drop(Facility::parse(&contents[..length])));
        }
    }
}
