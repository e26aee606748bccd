use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use polgate_dsp::level::mean_power;

use super::track::{Track, exits, fields, load, objects, save, succeeds};
use crate::support::Site;

const EVEN: (f32, f32) = (-10.0, -10.0);

#[test]
fn k4_a_twisted_key_is_named_with_its_twist_and_the_limit() {
    let site = Site::new();
    Track::new(1000).keys(300, "5", (-24.0, -10.0)).save(&site, "a.wav");
    let found = objects(&site, "analyze a.wav");
    assert_eq!(
        (fields(&found, "event").concat(), fields(&found, "key").concat()),
        ("near_digit".to_owned(), "5".to_owned())
    );
    let reason = &fields(&found, "reason")[0];
    assert!(reason.starts_with("twist 1") && reason.contains("dB, limit "), "{reason}");
    assert!(succeeds(&site, "analyze a.wav").contains("--profile relaxed"));
    assert!(succeeds(&site, "analyze a.wav --profile relaxed").contains("keys 5"));
}

#[test]
fn the_line_printed_for_an_unknown_tone_makes_it_known() {
    let site = Site::new();
    for list in ["330/300,0/200", "500+620/400,0/200,500+620/150,0/700", "700/250,1100/250,0/500", "523"] {
        Track::new(7000).noise(-50.0).sound(503, 6000, list, -25.0).save(&site, "a.wav");
        let printed = succeeds(&site, "analyze a.wav --zone fr");
        let line = printed.lines().last().unwrap();
        assert_eq!(line.trim(), format!("busy = \"{list}\""), "{printed}");
        site.write("tones/fr.toml", line);
        assert_eq!(fields(&objects(&site, "analyze a.wav --zone fr --tones tones"), "event"), ["tone"], "{list}");
    }
}

#[test]
fn a_tone_of_another_zone_is_pointed_out() {
    let site = Site::new();
    Track::new(4000).sound(0, 4000, "400/375,0/375", -20.0).save(&site, "a.wav");
    assert!(succeeds(&site, "analyze a.wav --zone us").contains("is busy in gb"));
}

#[test]
fn channels_are_heard_apart_and_listed_in_order_of_time() {
    let site = Site::new();
    let (left, right) = (Track::new(1000).keys(300, "12", EVEN), Track::new(1000).keys(230, "89", EVEN));
    save(&site, "a.wav", 2, &left.samples.iter().zip(&right.samples).flat_map(|(&a, &b)| [a, b]).collect::<Vec<_>>());
    let found = objects(&site, "analyze a.wav");
    assert_eq!([fields(&found, "key").concat(), fields(&found, "channel").concat()], ["8192", "2121"]);
    assert_eq!(fields(&objects(&site, "analyze a.wav --channel 2"), "key").concat(), "89");
    assert_eq!(fields(&objects(&site, "analyze a.wav --from 0.39 --to 0:00.42"), "key").concat(), "9");
    assert!(exits(&site, "analyze a.wav --channel 3", 2).contains("1 to 2"));
}

#[test]
fn the_residual_is_as_long_as_the_input_and_never_replaces_it() {
    let site = Site::new();
    let far = Track::new(4003).speech(0, 4003, -15.0);
    let near = Track::new(4003).mix(60, far.samples.iter().map(|sample| sample / 4));
    far.save(&site, "far.wav");
    near.save(&site, "a.wav");
    assert_eq!(objects(&site, "analyze a.wav --far far.wav --echo-tail-ms 64 --residual out.wav"), [""; 0]);
    let residual = load(&site, "out.wav");
    assert_eq!(residual.len(), near.samples.len());
    assert!(mean_power(&residual[24_000..]) < mean_power(&near.samples[24_000..]) / 300.0);
    exits(&site, "analyze a.wav --far far.wav --residual ./a.wav", 2);
    assert_eq!(load(&site, "a.wav"), near.samples);
}

#[test]
fn a_plot_shows_the_key_at_its_time_and_frequency() {
    let site = Site::new();
    Track::new(600).keys(265, "*", EVEN).save(&site, "a<b.wav");
    succeeds(&site, "analyze a<b.wav --plot a.svg");
    let svg = fs::read_to_string(site.path("a.svg")).unwrap();
    assert!(svg.contains("a&lt;b.wav") && svg.contains("data:image/png") && svg.lines().any(|line| line == "*"));
    succeeds(&site, "analyze a<b.wav --plot a.png");
    let mut png = png::Decoder::new(BufReader::new(fs::File::open(site.path("a.png")).unwrap())).read_info().unwrap();
    let mut pixels = vec![0; png.output_buffer_size().unwrap()];
    let width = png.next_frame(&mut pixels).unwrap().width as usize;
    let red = |ms: usize, hertz: usize| pixels[3 * ((364 - hertz * 320 / 4000) * width + 84 + 2 * ms)];
    assert!(red(300, 941) > 200 && red(300, 1209) > 200 && red(300, 2500) < 50 && red(100, 941) < 50);
    assert!(exits(&site, "analyze a<b.wav --plot a.pdf", 2).contains(".svg or .png"));
}

#[test]
fn a_pipe_is_reported_on_before_it_ends() {
    let site = Site::new();
    let mut child = site
        .polgate(&["analyze", "/dev/stdin", "--json"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let header = [&b".snd"[..], &[24, u32::MAX, 3, 8000, 1].map(u32::to_be_bytes).concat()].concat();
    let audio: Vec<u8> =
        Track::new(40_000).keys(100, "7", EVEN).samples.iter().flat_map(|sample| sample.to_be_bytes()).collect();
    child.stdin.as_mut().unwrap().write_all(&[header, audio].concat()).unwrap();
    let first = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    assert!(first.contains(r#""key":"7""#), "{first}");
    assert!(child.wait().unwrap().success());
}

#[test]
#[ignore = "needs sox and libsox-fmt-mp3"]
fn every_format_gives_the_events_of_the_clean_file() {
    let site = Site::new();
    let track =
        Track::new(5000).keys(300, "159#", EVEN).speech(1500, 1000, -20.0).tone(2900, 2000, "dial", "425", -15.0);
    track.save(&site, "clean.wav");
    let options = [
        "-r 44100 a.flac",
        "-r 44100 -C 128 a.mp3",
        "-r 22050 a.ogg",
        "a.aiff",
        "-e ima-adpcm ima.wav",
        "-e ms-adpcm ms.wav",
    ];
    for options in
        options.into_iter().chain(["-r 48000 -b 24 wide.wav", "-B big.wav", "-e mu-law a.au", "-t al a.alaw", "a.sln"])
    {
        let words: Vec<&str> = ["-R", "../clean.wav"].into_iter().chain(options.split(' ')).collect();
        // An MP3 encoder puts 25 ms of its own before the audio.
        let settings = "zone = 'de'\ntolerance_ms = { digit = 40 }";
        site.write(
            &format!("all/{}.toml", words[words.len() - 1]),
            format!("{settings}\nevents = [{}]", track.events.concat()),
        );
        assert!(site.command("sox", &words).current_dir(site.path("all")).status().unwrap().success());
    }
    assert!(succeeds(&site, "regress all").contains("11 of 11"));
}
