//! Pooled gates: the example adapter, and reconciliation after a lost connection.

#[path = "../../../examples/service_adapter.rs"]
#[expect(dead_code, reason = "its `main` is not called")]
mod example;

use std::io::{BufRead, BufReader, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc;
use std::thread;

use serde_json::{Value, json};
use socket2::SockRef;

use super::scripted_gate::ScriptedGate;
use super::{Gateway, converse, loopback};
use crate::support::{PATIENCE, Site};

fn pooled(site: &Site) -> (Gateway, ScriptedGate, TcpListener) {
    let ((gate, keys), listener) = (ScriptedGate::over_udp(), TcpListener::bind(loopback(0)).unwrap());
    let tables = format!("{keys}[networks.home.service]\naddress = '{}'", listener.local_addr().unwrap());
    SockRef::from(&listener).set_read_timeout(Some(PATIENCE)).unwrap();
    let gateway = Gateway::start(site, "", &tables);
    gateway.wait_for_gate(true);
    (gateway, gate, listener)
}

fn wait_for_service(gateway: &Gateway, is_up: bool) {
    gateway.wait_for("/networks/0/service_up", |up| *up == is_up);
}

#[test]
fn a_call_passes_through_the_example_adapter() {
    let site = Site::new();
    let (gateway, gate, listener) = pooled(&site);
    let (sender, orders) = mpsc::channel();
    let mut adapter = example::Adapter::new(vec!["og:33/1/101".to_owned()], move |order| drop(sender.send(order)));
    thread::spawn(move || adapter.listen(&listener));
    wait_for_service(&gateway, true);
    let phone = gateway.call();
    assert_eq!(orders.recv_timeout(PATIENCE).unwrap(), "put ops on og:33/1/101");
    converse(&phone, &gate);
    phone.hang_up().unwrap();
    assert_eq!(orders.recv_timeout(PATIENCE).unwrap(), "free ops");
}

/// The network's end of one connection, line by line.
struct Connection {
    stream: TcpStream,
    messages: mpsc::Receiver<Value>,
}

impl Connection {
    fn accept(listener: &TcpListener, calls: &[u64]) -> Self {
        let (stream, (sender, messages)) = (listener.accept().unwrap().0, mpsc::channel());
        let (reader, mut writer) = (BufReader::new(stream.try_clone().unwrap()), stream.try_clone().unwrap());
        thread::spawn(move || {
            for line in reader.lines().map_while(Result::ok) {
                match serde_json::from_str::<Value>(&line).unwrap() {
                    message if message["type"] == "ping" => drop(writer.write_all(b"{\"type\":\"pong\"}\n")),
                    message => drop(sender.send(message)),
                }
            }
        });
        let connection = Self { stream, messages };
        assert_eq!(connection.next(), json!({"type": "hello", "version": 1, "gates": ["ops"]}));
        connection.send(json!({"type": "welcome", "version": 1, "calls": calls}));
        connection
    }

    fn next(&self) -> Value {
        self.messages.recv_timeout(PATIENCE).unwrap()
    }

    fn send(&self, message: Value) {
        (&self.stream).write_all(format!("{message}\n").as_bytes()).unwrap();
    }

    fn connect_call(&self, gateway: &Gateway) -> u64 {
        let setup = self.next();
        assert_eq!([&setup["type"], &setup["gate"]], ["setup", "ops"]);
        self.send(json!({"type": "connect", "call": setup["call"]}));
        gateway.wait_for("/calls/0/connected_ms", Value::is_number);
        setup["call"].as_u64().unwrap()
    }

    fn cut(self, gateway: &Gateway) {
        self.stream.shutdown(Shutdown::Both).unwrap();
        wait_for_service(gateway, false);
    }
}

fn release(call: u64) -> Value {
    json!({"type": "release", "call": call, "cause": "network_fault"})
}

#[test]
fn a_call_outlives_an_outage_and_is_released_after_the_next() {
    let site = Site::new();
    let (gateway, gate, listener) = pooled(&site);
    let network = Connection::accept(&listener, &[7]);
    assert_eq!(network.next(), release(7));
    let phone = gateway.dial("2101");
    let call = network.connect_call(&gateway);
    network.cut(&gateway);

    let network = Connection::accept(&listener, &[call, 8]);
    assert_eq!(network.next(), release(8));
    converse(&phone, &gate);
    network.cut(&gateway);

    phone.hang_up().unwrap();
    gateway.wait_for("/calls", |calls| *calls == json!([]));
    assert_eq!(Connection::accept(&listener, &[call]).next(), release(call));
}

#[test]
fn a_call_that_the_network_has_lost_is_cleared_and_frees_its_gate() {
    let site = Site::new();
    let (gateway, _gate, listener) = pooled(&site);
    let network = Connection::accept(&listener, &[]);
    wait_for_service(&gateway, true);
    let phone = gateway.dial("2101");
    let lost = network.connect_call(&gateway);
    network.cut(&gateway);

    let network = Connection::accept(&listener, &[]);
    assert!(phone.wait_for_hang_up(PATIENCE).unwrap().header("Reason").contains("cause=41"));
    gateway.wait_for("/calls", |calls| *calls == json!([]));
    let _phone = gateway.dial("2101");
    assert_ne!(network.connect_call(&gateway), lost);
}
