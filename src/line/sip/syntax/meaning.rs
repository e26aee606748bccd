//! What a message says in the call logic's terms: who calls, why a call ends, which key.

use polgate_dsp::Key;
use rsipstack::sip::Request;

use super::{Fields, NameAddress, SDP, UriParts, parameter};
use crate::media::rtp::key_of_code;
use crate::terms::{Caller, CallerNumber, Cause};

/// In characters. The rest of a number or a name is dropped.
const MAX_TEXT: usize = 128;

/// The asserted identity (RFC 3325) if there is one, else `From`. Privacy (RFC 3323) is honoured.
pub fn caller_of(invite: &Request) -> Caller {
    let from = NameAddress::parse(invite.field("From"));
    let asserted = invite.members("P-Asserted-Identity").chain(invite.members("Remote-Party-ID")).next();
    let asserted = asserted.map(NameAddress::parse);
    let identity = asserted.as_ref().unwrap_or(&from);
    let number = UriParts::parse(identity.uri).number().map(|number| tidy(&number)).unwrap_or_default();
    let is_one_of = |text: &str, words: &[&str]| words.iter().any(|word| text.trim().eq_ignore_ascii_case(word));
    let mut privacy = invite.members("Privacy").flat_map(|value| value.split(';'));
    if privacy.any(|value| is_one_of(value, &["id", "user", "header"]))
        || parameter(identity.parameters, "privacy").is_some_and(|value| is_one_of(value, &["full", "uri"]))
        || is_one_of(&number, &["anonymous", "restricted"])
    {
        return Caller { number: CallerNumber::Withheld, name: None };
    }
    let name = [identity.name(), from.name()].iter().map(|name| tidy(name)).find(|name| !name.is_empty());
    let is_known = !is_one_of(&number, &["", "unavailable", "unknown"]);
    Caller { number: if is_known { CallerNumber::Known(number) } else { CallerNumber::Unavailable }, name }
}

fn tidy(text: &str) -> String {
    text.trim().chars().filter(|c| !c.is_control()).take(MAX_TEXT).collect()
}

/// The value of a `Reason` header (RFC 3326).
pub fn reason(cause: Cause) -> String {
    format!("Q.850;cause={};text=\"{cause}\"", cause.meaning().q850)
}

/// The Q.850 cause of a `Reason` header, if it is one of ours.
pub fn cause_in(message: &impl Fields) -> Option<Cause> {
    let value = message.members("Reason").find(|value| parameter(value, "Q.850").is_some())?;
    match parameter(value, "cause")?.parse().ok()? {
        // "Normal, unspecified", which many exchanges give for any hang-up.
        31 => Some(Cause::Normal),
        value => Cause::from_q850(value),
    }
}

fn is_type(content_type: &str, wanted: &str) -> bool {
    content_type.split(';').next().is_some_and(|given| given.trim().eq_ignore_ascii_case(wanted))
}

/// The key of an INFO. Err is the status that refuses it; None is a keep-alive, or a flash.
pub fn key_in(info: &Request) -> Result<Option<Key>, u16> {
    let body = String::from_utf8_lossy(&info.body);
    let signal = match info.field("Content-Type") {
        _ if body.trim().is_empty() => return Ok(None),
        kind if is_type(kind, "application/dtmf") => body.trim(),
        kind if is_type(kind, "application/dtmf-relay") => {
            body.lines().find_map(|line| parameter(line, "Signal")).ok_or(400_u16)?
        }
        _ => return Err(415),
    };
    // Some send the event codes of RFC 4733 in place of the labels.
    Ok(signal.parse().map_or_else(|_| signal.parse().ok().and_then(Key::from_char), key_of_code))
}

/// The session description in a body, which may be one part of several (RFC 5621). Err is a body
/// of another kind.
pub fn sdp_in(message: &impl Fields, body: &[u8]) -> Result<Option<String>, ()> {
    let (content_type, body) = (message.field("Content-Type"), String::from_utf8_lossy(body));
    if body.trim().is_empty() {
        return Ok(None);
    }
    if is_type(content_type, SDP) {
        return Ok(Some(body.into_owned()));
    }
    let boundary = format!("--{}", parameter(content_type, "boundary").ok_or(())?.trim_matches('"'));
    let mut parts = body.split(&boundary).filter_map(|part| part.split_once("\r\n\r\n"));
    parts.find(|(head, _)| head.to_ascii_lowercase().contains(SDP)).map(|(_, sdp)| Some(sdp.to_owned())).ok_or(())
}
