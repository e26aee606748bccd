//! The manual's recipes and tables of keys, against the binary.

use crate::support::{Finished, Site};

const MANUAL: &str = include_str!("../../../docs/analogue.md");
const MODEM: &str = "[lines.fxo]\nzone = 'fr'\n[lines.fxo.modem]\ndevice = 'modem'\n";
const NETWORK: &str = "[networks.home]\nmcc = 33\nnc = 1\n[networks.home.service]\naddress = '127.0.0.1:4100'\n\
    [networks.home.gates.pool.r6]\nd_local = '127.0.0.1:4000'\nd_peer = '127.0.0.1:4001'\nb_local = '127.0.0.1:4002'\nb_peer = '127.0.0.1:4003'\n";

fn check(tables: &str) -> Finished {
    let site = Site::new();
    site.write("plan.toml", "[[rule]]\nname = 'ops'\nmatch = '2101'\nto = 'og:33/1/101'\nopen = true");
    let line = if tables.contains("[lines.") { "" } else { MODEM };
    site.write("polgate.toml", format!("dialplan = 'plan.toml'\n{tables}\n{line}{NETWORK}"));
    site.run(&["check", "--config", "polgate.toml"])
}

fn recipes() -> Vec<&'static str> {
    MANUAL.split("```toml\n").skip(1).map(|rest| rest.split_once("```").unwrap().0).collect()
}

#[test]
fn each_recipe_is_valid_or_says_how_to_get_sound_cards() {
    assert_eq!(recipes().len(), 3);
    for recipe in recipes() {
        let Finished { status, stderr, .. } = check(recipe);
        if recipe.contains("card =") && !cfg!(feature = "soundcard") {
            assert!(
                status == 2 && stderr.contains("polgate.toml:") && stderr.contains("--features soundcard"),
                "{stderr}"
            );
        } else {
            assert_eq!(status, 0, "{stderr}");
        }
    }
}

#[test]
fn the_manual_has_a_row_for_every_key() {
    for recipe in recipes() {
        let stderr = check(&format!("{recipe}zzzzzzzz = 1")).stderr;
        let keys: Vec<_> = stderr.split('`').skip(1).step_by(2).filter(|key| *key != "zzzzzzzz").collect();
        assert!(keys.len() >= 6, "{stderr}");
        for key in keys {
            assert!(MANUAL.contains(&format!("| `{key}` |")), "{key}");
        }
    }
}

#[test]
fn a_mistake_is_shown_at_its_line_with_the_remedy() {
    let card = "[lines.fxo]\nzone = 'fr'\n[lines.fxo.soundcard]\ncard = 'x'\n";
    let mistakes = [
        (format!("{MODEM}baud = 9600"), "from 115200"),
        (format!("{MODEM}init = [\"ATZ\\rATD112\"]"), "one line"),
        (format!("{card}hook = 'cts'\nring = 'ri'\ncontacts = 'tty'"), "\"rts\" or \"dtr\""),
        (format!("{card}contacts = 'telnet://a:1'\nring = 'ri'\nhook = 'rts'"), "rfc2217://HOST:PORT"),
    ];
    for (tables, remedy) in mistakes {
        let Finished { status, stderr, .. } = check(&tables);
        assert!(status == 2 && stderr.contains("polgate.toml:6") && stderr.contains(remedy), "{stderr}");
    }
}

#[test]
#[cfg(not(feature = "soundcard"))]
fn without_sound_cards_the_ports_are_still_listed() {
    let site = Site::new();
    let Finished { status, stdout, .. } = site.run(&["devices"]);
    assert!(status == 0 && stdout.contains("--features soundcard") && stdout.contains("\nSerial ports\n"), "{stdout}");
    assert_eq!(site.run(&["devices", "--meter", "default"]).status, 2);
}
