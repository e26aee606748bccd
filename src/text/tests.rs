use proptest::prelude::*;
use serde::Deserialize;

use super::*;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Site {
    zone: String,
    mcc: u8,
}

#[test]
fn every_encoding_and_line_end_gives_the_same_text() {
    let text = "# Sécurité\nzone = \"fr\"\n";
    for end in ["\n", "\r\n", "\r"] {
        for mark in ["", "\u{feff}"] {
            let saved = format!("{mark}{}", text.replace('\n', end));
            let utf16 = |order: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(order).collect::<Vec<u8>>();
            let windows = encoding_rs::WINDOWS_1252.encode(&saved[mark.len()..]).0.into_owned();
            for bytes in [saved.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), windows] {
                assert_eq!(Source::decode("f", &bytes).text, text);
            }
        }
    }
}

#[test]
fn toml_errors_give_the_line_and_a_remedy() {
    for (text, line, remedy) in [
        ("mcc = 1\nzonne = 'fr'", 2, "did you mean `zone`?"),
        ("mcc = 1\ncolour = 'fr'", 2, "use one of `zone`, `mcc`"),
        ("zone = 'fr'\n\nmcc = 300", 3, "from 0 to 255"),
        ("zone = 33", 1, "double quotes"),
        ("zone = 'fr'", 1, "add `mcc`"),
        ("mcc = 1\nzone = “fr”", 2, "typographic"),
        ("mcc = 1\nmcc = 2", 2, "keep one"),
        ("mcc = 1\nzone = \"C:\\polgate\"", 2, "single quotes"),
    ] {
        let shown = Source::new("site.toml", text).parse_toml::<Site>().unwrap_err().to_string();
        assert!(shown.contains(&format!("site.toml:{line}")) && shown.contains(remedy), "{shown}");
    }
    let site: Site = Source::new("f", "zone = 'fr'\nmcc = 33").parse_toml().unwrap();
    assert_eq!((site.zone.as_str(), site.mcc), ("fr", 33));
}

#[test]
fn a_mistake_is_found_by_its_keys() {
    let source = Source::new("f", "a = 1\n[x.y]\nb = 2\n[[r]]\nc = 3\n[[r]]\nc = [\n4,\n5]\n");
    let line = |path: &[&str]| source.locate(&Mistake::new(path, "p", "r")).line();
    assert_eq!(line(&["x", "y", "b"]), Some(3));
    assert_eq!(line(&["x", "y", "absent"]), Some(2));
    assert_eq!(line(&["x"]), Some(2));
    assert_eq!(line(&["r", "1"]), Some(6));
    assert_eq!(line(&["r", "1", "c", "1"]), Some(9));
    assert_eq!(line(&["absent"]), Some(1));
}

#[test]
fn p4_a_line_with_a_secret_is_named_and_not_shown() {
    for text in ["pin = 471100", "pasword_x = 1\npassword = \"471100"] {
        let shown = Source::new("f", text).parse_toml::<Site>().unwrap_err().to_string();
        assert!(shown.contains("f:") && !shown.contains("471100"), "{shown}");
    }
}

proptest! {
    #![proptest_config(fuzzing())]

    #[test]
    fn fuzz_any_bytes_and_any_span_give_a_diagnostic(bytes: Vec<u8>, start in 0..120usize, end in 0..120usize) {
        let source = Source::decode("f", &bytes);
        prop_assert!(!source.text.contains('\r'));
        let shown = source.error_at(start..end, "p", "r").to_string();
        prop_assert!(shown.contains("f:"), "{}", shown);
        if let Err(error) = source.parse_toml::<Site>() {
            prop_assert!(error.to_string().contains("f:"));
        }
    }
}
