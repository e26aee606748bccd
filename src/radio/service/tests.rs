use std::net::SocketAddr;
use std::path::Path;
use std::time::Duration;

use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, DuplexStream};
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout};

use super::channel::Channel;
use super::{Access, GatewayEvent, Settings, ToGateway, serve, start};
use crate::link::{FromEdge, Link, Reporter};
use crate::terms::{Cause, NetworkId};
use crate::text::Source;
use crate::tls::{acceptor, read_pem};
use crate::wire::service::session::{Line, MAX_LINE};
use crate::wire::service::{CallRef, FromNetwork, ServiceEvent, ToNetwork};

const PATIENCE: Duration = Duration::from_secs(30);

async fn next<T>(queue: &mut mpsc::Receiver<T>) -> T {
    timeout(PATIENCE, queue.recv()).await.unwrap().unwrap()
}

fn settings(text: &str) -> Settings {
    Source::new("service.toml", text).parse_toml().unwrap()
}

struct Network {
    address: SocketAddr,
    events: mpsc::Receiver<GatewayEvent>,
    commands: mpsc::Sender<ToGateway>,
}

impl Network {
    async fn start(access: Access) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let ((reports, events), (commands, inbox)) = (mpsc::channel(8), mpsc::channel(8));
        tokio::spawn(serve(listener, access, reports, inbox));
        Self { address, events, commands }
    }

    async fn welcome(&mut self, gateway: &mut Gateway, calls: &[CallRef]) {
        assert_eq!(next(&mut self.events).await, GatewayEvent::Hello { gates: vec!["pool1".to_owned()] });
        let too_early = FromNetwork::Alert { call: CallRef(99) };
        self.commands.send(ToGateway::Message(too_early)).await.unwrap();
        self.commands.send(ToGateway::Welcome(calls.to_vec())).await.unwrap();
        assert_eq!(gateway.event().await, ServiceEvent::Up(calls.to_vec()));
    }
}

struct Gateway {
    events: mpsc::Receiver<FromEdge>,
    commands: mpsc::Sender<ToNetwork>,
}

impl Gateway {
    async fn start(address: SocketAddr, keys: &str, folder: &Path) -> Self {
        let ((queue, events), (commands, inbox)) = (mpsc::channel(8), mpsc::channel(8));
        let (ids, capture) = Default::default();
        let reporter = Reporter { id: NetworkId(0), name: "home".to_owned(), ids, capture, queue };
        let settings = settings(&format!("address = '{address}'\n{keys}"));
        start(&settings, folder, vec!["pool1".to_owned()], Link { reporter, commands: inbox }).await.unwrap();
        Self { events, commands }
    }

    async fn event(&mut self) -> ServiceEvent {
        let FromEdge::Service(_, event) = next(&mut self.events).await else { panic!("not a network's event") };
        event
    }

    async fn assert_down(&mut self, words: &str) {
        let event = self.event().await;
        assert!(matches!(&event, ServiceEvent::Down(reason) if reason.contains(words)), "{event:?}");
    }
}

fn windows_text(text: &str) -> String {
    format!("\u{FEFF}{}", text.replace('\n', "\r\n"))
}

/// `adapter.pem` and its key, and an unrelated `other.pem`.
fn tls_access() -> (TempDir, Access) {
    let folder = TempDir::new().unwrap();
    for name in ["adapter", "other"] {
        let identity = rcgen::generate_simple_self_signed(["adapter.example".to_owned()]).unwrap();
        std::fs::write(folder.path().join(format!("{name}.pem")), windows_text(&identity.cert.pem())).unwrap();
        std::fs::write(folder.path().join(format!("{name}.key")), identity.signing_key.serialize_pem()).unwrap();
    }
    let (certificate, key) = (folder.path().join("adapter.pem"), folder.path().join("adapter.key"));
    let identity = (read_pem("chain", &certificate).unwrap(), read_pem("key", &key).unwrap().remove(0));
    (folder, Access { token: Some("secret".to_owned()), tls: acceptor(identity).ok() })
}

const TLS_KEYS: &str = "tls = true\nca_file = 'adapter.pem'\nserver_name = 'adapter.example'\ntoken = 'secret'";

#[tokio::test]
async fn messages_pass_both_ways_over_tls_and_the_last_is_sent_at_stop() {
    let (folder, access) = tls_access();
    let mut network = Network::start(access).await;
    let mut gateway = Gateway::start(network.address, TLS_KEYS, folder.path()).await;
    network.welcome(&mut gateway, &[]).await;
    let alert = FromNetwork::Alert { call: CallRef(1) };
    network.commands.send(ToGateway::Message(alert.clone())).await.unwrap();
    assert_eq!(gateway.event().await, ServiceEvent::Message(alert));
    let release = ToNetwork::Release { call: CallRef(1), cause: Cause::Shutdown };
    gateway.commands.send(release.clone()).await.unwrap();
    drop(gateway);
    assert_eq!(next(&mut network.events).await, GatewayEvent::Message(release));
    assert!(matches!(next(&mut network.events).await, GatewayEvent::Down(_)));
}

#[tokio::test]
async fn a_wrong_token_authority_or_name_keeps_the_network_down() {
    let (folder, access) = tls_access();
    let mut network = Network::start(access).await;
    for (right, wrong, words) in [
        ("'secret'", "'secrets'", "refused: wrong token"),
        ("token = 'secret'", "", "refused: wrong token"),
        ("adapter.pem", "other.pem", "TLS: invalid peer certificate"),
        ("adapter.example", "other.example", "TLS: invalid peer certificate"),
    ] {
        Gateway::start(network.address, &TLS_KEYS.replace(right, wrong), folder.path()).await.assert_down(words).await;
    }
    assert!(network.events.try_recv().is_err());
}

#[tokio::test]
async fn a_reconnection_brings_the_networks_calls_and_nothing_from_the_outage() {
    let mut network = Network::start(Access::default()).await;
    let mut gateway = Gateway::start(network.address, "", Path::new("")).await;
    network.welcome(&mut gateway, &[]).await;
    let mut usurper = Gateway::start(network.address, "", Path::new("")).await;
    assert!(matches!(next(&mut network.events).await, GatewayEvent::Down(_)));
    network.welcome(&mut usurper, &[]).await;
    drop(usurper);
    gateway.assert_down("closed the connection").await;
    gateway.commands.send(ToNetwork::Alert { call: CallRef(2) }).await.unwrap();
    assert!(matches!(next(&mut network.events).await, GatewayEvent::Down(_)));
    network.welcome(&mut gateway, &[CallRef(1), CallRef(2)]).await;
    gateway.commands.send(ToNetwork::Skip { call: CallRef(1) }).await.unwrap();
    assert_eq!(next(&mut network.events).await, GatewayEvent::Message(ToNetwork::Skip { call: CallRef(1) }));
}

#[tokio::test]
async fn a_first_line_that_is_no_welcome_is_explained() {
    let crowded = format!("{{\"type\":\"welcome\",\"version\":1,\"calls\":{:?}}}\n", Vec::from_iter(0..10_001));
    for (line, words) in [
        (&crowded[..], "the limit is 10000"),
        ("{\"type\":\"welcome\",\"version\":2,\"calls\":[]}\n", "speaks version 2"),
        ("{\"type\":\"welcome\",\"version\":1}\n", "missing field `calls`"),
        ("HTTP/1.1 400 Bad Request\r\n", "not JSON"),
    ] {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut gateway = Gateway::start(listener.local_addr().unwrap(), "", Path::new("")).await;
        let (mut adapter, _) = listener.accept().await.unwrap();
        adapter.write_all(line.as_bytes()).await.unwrap();
        gateway.assert_down(words).await;
    }
}

#[test]
fn beyond_loopback_both_ends_need_tls_and_a_token() {
    let (folder, access) = tls_access();
    let check = |keys: &str| settings(&format!("address = '192.0.2.7:8471'\n{keys}")).check(folder.path());
    assert_eq!(check(TLS_KEYS), Ok(()));
    for keys in ["", "token = 'secret'", "tls = true\nca_file = 'adapter.pem'"] {
        assert!(check(keys).unwrap_err().problem.contains("needs TLS and a token"));
    }
    let hello = || Line::parse(br#"{"type":"hello","version":1,"token":"secret","gates":[]}"#);
    assert!(access.admit(hello(), false).is_ok());
    assert!(Access { token: Some("secret".to_owned()), tls: None }.admit(hello(), false).is_err());
}

#[test]
fn mistakes_name_their_key() {
    let (folder, _) = tls_access();
    for (text, key) in [
        ("address = 'localhost'", "address"),
        ("address = 'tcp://localhost:8471'", "address"),
        ("address = '127.0.0.1:0'", "address"),
        ("address = 'localhost:8471'\ntoken = { file = 'none' }", "token"),
        ("address = '[::1]:8471'\nca_file = 'adapter.pem'", "ca_file"),
        ("address = '[::1]:8471'\ntls = true\nca_file = 'adapter.key'", "ca_file"),
        ("address = '[::1]:8471'\ntls = true\nserver_name = 'a b'", "server_name"),
    ] {
        assert_eq!(settings(text).check(folder.path()).unwrap_err().path, [key], "{text}");
    }
}

fn channel() -> (Channel, BufReader<DuplexStream>) {
    let (near, far) = tokio::io::duplex(2 * MAX_LINE);
    (Channel::new(Box::new(near)), BufReader::new(far))
}

async fn lines_of(peer: BufReader<DuplexStream>) -> Vec<String> {
    let (mut lines, mut all) = (peer.lines(), Vec::new());
    while let Some(line) = lines.next_line().await.unwrap() {
        all.push(line);
    }
    all
}

#[tokio::test(start_paused = true)]
async fn a_silent_peer_is_pinged_and_given_up_after_6_s() {
    let ((mut channel, peer), began) = (channel(), Instant::now());
    channel.start_pinging();
    assert_eq!(channel.next_message::<FromNetwork>().await.unwrap_err(), "the other end was silent for 6 s");
    assert_eq!(began.elapsed().as_secs(), 6);
    drop(channel);
    assert_eq!(lines_of(peer).await, [r#"{"type":"ping"}"#; 3]);
}

#[tokio::test(start_paused = true)]
async fn unreadable_lines_are_answered_and_the_connection_lives() {
    let (mut channel, mut peer) = channel();
    let lines = r#"{"type":"ping"}
        {"type":"from_the_future"}
        {"type":"setup","call":2}
        {"type":"ignored"}
        {"type":"alert","call":1,"colour":"red"}
    "#;
    peer.write_all(lines.as_bytes()).await.unwrap();
    assert_eq!(channel.next_message().await, Ok(FromNetwork::Alert { call: CallRef(1) }));
    channel.close().await;
    let answers = lines_of(peer).await;
    assert_eq!(answers[0], r#"{"type":"pong"}"#);
    assert!(answers[1].starts_with(r#"{"type":"ignored","reason":"`from_the_future`"#));
    assert_eq!(answers[2], r#"{"type":"ignored","reason":"`setup`: missing field `from`"}"#);
    assert_eq!(answers[3..], [r#"{"type":"release","call":2,"cause":"not_offered"}"#]);
}

#[tokio::test(start_paused = true)]
async fn a_long_line_or_a_peer_that_does_not_read_ends_the_connection() {
    let (mut flooded, mut peer) = channel();
    peer.write_all(&vec![b' '; MAX_LINE + 1]).await.unwrap();
    assert_eq!(flooded.next_message::<FromNetwork>().await.unwrap_err(), "a line is longer than 1 MiB");
    let (mut unread, _peer) = channel();
    (0..5).for_each(|_| unread.queue(&"x".repeat(MAX_LINE)));
    assert!(unread.next_message::<FromNetwork>().await.unwrap_err().contains("does not read"));
}
