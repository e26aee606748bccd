use serde_json::{Value, json};

use crate::support::Site;

#[test]
fn address_converts_both_ways() {
    let site = Site::new();
    for given in ["og:33/1/101", "0x5211c00000065", "0x52 11 C0 00 00 06 5F"] {
        let printed: Value = serde_json::from_str(&site.run(&["address", given, "--json"]).stdout).unwrap();
        assert_eq!(printed, json!({ "text": "og:33/1/101", "hex": "5211C00000065", "element": "5211C00000065F" }));
    }
}

#[test]
fn a_bad_address_exits_2_and_names_the_field() {
    let site = Site::new();
    for (given, field) in [("og:33/16/1", "NC"), ("0x5211B00000065", "TON B"), ("", "not an address")] {
        let done = site.run(&["address", given]);
        assert!(done.status == 2 && done.stdout.is_empty() && done.stderr.contains(field), "{done:?}");
    }
}
