//! The console over real connections, in front of a scripted gateway.

use std::sync::Mutex;
use std::time::Duration;

use axum::routing::post;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::mpsc;

use super::*;
use crate::files::Secret;
use crate::gateway::Order;
use crate::terms::{CallId, CallStatus, Cause, LineState, LineStatus, Record, Status};

const TOKEN: &str = "0123456789abcdef";
/// Routes that change something, among them one that another module added.
const CHANGES: [(&str, &str); 4] = [
    ("POST /api/v1/calls/7/clear", ""),
    ("POST /api/v1/lines/a%2Fb/block", r#"{"blocked":true}"#),
    ("POST /api/v1/drain", r#"{"draining":true}"#),
    ("POST /added", ""),
];
const READS: [(&str, &str); 3] = [("GET /metrics", ""), ("GET /api/v1/status", ""), ("GET /api/v1/calls", "")];

struct Console {
    address: SocketAddr,
    metrics: Metrics,
    /// The changes that reached the gateway.
    changes: Arc<Mutex<Vec<String>>>,
}

fn status() -> Status {
    let line = LineStatus { name: "a\"b".into(), kind: "sip".into(), state: LineState::Ready, calls: 1 };
    let record = Record { id: CallId(7), ..Record::default() };
    let call = CallStatus {
        record,
        state: "IDLE".into(),
        talker: None,
        from_line_dbm0: f32::NEG_INFINITY,
        to_line_dbm0: -12.3,
    };
    Status { healthy: true, lines: vec![line], calls: vec![call], ..Status::default() }
}

async fn gateway(mut orders: mpsc::Receiver<Order>, changes: Arc<Mutex<Vec<String>>>) {
    let mut status = status();
    while let Some(order) = orders.recv().await {
        let note = |change: String| changes.lock().unwrap().push(change);
        match order {
            Order::Status(reply) => drop(reply.send(status.clone())),
            Order::Call(_, reply) => drop(reply.send(None)),
            Order::Clear(call, reply) => {
                note(format!("clear {call}"));
                reply.send(call.0 == 7).ok();
            }
            Order::Block(line, blocked, reply) => {
                note(format!("block {line} {blocked}"));
                reply.send(true).ok();
            }
            Order::Drain(draining) => (status.draining, status.healthy) = (draining, !draining),
            _ => {}
        }
    }
}

impl Console {
    fn start(token: Option<&str>) -> Self {
        let ((sender, orders), metrics, changes) = (mpsc::channel(8), Metrics::default(), Arc::default());
        tokio::spawn(gateway(orders, Arc::clone(&changes)));
        let parts = Parts {
            control: Control(sender),
            metrics: metrics.clone(),
            capture: Capture::default(),
            records: None,
            explain: Arc::new(|number| json!(number)),
            dispatch: Router::new().route("/added", post(async || StatusCode::NO_CONTENT)),
        };
        let settings = Settings { token: token.map(|token| Secret::Text(token.into())), ..Settings::default() };
        Self { address: start(&settings, Path::new(""), parts).unwrap().0, metrics, changes }
    }

    /// The status and the whole response.
    async fn ask(&self, (request, body): (&str, &str), headers: &[&str]) -> (u16, String) {
        let host = (!headers.iter().any(|header| header.starts_with("Host"))).then_some("Host: localhost:1");
        let headers: String = headers.iter().copied().chain(host).map(|header| format!("{header}\r\n")).collect();
        let framing = format!("Connection: close\r\nContent-Type: application/json\r\nContent-Length: {}", body.len());
        let mut stream = TcpStream::connect(self.address).await.unwrap();
        stream.write_all(format!("{request} HTTP/1.1\r\n{headers}{framing}\r\n\r\n{body}").as_bytes()).await.unwrap();
        let mut response = String::new();
        stream.read_to_string(&mut response).await.ok();
        (response[9..12].parse().unwrap(), response)
    }

    async fn get(&self, path: &str) -> (u16, String) {
        self.ask((&format!("GET {path}"), ""), &[]).await
    }

    async fn refuses_all(&self, headers: &[&str], expected: u16) {
        for request in CHANGES.into_iter().chain(READS) {
            assert_eq!(self.ask(request, headers).await.0, expected, "{request:?} with {headers:?}");
        }
        assert!(self.changes.lock().unwrap().is_empty());
        assert_eq!(self.get("/healthz").await.0, 200);
    }

    async fn serves_all(&self, headers: &[&str]) {
        for request in CHANGES.into_iter().chain(READS) {
            assert!(matches!(self.ask(request, headers).await.0, 200 | 204), "{request:?} with {headers:?}");
        }
        assert!(self.changes.lock().unwrap().ends_with(&["clear 7".into(), "block a/b true".into()]));
    }
}

#[tokio::test]
async fn another_sites_page_can_neither_read_nor_change() {
    let console = Console::start(None);
    for headers in [
        &["Sec-Fetch-Site: cross-site"][..],
        &["Sec-Fetch-Site: same-site", "Origin: http://localhost:2"],
        &["Origin: http://localhost:2"],
        &["Origin: null"],
        &["Host: rebound.example", "Origin: http://rebound.example", "Sec-Fetch-Site: same-origin"],
        &["Host: 127.0.0.1.example"],
    ] {
        console.refuses_all(headers, 403).await;
    }
    console.serves_all(&["Origin: http://localhost:1"]).await;
    console.serves_all(&["Host: [::1]:9", "Sec-Fetch-Site: same-origin"]).await;
}

#[tokio::test]
async fn with_a_token_only_the_empty_page_and_health_are_open() {
    let (console, right) = (Console::start(Some(TOKEN)), format!("Authorization: Bearer {TOKEN}"));
    for wrong in ["X: y", "Authorization: Bearer", &right[..right.len() - 1], &format!("Cookie: token={TOKEN}")] {
        console.refuses_all(&[wrong], 401).await;
    }
    console.refuses_all(&[&right, "Sec-Fetch-Site: cross-site"], 403).await;
    let (status, page) = console.get("/").await;
    assert!(status == 200 && page.contains("content-security-policy: default-src 'none'"));
    console.serves_all(&[&right, "Host: gateway.example"]).await;
}

#[test]
fn beyond_loopback_a_sound_token_is_required() {
    let check = |listen: &str, token: Option<&str>| {
        let settings = Settings { listen: listen.parse().unwrap(), token: token.map(|text| Secret::Text(text.into())) };
        settings.check(Path::new("")).map_err(|mistake| mistake.path.join("."))
    };
    assert_eq!(check("[::1]:1", None), Ok(()));
    assert_eq!(check("0.0.0.0:1", None), Err("listen".into()));
    assert_eq!(check("0.0.0.0:1", Some("short")), Err("token".into()));
    assert_eq!(check("0.0.0.0:1", Some(TOKEN)), Ok(()));
}

#[tokio::test]
async fn bad_requests_get_json_that_names_the_fault() {
    let (console, big) = (Console::start(None), "x".repeat(guard::MAX_BODY_BYTES + 1));
    let long = format!("GET /api/v1/explain?number={}", "1".repeat(101));
    for (request, expected, words) in [
        (("POST /added", &*big), 413, "65536 bytes"),
        (("POST /api/v1/drain", "{}"), 422, "draining"),
        (("POST /api/v1/alarms/acknowledge", r#"{"kind":"gate_down","subject":"a"}"#), 400, "end with their cause"),
        (("POST /api/v1/alarms/acknowledge", r#"{"kind":"internal","subject":"a"}"#), 404, "no such alarm"),
        (("GET /api/v1/drain", ""), 405, "Method Not Allowed"),
        (("POST /api/v1/calls/8/clear", ""), 404, "call 8 is not up"),
        (("GET /api/v1/calls/x", ""), 400, "`x`"),
        (("GET /api/v1/calls/1/capture", ""), 404, "no signalling"),
        (("GET /api/v1/calls?limit=1001", ""), 400, "1 to 1000"),
        (("GET /api/v1/calls?cause=x", ""), 400, "not a cause"),
        (("GET /api/v1/calls?numbre=1", ""), 400, "numbre"),
        ((&long, ""), 400, "100 characters"),
        (("GET /assets/../Cargo.toml", ""), 404, "no such route"),
    ] {
        let (status, response) = console.ask(request, &[]).await;
        let body: Value = serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap();
        assert!(status == expected && body["error"].as_str().unwrap().contains(words), "{response}");
    }
}

#[tokio::test]
async fn past_the_limit_a_connection_is_told_why() {
    let (console, mut held) = (Console::start(None), Vec::new());
    for _ in 0..=listener::MAX_CONNECTIONS_PER_ADDRESS {
        held.push(TcpStream::connect(console.address).await.unwrap());
    }
    let mut response = String::new();
    held.pop().unwrap().read_to_string(&mut response).await.unwrap();
    assert!(response.starts_with("HTTP/1.1 503") && response.contains("64 from one address"));
}

#[tokio::test]
async fn the_client_reads_a_silent_calls_status_and_the_gateways_refusals() {
    let console = Console::start(Some(TOKEN));
    let client = Client::new(&console.address.to_string(), Some(TOKEN)).unwrap();
    let talk = move || {
        let call = client.get::<Status>("/api/v1/status").unwrap().calls.remove(0);
        assert_eq!((call.from_line_dbm0, call.to_line_dbm0), (-96.0, -12.0));
        assert_eq!(client.post::<()>("/api/v1/calls/8/clear", &()).unwrap_err().to_string(), "call 8 is not up");
        client.post::<()>("/api/v1/drain", &json!({ "draining": true })).unwrap();
    };
    tokio::task::spawn_blocking(talk).await.unwrap();
    let (status, response) = console.get("/healthz").await;
    assert!(status == 503 && response.ends_with("draining\n"));
}

#[tokio::test]
async fn metrics_count_what_the_gateway_reports_and_are_all_in_the_manual() {
    let console = Console::start(None);
    console.metrics.call_ended(&Record { cause: Some(Cause::Busy), speech_dropped_ms: 250, ..Record::default() });
    console.metrics.granted(Duration::from_millis(150));
    console.metrics.frames(50, 1);
    console.metrics.frames(50, 2);
    let text = console.get("/metrics").await.1;
    for sample in [
        r#"polgate_calls_total{cause="busy"} 1"#,
        r#"polgate_calls_total{cause="crash"} 0"#,
        r#"polgate_time_to_grant_seconds_bucket{le="0.1"} 0"#,
        r#"polgate_time_to_grant_seconds_bucket{le="0.2"} 1"#,
        r#"polgate_line_ready{line="a\"b"} 1"#,
        "polgate_speech_dropped_seconds_total 0.25",
        "polgate_late_frames_total 3",
        "polgate_active_calls 1",
    ] {
        assert!(text.lines().any(|line| line == sample), "no {sample} in {text}");
    }
    for name in text.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next()) {
        assert!(include_str!("../../docs/operating.md").contains(&format!("`{name}")), "{name}");
    }
}
