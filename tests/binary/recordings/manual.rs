//! `docs/recordings.md` against the binary.

use super::track::succeeds;
use crate::support::Site;

const PAGE: &str = include_str!("../../../docs/recordings.md");

fn blocks(language: &str) -> Vec<&'static str> {
    PAGE.split("```").filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

#[test]
fn every_flag_is_on_the_page() {
    for command in ["analyze", "regress", "tone", "bench"] {
        let help = succeeds(&Site::new(), &format!("{command} --help"));
        let flags =
            help.lines().filter_map(|line| line.split_whitespace().next()).filter(|word| word.starts_with("--"));
        assert_eq!(flags.filter(|flag| !PAGE.contains(flag)).collect::<Vec<_>>(), [""; 0]);
    }
}

#[test]
fn the_examples_work_as_written() {
    let site = Site::new();
    let script = format!("polgate() {{ \"$0\" \"$@\"; }}\n{}", blocks("sh")[0]);
    assert!(site.command("sh", &["-ec", &script, env!("CARGO_BIN_EXE_polgate")]).output().unwrap().status.success());
    let [expectations, zone] = blocks("toml")[..] else { panic!("the page has two TOML examples") };
    succeeds(&site, "tone 5# --out calls/keys.wav");
    site.write("calls/keys.wav.toml", expectations);
    site.write("fr.toml", zone);
    succeeds(&site, "regress calls --tones fr.toml");
}
