//! From bytes to a message, mending what old equipment sends; and a message fit to be captured.

use std::borrow::Cow;

use rsipstack::sip::{Method, SipMessage};

use super::{Fields, verbatim};

/// Several times the longest INVITE of a carrier.
pub const MAX_MESSAGE: usize = 16 * 1024;

/// How much of a stream its first message takes.
#[derive(Debug, PartialEq, Eq)]
pub enum Framed {
    Incomplete,
    Whole(usize),
    /// Too long, or of no stated length: the stream cannot be followed further.
    Broken,
}

pub enum Parsed {
    Message(SipMessage),
    /// A request of a method that rsipstack does not know, with another standing in for it.
    UnknownMethod(rsipstack::sip::Request),
}

/// The head with its empty line, and the rest.
fn split_head(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    bytes.windows(4).position(|window| window == b"\r\n\r\n").map(|at| bytes.split_at(at + 4))
}

/// A header's first value, by its name or its compact form.
fn raw_field<'a>(head: &'a [u8], names: [&str; 2]) -> Option<&'a str> {
    head.split(|&byte| byte == b'\n').find_map(|line| {
        let (name, value) = line.split_at(line.iter().position(|&byte| byte == b':')?);
        let matches = names.iter().any(|wanted| name.trim_ascii_end().eq_ignore_ascii_case(wanted.as_bytes()));
        matches.then(|| str::from_utf8(value[1..].trim_ascii()).unwrap_or_default())
    })
}

pub fn call_id_of(message: &[u8]) -> Option<&str> {
    raw_field(message, ["Call-ID", "i"])
}

/// RFC 3261 18.3.
pub fn frame(stream: &[u8]) -> Framed {
    let Some((head, rest)) = split_head(stream) else {
        return if stream.len() < MAX_MESSAGE { Framed::Incomplete } else { Framed::Broken };
    };
    match raw_field(head, ["Content-Length", "l"]).map_or(Ok(0), str::parse::<usize>) {
        Ok(length) if length.saturating_add(head.len()) > MAX_MESSAGE => Framed::Broken,
        Ok(length) if length <= rest.len() => Framed::Whole(head.len() + length),
        Ok(_) => Framed::Incomplete,
        Err(_) => Framed::Broken,
    }
}

/// Each line as UTF-8, or else as Windows-1252, which covers Latin-1.
fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let line = |line| str::from_utf8(line).map_or_else(|_| encoding_rs::WINDOWS_1252.decode(line).0, Cow::Borrowed);
    str::from_utf8(bytes)
        .map_or_else(|_| bytes.split_inclusive(|&byte| byte == b'\n').map(line).collect::<String>().into(), Cow::from)
}

/// None if `bytes` are no SIP, or lack what a response is made of.
pub fn parse(bytes: &[u8]) -> Option<Parsed> {
    let (head, rest) = split_head(bytes.trim_ascii_start())?;
    // A datagram need not state its length, and must hold all that it states (18.3).
    let length = raw_field(head, ["Content-Length", "l"]).map_or(Some(rest.len()), |length| length.parse().ok())?;
    let body = rest.get(..length)?.to_vec();
    let head = decode(head);
    // A bare CR would end a line for whoever is sent a copy of the header.
    if head.split("\r\n").any(|line| line.contains('\r')) {
        return None;
    }
    let (first_line, headers) = head.split_once("\r\n")?;
    let parsed = if first_line.starts_with("SIP/") {
        let response = rsipstack::sip::Response::try_from(head.as_ref()).ok()?;
        Parsed::Message(rsipstack::sip::Response { body, ..response }.into())
    } else {
        let [method, uri, "SIP/2.0"] = first_line.split_whitespace().collect::<Vec<_>>()[..] else { return None };
        let request = rsipstack::sip::Request::try_from(format!("MESSAGE sip:x SIP/2.0\r\n{headers}")).ok()?;
        let request = rsipstack::sip::Request { uri: verbatim(uri), body, ..request };
        match method.parse::<Method>() {
            Ok(method) => Parsed::Message(rsipstack::sip::Request { method, ..request }.into()),
            Err(_) => Parsed::UnknownMethod(request),
        }
    };
    let has = |name: &&str| match &parsed {
        Parsed::Message(message) => !message.field(name).is_empty(),
        Parsed::UnknownMethod(request) => !request.field(name).is_empty(),
    };
    ["Via", "From", "To", "Call-ID", "CSeq"].iter().all(has).then_some(parsed)
}

/// Overwrites credentials, SRTP keys, and the keys of an INFO, which may spell a PIN. The length stays.
pub fn blank_secrets(message: &[u8]) -> Vec<u8> {
    const SECRET: [&[u8]; 6] =
        [b"authorization", b"proxy-authorization", b"authentication-info", b"a=crypto", b"a=key-mgmt", b"k="];
    let is_info = message.trim_ascii_start().get(..5).is_some_and(|method| method.eq_ignore_ascii_case(b"INFO "));
    let body_start = split_head(message).map_or(message.len(), |(head, _)| head.len());
    let mut blanked = message.to_vec();
    let mut in_secret = false;
    for line in blanked.split_mut(|&byte| byte == b'\n') {
        let begins = |name: &&[u8]| line.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name));
        let name = SECRET.into_iter().find(begins);
        in_secret = name.is_some() || in_secret && matches!(line.first(), Some(b' ' | b'\t'));
        if in_secret {
            let value = &mut line[name.map_or(0, <[u8]>::len)..];
            blank(value.split_first_mut().map_or(&mut [], |(_separator, value)| value));
        }
    }
    if is_info {
        blank(&mut blanked[body_start..]);
    }
    blanked
}

fn blank(secret: &mut [u8]) {
    secret.iter_mut().filter(|byte| !byte.is_ascii_whitespace()).for_each(|byte| *byte = b'x');
}
