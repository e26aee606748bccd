//! Files past a limit, and small files that ask for much, under a cap on memory and processor time.

use rustix::fs::{CWD, Mode, mkfifoat};

use crate::support::{Finished, Site};

/// 1 GB, and time that is generous even for an unoptimised build. A process that passes either is killed.
const CAPS: &str = r#"ulimit -v 1000000 && ulimit -t 60 && exec "$@""#;
const DIRECTORY: &str = "[[rule]]\nname = 'all'\ndirectory = 'more'\n";

/// Checks `plan`, which may name the file `more`.
fn check(site: &Site, plan: &str) -> Finished {
    site.write("plan.toml", plan);
    let polgate = ["-c", CAPS, "sh", env!("CARGO_BIN_EXE_polgate"), "dialplan", "check", "plan.toml"];
    Finished::of(&mut site.command("sh", &polgate))
}

fn many(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

fn rule(name: usize, keys: &str) -> String {
    format!("[[rule]]\nname = 'r{name}'\nto = 'rfsi:123456789'\n{keys}\n")
}

fn hunt_group(lines: usize) -> String {
    format!("[hunt_groups]\ng = [{}]\n", many(lines, |line| format!("'l{line}',")))
}

#[test]
fn a_file_past_a_limit_is_refused_in_a_short_message_that_names_the_limit() {
    let pins = format!("[pins.all]\nfile = 'more'\n{}", rule(0, "match = '1'\npins = 'all'"));
    let own_lists = many(2000, |n| rule(n, &format!("match = '{n}'\nlines = ['g', 'own{n}']")));
    let cases = [
        (format!("a = [{}]", "{a=1},".repeat(2_000_000)), String::new(), "500000 tables"),
        (many(30_000, |n| format!("k{n}{} = 1\n", ".a".repeat(60))), String::new(), "500000 tables"),
        (format!("a = [{}]", "1,".repeat(10_000_000)), String::new(), "5000000 keys"),
        (format!("a = {}", "[".repeat(100_000)), String::new(), "80 levels"),
        (hunt_group(1000) + &own_lists, String::new(), "1000000 lines"),
        (DIRECTORY.into(), format!("1,rfsi:123456789{}", ",".repeat(30_000_000)), "64 KiB"),
        (DIRECTORY.into(), "title\n".repeat(101) + "1,rfsi:123456789", "100 others"),
        (pins, "1234\n".repeat(6_000_000), "10000 PINs"),
        (format!("[[rule]]\nname = 'a'\ndirectory = '{}'", "x".repeat(1_000_000)), String::new(), "too long"),
    ];
    for (plan, more, limit) in cases {
        let site = Site::new();
        site.write("more", more);
        let done = check(&site, &plan);
        assert!(done.status == 2 && done.stderr.contains(limit) && done.stderr.len() < 2000, "{limit}: {done:?}");
    }
}

#[test]
fn a_small_plan_that_asks_for_much_is_checked_within_the_caps() {
    let site = Site::new();
    site.write("more", "title\n".repeat(100) + "1,rfsi:123456789");
    for plan in [
        DIRECTORY.into(),
        hunt_group(1000) + &many(100, |n| rule(n, "match = '100'\nlines = ['g']")),
        hunt_group(10_000) + &many(5000, |n| rule(n, &format!("match = '{n}'\nlines = ['g']"))),
        many(20_000, |n| rule(n, &format!("dialling = 'hotline'\ncallers = ['{n}']"))),
    ] {
        let done = check(&site, &plan);
        assert_eq!(done.status, 0, "{done:?}");
    }
}

#[test]
fn a_pipe_that_a_plan_names_is_refused_and_not_waited_for() {
    let site = Site::new();
    mkfifoat(CWD, site.path("more"), Mode::RWXU).unwrap();
    let done = check(&site, DIRECTORY);
    assert!(done.status == 2 && done.stderr.contains("is a pipe"), "{done:?}");
}
