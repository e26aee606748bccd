//! The bytes of an FSK message: type, length, body and checksum.

use super::{CallerId, Number, Text};

const SINGLE_DATA: u8 = 0x04;
const MULTIPLE_DATA: u8 = 0x80;
const DATE: u8 = 0x01;
const NUMBER: u8 = 0x02;
const NO_NUMBER: u8 = 0x04;
const NAME: u8 = 0x07;
const DATE_DIGITS: usize = 8;
const MAX_NUMBER: usize = 32;

pub(super) const LONGEST: usize = 2 + 255 + 1;

#[derive(Debug, PartialEq)]
#[expect(clippy::large_enum_variant, reason = "boxing would allocate")]
pub(super) enum Message {
    Call(CallerId),
    /// A sound message about something else, such as voicemail that is waiting.
    Other,
}

/// `None` unless `bytes` are one whole message with a right checksum and well-formed fields.
pub(super) fn parse(bytes: &[u8]) -> Option<Message> {
    let &[kind, length, ref body @ .., _checksum] = bytes else { return None };
    if body.len() != usize::from(length) || bytes.iter().fold(0, |sum, &byte| byte.wrapping_add(sum)) != 0 {
        return None;
    }
    match kind {
        SINGLE_DATA => single_data(body).map(Message::Call),
        MULTIPLE_DATA => multiple_data(body).map(Message::Call),
        _ => Some(Message::Other),
    }
}

fn single_data(body: &[u8]) -> Option<CallerId> {
    let (date, rest) = body.split_at_checked(DATE_DIGITS)?;
    is_date(date).then(|| number(rest))?.map(CallerId::from)
}

fn multiple_data(mut body: &[u8]) -> Option<CallerId> {
    let (mut given, mut reason, mut name) = (None, None, None);
    while let [kind, length, rest @ ..] = body {
        let (value, rest) = rest.split_at_checked(usize::from(*length))?;
        match *kind {
            DATE if !is_date(value) => return None,
            NUMBER => given = Some(number(value)?),
            NO_NUMBER => reason = Some(if value == b"P" { Number::Withheld } else { Number::Unavailable }),
            NAME if !value.trim_ascii().is_empty() => {
                name = Some(Text::from_latin1(value.trim_ascii().iter().copied()))
            }
            _ => {}
        }
        body = rest;
    }
    let number = given.filter(|&number| number != Number::Unavailable).or(reason).unwrap_or(Number::Unavailable);
    body.is_empty().then_some(CallerId { number, name })
}

fn is_date(value: &[u8]) -> bool {
    value.iter().all(u8::is_ascii_digit)
}

fn number(value: &[u8]) -> Option<Number> {
    let dialled = value.iter().copied().filter(|byte| !b" -()".contains(byte));
    match value {
        b"P" => Some(Number::Withheld),
        b"O" => Some(Number::Unavailable),
        _ if value.len() > MAX_NUMBER || !dialled.clone().all(|byte| b"0123456789+*#".contains(&byte)) => None,
        _ if dialled.clone().next().is_none() => Some(Number::Unavailable),
        _ => Some(Number::Known(Text::from_latin1(dialled))),
    }
}
