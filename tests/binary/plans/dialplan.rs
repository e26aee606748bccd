use std::fs::{self, File};

use serde_json::{Value, json};

use crate::support::Site;

const PLAN: &str = r#"[[rule]]
name = "Sécurité"
match = "_21XX"
to = "og:33/1/${EXTEN:1}"

[[rule]]
name = "rest"
match = "_2."
to = "rfsi:123456789"

[[rule]]
name = "desk"
match = "2101"
to = "rfsi:000000001"
lines = ["pabx"]
"#;

fn explain(site: &Site, args: &[&str]) -> (i32, Value) {
    let done = site.run(&[&["dialplan", "explain", "--json"], args].concat());
    (done.status, serde_json::from_str(&done.stdout).unwrap_or_else(|_| panic!("{done:?}")))
}

#[test]
fn every_example_plan_passes_its_own_rows_with_no_warning() {
    let files =
        fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/dialplans")).unwrap().map(|file| file.unwrap().path());
    let plans: Vec<_> = files.filter(|path| path.extension().is_some_and(|ending| ending == "toml")).collect();
    assert!(plans.len() >= 5);
    for plan in plans {
        let done = Site::new().run(&["dialplan", "check", plan.to_str().unwrap()]);
        assert!(done.status == 0 && done.stderr.is_empty() && !done.stdout.contains(" of 0"), "{done:?}");
    }
}

#[test]
fn check_exits_0_on_a_warning_1_on_a_failed_row_and_2_on_an_error() {
    let site = Site::new();
    for (text, status, place) in [
        (PLAN.to_owned(), 0, "plan.toml:2"),
        (format!("{PLAN}[[test]]\ndial = '2101'\nexpect = 'invalid'"), 1, "plan.toml:18"),
        (PLAN.replace("_2.", "_2[6-4]"), 2, "plan.toml:8"),
    ] {
        site.write("plan.toml", text);
        let done = site.run(&["dialplan", "check", "plan.toml"]);
        assert!(done.status == status && done.stderr.contains(place), "{done:?}");
    }
}

#[test]
fn explain_names_the_winner_the_losers_and_the_rules_for_others() {
    let site = Site::new();
    site.write("plan.toml", PLAN);
    let (status, any_line) = explain(&site, &["plan.toml", "21", "0 1"]);
    let fields = |printed: &Value| json!([printed["rule"], printed["to"], printed["also"], printed["skipped"]]);
    assert_eq!((status, fields(&any_line)), (0, json!(["Sécurité", "og:33/1/101", ["rest"], ["desk"]])));
    let (_, pabx) = explain(&site, &["plan.toml", "2101", "--line", "pabx"]);
    assert_eq!(fields(&pabx), json!(["desk", "rfsi:000000001", ["Sécurité", "rest"], null]));
    let nothing = json!({ "rule": null, "to": null, "also": [], "refused": "no rule matches" });
    assert_eq!(explain(&site, &["plan.toml", "9"]), (1, nothing));
}

#[test]
fn a_plan_and_its_directory_open_as_windows_saves_them() {
    let site = Site::new();
    let plan = "\u{feff}[[rule]]\r\nname = \"Sécurité\"\r\ndirectory = \"book.csv\"\r\n";
    site.write("site/plan.toml", plan.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    site.write("site/book.csv", b"Annuaire \xe9t\xe9;;\r\n;;\r\nN\xb0;Adresse;Nom\r\n007;rfsi:000000007;Ren\xe9\r\n");
    let (_, printed) = explain(&site, &["site/plan.toml", "007"]);
    assert_eq!(json!([printed["rule"], printed["to"]]), json!(["Sécurité", "rfsi:000000007"]));
}

#[test]
fn pin_prints_a_freshly_salted_hash_that_a_plan_accepts() {
    let site = Site::new();
    let hash = |typed: &str| {
        let input = File::open(site.write("typed", typed)).unwrap();
        let output = site.polgate(&["dialplan", "pin"]).stdin(input).output().unwrap();
        (output.status.code().unwrap(), String::from_utf8(output.stdout).unwrap())
    };
    let [(_, first), (_, second)] = ["471108\n", "471108\r\n"].map(hash);
    assert_ne!(first, second);
    site.write("plan.toml", format!("[pins.duty]\nhashes = [{:?}, {:?}]", first.trim(), second.trim()));
    assert_eq!(site.run(&["dialplan", "check", "plan.toml"]).status, 0);
    assert_eq!(["", "123", "47 11"].map(hash), [(); 3].map(|()| (2, String::new())));
}
