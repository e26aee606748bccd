//! Who gets in, over which transport, and within which limits.

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::*;
use crate::line::sip::auth::Verdict;
use crate::line::sip::syntax::{Compose, Parsed};

#[tokio::test]
async fn a_stranger_is_refused_statelessly_and_cannot_end_a_call() {
    let mut bench = Bench::ready("allow = ['127.0.0.1']").await;
    let (mut far, mut stranger) = (Far::of(&bench).await, Far::at("127.0.0.2", bench.address()).await);
    let invite = stranger.invite();
    assert_eq!(stranger.status_of(invite).await, 403);
    assert_eq!(bench.line.transactions.count() + bench.line.directory().len(), 0);
    let invite = far.invite();
    bench.connect(&mut far, &invite).await;
    assert_eq!(stranger.status_of(far.script.request("BYE")).await, 403);
    assert_eq!(far.ask("OPTIONS").await, 200);
}

#[tokio::test]
async fn a_request_whose_response_would_be_large_is_refused_statelessly() {
    let bench = Bench::ready("").await;
    let mut far = Far::of(&bench).await;
    let invite = far.invite().with("Via", &format!("SIP/2.0/UDP 127.0.0.1:9;branch=z9hG4bK{}", "x".repeat(4096)));
    assert_eq!((far.status_of(invite).await, bench.line.transactions.count()), (513, 0));
}

fn parsed(message: &Message) -> Request {
    match syntax::parse(message.text().as_bytes()) {
        Some(Parsed::Message(rsipstack::sip::SipMessage::Request(request))) => request,
        _ => panic!("no request"),
    }
}

#[tokio::test]
async fn credentials_open_one_call_from_one_address_and_guessing_is_slowed() {
    let mut guard = Guard::new([("desk".to_owned(), "right".to_owned())].into());
    let (here, there) = (NOWHERE.ip(), [127, 0, 0, 2].into());
    let signed = |guard: &mut Guard, password: &str| {
        let invite = parsed(&Script::calling(NOWHERE, "1", NOWHERE, "#2").invite(NOWHERE));
        let Verdict::Challenged(challenge) = guard.judge(&invite, here) else { panic!("no challenge") };
        let refusal = syntax::response(&invite, 401, "t").with("WWW-Authenticate", challenge);
        Account { name: "desk".into(), password: password.into() }.sign(invite, &refusal).unwrap()
    };
    let invite = signed(&mut guard, "right");
    assert_eq!(guard.judge(&invite, here), Verdict::Admitted);
    assert!(matches!(guard.judge(&invite, there), Verdict::Challenged(_)));
    assert!(matches!(guard.judge(&invite.clone().replacing("Call-ID", "other"), here), Verdict::Challenged(_)));
    for (password, verdict) in
        [("wrong", &Verdict::WrongPassword); 10].into_iter().chain([("right", &Verdict::TooManyGuesses)])
    {
        let guess = signed(&mut guard, password);
        assert_eq!(guard.judge(&guess, here), *verdict);
    }
    skip(34).await;
    assert!(matches!(guard.judge(&invite, here), Verdict::Challenged(challenge) if challenge.contains("stale=true")));
    let invite = signed(&mut guard, "right");
    assert_eq!(guard.judge(&invite, here), Verdict::Admitted);
}

#[tokio::test]
async fn one_line_calls_another_over_each_transport_with_a_password_and_srtp() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["own", "other"] {
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        std::fs::write(folder.path().join(format!("{name}.pem")), made.cert.pem()).unwrap();
        std::fs::write(folder.path().join(format!("{name}.key")), made.signing_key.serialize_pem()).unwrap();
    }
    for (key, transport) in [("listen", "udp"), ("tcp_listen", "tcp"), ("tls_listen", "tls")] {
        let keys =
            format!("{key} = '127.0.0.1:0'\ncertificate = 'own.pem'\nprivate_key = 'own.key'\nusers.gw = 'secret'");
        let mut called = Bench::start_in(&keys, folder.path()).await;
        let trunk = format!("listen = '127.0.0.1:0'\ntrunks = ['{};transport={transport}']", called.address());
        let keys = format!("{trunk}\nusername = 'gw'\npassword = 'secret'\nsrtp = 'require'\nca = 'own.pem'");
        let mut caller = Bench::start_in(&keys, folder.path()).await;
        assert_eq!([called.event().await, caller.event().await], [LineEvent::Ready, LineEvent::Ready]);
        caller.seize("2101").await;
        let (call, _, number) = called.offered().await;
        assert_eq!(number, Called::Number("2101".into()));
        caller.expect(&[LegEvent::Alerting]).await;
        called.order(LineCommand::Answer(call)).await;
        called.expect(&[LegEvent::Audio]).await;
        caller.expect(&[LegEvent::Audio, LegEvent::Answered]).await;
        let heard = [caller.tick(1008), called.tick(-504), caller.tick(1008)];
        assert_eq!(heard[1..], [[1008; FRAME], [-504; FRAME]], "{transport}");
        called.order(LineCommand::Release(call, Cause::Busy)).await;
        caller.expect(&[LegEvent::Released(Cause::Busy)]).await;
        if transport == "tls" {
            let mut wary = Bench::start_in(&format!("{trunk}\nca = 'other.pem'"), folder.path()).await;
            assert!(matches!(wary.event().await, LineEvent::Faulty(why) if why.contains("certificate")));
            drop(called.commands);
            assert!(matches!(caller.event().await, LineEvent::Faulty(_)), "a closed connection is noticed at once");
        }
    }
}

#[tokio::test]
async fn a_connection_is_framed_kept_alive_and_closed_past_a_limit() {
    let bench = Bench::start_in("tcp_listen = '127.0.0.1:0'", Path::new("")).await;
    let mut stream = TcpStream::connect(bench.address()).await.unwrap();
    stream.write_all(b"\r\n\r\n").await.unwrap();
    assert_eq!(soon(stream.read_u16()).await.unwrap().to_be_bytes(), *b"\r\n");
    let mut script = Script::calling(NOWHERE, "1", NOWHERE, "2");
    let requests =
        [(); 3].map(|()| script.request("OPTIONS").with_body("text/plain", "a\r\n\r\nb").text().to_owned()).concat();
    for piece in requests.as_bytes().chunks(150) {
        stream.write_all(piece).await.unwrap();
        tokio::task::yield_now().await;
    }
    let mut replies = Vec::new();
    while String::from_utf8_lossy(&replies).matches("SIP/2.0 200").count() < 3 {
        assert_ne!(soon(stream.read_buf(&mut replies)).await.unwrap(), 0);
    }
    stream.write_all(b"INVITE sip:x SIP/2.0\r\nContent-Length: 999999999\r\n\r\n").await.unwrap();
    soon(stream.read_to_end(&mut replies)).await.ok();

    let mut idle = TcpStream::connect(bench.address()).await.unwrap();
    idle.write_all(b"\r\n\r\n").await.unwrap();
    soon(idle.read_u16()).await.unwrap();
    skip(11).await;
    assert_eq!(soon(idle.read_to_end(&mut replies)).await.unwrap(), 0);
}

#[tokio::test]
async fn a_flood_of_requests_in_a_call_is_refused_and_the_call_lives() {
    let mut bench = Bench::ready("").await;
    let mut far = Far::of(&bench).await;
    let invite = far.invite();
    bench.connect(&mut far, &invite).await;
    let mut served = 0;
    soon(async {
        while far.ask("INFO").await == 200 {
            served += 1;
        }
    })
    .await;
    assert!(served >= 200);
    assert_eq!(far.ask("BYE").await, 200);
}

#[tokio::test]
async fn a_call_for_which_there_is_no_port_is_refused_as_congestion() {
    let taken = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    let even = taken.local_addr().unwrap().port() & !1;
    let mut bench = Bench::ready(&format!("rtp_ports = [{even}, {}]", even + 1)).await;
    let mut far = Far::of(&bench).await;
    let invite = far.invite();
    assert_eq!(far.status_of(invite).await, 503);
    bench.offered().await;
    bench.expect(&[LegEvent::Released(Cause::Congestion)]).await;
}

#[test]
fn the_manual_has_every_key_with_its_default_and_examples_that_parse() {
    let manual = include_str!("../../../../docs/sip.md");
    let table = manual.split("## Keys").nth(1).unwrap().split("\n## ").next().unwrap();
    let rows: Vec<Vec<_>> = table
        .lines()
        .filter(|row| row.starts_with("| `"))
        .map(|row| row.split('|').map(|cell| cell.trim().trim_matches('`')).collect())
        .collect();
    let shown = format!("{:#?}", Settings::default());
    let keys = shown.lines().filter_map(|line| Some(line.split_once(": ")?.0.trim()));
    assert_eq!(rows.iter().map(|row| row[1]).collect::<Vec<_>>(), keys.collect::<Vec<_>>());
    for row in rows.iter().filter(|row| row[2] != "none") {
        assert_eq!(settings(&format!("{} = {}", row[1], row[2])), Ok(Settings::default()));
    }
    for example in manual.split("```toml\n").skip(1) {
        settings(example.split("```").next().unwrap().split_once(".sip]\n").unwrap().1).unwrap();
    }
}

#[test]
fn a_mistake_in_the_settings_names_its_key() {
    let cases = [
        ("listen = '0.0.0.0:5060'", "listen", "who may call"),
        ("tcp_listen = '[::]:5060'", "tcp_listen", "who may call"),
        ("tls_listen = '127.0.0.1:5061'", "tls_listen", "certificate"),
        ("tcp_listen = '127.0.0.1:1'\ntrunks = ['pabx']", "trunks", "UDP"),
        ("listen = '127.0.0.1:1'\nregister = true", "register", "account"),
        ("listen = '127.0.0.1:1'\npassword = 'x'", "password", "name"),
        ("listen = '127.0.0.1:1'\nusers.a = { env = 'POLGATE_UNSET' }", "users.a", "not set"),
        ("listen = '127.0.0.1:1'\nca = 'Cargo.toml'", "ca", "nothing"),
        ("listen = '127.0.0.1:1'\nrtp_ports = [10001, 10002]", "rtp_ports", "pair"),
        ("listen = '127.0.0.1:1'\nsession_expires_s = 30", "session_expires_s", "range"),
        ("", "", "nowhere"),
    ];
    for (toml, key, words) in cases {
        let mistake = settings(toml).unwrap().check(Path::new("")).unwrap_err();
        assert!(mistake.path.join(".") == key && mistake.problem.contains(words), "{mistake:?}");
    }
    for toml in
        ["listen = 'localhost'", "allow = ['10.0.0.0/33']", "trunks = ['sip:me@pabx']", "trunks = ['a;transport=ws']"]
    {
        assert!(
            settings(toml).is_err_and(|error| error.contains("line.toml:1") && error.contains("write it as")),
            "{toml}"
        );
    }
}
