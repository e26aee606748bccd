//! The project's corpus. Its expectations come from what was put into each recording, and are never blessed.

use super::track::{Track, succeeds};
use crate::support::Site;

const EVEN: (f32, f32) = (-10.0, -10.0);

fn write_corpus(site: &Site) -> usize {
    let radio = Track::new(7000).speech(1000, 2500, -15.0).keys(3700, "*750", EVEN);
    radio.save(site, "corpus/floor/f4-late-echo.far.wav");
    let late_echo =
        Track::new(7000).noise(-60.0).mix(250, radio.samples.iter().map(|sample| sample / 3)).speech(4800, 1500, -20.0);
    let recordings = [
        ("keys/all", "", Track::new(3000).noise(-50.0).keys(303, "123A456B789C*0#D", EVEN)),
        ("keys/twisted", "", Track::new(2000).keys(310, "159", (-8.0, -16.0)).keys(1000, "357", (-25.0, -21.0))),
        (
            "keys/noisy",
            "profile = 'relaxed'\nignore = ['speech']",
            Track::new(2500).noise(-20.0).keys(1000, "2101#", (-15.0, -15.0)),
        ),
        (
            "keys/over-dial-tone",
            "ignore = ['speech']",
            Track::new(2000).sound(0, 1400, "425", -10.0).keys(700, "1001", (-20.0, -20.0)),
        ),
        (
            "floor/turns",
            "",
            Track::new(7000).noise(-55.0).speech(1000, 1500, -16.0).keys(3000, "*759", EVEN).speech(4500, 2000, -32.0),
        ),
        ("floor/f4-late-echo", "", late_echo),
        ("floor/quiet-line", "zone = 'de'", Track::new(3000).noise(-45.0).sound(0, 3000, "50", -30.0)),
        (
            "tones/l1-hang-up",
            "zone = 'fr'",
            Track::new(7500).noise(-52.0).speech(1000, 1200, -18.0).tone(2600, 4800, "busy", "440/550,0/550", -35.0),
        ),
        ("tones/gb-cleared", "zone = 'gb'", Track::new(4000).tone(500, 3000, "disconnect", "400", -25.0)),
        (
            "tones/cz-dial",
            "zone = 'cz'",
            Track::new(5000).tone(500, 4000, "dial", "425/330,0/330,425/660,0/660", -15.0),
        ),
        (
            "tones/us-answered",
            "zone = 'us'",
            Track::new(11_000).tone(200, 8000, "ringback", "440+480/2000,0/4000", -20.0).speech(9000, 1200, -18.0),
        ),
        (
            "tones/sit",
            "zone = 'es'",
            Track::new(3500).tone(500, 1000, "sit", "!950/330,!1400/330,!1800/330", -24.0).speech(2000, 1000, -18.0),
        ),
        (
            "caller/fsk",
            "zone = 'fr'\nignore = ['speech']",
            Track::new(3000)
                .caller_id(300, &[(2, "0199001234"), (7, "TEST LINE")], "number = '0199001234', name = 'TEST LINE'")
                .caller_id(1300, &[(4, "P")], "status = 'withheld'")
                .caller_id(2000, &[(1, "no date")], "status = 'corrupt'"),
        ),
        (
            "caller/l7-dtmf",
            "zone = 'br'",
            Track::new(2500)
                .keys(300, "A0199001234C", EVEN)
                .expect("event = 'caller_id', number = '0199001234'".to_owned()),
        ),
    ];
    for (name, settings, track) in &recordings {
        track.save_expecting(site, &format!("corpus/{name}.wav"), settings);
    }
    recordings.len()
}

#[test]
fn the_generated_corpus_is_heard_as_it_was_made() {
    let site = Site::new();
    let count = write_corpus(&site);
    assert!(succeeds(&site, "regress corpus").contains(&format!("{count} of {count} as expected")));
}
