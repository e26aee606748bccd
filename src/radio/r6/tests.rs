use std::io::{Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::time::Duration;

use polgate_dsp::g711::Law;
use polgate_dsp::{FRAME, Frame};
use tempfile::TempDir;
use tokio::net::UdpSocket;
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::b_stream::{self, StreamPort};
use super::node::Node;
use super::{Settings, serve_gate, start};
use crate::link::{FromEdge, Link, Reporter, StartedGate};
use crate::media::{Arrival, AudioPort, KeyEdges};
use crate::qsig::{CentreEvent, Dialect, Indication};
use crate::terms::{GateCommand, GateEvent, GateId};
use crate::text::{Mistake, Source};
use crate::wire::r6::element::CalledDigit;
use crate::wire::r6::facility::Coding;

const PATIENCE: Duration = Duration::from_secs(30);

fn settings(text: &str) -> Settings {
    Source::new("gate.toml", text).parse_toml().unwrap()
}

struct Running {
    commands: mpsc::Sender<GateCommand>,
    events: mpsc::Receiver<FromEdge>,
    gate: StartedGate,
}

impl Running {
    async fn start(text: &str, folder: &Path) -> Result<Self, Mistake> {
        let ((commands, inbox), (queue, events)) = (mpsc::channel(8), mpsc::channel(8));
        let (ids, capture) = Default::default();
        let reporter = Reporter { id: GateId(0), name: "home/ops".to_owned(), ids, capture, queue };
        let gate = start(&settings(text), folder, Link { reporter, commands: inbox }).await?;
        Ok(Self { commands, events, gate })
    }

    async fn event(&mut self) -> GateEvent {
        let FromEdge::Gate(_, event) = next(&mut self.events).await else { panic!("not a gate's event") };
        event
    }
}

async fn next<T>(queue: &mut mpsc::Receiver<T>) -> T {
    timeout(PATIENCE, queue.recv()).await.unwrap().unwrap()
}

#[test]
fn mistakes_name_their_key() {
    let (d, b) = ("d_peer = '127.0.0.1:4001'\n", "b_peer = '127.0.0.1:4003'\n");
    for (text, key, words) in [
        (d.to_owned(), "", "no B channel"),
        (format!("{d}{b}d_socket = 'd'"), "d_socket", "two transports"),
        (format!("{d}b_device = 'b'\nb_local = '127.0.0.1:1'"), "b_local", "only UDP"),
        (format!("{d}{b}d_fcs = true"), "d_fcs", "no FCS"),
        (format!("{d}{b}b_local = '127.0.0.1:4001'"), "b_local", "also `d_peer`"),
        (format!("{d}{b}d_local = '[::1]:4000'"), "d_local", "cannot reach"),
        (format!("{b}d_peer = '0.0.0.0:4001'"), "d_peer", "nothing can be sent"),
        (format!("{b}d_socket = '{}'", "d".repeat(200)), "d_socket", "too long"),
        ("d_socket = 'card'\nb_socket = 'card'".to_owned(), "b_socket", "this path too"),
    ] {
        let mistake = settings(&text).check(Path::new("")).unwrap_err();
        assert!(mistake.path.concat() == key && mistake.problem.contains(words), "{text}: {mistake:?}");
    }
}

#[test]
fn the_dialect_is_read_and_an_unclear_called_digit_refused() {
    let dialect =
        settings("coding = 'table14'\noid_arcs = [1, 200]\ncalled_digit = '00'\nsend_sabme = false").dialect();
    let (coding, called_digit) = (Coding::Table14, CalledDigit::Null);
    assert_eq!(dialect, Dialect { coding, oid_arcs: [1, 200], called_digit, sends_sabme: false });
    assert_eq!(settings("called_digit = 30").dialect(), Dialect::default());
    let error = Source::new("gate.toml", "called_digit = 0").parse_toml::<Settings>().unwrap_err();
    assert!(error.remedy().contains("\"30\" or \"00\""), "{error}");
}

#[test]
fn the_manual_lists_every_key() {
    let error = serde_json::from_str::<Settings>(r#"{"x":1}"#).unwrap_err().to_string();
    let keys: Vec<_> = error.split('`').skip(3).step_by(2).collect();
    assert_eq!(keys.len(), 13, "{error}");
    for key in keys {
        assert!(include_str!("../../../docs/radio.md").contains(&format!("`{key}`")), "{key}");
    }
}

#[tokio::test]
async fn a_port_in_use_is_a_mistake() {
    let taken = UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let text = format!("d_local = '{}'\nd_peer = '127.0.0.1:4001'\nb_socket = 'b'", taken.local_addr().unwrap());
    assert_eq!(Running::start(&text, Path::new("")).await.err().unwrap().path, ["d_local"]);
}

#[tokio::test]
async fn a_stopping_edge_releases_the_ptt() {
    let (d, b) = (UdpSocket::bind("127.0.0.1:0").await.unwrap(), UdpSocket::bind("127.0.0.1:0").await.unwrap());
    let text = format!("d_peer = '{}'\nb_peer = '{}'", d.local_addr().unwrap(), b.local_addr().unwrap());
    let ((events, mut at_gate), (indications, inbox)) = (mpsc::channel(8), mpsc::channel(8));
    tokio::spawn(serve_gate(d, events, inbox));
    let mut edge = Running::start(&text, Path::new("")).await.unwrap();
    assert_eq!(edge.event().await, GateEvent::Up);
    edge.commands.send(GateCommand::Ptt(true)).await.unwrap();
    for expected in [CentreEvent::Up, CentreEvent::Ptt(false), CentreEvent::Ptt(true)] {
        assert_eq!(next(&mut at_gate).await, expected);
    }
    indications.send(Indication::Transmit(true)).await.unwrap();
    assert_eq!(edge.event().await, GateEvent::Transmit(true));
    drop(edge.commands);
    edge.gate.task.await.unwrap();
    assert_eq!(next(&mut at_gate).await, CentreEvent::Ptt(false));
}

#[tokio::test]
async fn a_file_is_never_taken_for_a_device() {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("notes"), "keep").unwrap();
    let _b = UnixListener::bind(folder.path().join("b")).unwrap();
    let mut edge = Running::start("d_device = 'notes'\nb_socket = 'b'", folder.path()).await.unwrap();
    assert!(matches!(edge.event().await, GateEvent::Down(reason) if reason.ends_with("notes: not a character device")));
    assert_eq!(std::fs::read(folder.path().join("notes")).unwrap(), b"keep");
}

fn receive(port: &mut StreamPort) -> (Arrival, Frame) {
    let mut frame = [1; FRAME];
    (port.receive(&mut frame, &mut KeyEdges::new()), frame)
}

async fn stream() -> (StreamPort, UnixStream) {
    let folder = TempDir::new().unwrap();
    let listener = UnixListener::bind(folder.path().join("b")).unwrap();
    let (mut port, mut keeper) = b_stream::open(Node::Socket(folder.path().join("b")));
    assert_eq!(keeper.next_fault().await, None);
    assert_eq!(receive(&mut port), (Arrival::Lost, [0; FRAME]));
    (port, listener.accept().unwrap().0)
}

#[tokio::test]
async fn a_stream_is_cut_into_frames_without_allocating() {
    let (mut port, mut card) = stream().await;
    let octets: Vec<u8> = (0..=255).cycle().take(2 * FRAME).collect();
    let samples: Vec<i16> = octets.iter().map(|&octet| Law::A.decode(octet)).collect();
    let allocations = allocation_counter::measure(|| {
        card.write_all(&octets[..200]).unwrap();
        assert_eq!(receive(&mut port).1, samples[..FRAME]);
        assert_eq!(receive(&mut port).0, Arrival::Late);
        card.write_all(&octets[200..]).unwrap();
        let (arrival, frame) = receive(&mut port);
        assert_eq!((arrival, &frame[..]), (Arrival::Audio, &samples[FRAME..]));
        assert_eq!([(); 6].map(|()| receive(&mut port).0 == Arrival::Late), [true, true, true, true, true, false]);
        port.send(&frame);
    });
    assert_eq!(allocations.count_total, 0);
    let mut sent = [0; FRAME];
    card.read_exact(&mut sent).unwrap();
    assert_eq!(sent, octets[FRAME..]);
}

#[tokio::test]
async fn a_streams_delay_is_taken_out_of_pauses_and_never_out_of_words() {
    let (mut port, mut card) = stream().await;
    let (word, pause) = ([Law::A.encode(4000); FRAME], [Law::A.encode(0); FRAME]);
    card.write_all(&word.repeat(20)).unwrap();
    let mut feed = |octets: &[u8]| {
        card.write_all(octets).unwrap();
        receive(&mut port).1[0] > 1000
    };
    assert_eq!((0..80).filter(|_| feed(&word)).count() + (0..60).filter(|_| feed(&pause)).count(), 100);
    assert_eq!((0..20).position(|_| feed(&word)), Some(2));
}

#[tokio::test(start_paused = true)]
async fn a_stream_that_ends_is_opened_again() {
    let folder = TempDir::new().unwrap();
    let (mut port, mut keeper) = b_stream::open(Node::Socket(folder.path().join("b")));
    assert!(keeper.next_fault().await.unwrap().contains("No such file"));
    let listener = UnixListener::bind(folder.path().join("b")).unwrap();
    for _ in 0..2 {
        assert_eq!(keeper.next_fault().await, None);
        let mut card = listener.accept().unwrap().0;
        card.write_all(&[0; FRAME]).unwrap();
        // Not by dropping it: a program that another test is starting may hold a copy for a moment.
        card.shutdown(std::net::Shutdown::Both).unwrap();
        assert_eq!(receive(&mut port).0, Arrival::Audio);
        assert!(keeper.next_fault().await.unwrap().ends_with("closed by the other end"));
    }
}
