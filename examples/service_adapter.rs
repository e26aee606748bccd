//! A small service-control adapter, written from docs/service-control.md. It uses nothing of polgate.
//!
//! It lets pooled gates join the talkgroups named on its command line, and refuses all else:
//!
//!     cargo run --example service_adapter -- 8471 og:33/1/101 og:33/1/102
//!
//! It listens on loopback alone, so it needs neither TLS nor a token. Where a real adapter would give
//! its network an order, this one prints it.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::ExitCode;
use std::thread;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

const VERSION: u64 = 1;
const MAX_LINE: u64 = 1 << 20;
const MAX_SILENCE: Duration = Duration::from_secs(6);
/// How long calls outlive their connection.
const GRACE: Duration = Duration::from_secs(30);

fn main() -> ExitCode {
    let mut arguments = std::env::args().skip(1);
    let Some(port) = arguments.next().and_then(|port| port.parse::<u16>().ok()) else {
        eprintln!("usage: service_adapter PORT TALKGROUP...");
        return ExitCode::from(2);
    };
    let mut adapter = Adapter::new(arguments.collect(), |order| println!("{order}"));
    let Err(error) = TcpListener::bind(("127.0.0.1", port)).and_then(|listener| adapter.listen(&listener));
    eprintln!("port {port}: {error}");
    ExitCode::FAILURE
}

pub struct Adapter<Order> {
    talkgroups: Vec<String>,
    /// Tells the radio network what to do.
    order: Order,
    /// Each call's gate.
    calls: BTreeMap<u64, String>,
}

impl<Order: FnMut(String)> Adapter<Order> {
    pub fn new(talkgroups: Vec<String>, order: Order) -> Self {
        Self { talkgroups, order, calls: BTreeMap::new() }
    }

    /// Serves one connection after another.
    pub fn listen(&mut self, listener: &TcpListener) -> io::Result<std::convert::Infallible> {
        listener.set_nonblocking(true)?;
        let mut alone_since = Instant::now();
        loop {
            match listener.accept() {
                Ok((stream, _)) => {
                    if let Err(error) = self.serve(&stream) {
                        eprintln!("connection lost: {error}");
                    }
                    alone_since = Instant::now();
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => thread::sleep(Duration::from_millis(100)),
                Err(error) => return Err(error),
            }
            while alone_since.elapsed() > GRACE
                && let Some(&call) = self.calls.keys().next()
            {
                self.end(call);
            }
        }
    }

    fn serve(&mut self, mut stream: &TcpStream) -> io::Result<()> {
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(MAX_SILENCE))?;
        stream.set_write_timeout(Some(MAX_SILENCE))?;
        let mut reader = BufReader::new(stream);
        let mut send = |message: Value| stream.write_all(format!("{message}\n").as_bytes());
        let hello = receive(&mut reader)?;
        if hello["type"] != "hello" || hello["version"] != VERSION {
            return send(json!({"type": "refuse", "reason": "expected hello, version 1"}));
        }
        send(json!({"type": "welcome", "version": VERSION, "calls": self.calls.keys().collect::<Vec<_>>()}))?;
        loop {
            if let Some(answer) = self.answer(&receive(&mut reader)?) {
                send(answer)?;
            }
        }
    }

    fn answer(&mut self, message: &Value) -> Option<Value> {
        let call = message["call"].as_u64();
        match message["type"].as_str()? {
            "ping" => Some(json!({"type": "pong"})),
            "setup" => Some(match self.begin(call?, message) {
                Ok(()) => json!({"type": "connect", "call": call}),
                Err(cause) => json!({"type": "release", "call": call, "cause": cause}),
            }),
            "release" => {
                self.end(call?);
                None
            }
            "transfer" => Some(json!({"type": "transfer_failed", "call": call, "cause": "not_offered"})),
            "request" => {
                Some(json!({"type": "reply", "id": message["id"], "result": "refused", "cause": "not_offered"}))
            }
            _ => None,
        }
    }

    /// An error is the cause to release the call with.
    fn begin(&mut self, call: u64, setup: &Value) -> Result<(), &'static str> {
        let (Some("talkgroup"), Some(gate)) = (setup["service"].as_str(), setup["gate"].as_str()) else {
            return Err("not_offered");
        };
        let talkgroup = self.talkgroups.iter().find(|&talkgroup| setup["to"] == *talkgroup).ok_or("unknown_number")?;
        if self.calls.values().any(|taken| taken == gate) {
            return Err("congestion");
        }
        (self.order)(format!("put {gate} on {talkgroup}"));
        self.calls.insert(call, gate.to_owned());
        Ok(())
    }

    fn end(&mut self, call: u64) {
        if let Some(gate) = self.calls.remove(&call) {
            (self.order)(format!("free {gate}"));
        }
    }
}

/// A line that is not JSON comes back as null, and so is ignored.
fn receive(reader: &mut impl BufRead) -> io::Result<Value> {
    let mut line = Vec::new();
    reader.take(MAX_LINE + 1).read_until(b'\n', &mut line)?;
    match line.last() {
        Some(b'\n') => Ok(serde_json::from_slice(&line).unwrap_or_default()),
        _ => Err(io::Error::other("closed, or a line was too long")),
    }
}
