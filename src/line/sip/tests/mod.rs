//! The line on loopback, between a scripted far end and a scripted call logic.

mod access;
mod audio;
mod incoming;
mod outgoing;
mod text;

use std::net::SocketAddr;

use polgate_dsp::{FRAME, Frame};
use tokio::net::UdpSocket;

use super::*;
use crate::link::FromEdge;
use crate::media::{AudioPort, KeyEdges};
use crate::rig::phone::signalling::{Dialog as Script, Message, sdp};
use crate::terms::{Called, Caller};
use crate::text::Source;

const SDP: &str = "application/sdp";
const NOWHERE: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(std::net::Ipv4Addr::LOCALHOST), 9);

async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(20), future).await.expect("no wait is this long")
}

/// Moves the timers on, and lets those that are due fire.
async fn skip(seconds: u64) {
    tokio::time::pause();
    tokio::time::advance(Duration::from_secs(seconds)).await;
    tokio::time::resume();
}

fn settings(toml: &str) -> Result<Settings, String> {
    Source::new("line.toml", toml).parse_toml().map_err(|error| error.to_string())
}

/// A running line, and the call logic's end of it.
struct Bench {
    line: Arc<Line>,
    commands: mpsc::Sender<LineCommand>,
    reports: mpsc::Receiver<FromEdge>,
    port: Option<Box<dyn AudioPort>>,
    task: tokio::task::JoinHandle<()>,
}

impl Bench {
    async fn start(keys: &str) -> Self {
        Self::start_in(&format!("listen = '127.0.0.1:0'\n{keys}"), Path::new("")).await
    }

    async fn start_in(toml: &str, folder: &Path) -> Self {
        let ((queue, reports), (commands, obeyed)) = (mpsc::channel(64), mpsc::channel(64));
        let reporter = Reporter {
            id: LineId(0),
            name: "pabx".into(),
            ids: Default::default(),
            capture: Default::default(),
            queue,
        };
        let edge = Edge::open(&settings(toml).unwrap(), folder, LineLink { reporter, commands: obeyed }).await.unwrap();
        Self { line: edge.line.clone(), commands, reports, port: None, task: tokio::spawn(edge.run()) }
    }

    async fn ready(keys: &str) -> Self {
        let mut bench = Self::start(keys).await;
        assert_eq!(bench.event().await, LineEvent::Ready);
        bench
    }

    /// The first that it listens on.
    fn address(&self) -> SocketAddr {
        self.line.transports.place().split([',', ';']).next().unwrap().parse().unwrap()
    }

    async fn event(&mut self) -> LineEvent {
        match soon(self.reports.recv()).await.unwrap() {
            FromEdge::Line(_, event) => event,
            FromEdge::Audio(_, call, port) => {
                self.port = Some(port);
                LineEvent::Leg(call, LegEvent::Audio)
            }
            _ => unreachable!(),
        }
    }

    async fn expect(&mut self, events: &[LegEvent]) {
        for expected in events {
            let event = self.event().await;
            assert!(matches!(event, LineEvent::Leg(_, event) if event == *expected), "{event:?}, not {expected:?}");
        }
    }

    async fn offered(&mut self) -> (CallId, Caller, Called) {
        match self.event().await {
            LineEvent::Offered { call, caller, called } => (call, caller, called),
            other => panic!("{other:?}"),
        }
    }

    async fn order(&self, command: LineCommand) {
        self.commands.send(command).await.unwrap();
    }

    async fn seize(&self, number: &str) -> CallId {
        let call = self.line.reporter.ids.next();
        self.order(LineCommand::Seize { call, number: number.into(), presented: Some("4711".into()) }).await;
        call
    }

    /// Answers `invite`, and gives the call and the 200, which has been acknowledged.
    async fn connect(&mut self, far: &mut Far, invite: &Message) -> (CallId, Message) {
        far.send(invite).await;
        let (call, ..) = self.offered().await;
        self.order(LineCommand::Answer(call)).await;
        let answer = far.conclusion(invite).await;
        assert_eq!(answer.status(), Some(200));
        self.expect(&[LegEvent::Audio]).await;
        (call, answer)
    }

    /// One turn of the media thread: sends a frame of `level`, and gives the frame received.
    fn tick(&mut self, level: i16) -> Frame {
        let (port, mut frame) = (self.port.as_mut().unwrap(), [0; FRAME]);
        port.receive(&mut frame, &mut KeyEdges::new());
        port.send(&[level; FRAME]);
        frame
    }
}

/// The far end, over UDP.
struct Far {
    socket: UdpSocket,
    gateway: SocketAddr,
    script: Script,
    /// What has come, so that a retransmission can be told.
    seen: Vec<String>,
}

impl Far {
    async fn at(host: &str, gateway: SocketAddr) -> Self {
        let socket = UdpSocket::bind((host, 0)).await.unwrap();
        let script = Script::calling(socket.local_addr().unwrap(), "0199001234", gateway, "gateway");
        Self { socket, gateway, script, seen: Vec::new() }
    }

    async fn of(bench: &Bench) -> Self {
        Self::at("127.0.0.1", bench.address()).await
    }

    fn address(&self) -> SocketAddr {
        self.socket.local_addr().unwrap()
    }

    /// The INVITE of a new call.
    fn invite(&mut self) -> Message {
        self.script = Script::calling(self.address(), "0199001234", self.gateway, "gateway");
        self.script.invite(NOWHERE)
    }

    async fn send(&self, message: &Message) {
        self.socket.send_to(message.text().as_bytes(), self.gateway).await.unwrap();
    }

    async fn any(&mut self) -> Message {
        let mut datagram = [0; 8192];
        let (length, source) = soon(self.socket.recv_from(&mut datagram)).await.unwrap();
        self.gateway = source;
        Message::parse(&datagram[..length])
    }

    /// The next message that is no retransmission.
    async fn next(&mut self) -> Message {
        loop {
            let message = self.any().await;
            if !self.seen.iter().any(|text| text == message.text()) {
                self.seen.push(message.text().to_owned());
                return message;
            }
        }
    }

    async fn request(&mut self, method: &str) -> Message {
        let request = self.next().await;
        assert_eq!((request.status(), request.method()), (None, method), "{}", request.text());
        request
    }

    async fn final_response(&mut self, request: &Message) -> Message {
        loop {
            let response = self.any().await;
            let is_to_it = ["CSeq", "Call-ID"].iter().all(|name| response.header(name) == request.header(name));
            if response.status() >= Some(200) && is_to_it {
                self.seen.push(response.text().to_owned());
                return response;
            }
        }
    }

    /// The final response, acknowledged if it is an INVITE's.
    async fn conclusion(&mut self, request: &Message) -> Message {
        let response = self.final_response(request).await;
        if request.method() == "INVITE" {
            let ack = self.script.ack(request, &response);
            self.send(&ack).await;
        }
        response
    }

    async fn exchange(&mut self, request: &Message) -> Message {
        self.send(request).await;
        self.conclusion(request).await
    }

    async fn status_of(&mut self, request: Message) -> u16 {
        self.exchange(&request).await.status().unwrap()
    }

    /// The status of a request of this method, within the call.
    async fn ask(&mut self, method: &str) -> u16 {
        let request = self.script.request(method);
        self.status_of(request).await
    }

    async fn respond(&self, request: &Message, status: u16) {
        self.send(&self.script.response(request, status)).await;
    }

    async fn take_call(&mut self) -> Message {
        let invite = self.request("INVITE").await;
        self.script = Script::called(self.address(), &invite);
        invite
    }
}

fn edited(message: &Message, from: &str, to: &str) -> Message {
    assert!(message.text().contains(from), "no {from} in {}", message.text());
    let edited = Message::parse(message.text().replace(from, to).as_bytes());
    let (content_type, body) = (edited.header("Content-Type").to_owned(), edited.body().to_owned());
    if body.is_empty() { edited } else { edited.with_body(&content_type, &body) }
}
