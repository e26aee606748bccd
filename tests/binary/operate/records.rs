//! Call records, through crashes and full disks, and as `polgate calls` gives them.

use std::fs;

use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};
use serde_json::Value;

use super::{Station, converse, edit};
use crate::support::{Site, eventually};

fn has_records_alarm(status: &Value) -> bool {
    status["alarms"].as_array().unwrap().iter().any(|alarm| alarm["kind"] == "records")
}

/// A site whose records are the frozen file: one call that ended, and one that a crash left open.
fn site_with_records() -> Site {
    let site = Site::new();
    site.write("calls.db", include_bytes!("../../../src/records/fixtures/version-1.db"));
    site.write("polgate.toml", "dialplan = 'plan.toml'\nrecords = 'calls.db'");
    site.write("plan.toml", "this is no dial plan");
    site
}

#[test]
fn records_survive_kill_9_and_the_call_that_was_up_is_closed() {
    let station = Station::new();
    let mut gateway = station.start();
    station.call("1001").hang_up().unwrap();
    let _up = station.call("2101");
    eventually("the second call on disk", || station.run(&["calls", "2"]).stdout.contains("2101").then_some(()));
    gateway.signal(Signal::KILL);
    gateway.wait();
    assert_eq!(station.records(1)[0]["dialled"], "1001");

    let _gateway = station.start();
    station.call("2101").hang_up().unwrap();
    let summary = |call: &Value| format!("{} {} {}", call["id"], call["dialled"], call["cause"]).replace('"', "");
    assert_eq!(
        Vec::from_iter(station.records(3).iter().map(summary)),
        ["1 1001 normal", "2 2101 crash", "3 2101 normal"]
    );
}

/// A limit on the size of files stands for the full disk, since it needs no privilege.
#[test]
fn a_full_disk_raises_an_alarm_disturbs_no_call_and_loses_no_record() {
    let station = Station::new();
    let script = r#"trap '' XFSZ; echo $$ > pid; ulimit -S -f 2; exec "$0" run --config polgate.toml"#;
    let _gateway = station.start_by(&mut station.site.command("sh", &["-c", script, env!("CARGO_BIN_EXE_polgate")]));
    let pid = Pid::from_raw(fs::read_to_string(station.site.path("pid")).unwrap().trim().parse().unwrap());
    let allow = |bytes| prlimit(pid, Resource::Fsize, Rlimit { current: bytes, maximum: None }).unwrap();

    station.until("the alarm of a disk that is full at the start", has_records_alarm);
    let phone = station.call("1001");
    allow(None);
    station.until("the end of the alarm", |status| !has_records_alarm(status));

    allow(Some(1024));
    station.call("2101").hang_up().unwrap();
    station.until("the alarm of a disk that fills", has_records_alarm);
    converse(&phone, 3);
    phone.hang_up().unwrap();
    allow(None);
    let records = station.records(2);
    assert!(records.iter().all(|call| call["cause"] == "normal"), "{records:?}");
    assert_eq!((&records[0]["turns"], &records[0]["speech_dropped_ms"]), (&1.into(), &0.into()));
    station.until("the end of the alarm", |status| !has_records_alarm(status));
}

#[test]
fn calls_filters_and_explains_with_no_gateway_and_a_broken_dial_plan() {
    let site = site_with_records();
    let calls = |args: &[&str]| site.run(&[&["calls", "--config", "polgate.toml"], args].concat());
    for (args, count) in [
        (&[][..], 1),
        (&["--number", "1001", "--cause", "busy,normal", "--since", "2020-01-01", "--last", "5"], 1),
        (&["--number", "7777"], 0),
        (&["--cause", "busy"], 0),
        (&["--until", "2020-01-01"], 0),
        (&["--csv"], 2),
    ] {
        let listed = calls(args);
        assert_eq!((listed.status, listed.stdout.lines().count()), (0, count), "{args:?}");
    }
    let one = calls(&["1"]).stdout;
    assert!(["A party hung up", "twist dB", "TX-DEMAND"].iter().all(|words| one.contains(words)), "{one}");
    assert_eq!([&["9"][..], &["--since", "1/2/26"], &["--cause", "x"]].map(|args| calls(args).status), [1, 2, 2]);

    edit(&site, "polgate.toml", "calls.db", "plan.toml");
    assert!(calls(&[]).stderr.contains("does not hold polgate's call records"));
    edit(&site, "polgate.toml", "records =", "#");
    assert!(calls(&[]).stderr.contains("keeps no records"));
}

#[test]
#[ignore = "needs LibreOffice Calc"]
fn a_spreadsheet_keeps_numbers_as_text_and_runs_no_formula() {
    let site = site_with_records();
    let change = "UPDATE calls SET record = json_set(record, '$.caller', '+33199001234', '$.dialled', '0012',
                  '$.caller_name', '=6*7', '$.rule', 'é;=6*7;')";
    rusqlite::Connection::open(site.path("calls.db")).unwrap().execute_batch(change).unwrap();
    site.write("calls.csv", site.run(&["calls", "--config", "polgate.toml", "--csv"]).stdout);
    let profile = format!("-env:UserInstallation=file://{}", site.path("profile").display());
    // Commas, double quotes and UTF-8; quoted cells are not forced to be text, and formulas are evaluated.
    let import = "--infilter=CSV:44,34,76,1,,0,false,true,false,false,false,0,true";
    let converted =
        site.command("soffice", &[&profile, "--headless", import, "--convert-to", "fods", "calls.csv"]).output();
    assert!(converted.unwrap().status.success());
    let sheet = fs::read_to_string(site.path("calls.fods")).unwrap();
    assert!(["+33199001234<", "0012<", "=6*7<", "é;"].iter().all(|text| sheet.contains(text)));
    assert!(
        !["table:formula", r#"office:value="12""#, r#"office:value="33199001234""#]
            .iter()
            .any(|mark| sheet.contains(mark))
    );
}
