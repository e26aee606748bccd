//! A call over each transport, and gates that go away.

use std::fs::File;
use std::io::{BufReader, Read, Write};
use std::net::Shutdown;
use std::os::fd::OwnedFd;
use std::os::unix::fs::symlink;
use std::time::Duration;

use rustix::fs::{Mode, OFlags};
use rustix::process::Signal;
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, LocalModes, OptionalActions};
use socket2::{Domain, SockAddr, Socket, Type};

use super::scripted_gate::{Reader, ScriptedGate, Writer};
use super::{FIXED, Gateway, assert_whole, converse, simulated_gate};
use crate::support::{PATIENCE, Site};

const FCS: [u8; 2] = [0xAB, 0xCD];

pub fn listen(site: &Site, name: &str, kind: Type) -> Socket {
    let socket = Socket::new(Domain::UNIX, kind, None).unwrap();
    socket.bind(&SockAddr::unix(site.path(name)).unwrap()).unwrap();
    socket.listen(1).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
}

/// One read at a time, with `trailer` after each write and as many octets taken off each read.
fn plain(mut file: File, trailer: &'static [u8]) -> (Reader, Writer) {
    let (mut writer, mut buffer) = (file.try_clone().unwrap(), [0; 1024]);
    let read = move || {
        let length = file.read(&mut buffer).ok().filter(|&length| length > 0)?;
        Some(buffer[..length - trailer.len()].to_vec())
    };
    (Box::new(read), Box::new(move |octets| drop(writer.write_all(&[octets, trailer].concat()))))
}

#[test]
fn a_call_passes_over_udp() {
    let (site, (gate, keys)) = (Site::new(), ScriptedGate::over_udp());
    let mut gateway = Gateway::start(&site, FIXED, &format!("{keys}coding = 'table14'\ncalled_digit = '00'"));
    converse(&gateway.call(), &gate);
    gateway.process.signal(Signal::TERM);
    assert!(gateway.process.wait().success());
}

#[test]
fn a_call_passes_over_sockets_that_come_late_and_are_cut() {
    let site = Site::new();
    let gateway = Gateway::start(&site, FIXED, "d_socket = 'd'\nb_socket = 'b'");
    gateway.wait_for("/alarms/0/text", |text| text.as_str().unwrap().contains("No such file"));
    let listeners = [listen(&site, "d", Type::SEQPACKET), listen(&site, "b", Type::STREAM)];
    let plug_in = || {
        let sockets = listeners.each_ref().map(|listener| listener.accept().unwrap().0);
        let [d, b] = sockets.each_ref().map(|socket| File::from(OwnedFd::from(socket.try_clone().unwrap())));
        (ScriptedGate::new(plain(d, &FCS), plain(b, &[])), sockets)
    };
    let (_first, sockets) = plug_in();
    gateway.wait_for_gate(true);
    sockets.iter().for_each(|socket| socket.shutdown(Shutdown::Both).unwrap());
    gateway.wait_for_gate(false);
    let (gate, _sockets) = plug_in();
    converse(&gateway.call(), &gate);
}

/// A raw pseudo-terminal at `name`: its master, and its device, which must stay open.
fn terminal(site: &Site, name: &str, modes: LocalModes) -> (File, OwnedFd) {
    let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    pty::unlockpt(&master).unwrap();
    let path = pty::ptsname(&master, Vec::new()).unwrap().into_string().unwrap();
    let device = rustix::fs::open(&path, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty()).unwrap();
    let mut settings = termios::tcgetattr(&device).unwrap();
    settings.make_raw();
    settings.local_modes |= modes;
    termios::tcsetattr(&device, OptionalActions::Now, &settings).unwrap();
    symlink(path, site.path(name)).unwrap();
    (master.into(), device)
}

/// Makes a terminal in canonical mode act as an HDLC device. Towards the gateway, each octet is quoted
/// and end-of-file closes the frame, so one read gives one frame.
fn hdlc(master: File) -> (Reader, Writer) {
    const QUOTE: u8 = 0x16;
    const END: u8 = 0x04;
    let (mut writer, mut reader) = (master.try_clone().unwrap(), BufReader::new(master));
    let write = move |frame: &[u8]| {
        let quoted: Vec<u8> = frame.iter().chain(&FCS).flat_map(|&octet| [QUOTE, octet]).chain([END]).collect();
        writer.write_all(&quoted).ok();
    };
    (Box::new(move || next_frame(&mut reader)), Box::new(write))
}

/// The gateway's frames run together on a terminal, so they are walked up to the two zeros after each.
fn next_frame(stream: &mut impl Read) -> Option<Vec<u8>> {
    let mut take = |length: usize| {
        let mut octets = vec![0; length];
        stream.read_exact(&mut octets).ok().map(|()| octets)
    };
    let mut frame = take(3)?;
    frame.extend(take([6, 1, 6, 0][usize::from(frame[2] & 3)])?);
    loop {
        let id = take(1)?[0];
        if id & 0x80 != 0 {
            frame.push(id);
            continue;
        }
        match take(1)?[0] {
            0 if id == 0 => return Some(frame),
            length => frame.extend([vec![id, length], take(length.into())?].concat()),
        }
    }
}

#[test]
fn a_call_passes_over_character_devices() {
    let site = Site::new();
    let (d, _d_device) = terminal(&site, "d", LocalModes::ICANON | LocalModes::IEXTEN);
    let (b, _b_device) = terminal(&site, "b", LocalModes::empty());
    let gateway = Gateway::start(&site, FIXED, "d_device = 'd'\nb_device = 'b'");
    let gate = ScriptedGate::new(hdlc(d), plain(b, &[]));
    converse(&gateway.call(), &gate);
}

#[test]
fn an_idle_gate_that_freezes_is_down_until_it_thaws() {
    let site = Site::new();
    let (simulator, [d, b]) = simulated_gate(&site);
    let gateway = Gateway::start(&site, FIXED, &format!("d_peer = '{d}'\nb_peer = '{b}'"));
    gateway.wait_for_gate(true);
    simulator.signal(Signal::STOP);
    gateway.wait_for("/alarms/0/text", |text| text == "the data link gets no answer");
    gateway.wait_for_gate(false);
    simulator.signal(Signal::CONT);
    let phone = gateway.call();
    assert_whole("the parrot's answer", |speech| {
        let before = phone.heard().len();
        phone.pause(Duration::from_millis(900));
        phone.say(speech);
        phone.pause(Duration::from_secs(4));
        phone.heard().split_off(before)
    });
}
