//! The Facility element, and the PTT and TPI operations in it (PAS 0001-5-2 8.2 and 8.3).
//!
//! Table 14 is not valid BER. Each of its departures is accepted, alone or with the others.

use serde::Deserialize;

use super::Element;
use super::element::FACILITY;

const PROFILE_ROSE: u8 = 0x91;
const PROFILE_EXTENSIONS: u8 = 0x9F;
const INTERPRETATION: u8 = 0x8B;
const INVOKE: u8 = 0xA1;
const RETURN_ERROR: u8 = 0xA3;
const REJECT: u8 = 0xA4;
const INTEGER: u8 = 0x02;
const OBJECT_IDENTIFIER: u8 = 0x06;
const LINKED_ID: u8 = 0x80;
const INVOKE_PROBLEM: u8 = 0x81;
const INDEFINITE_LENGTH: u8 = 0x80;
/// 1.3.12.0: ECMA's standards.
const OID_ROOT: [u8; 3] = [0x2B, 0x0C, 0x00];
const TABLE_14_INVOKE: u8 = 0x01;
const TABLE_14_LENGTH: u8 = 0x04;
const TABLE_14_ROOT: [u8; 3] = [0x02, 0x0C, 0x00];
const PTT_OP: u8 = 0x0C;
const TPI_OP: u8 = 0x11;
const TPI_ADDRESS: u8 = 0x82;
/// The longest invoke identifier, in octets.
const MAX_ID: usize = 4;

/// How operations are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Coding {
    /// Valid ROSE, in BER.
    #[default]
    Rose,
    /// Table 14, read literally.
    Table14,
}

/// The arguments of the PTT operation (tables 16 and 18).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    PttRequest = 0x84,
    PttRelease = 0x85,
    TiAct = 0x86,
    TiDeact = 0x87,
    RdAct = 0x88,
    RdDeact = 0x89,
}

impl Signal {
    pub const ALL: [Self; 6] =
        [Self::PttRequest, Self::PttRelease, Self::TiAct, Self::TiDeact, Self::RdAct, Self::RdDeact];
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operation {
    Ptt(Signal),
    /// An ADDRESS element, or nothing if the talker is unknown (table 17).
    Tpi(Vec<u8>),
}

/// Why an invoke is rejected (X.880's InvokeProblem).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Problem {
    UnrecognisedOperation = 1,
    MistypedArgument = 2,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Component {
    Invoke {
        id: Vec<u8>,
        operation: Result<Operation, Problem>,
    },
    /// The peer rejects one of our invokes, or returns an error for it.
    Refusal,
}

/// The contents of a Facility element.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Facility {
    /// The interpretation APDU asks that unrecognised operations be dropped in silence.
    pub discards_unrecognised: bool,
    pub components: Vec<Component>,
}

impl Facility {
    pub fn parse(contents: &[u8]) -> Option<Self> {
        let &[PROFILE_ROSE | PROFILE_EXTENSIONS, ref body @ ..] = contents else { return None };
        let (mut rest, mut facility) = (body, Self::default());
        while !rest.is_empty() {
            let (tag, value) = match rest {
                // No invoke fits in four octets, so this length is table 14's.
                [INVOKE | TABLE_14_INVOKE, TABLE_14_LENGTH, ..] => (INVOKE, &std::mem::take(&mut rest)[2..]),
                _ => take_value(&mut rest)?,
            };
            match tag {
                INVOKE | TABLE_14_INVOKE => facility.components.push(parse_invoke(value)?),
                REJECT | RETURN_ERROR => facility.components.push(Component::Refusal),
                INTERPRETATION => facility.discards_unrecognised = value == [0],
                // The network facility extension, which table 13 says to ignore, or a result.
                _ => {}
            }
        }
        Some(facility)
    }
}

/// Takes one BER value from the front of `octets`, and gives its tag and contents.
fn take_value<'a>(octets: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    let &[tag, length, ref rest @ ..] = *octets else { return None };
    let (contents, rest) = match (length, rest) {
        (0..INDEFINITE_LENGTH, _) => rest.split_at_checked(length.into())?,
        (0x81, [length, rest @ ..]) | (0x82, [0, length, rest @ ..]) => rest.split_at_checked((*length).into())?,
        (INDEFINITE_LENGTH, _) => {
            let mut end = rest;
            while !end.starts_with(&[0, 0]) {
                take_value(&mut end)?;
            }
            (&rest[..rest.len() - end.len()], &end[2..])
        }
        _ => return None,
    };
    *octets = rest;
    Some((tag, contents))
}

fn parse_invoke(mut fields: &[u8]) -> Option<Component> {
    let (_, id) = take_value(&mut fields).filter(|(tag, id)| *tag == INTEGER && (1..=MAX_ID).contains(&id.len()))?;
    if fields.first() == Some(&LINKED_ID) {
        take_value(&mut fields)?;
    }
    let operation = match operation_code(fields) {
        Some((PTT_OP, argument)) => parse_signal(argument).map(Operation::Ptt).ok_or(Problem::MistypedArgument),
        Some((TPI_OP, argument)) => parse_talker(argument).map(Operation::Tpi).ok_or(Problem::MistypedArgument),
        _ => Err(Problem::UnrecognisedOperation),
    };
    Some(Component::Invoke { id: id.to_vec(), operation })
}

/// The operation code and its argument. The two arcs before the code are unassigned, so any will do.
fn operation_code(fields: &[u8]) -> Option<(u8, &[u8])> {
    let &[OBJECT_IDENTIFIER, length, ref rest @ ..] = fields else { return None };
    let arcs = rest.strip_prefix(&OID_ROOT).or_else(|| rest.strip_prefix(&TABLE_14_ROOT))?;
    match arcs.split_at_checked(usize::from(length).checked_sub(OID_ROOT.len())?)? {
        // In BER an arc above 127 takes two octets.
        ([_, _, .., code @ (PTT_OP | TPI_OP)], argument @ [_, ..]) => Some((*code, argument)),
        // Table 14 has an octet an arc, and a length that takes in the argument.
        _ => Some((*arcs.get(2)?, &arcs[3..])),
    }
}

fn parse_signal(argument: &[u8]) -> Option<Signal> {
    let (&[tag] | &[tag, 0]) = argument else { return None };
    Signal::ALL.into_iter().find(|&signal| signal as u8 == tag)
}

fn parse_talker(mut argument: &[u8]) -> Option<Vec<u8>> {
    match argument {
        [] | [TPI_ADDRESS] => Some(Vec::new()),
        [TPI_ADDRESS, ..] => take_value(&mut argument).map(|(_, address)| address.to_vec()),
        _ => None,
    }
}

fn value(tag: u8, contents: &[u8]) -> Vec<u8> {
    let length = u8::try_from(contents.len()).ok().filter(|&length| length < INDEFINITE_LENGTH);
    [&[tag, length.expect("our components are short")], contents].concat()
}

fn element(component: &[u8]) -> Element {
    Element::new(FACILITY, &[&[PROFILE_ROSE], component].concat())
}

/// The Facility element that invokes `operation`. `arcs` are TETRAPOL_STD1 and TETRAPOL_STD2.
pub fn invoke(id: u8, operation: &Operation, coding: Coding, arcs: [u8; 2]) -> Element {
    let (code, argument) = match (operation, coding) {
        (Operation::Ptt(signal), Coding::Rose) => (PTT_OP, value(*signal as u8, &[])),
        (Operation::Ptt(signal), Coding::Table14) => (PTT_OP, vec![*signal as u8]),
        (Operation::Tpi(address), _) => (TPI_OP, value(TPI_ADDRESS, address)),
    };
    let id = value(INTEGER, &[id]);
    element(&match coding {
        Coding::Rose => {
            let arcs = arcs.map(|arc| if arc < 0x80 { vec![arc] } else { vec![0x81, arc & 0x7F] }).concat();
            let oid = value(OBJECT_IDENTIFIER, &[&OID_ROOT[..], &arcs, &[code]].concat());
            value(INVOKE, &[id, oid, argument].concat())
        }
        Coding::Table14 => {
            let oid = value(OBJECT_IDENTIFIER, &[&TABLE_14_ROOT[..], &arcs, &[code], &argument].concat());
            [vec![TABLE_14_INVOKE, TABLE_14_LENGTH], id, oid].concat()
        }
    })
}

/// The Facility element that rejects the peer's invoke `id`.
pub fn reject(id: &[u8], problem: Problem) -> Element {
    element(&value(REJECT, &[value(INTEGER, id), value(INVOKE_PROBLEM, &[problem as u8])].concat()))
}
