use std::time::Duration;

use super::*;
use crate::device::testing::serial_server::{CTS, Outputs, SerialServer};

fn open(server: &SerialServer, output: &str) -> Contacts {
    let place = Place::parse(&server.url(), Path::new("")).unwrap();
    let output = Output::try_from(output.to_owned()).unwrap();
    eventually(|| Contacts::open(&place, output).ok())
}

fn eventually<T>(probe: impl FnMut() -> Option<T>) -> T {
    let tries = std::iter::repeat_with(probe).take(3000);
    tries.inspect(|_| std::thread::sleep(Duration::from_millis(10))).flatten().next().expect("in time")
}

#[test]
fn a_contact_between_the_two_outputs_closes_only_when_asked_and_opens_after_a_panic() {
    for (name, active) in
        [("rts", (true, false)), ("dtr", (false, true)), ("!rts", (false, true)), ("!DTR", (true, false))]
    {
        let (server, active) = (SerialServer::start(), Outputs { rts: active.0, dtr: active.1 });
        let outcome = std::panic::catch_unwind(|| {
            let mut contacts = open(&server, name);
            contacts.exchange(true).unwrap();
            std::panic::resume_unwind(Box::new(()));
        });
        assert!(outcome.is_err());
        let rest = Outputs { rts: name.starts_with('!'), dtr: name.starts_with('!') };
        let states = || server.history().into_iter().map(|(_, outputs)| outputs).collect::<Vec<_>>();
        eventually(|| states().ends_with(&[rest, active, rest]).then_some(()));
        assert_eq!(states().iter().filter(|&&outputs| outputs == active).count(), 1, "{name}");
    }
}

#[test]
fn inputs_have_a_polarity_and_are_idle_until_known() {
    let [plain, inverted] = ["cts", "!cts"].map(|name| Input::try_from(name.to_owned()).unwrap());
    assert!(!plain.is_active(Levels(None)) && !inverted.is_active(Levels(None)));
    let server = SerialServer::start();
    let mut contacts = open(&server, "rts");
    eventually(|| inverted.is_active(contacts.exchange(false).unwrap()).then_some(()));
    server.set(CTS, true);
    let levels = eventually(|| Some(contacts.exchange(false).unwrap()).filter(|&levels| plain.is_active(levels)));
    assert!(!inverted.is_active(levels));
}

#[test]
fn a_server_that_falls_silent_is_a_fault() {
    let server = SerialServer::start();
    let mut contacts = open(&server, "rts");
    server.mute();
    assert_eq!(eventually(|| contacts.exchange(false).err()).to_string(), "the server has stopped answering");
}

#[test]
fn a_port_without_control_lines_is_refused_in_words() {
    let output = Output::try_from("rts".to_owned()).unwrap();
    let refusal = |path: &Path| Contacts::open(&Place::Device(path.into()), output).err().unwrap().to_string();
    assert_eq!(refusal(tempfile::NamedTempFile::new().unwrap().path()), "it is not a serial port");
    let (_master, slave) = serialport::TTYPort::pair().unwrap();
    let name = serialport::SerialPort::name(&slave).unwrap();
    drop(slave);
    assert!(refusal(Path::new(&name)).starts_with("cannot set its control lines"));
}

#[test]
fn a_place_is_a_path_or_a_server() {
    let parse = |text| Place::parse(text, Path::new("/etc")).ok().map(|place| place.to_string());
    assert_eq!(parse("tty").as_deref(), Some("/etc/tty"));
    assert_eq!(parse("rfc2217://[::1]:2217").as_deref(), Some("rfc2217://[::1]:2217"));
    assert_eq!(
        ["", "rfc2217://host", "rfc2217://:1", "rfc2217://host:0", "tcp://host:1"].map(parse),
        [const { None }; 5]
    );
}
