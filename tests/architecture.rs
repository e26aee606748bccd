//! Imports run one way: from input and output, to the pure modules, to the signal processing.

use std::fs;
use std::path::{Path, PathBuf};

const PURE: &[&str] = &["address", "call", "dialplan", "media", "qsig", "route", "terms", "text", "wire"];

/// Names that mean a socket, a thread, a clock, a file or a log.
const IMPURE: &[&str] = &[
    "tokio",
    "tracing",
    "rsipstack",
    "rusqlite",
    "axum",
    "socket2",
    "rustix",
    "cpal",
    "serialport",
    "jiff",
    "fs",
    "File",
    "thread",
    "process",
    "env",
    "UdpSocket",
    "TcpStream",
    "TcpListener",
    "Instant",
    "SystemTime",
    "println",
    "eprintln",
];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => [path.with_extension("rs")].into_iter().filter(|file| file.exists()).collect(),
    }
}

/// The product's code, without comments, strings and tests, as words and single marks.
fn tokens(text: &str) -> Vec<&str> {
    let code = text.split("\n#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let pieces =
        lines.flat_map(|line| line.split('"').step_by(2)).flat_map(|code| code.split_inclusive(move |c| !is_word(c)));
    let split =
        pieces.flat_map(|piece| <[&str; 2]>::from(piece.split_at(piece.trim_end_matches(|c| !is_word(c)).len())));
    split.filter(|token| !token.trim().is_empty()).collect()
}

/// The top-level modules that the code names, by `crate::` or by climbing there with `super::`.
fn imports<'a>(tokens: &[&'a str], depth: usize) -> Vec<&'a str> {
    let climb = ["super", ":", ":"].repeat(depth.max(1));
    let starts = (0..tokens.len()).filter_map(|at| {
        let rest = &tokens[at..];
        rest.strip_prefix(&["crate", ":", ":"]).or_else(|| rest.strip_prefix(&climb[..]))
    });
    let mut found = Vec::new();
    for path in starts {
        let (mut braces, mut at_head) = (0, true);
        for &token in path {
            match token {
                "{" => (braces, at_head) = (braces + 1, braces == 0),
                "}" => braces -= 1,
                "," => at_head = braces == 1,
                word if std::mem::take(&mut at_head) => found.push(word),
                _ => {}
            }
            if braces == 0 {
                break;
            }
        }
    }
    found
}

/// Calls `check` with each file of the product under `folder`, its tokens and its imports.
fn for_each_file(folder: &str, mut check: impl FnMut(&Path, &[&str], &[&str])) {
    let files = sources(&root().join(folder));
    assert!(!files.is_empty(), "{folder} has no code");
    for file in files.iter().filter(|file| !file.strip_prefix(root()).unwrap().to_string_lossy().contains("test")) {
        let (text, name) = (fs::read_to_string(file).unwrap(), file.strip_prefix(root()).unwrap());
        let depth = name.components().count() - 1 - usize::from(name.ends_with("mod.rs"));
        let tokens = tokens(&text);
        check(name, &tokens, &imports(&tokens, depth));
    }
}

#[test]
fn a_pure_module_imports_only_pure_modules() {
    for module in PURE {
        for_each_file(&format!("src/{module}"), |file, _, imports| {
            let impure: Vec<_> = imports.iter().filter(|import| !PURE.contains(import)).collect();
            assert!(impure.is_empty(), "{} imports {impure:?}", file.display());
        });
    }
}

#[test]
fn a_pure_module_names_no_socket_thread_clock_file_or_log() {
    for folder in PURE.iter().map(|module| format!("src/{module}")).chain(["dsp/src".into()]) {
        for_each_file(&folder, |file, tokens, _| {
            let used = tokens
                .windows(2)
                .filter(|pair| IMPURE.contains(&pair[0]) && [":", "!", "<", ";", ",", "}"].contains(&pair[1]));
            assert_eq!(used.map(|pair| pair[0]).next(), None, "in {}", file.display());
        });
    }
}

#[test]
fn only_the_command_line_imports_the_simulator() {
    let mut users = Vec::new();
    for_each_file("src", |file, _, imports| {
        if imports.contains(&"sim") && !file.starts_with("src/sim") {
            users.push(file.to_owned());
        }
    });
    assert!(!users.is_empty() && users.iter().all(|file| file.starts_with("src/cli")), "{users:?}");
}

#[test]
fn every_form_of_import_is_seen() {
    let code = "use crate::{line::{sip, x}, sim};\n// crate::no\nfn f() { super::super::radio::g(\"crate::no\"); super::own() }";
    assert_eq!(imports(&tokens(code), 2), ["line", "sim", "radio"]);
}
