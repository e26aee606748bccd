//! The manual's pages on dial plans and addresses, held against the binary.

use std::collections::BTreeSet;

use crate::support::Site;

const DIAL_PLANS: &str = include_str!("../../../docs/dial-plans.md");
const ADDRESSES: &str = include_str!("../../../docs/addresses.md");

fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    page.split("```").skip(1).step_by(2).filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// A folder with the examples, and with the manual's configuration as `site.toml`.
fn site() -> Site {
    let site = Site::new();
    std::os::unix::fs::symlink(concat!(env!("CARGO_MANIFEST_DIR"), "/dialplans"), site.path("dialplans")).unwrap();
    site.write("site.toml", blocks(ADDRESSES, "toml").next().unwrap());
    site
}

#[test]
fn the_commands_in_the_manual_print_what_it_shows() {
    let site = site();
    let sessions = blocks(DIAL_PLANS, "console").chain(blocks(ADDRESSES, "console"));
    let examples: Vec<_> = sessions.flat_map(|session| session.split("$ polgate ").skip(1)).collect();
    assert!(examples.len() >= 4);
    for example in examples {
        let (command, shown) = example.split_once('\n').unwrap();
        let done = site.run(&command.split(' ').collect::<Vec<_>>());
        assert_eq!(done.stdout + &done.stderr, shown, "{command}");
    }
}

#[test]
fn the_plans_in_the_manual_pass_their_check() {
    let site = site();
    for plan in blocks(DIAL_PLANS, "toml") {
        site.write("plan.toml", plan);
        let done = site.run(&["dialplan", "check", "plan.toml"]);
        assert!(done.status == 0 && done.stderr.is_empty(), "{plan}\n{}", done.stderr);
    }
}

#[test]
fn the_manual_has_every_key_of_a_plan() {
    let site = site();
    let words: BTreeSet<&str> = DIAL_PLANS.split(|c: char| !(c.is_alphanumeric() || c == '_')).collect();
    for table in
        ["", "[[rule]]", "[[outgoing]]", "[[on_call]]", "[[test]]", "[pins.a]", "[lockout]", "[codes]", "[modifiers]"]
    {
        site.write("plan.toml", format!("{table}\nqqqqqqqq = 1"));
        let error = site.run(&["dialplan", "check", "plan.toml"]).stderr;
        for key in error.split_once("use one of").unwrap().1.split('`').skip(1).step_by(2) {
            assert!(words.contains(key), "{table} {key}");
        }
    }
}

#[test]
fn the_table_of_addresses_has_the_right_quartets() {
    let site = site();
    let rows = ADDRESSES.lines().map(|row| row.split('`').collect::<Vec<_>>());
    let pairs: Vec<_> =
        rows.filter(|cells| cells.len() > 4 && cells[0] == "| " && cells[3].starts_with("0x")).collect();
    assert_eq!(pairs.len(), 9);
    for cells in pairs {
        let printed = site.run(&["address", cells[3]]).stdout;
        assert!(printed.starts_with(&format!("text      {}\n", cells[1])), "{printed}");
    }
}
