//! R6-I1 against other people's code.

use std::net::UdpSocket;
use std::os::fd::OwnedFd;

use rustix::process::Signal;
use serde_json::json;
use socket2::Type;

use super::scripted_gate::ScriptedGate;
use super::transports::listen;
use super::{FIXED, Gateway, converse, loopback, simulated_gate};
use crate::support::{Process, Site};

#[track_caller]
fn output_of(site: &Site, program: &str, args: &[&str]) -> String {
    let output = site.command(program, args).output().unwrap_or_else(|error| panic!("{program}: {error}"));
    assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Builds the peer at once, and starts it when given its socket.
fn libpri(site: &Site, role: &'static str) -> impl FnOnce(OwnedFd) -> Process {
    site.write("peer.c", include_str!("libpri_peer.c"));
    output_of(site, "gcc", &["-Wall", "-Wextra", "-Werror", "-o", "peer", "peer.c", "-lpri"]);
    move |socket| site.spawn("libpri", site.command(site.path("peer").to_str().unwrap(), &[role]).stdin(socket))
}

#[test]
#[ignore = "needs libpri-dev"]
fn libpri_as_the_gate_takes_our_call() {
    let site = Site::new();
    let start_libpri = libpri(&site, "gate");
    let (d, _b) = (listen(&site, "d", Type::SEQPACKET), listen(&site, "b", Type::STREAM));
    let gateway = Gateway::start(&site, FIXED, "d_socket = 'd'\nb_socket = 'b'");
    let mut gate = start_libpri(d.accept().unwrap().0.into());
    gateway.wait_for_gate(true);
    gateway.process.signal(Signal::TERM);
    assert!(gate.wait().success());
    assert_eq!(
        gate.stdout(),
        "link up\nrestart of channel 1\ncall to 0 on channel 1, A-law\nconnect acknowledged\n\
         disconnect, cause 16\nreleased\n"
    );
}

#[test]
#[ignore = "needs libpri-dev"]
fn libpri_as_the_centre_calls_our_gate() {
    let site = Site::new();
    let (_simulator, [d, _]) = simulated_gate(&site);
    let socket = UdpSocket::bind(loopback(0)).unwrap();
    socket.connect(d).unwrap();
    let mut centre = libpri(&site, "centre")(socket.into());
    assert!(centre.wait().success());
    assert_eq!(centre.stdout(), "link up\nrestart acknowledged\nanswered on channel 1\nreleased\n");
}

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_nothing_malformed_in_a_whole_call() {
    let (site, (gate, keys)) = (Site::new(), ScriptedGate::over_udp());
    let gateway = Gateway::start(&site, FIXED, &keys);
    gateway.wait_for_gate(true);
    // The gate restarts while the caller dials, so that the call's capture holds the whole set-up too.
    let phone = gateway.dial("2");
    gate.reset_link();
    gateway.wait_for_gate(true);
    phone.press("101");
    gateway.wait_for("/calls/0/connected_ms", serde_json::Value::is_number);
    converse(&phone, &gate);
    phone.hang_up().unwrap();
    gateway.wait_for("/calls", |calls| *calls == json!([]));
    site.write("call.pcapng", gateway.get("calls/1/capture"));

    let fields =
        |filter, field| output_of(&site, "tshark", &["-nr", "call.pcapng", "-Y", filter, "-Tfields", "-e", field]);
    assert_eq!(fields("_ws.malformed || _ws.expert.severity >= error", "_ws.expert.message"), "");
    assert_eq!(fields("sip.Method", "sip.Method"), "INVITE\nACK\nBYE\n");
    let messages = fields("q931", "q931.message_type");
    assert!(messages.starts_with("0x46\n0x4e\n0x05\n0x07\n0x0f\n0x62\n"), "{messages}");
    let operations = fields("q932", "q932.ros.global");
    assert!(operations.contains("1.3.12.0.0.0.12\n") && operations.contains("1.3.12.0.0.0.17\n"), "{operations}");
}
