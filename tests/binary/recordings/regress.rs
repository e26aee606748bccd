use std::fs;

use super::track::{Track, exits, succeeds};
use crate::support::Site;

fn dialling(keys: &str) -> Track {
    Track::new(1000).keys(200, keys, (-10.0, -10.0))
}

#[test]
fn nothing_to_check_is_not_a_pass() {
    let site = Site::new();
    exits(&site, "regress calls", 2);
    site.write("calls/notes.txt", "");
    assert!(exits(&site, "regress calls", 1).contains("holds no recordings"));
    dialling("1").save(&site, "calls/a.wav");
    assert!(exits(&site, "regress calls", 1).contains("no expectations"));
    succeeds(&site, "regress calls --bless");
    fs::remove_file(site.path("calls/a.wav")).unwrap();
    assert!(exits(&site, "regress calls", 1).contains("the recording is gone"));
}

#[test]
fn a_blessed_recording_passes_until_it_changes() {
    let site = Site::new();
    dialling("123").save(&site, "calls/a&b.wav");
    dialling("9").save(&site, "calls/same.wav");
    succeeds(&site, "regress calls --bless --zone gb --profile relaxed");
    succeeds(&site, "regress calls");
    dialling("153").save(&site, "calls/a&b.wav");
    assert!(exits(&site, "regress calls --junit out.xml", 1).contains("changed: digit 2 at"));
    let xml = fs::read_to_string(site.path("out.xml")).unwrap();
    assert!(xml.contains(r#"tests="2" failures="1" errors="0""#) && xml.contains(r#"name="a&amp;b.wav""#), "{xml}");
    assert!(succeeds(&site, "regress calls --bless").contains("1 of 2 blessed"));
    let blessed = fs::read_to_string(site.path("calls/a&b.wav.toml")).unwrap();
    assert!(
        ["zone = \"gb\"", "profile = \"relaxed\"", "key = \"5\""].iter().all(|part| blessed.contains(part)),
        "{blessed}"
    );
}

#[test]
fn a_far_file_is_the_other_direction_and_no_recording() {
    let site = Site::new();
    let sent = dialling("123");
    Track::new(1200).mix(100, sent.samples.iter().map(|sample| sample / 4)).save_expecting(&site, "calls/7.wav", "");
    assert!(exits(&site, "regress calls", 1).contains("unexpected: digit 1"));
    sent.save(&site, "calls/7.far.wav");
    assert!(succeeds(&site, "regress calls").contains("1 of 1 as expected"));
}

#[test]
fn an_unusable_file_is_named_and_the_others_are_still_checked() {
    let site = Site::new();
    dialling("1").save_expecting(&site, "calls/a.wav", "\nzone = 'xx'");
    dialling("1").save_expecting(&site, "calls/b.wav", "");
    let printed = exits(&site, "regress calls --bless", 2);
    assert!(printed.contains("a.wav.toml:2") && printed.contains("ok       b.wav"), "{printed}");
}
