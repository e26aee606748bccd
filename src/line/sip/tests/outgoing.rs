//! Calls from the gateway, and its trunks.

use super::*;

/// A line whose trunks are not watched, and their far ends.
async fn with_trunks<const N: usize>(keys: &str) -> (Bench, [Far; N]) {
    let (bench, trunks) = watching(&format!("options_s = 0\n{keys}")).await;
    let mut bench = bench;
    assert_eq!(bench.event().await, LineEvent::Ready);
    soon(async {
        while bench.line.trunks.usable().len() < N {
            tokio::task::yield_now().await;
        }
    })
    .await;
    (bench, trunks)
}

async fn watching<const N: usize>(keys: &str) -> (Bench, [Far; N]) {
    let mut trunks = Vec::new();
    for _ in 0..N {
        trunks.push(Far::at("127.0.0.1", NOWHERE).await);
    }
    let addresses: Vec<_> = trunks.iter().map(|far| far.address().to_string()).collect();
    (Bench::start(&format!("trunks = {addresses:?}\n{keys}")).await, trunks.try_into().ok().unwrap())
}

async fn pick_up(far: &mut Far, invite: &Message) -> Message {
    far.send(&far.script.answer(invite, NOWHERE)).await;
    far.request("ACK").await
}

#[tokio::test]
async fn a_call_has_early_media_rings_and_is_answered() {
    let (mut bench, [mut far]) = with_trunks("").await;
    let call = bench.seize("+331#\r\nX: y").await;
    let invite = far.take_call().await;
    assert_eq!((invite.called(), invite.caller()), ("+331%23%0D%0AX%3A%20y", "4711"));
    far.send(&far.script.response(&invite, 183).with_body(SDP, &sdp(NOWHERE).replace("sendrecv", "sendonly"))).await;
    far.respond(&invite, 180).await;
    bench.expect(&[LegEvent::Audio, LegEvent::Alerting]).await;
    let ack = pick_up(&mut far, &invite).await;
    bench.expect(&[LegEvent::Answered]).await;
    far.send(&far.script.answer(&invite, NOWHERE)).await;
    soon(async { while far.any().await.text() != ack.text() {} }).await;

    let fork = Script::called(far.address(), &invite).answer(&invite, NOWHERE);
    far.send(&fork).await;
    for method in ["ACK", "BYE"] {
        assert_eq!(far.request(method).await.header("To"), fork.header("To"), "a second answer is cleared");
    }
    bench.order(LineCommand::Release(call, Cause::Normal)).await;
    assert_eq!(far.request("BYE").await.header("To"), ack.header("To"));
    assert!(bench.reports.is_empty());
}

#[tokio::test]
async fn a_refusal_gives_its_cause() {
    let (mut bench, [mut far]) = with_trunks("").await;
    let cases = [
        (486, "", Cause::Busy),
        (404, "", Cause::UnknownNumber),
        (302, "", Cause::Redirected),
        (503, "", Cause::Congestion),
        (480, "Q.850;cause=19", Cause::NoAnswer),
        (401, "", Cause::LineFault),
    ];
    for (status, reason, cause) in cases {
        bench.seize("1").await;
        let invite = far.take_call().await;
        far.send(&far.script.response(&invite, status).with("Reason", reason)).await;
        far.request("ACK").await;
        bench.expect(&[LegEvent::Released(cause)]).await;
    }
    let mut without_trunks = Bench::ready("").await;
    without_trunks.seize("1").await;
    without_trunks.expect(&[LegEvent::Released(Cause::NoRoute)]).await;
}

#[tokio::test]
async fn a_cancel_waits_for_a_response_and_an_answer_that_crosses_it_is_cleared() {
    let (bench, [mut far]) = with_trunks("").await;
    let call = bench.seize("1").await;
    let invite = far.take_call().await;
    bench.order(LineCommand::Release(call, Cause::NoAnswer)).await;
    assert_eq!(far.any().await.text(), invite.text());
    far.respond(&invite, 100).await;
    let cancel = far.request("CANCEL").await;
    assert!(cancel.header("Via") == invite.header("Via") && cancel.header("Reason").contains("cause=19"));
    far.respond(&cancel, 200).await;
    pick_up(&mut far, &invite).await;
    far.request("BYE").await;
    assert!(bench.reports.is_empty());
}

#[tokio::test]
async fn a_call_fails_over_from_a_full_trunk_and_a_silent_one() {
    let (mut bench, [mut full, mut silent, mut good]) = with_trunks("").await;
    bench.seize("1").await;
    let invite = full.take_call().await;
    full.respond(&invite, 503).await;
    let ignored = silent.take_call().await;
    skip(4).await;
    let invite = good.take_call().await;
    pick_up(&mut good, &invite).await;
    bench.expect(&[LegEvent::Audio, LegEvent::Answered]).await;
    silent.respond(&ignored, 180).await;
    silent.request("CANCEL").await;
    assert_eq!(good.ask("BYE").await, 200);
    bench.expect(&[LegEvent::Released(Cause::Normal)]).await;
}

#[tokio::test]
async fn a_challenge_and_a_longer_session_are_met() {
    let (mut bench, [mut far]) = with_trunks("username = 'gw'\npassword = 'secret'\ndomain = 'pabx.invalid'").await;
    bench.seize("1").await;
    let challenge = r#"Digest realm="r", nonce="n", qop="auth,auth-int", algorithm=SHA-256, opaque="o""#;
    for (status, header, value) in [(407, "Proxy-Authenticate", challenge), (422, "Min-SE", "3600")] {
        let invite = far.take_call().await;
        far.send(&far.script.response(&invite, status).with(header, value)).await;
        far.request("ACK").await;
    }
    let invite = far.take_call().await;
    assert_eq!([invite.header("CSeq"), invite.header("Session-Expires")], ["3 INVITE", "3600"]);
    assert!(invite.header("From").starts_with("<sip:gw@pabx.invalid>") && invite.caller() == "4711");
    let credentials = invite.header("Proxy-Authorization");
    let cnonce = &credentials.split_once("cnonce=\"").unwrap().1[..16];
    let hash = |text: &str| {
        let digest = ring::digest::digest(&ring::digest::SHA256, text.as_bytes());
        digest.as_ref().iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().concat()
    };
    let expected =
        hash(&format!("{}:n:00000001:{cnonce}:auth:{}", hash("gw:r:secret"), hash("INVITE:sip:1@pabx.invalid")));
    assert!(credentials.contains(&expected) && credentials.contains("opaque=\"o\""), "{credentials}");
    assert_eq!(pick_up(&mut far, &invite).await.header("Proxy-Authorization"), credentials);
    bench.expect(&[LegEvent::Audio, LegEvent::Answered]).await;
}

#[tokio::test]
async fn a_line_is_faulty_while_no_trunk_answers_options() {
    let (mut bench, [mut far]) = watching("").await;
    let fault = |why| LineEvent::Faulty(format!("{} {why}", far.address()));
    let steps = [
        (Some(404), LineEvent::Ready, 15),
        (Some(503), fault("answers 503"), 2),
        (None, fault("does not answer"), 2),
        (Some(200), LineEvent::Ready, 0),
    ];
    for (status, event, wait_s) in steps {
        let options = far.request("OPTIONS").await;
        match status {
            Some(status) => far.respond(&options, status).await,
            None => skip(4).await,
        }
        assert_eq!(bench.event().await, event);
        skip(wait_s).await;
    }
}

#[tokio::test]
async fn a_registration_is_made_renewed_and_withdrawn() {
    let (mut bench, [mut far]) = watching("register = true\nusername = 'gw'\npassword = 'secret'\noptions_s = 0").await;
    let challenge = r#"Digest realm="r", nonce="n""#;
    for (status, header, value) in
        [(423, "Min-Expires", "600"), (401, "WWW-Authenticate", challenge), (200, "Expires", "100")]
    {
        let register = far.request("REGISTER").await;
        assert_eq!(register.header("Authorization").is_empty(), status != 200);
        far.send(&register.response(status, "r").with(header, value)).await;
    }
    assert_eq!(bench.event().await, LineEvent::Ready);
    skip(50).await;
    for _ in 0..2 {
        let renewal = far.request("REGISTER").await;
        far.send(&renewal.response(401, "r").with("WWW-Authenticate", challenge)).await;
    }
    assert!(matches!(bench.event().await, LineEvent::Faulty(why) if why.contains("check `username` and `password`")));
    skip(30).await;
    let register = far.request("REGISTER").await;
    far.respond(&register, 200).await;
    assert_eq!(bench.event().await, LineEvent::Ready);
    drop(bench.commands);
    let withdrawal = far.request("REGISTER").await;
    assert_eq!((withdrawal.header("Expires"), withdrawal.call_id()), ("0", register.call_id()));
}
