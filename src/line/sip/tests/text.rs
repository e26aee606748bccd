//! What is read from messages and session descriptions.

use proptest::prelude::*;
use rsipstack::sip::SipMessage;

use super::*;
use crate::line::sip::media::{Mismatch, Negotiation};
use crate::line::sip::settings::SrtpPolicy;
use crate::line::sip::syntax::{Fields, Framed, NameAddress, Parsed, UriParts};
use crate::terms::CallerNumber::{Known, Unavailable, Withheld};

fn invite() -> Message {
    Script::calling(NOWHERE, "100", NOWHERE, "2").invite(NOWHERE)
}

fn request(text: &str) -> Option<Request> {
    match syntax::parse(text.as_bytes())? {
        Parsed::Message(SipMessage::Request(request)) | Parsed::UnknownMethod(request) => Some(request),
        Parsed::Message(SipMessage::Response(_)) => None,
    }
}

#[test]
fn the_caller_is_asserted_withheld_or_unavailable() {
    let number = |text: &str| Known(text.into());
    let cases = [
        ("sip:100@a", "", number("100"), None),
        (r#""A \"B\", <C>" <sip:100@a>"#, "", number("100"), Some(r#"A "B", <C>"#)),
        ("Desk <sip:100@a>", "P-Asserted-Identity: <tel:+331;npdi>, <sip:2@a>\r\n", number("+331"), Some("Desk")),
        ("<sip:100@a>", "Remote-Party-ID: \"Ward\" <sip:%2B2;cpc=x@a>;privacy=off\r\n", number("+2"), Some("Ward")),
        ("Desk <sip:100@a>", "Remote-Party-ID: <sip:2@a>;privacy=full\r\n", Withheld, None),
        ("Desk <sip:100@a>", "P-Asserted-Identity: <sip:2@a>\r\nPrivacy: header;id\r\n", Withheld, None),
        ("\"Anonymous\" <sip:Anonymous@anonymous.invalid>", "", Withheld, None),
        ("<sip:100@a>", "Privacy: none\r\n", number("100"), None),
        ("<sip:unavailable@a>", "", Unavailable, None),
        ("<sip:[::1]:5060>", "", Unavailable, None),
    ];
    for (from, more, number, name) in cases {
        let text =
            format!("INVITE sip:x SIP/2.0\r\nv: v\r\nf: {from};tag=1\r\nt: t\r\ni: i\r\nCSeq: 1 INVITE\r\n{more}\r\n");
        let invite = request(&text).unwrap();
        assert_eq!(syntax::caller_of(&invite), Caller { number, name: name.map(Into::into) }, "{from} {more}");
        assert_eq!(invite.tag("From"), Some("1"));
    }
}

#[test]
fn a_capture_holds_no_credential_srtp_key_or_pressed_key() {
    let offer = sdp(NOWHERE) + "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:SECRET\r\n";
    let invite = invite()
        .with_body(SDP, &offer)
        .with("authorization", "Digest a,\r\n response=SECRET")
        .with("Proxy-Authorization", "SECRET");
    let info = edited(&invite, "INVITE", "INFO").with_body("application/dtmf-relay", "Signal=SECRET");
    for message in [invite, info] {
        let blanked = String::from_utf8(syntax::blank_secrets(message.text().as_bytes())).unwrap();
        assert!(!blanked.contains("SECRET") && blanked.len() == message.text().len(), "{blanked}");
        assert_eq!(request(&blanked).unwrap().field("Via"), message.header("Via"));
    }
}

#[test]
fn a_body_is_found_without_a_length_and_among_other_parts() {
    let body = format!(
        "--b\r\nContent-Type: application/isup\r\n\r\n\x01\r\n--b\r\nContent-Type: {SDP}\r\n\r\n{}--b--",
        sdp(NOWHERE)
    );
    let text = invite().with_body("multipart/mixed;boundary=\"b\"", &body).text().replace("Content-Length", "X");
    let parts = request(&text).unwrap();
    assert_eq!(syntax::sdp_in(&parts, &parts.body), Ok(Some(sdp(NOWHERE))));
    assert!(request(invite().text().trim_end()).is_none(), "a datagram that was cut short");
}

#[test]
fn an_answer_takes_one_audio_stream_and_keeps_the_places_of_the_rest() {
    let offer = "v=0\no=odd\nc=IN IP4 127.0.0.1\nm=video 2 RTP/AVP 31\nm=audio 4 RTP/AVP 9 97 96 110 0\na=rtpmap:97 pcma/8000/1\n\
                 a=rtpmap:96 telephone-event/48000\na=rtpmap:110 telephone-event/8000\na=ptime:90\nm=audio 6 RTP/AVP 0\n";
    let mut negotiation = Negotiation::new(NOWHERE, SrtpPolicy::Accept);
    let (answer, agreed) = negotiation.answer(offer).unwrap();
    let streams = |sdp: &str| sdp.lines().filter(|line| line.starts_with("m=")).collect::<Vec<_>>().join(",");
    assert_eq!(streams(&answer), "m=video 0 RTP/AVP 31,m=audio 9 RTP/AVP 97 110,m=audio 0 RTP/AVP 0");
    assert_eq!((agreed.format.audio_type, agreed.format.packet_samples, agreed.rtcp.unwrap().port()), (97, 480, 5));
    assert_eq!(streams(&negotiation.offer()), "m=video 0 RTP/AVP 31,m=audio 9 RTP/AVP 8 0 110,m=audio 0 RTP/AVP 0");
}

#[test]
fn srtp_follows_the_lines_policy() {
    use SrtpPolicy::{Accept, Off, Require};
    let key = format!("a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{}", "A".repeat(40));
    let cases = [
        (Accept, "AVP", String::new(), Ok(false)),
        (Accept, "AVP", key.clone(), Ok(true)),
        (Accept, "SAVP", key.clone(), Ok(true)),
        (Accept, "SAVP", format!("{key} UNENCRYPTED_SRTP"), Err(Mismatch::Srtp)),
        (Accept, "SAVP", format!("{key}|2^20|1:4"), Err(Mismatch::Srtp)),
        (Off, "AVP", key.clone(), Ok(false)),
        (Off, "SAVP", key, Err(Mismatch::Srtp)),
        (Require, "AVP", String::new(), Err(Mismatch::NeedsSrtp)),
    ];
    for (policy, profile, keys, expected) in cases {
        let answered = Negotiation::new(NOWHERE, policy).answer(&(sdp(NOWHERE).replace("AVP", profile) + &keys));
        assert_eq!(answered.map(|(_, agreed)| agreed.keys.is_some()), expected, "{policy:?} {profile} {keys}");
    }
}

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_messages(edits in prop::collection::vec((any::<prop::sample::Index>(), 0..8_usize, "[<>\"\\\\;:,@%=é\r\n 0-9a]{0,4}"), 0..8)) {
        let offer = sdp(NOWHERE) + "a=ptime:30\r\na=rtcp:7\r\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:AAAA\r\n";
        let message = invite().with_body(SDP, &offer).with("Reason", "Q.850;cause=1").with("P-Asserted-Identity", "\"a\" <tel:1>");
        let mut bytes = message.text().replace("Content-Length", "X").into_bytes();
        for (place, length, text) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + length), text.bytes());
        }
        prop_assert_eq!(syntax::blank_secrets(&bytes).len(), bytes.len());
        prop_assert!(!matches!(syntax::frame(&bytes), Framed::Whole(length) if length > bytes.len()));
        if let Some(Parsed::Message(SipMessage::Request(request))) = syntax::parse(&bytes) {
            let _ = (syntax::caller_of(&request), syntax::cause_in(&request), syntax::key_in(&request));
            let _ = rsipstack::transaction::key::TransactionKey::from_request(&request, rsipstack::transaction::key::TransactionRole::Server);
            prop_assert!(syntax::parse(&syntax::response(&request, 200, "t").to_bytes()).is_some());
            let offer = String::from_utf8_lossy(&request.body);
            if let Ok((answer, _)) = Negotiation::new(NOWHERE, SrtpPolicy::Accept).answer(&offer) {
                prop_assert!(answer.contains("m=audio 9 "));
            }
        }
    }

    #[test]
    fn fuzz_addresses(text in "[<>\"\\\\;:,@%\\[\\]é?a-f0-9 ]{0,24}", user in ".{1,12}") {
        for member in syntax::split_list(&text) {
            let address = NameAddress::parse(member);
            let uri = UriParts::parse(address.uri);
            let _ = (address.name(), uri.number(), uri.address(), uri.port_or(1), uri.transport());
        }
        prop_assert_eq!(UriParts::parse(&format!("sip:{}@a", syntax::escape_user(&user))).number(), Some(user));
    }
}
