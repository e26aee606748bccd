//! Calls to the gateway, and what may happen in them.

use super::*;
use crate::terms::CallerNumber;

async fn in_call(keys: &str) -> (Bench, Far, CallId, Message) {
    let mut bench = Bench::ready(keys).await;
    let mut far = Far::of(&bench).await;
    let invite = far.invite();
    let (call, answer) = bench.connect(&mut far, &invite).await;
    (bench, far, call, answer)
}

#[tokio::test]
async fn a_call_is_offered_answered_and_cleared_and_leaves_nothing_behind() {
    let mut bench = Bench::ready("").await;
    let mut far = Far::of(&bench).await;
    let invite = edited(&far.invite(), "INVITE sip:gateway@", "INVITE sip:%2A21%23;npdi@");
    let invite = invite.text().replace("From: <", "From: \"Hôpital <b>\" <");
    let latin_1: Vec<u8> = invite.chars().map(|c| c as u8).collect();
    let invite = Message::parse(invite.as_bytes());
    for _ in 0..2 {
        far.socket.send_to(&latin_1, far.gateway).await.unwrap();
    }
    let (call, caller, called) = bench.offered().await;
    assert_eq!(caller, Caller { number: CallerNumber::Known("0199001234".into()), name: Some("Hôpital <b>".into()) });
    assert_eq!(called, Called::Number("*21#".into()));
    assert_eq!([far.next().await.status(), far.next().await.status()], [Some(100), Some(180)]);
    bench.order(LineCommand::Answer(call)).await;
    let answer = far.final_response(&invite).await;
    assert_eq!(far.any().await.text(), answer.text(), "the 200 is repeated until its ACK");
    let ack = far.script.ack(&invite, &answer);
    far.send(&ack).await;
    let bye = far.script.request("BYE").with("Reason", "SIP;cause=200, Q.850;cause=17");
    assert_eq!([far.status_of(bye.clone()).await, far.status_of(bye).await], [200, 200]);
    bench.expect(&[LegEvent::Audio, LegEvent::Released(Cause::Busy)]).await;
    skip(33).await;
    assert_eq!(far.ask("INFO").await, 481);
    soon(async {
        while bench.line.directory().len() + bench.line.transactions.running() > 0 || Arc::strong_count(&bench.line) > 3
        {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    })
    .await;
}

#[tokio::test]
async fn a_refusal_and_a_bye_give_their_q850_cause() {
    let (mut bench, mut far, call, _) = in_call("").await;
    bench.order(LineCommand::Release(call, Cause::Preempted)).await;
    let bye = far.request("BYE").await;
    assert_eq!(bye.header("Reason"), r#"Q.850;cause=8;text="preempted""#);
    assert_eq!(far.ask("BYE").await, 200, "both ends hang up at once");
    let invite = far.invite();
    far.send(&invite).await;
    let (call, ..) = bench.offered().await;
    bench.order(LineCommand::Release(call, Cause::Congestion)).await;
    let refusal = far.conclusion(&invite).await;
    assert_eq!((refusal.status(), refusal.header("Reason")), (Some(503), r#"Q.850;cause=34;text="congestion""#));
}

#[tokio::test]
async fn a_cancel_abandons_a_call_unless_it_crosses_the_answer() {
    let mut bench = Bench::ready("").await;
    let mut far = Far::of(&bench).await;
    let invite = far.invite();
    assert_eq!(far.status_of(invite.cancel()).await, 481);
    far.send(&invite).await;
    bench.offered().await;
    assert_eq!(far.status_of(edited(&invite, "branch=z9hG4bK", "branch=z9hG4bKother")).await, 482);
    assert_eq!(far.status_of(invite.cancel()).await, 200);
    assert_eq!(far.conclusion(&invite).await.status(), Some(487));
    bench.expect(&[LegEvent::Released(Cause::Abandoned)]).await;

    let invite = far.invite();
    far.send(&invite).await;
    let (call, ..) = bench.offered().await;
    bench.order(LineCommand::Answer(call)).await;
    let answer = far.final_response(&invite).await;
    assert_eq!(far.status_of(invite.cancel()).await, 200);
    let ack = far.script.ack(&invite, &answer);
    far.send(&ack).await;
    assert_eq!(far.ask("BYE").await, 200);
    bench.expect(&[LegEvent::Audio, LegEvent::Released(Cause::Normal)]).await;
}

#[tokio::test]
async fn a_late_offer_is_answered_in_the_ack_and_no_bye_goes_before_it() {
    let mut bench = Bench::ready("").await;
    let mut far = Far::of(&bench).await;
    let invite = far.script.request("INVITE");
    far.send(&invite).await;
    let (call, ..) = bench.offered().await;
    bench.order(LineCommand::Answer(call)).await;
    let offer = far.final_response(&invite).await;
    assert!(offer.body().contains(" RTP/AVP 8 0 101\r\n"));
    let ack = far.script.ack(&invite, &offer).with_body(SDP, &sdp(NOWHERE));
    let crossing = far.script.request("UPDATE").with_body(SDP, &sdp(NOWHERE));
    assert_eq!(far.status_of(crossing).await, 491);
    far.send(&ack).await;
    bench.expect(&[LegEvent::Audio]).await;

    let invite = far.invite();
    far.send(&invite).await;
    let (call, ..) = bench.offered().await;
    bench.order(LineCommand::Answer(call)).await;
    let answer = far.final_response(&invite).await;
    bench.order(LineCommand::Release(call, Cause::Normal)).await;
    assert_eq!(far.any().await.text(), answer.text());
    let ack = far.script.ack(&invite, &answer);
    far.send(&ack).await;
    far.request("BYE").await;
}

#[tokio::test]
async fn an_answer_that_is_never_acknowledged_is_cleared() {
    let mut bench = Bench::ready("media_timeout_s = 0").await;
    let mut far = Far::of(&bench).await;
    let invite = far.invite();
    far.send(&invite).await;
    let (call, ..) = bench.offered().await;
    bench.order(LineCommand::Answer(call)).await;
    far.final_response(&invite).await;
    skip(33).await;
    bench.expect(&[LegEvent::Audio, LegEvent::Released(Cause::LineFault)]).await;
    far.request("BYE").await;
}

#[tokio::test]
async fn hold_is_reported_in_each_of_its_forms() {
    let (mut bench, mut far, _, first) = in_call("").await;
    let forms = [
        ("sendrecv", "sendonly", "a=recvonly"),
        ("sendrecv", "inactive", "a=inactive"),
        ("c=IN IP4 127.0.0.1", "c=IN IP4 0.0.0.0", "a=recvonly"),
    ];
    for (method, (from, to, answered)) in ["INVITE", "UPDATE", "INVITE"].into_iter().zip(forms) {
        let hold = far.script.request(method).with_body(SDP, &sdp(NOWHERE).replace(from, to));
        let answer = far.exchange(&hold).await;
        assert!(answer.body().contains(answered), "{}", answer.text());
        assert_eq!(answer.media_address(), first.media_address());
        let resume = far.script.request(method).with_body(SDP, &sdp(NOWHERE));
        assert!(far.exchange(&resume).await.body().contains("a=sendrecv"));
        bench.expect(&[LegEvent::Hold(true), LegEvent::Hold(false)]).await;
    }
}

#[tokio::test]
async fn a_refused_or_stale_request_leaves_the_call_as_it_was() {
    let (mut bench, mut far, _, first) = in_call("").await;
    let stale = far.script.request("INFO");
    let fax = far.script.request("INVITE").with_body(SDP, "v=0\r\nc=IN IP4 127.0.0.1\r\nm=image 9 udptl t38\r\n");
    assert_eq!([far.status_of(fax).await, far.status_of(stale).await, far.ask("REFER").await], [488, 500, 405]);
    let forged = edited(&far.script.request("BYE"), "tag=", "tag=x");
    assert_eq!(far.status_of(forged).await, 481);
    let same = far.script.invite(NOWHERE);
    assert_eq!(far.exchange(&same).await.body(), first.body(), "the same description keeps its version");
    assert_eq!([far.ask("OPTIONS").await, far.ask("BYE").await], [200, 200]);
    bench.expect(&[LegEvent::Released(Cause::Normal)]).await;
}

#[tokio::test]
async fn an_info_is_one_key_even_if_it_is_sent_twice() {
    let (mut bench, mut far, ..) = in_call("").await;
    let relay = "application/dtmf-relay";
    for (kind, body, key) in
        [(relay, "Signal=5\r\nDuration=100", '5'), (relay, "signal= 11", '#'), ("application/dtmf", "*\r\n", '*')]
    {
        let info = far.script.request("INFO").with_body(kind, body);
        assert_eq!([far.status_of(info.clone()).await, far.status_of(info).await], [200, 200]);
        bench.expect(&[LegEvent::Key(polgate_dsp::Key::from_char(key).unwrap())]).await;
    }
    for (kind, body, status) in [(relay, "Signal=16", 200), (relay, "Duration=1", 400), ("text/plain", "5", 415)] {
        let info = far.script.request("INFO").with_body(kind, body);
        assert_eq!(far.status_of(info).await, status);
    }
    assert!(bench.reports.is_empty());
}

#[tokio::test]
async fn what_is_not_supported_gets_its_own_refusal() {
    let mut bench = Bench::ready("").await;
    let mut far = Far::of(&bench).await;
    type Edit = fn(Message) -> Message;
    let cases: [(Edit, u16, &str, &str); 7] = [
        (|invite| invite.with("Require", "timer, 100rel"), 420, "Unsupported", "100rel"),
        (|invite| invite.with_body("text/plain", "hello"), 415, "Accept", SDP),
        (|invite| edited(&invite, "INVITE sip:", "INVITE mailto:"), 416, "To", ";tag="),
        (|invite| invite.with("Supported", "timer").with("Session-Expires", "30"), 422, "Min-SE", "90"),
        (|invite| edited(&invite, "INVITE", "REGISTER"), 405, "Allow", "INVITE"),
        (|invite| edited(&invite, "INVITE", "DANCE"), 501, "CSeq", "DANCE"),
        (|invite| edited(&invite, ";tag=", ";gat="), 400, "Via", "received=127.0.0.1"),
    ];
    for (spoil, status, header, value) in cases {
        let request = spoil(far.invite());
        let refusal = far.exchange(&request).await;
        assert!(refusal.status() == Some(status) && refusal.header(header).contains(value), "{}", refusal.text());
    }
    assert!(bench.reports.is_empty());
    let g729 = edited(&far.invite(), "RTP/AVP 8", "RTP/AVP 18");
    let refusal = far.exchange(&g729).await;
    assert_eq!((refusal.status(), &refusal.header("Warning")[..3]), (Some(488), "305"));
    bench.offered().await;
    bench.expect(&[LegEvent::Released(Cause::NotOffered)]).await;
}

#[tokio::test]
async fn options_says_whether_calls_are_accepted_and_stopping_clears_the_calls() {
    let (bench, mut far, ..) = in_call("").await;
    let mut monitor = Far::of(&bench).await;
    assert_eq!(monitor.ask("OPTIONS").await, 200);
    bench.order(LineCommand::Accepting(false)).await;
    soon(async { while monitor.ask("OPTIONS").await != 503 {} }).await;
    drop(bench.commands);
    assert!(far.request("BYE").await.header("Reason").contains("shutdown"));
    soon(bench.task).await.unwrap();
}

#[tokio::test]
async fn a_session_that_the_caller_does_not_refresh_is_cleared() {
    let mut bench = Bench::ready("media_timeout_s = 0").await;
    let mut far = Far::of(&bench).await;
    let timed = |request: Message| request.with("Supported", "timer").with("Session-Expires", "120");
    let invite = timed(far.invite());
    let (_, answer) = bench.connect(&mut far, &invite).await;
    assert_eq!([answer.header("Session-Expires"), answer.header("Require")], ["120;refresher=uac", "timer"]);
    for _ in 0..3 {
        let refresh = timed(far.script.request("UPDATE"));
        assert_eq!(far.status_of(refresh).await, 200);
        skip(60).await;
    }
    assert!(bench.reports.is_empty());
    skip(29).await;
    bench.expect(&[LegEvent::Released(Cause::MediaTimeout)]).await;
}

#[tokio::test]
async fn we_refresh_for_a_caller_without_timers_and_clear_when_it_has_forgotten_the_call() {
    for method in ["INVITE", "UPDATE"] {
        let mut bench = Bench::ready("media_timeout_s = 0\nsession_expires_s = 90").await;
        let mut far = Far::of(&bench).await;
        let invite = far.invite().with("Allow", method);
        bench.connect(&mut far, &invite).await;
        for (wait_s, status) in [(45, 491), (4, 200), (45, 481)] {
            // The response shows that all which was sent before has been dealt with.
            assert_eq!(far.ask("OPTIONS").await, 200);
            tokio::time::sleep(Duration::from_millis(20)).await;
            skip(wait_s).await;
            let refresh = far.request(method).await;
            assert_eq!(refresh.header("Session-Expires"), "90;refresher=uac");
            far.send(&far.script.response(&refresh, status).with_body(SDP, &sdp(NOWHERE))).await;
            if method == "INVITE" {
                far.request("ACK").await;
            }
        }
        bench.expect(&[LegEvent::Released(Cause::MediaTimeout)]).await;
    }
}

#[tokio::test]
async fn a_bye_follows_the_route_set_and_never_goes_to_a_stranger() {
    let mut bench = Bench::ready("").await;
    let (mut far, mut proxy) = (Far::of(&bench).await, Far::of(&bench).await);
    let route = format!("<sip:{};lr>", proxy.address());
    let invite = far.invite().with("Record-Route", &format!("{route}, <sip:edge.invalid;lr>"));
    let (call, answer) = bench.connect(&mut far, &invite).await;
    assert!(answer.header("Record-Route").starts_with(&route));
    bench.order(LineCommand::Release(call, Cause::Normal)).await;
    assert_eq!(proxy.request("BYE").await.headers("Route").collect::<Vec<_>>(), [&route, "<sip:edge.invalid;lr>"]);

    let behind_nat = edited(&far.invite(), "<sip:phone@127.0.0.1", "<sip:%2Bphone@127.0.0.9");
    let (call, _) = bench.connect(&mut far, &behind_nat).await;
    bench.order(LineCommand::Release(call, Cause::Normal)).await;
    assert!(far.request("BYE").await.text().starts_with("BYE sip:%2Bphone@127.0.0.9:"));
}

#[tokio::test]
async fn ipv6_and_ipv4_callers_reach_a_line_that_listens_on_both() {
    let mut bench = Bench::start_in("listen = '[::]:0'\nallow = ['::1', '127.0.0.0/8']", Path::new("")).await;
    bench.event().await;
    for (host, connection) in [("::1", "c=IN IP6 ::1"), ("127.0.0.1", "c=IN IP4 127.0.0.1")] {
        let gateway = SocketAddr::new(host.parse().unwrap(), bench.address().port());
        let mut far = Far::at(host, gateway).await;
        let invite = far.script.invite(SocketAddr::new(gateway.ip(), 9));
        let (call, answer) = bench.connect(&mut far, &invite).await;
        assert!(answer.body().contains(connection) && answer.header("Contact").contains(&gateway.to_string()));
        bench.order(LineCommand::Release(call, Cause::Normal)).await;
        far.request("BYE").await;
    }
}
