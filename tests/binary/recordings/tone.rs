use polgate_dsp::level::{dbm0_from_power, mean_power};

use super::track::{exits, fields, load, objects, succeeds};
use crate::support::Site;

#[test]
fn a_guidance_tone_has_its_length_level_and_cadence() {
    let site = Site::new();
    succeeds(&site, "tone congestion --seconds 2.5 --out t.wav");
    let samples = load(&site, "t.wav");
    assert_eq!(samples.len(), 20_000);
    assert!((dbm0_from_power(mean_power(&samples[80..1920])) + 10.0).abs() < 0.1);
    assert_eq!(fields(&objects(&site, "analyze t.wav"), "tone_list"), ["425/250,0/250"]);
    succeeds(&site, "tone tx-granted --out t.wav");
    assert_eq!(load(&site, "t.wav").len(), 2400);
}

#[test]
fn national_tones_and_keys_are_heard_by_analyze() {
    let site = Site::new();
    succeeds(&site, "tone busy --zone US --seconds 5 --dbm0 -30 --out t.wav");
    assert_eq!(fields(&objects(&site, "analyze t.wav --zone us"), "name"), ["busy"]);
    succeeds(&site, "tone *759# --out t.wav");
    assert_eq!(fields(&objects(&site, "analyze t.wav"), "key").concat(), "*759#");
}

#[test]
fn a_wrong_name_gets_a_remedy_and_writes_nothing() {
    let site = Site::new();
    for (words, remedy) in [
        ("bussy", "`busy`"),
        ("ringback", "--zone"),
        ("busy --zone uk", "gb"),
        ("busy --seconds nan", "86400"),
        ("425/x", "425/500"),
    ] {
        assert!(exits(&site, &format!("tone {words} --out t.wav"), 2).contains(remedy), "{words}");
    }
    assert!(!site.path("t.wav").exists());
}

#[test]
fn bench_times_every_block() {
    let site = Site::new();
    succeeds(&site, "tone 123 --out t.wav");
    let rows = objects(&site, "bench t.wav");
    assert_eq!(fields(&rows, "block"), ["dtmf", "vad", "progress", "caller_id", "tone", "echo"]);
    assert!(rows.iter().all(|row| row["ns_per_sample"].as_f64().unwrap() > 0.0 && row["simd"].is_string()));
}
