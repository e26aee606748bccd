//! `init`, `status`, `drain`, `generate`, captures, and what systemd is told.

use std::os::unix::net::UnixDatagram;

use polgate::rig::phone::{Error, Phone};
use rustix::process::Signal;

use super::{Station, converse, edit};
use crate::support::{PATIENCE, Site, free_port};

#[test]
fn init_writes_files_that_pass_their_checks_and_overwrites_nothing() {
    let site = Site::new();
    assert!(site.run(&["init", "my site"]).stdout.contains("polgate run --config 'my site/polgate.toml'"));
    let passes = || {
        for args in [
            &["check", "--config", "my site/polgate.toml"][..],
            &["dialplan", "check", "my site/plan.toml"],
            &["sim", "--check", "my site/sim.toml"],
        ] {
            let checked = site.run(args);
            assert_eq!((checked.status, &*checked.stderr), (0, ""), "{args:?}");
        }
    };
    passes();
    site.write("my site/console.token", "0123456789abcdef\r\n");
    for key in ["retention_days =", "token =", "trunks ="] {
        edit(&site, "my site/polgate.toml", &format!("# {key}"), key);
    }
    for key in ["[[outgoing]]", "name =", "match ="] {
        edit(&site, "my site/plan.toml", &format!("# {key}"), key);
    }
    passes();

    std::fs::remove_file(site.path("my site/polgate.toml")).unwrap();
    let again = site.run(&["init", "my site"]);
    assert!(again.status == 2 && again.stderr.contains("plan.toml is there already"));
    assert!(!site.path("my site/polgate.toml").exists());
}

#[test]
fn the_manual_page_and_completions_have_every_command() {
    let site = Site::new();
    let help = site.run(&["--help"]).stdout;
    let rows = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<_> =
        rows.filter_map(|row| row.get(2..)?.split(' ').next()).filter(|name| !["", "help"].contains(name)).collect();
    assert!(commands.contains(&"drain"));
    for what in ["man", "bash", "zsh", "fish"] {
        let text = site.run(&["generate", what]).stdout;
        assert!(commands.iter().all(|command| text.contains(command)) && text.contains("semicolons"), "{what}");
    }
}

#[test]
fn status_says_why_it_has_no_answer() {
    let site = Site::new();
    let absent = site.run(&["status", "--url", &format!("127.0.0.1:{}", free_port())]);
    assert!(absent.status == 1 && absent.stderr.contains("no gateway listens"), "{absent:?}");
    assert_eq!(site.run(&["status", "--url", "ftp://127.0.0.1"]).status, 2);
    site.write("polgate.toml", "");
    let unnamed = site.run(&["status", "--config", "polgate.toml"]);
    assert!(unnamed.status == 2 && unnamed.stderr.contains("no fixed port"), "{unnamed:?}");
}

#[test]
fn a_drain_refuses_new_calls_and_lets_the_last_one_finish() {
    let station = Station::new();
    edit(&station.site, "polgate.toml", r#"# token = { file = "console.token" }"#, r#"token = "0123456789abcdef""#);
    let mut gateway = station.start();
    let phone = station.call("1001");
    let stranger = station.site.run(&["drain", "--url", &station.console.to_string()]);
    assert!(stranger.status == 1 && stranger.stderr.contains("POLGATE_TOKEN"), "{stranger:?}");

    assert!(station.run(&["drain"]).stdout.contains("(1 up)"));
    assert_eq!(station.run(&["drain", "--cancel"]).status, 0);
    let status = station.run(&["status"]);
    assert!(status.status == 0 && status.stdout.contains("individual:33/1/000001001"), "{status:?}");

    let mut drain =
        station.site.spawn("drain", &mut station.site.polgate(&["drain", "--wait", "--config", "polgate.toml"]));
    station.until("the drain", |status| status["draining"] == true);
    assert_eq!(station.run(&["status"]).status, 1);
    assert!(matches!(Phone::new().unwrap().call(station.sip, "gateway"), Err(Error::Refused(503))));
    converse(&phone, 1);
    phone.hang_up().unwrap();
    assert!(gateway.wait().success() && drain.wait().success());
    assert_eq!(station.records(2)[0]["cause"], "normal");
}

#[test]
fn systemd_hears_of_readiness_life_reloads_and_the_end() {
    let station = Station::new();
    let systemd = UnixDatagram::bind(station.site.path("notify")).unwrap();
    systemd.set_read_timeout(Some(PATIENCE)).unwrap();
    let hears = |state: &str| {
        let mut message = [0; 256];
        let mut next = || systemd.recv(&mut message).map(|length| message[..length].starts_with(state.as_bytes()));
        assert!((0..30).any(|_| next().unwrap()), "no {state}");
    };
    let mut command = station.site.command("sh", &["-c", r#"WATCHDOG_PID=$$ exec "$0" run --config polgate.toml"#]);
    command
        .arg(env!("CARGO_BIN_EXE_polgate"))
        .env("NOTIFY_SOCKET", station.site.path("notify"))
        .env("WATCHDOG_USEC", "3000000");
    let mut gateway = station.site.start("gateway", &mut command);
    hears("READY=1");
    hears("WATCHDOG=1");
    gateway.signal(Signal::HUP);
    hears("RELOADING=1");
    hears("READY=1");
    gateway.signal(Signal::USR1);
    hears("STOPPING=1");
    assert!(gateway.wait().success());
}

#[test]
#[ignore = "needs tshark"]
fn wireshark_opens_one_calls_sip_and_d_channel() {
    let station = Station::new();
    let _gateway = station.start();
    let phone = station.call("1001");
    station.call("2101").hang_up().unwrap();
    converse(&phone, 2);
    phone.hang_up().unwrap();
    station.records(2);
    assert_eq!(station.run(&["calls", "1", "--capture", "1.pcapng"]).status, 0);

    let values = |filter: &str, field: &str| {
        let args = ["-n", "-r", "1.pcapng", "-Y", filter, "-T", "fields", "-e", field];
        let output = station.site.command("tshark", &args).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        let mut values: Vec<_> = String::from_utf8(output.stdout).unwrap().lines().map(String::from).collect();
        values.dedup();
        values
    };
    assert_eq!(
        values(&format!("sip.Method && exported_pdu.dst_port == {}", station.sip.port()), "sip.Method"),
        ["INVITE", "ACK", "BYE"]
    );
    assert_eq!(values("sip", "sip.Call-ID").len(), 1);
    // FACILITY carries the PTT one way and its indication the other. Each is a command of its sender.
    assert_eq!(values("q931.message_type == 0x62", "lapd.cr")[..2], ["1", "0"]);
    assert_eq!(values("_ws.malformed || !(sip || lapd)", "frame.number"), [""; 0]);
}
