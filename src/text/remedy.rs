//! Turning a parser's complaint into a problem and a remedy.

const MAX_QUOTED_CHARS: usize = 60;
const MAX_LISTED_CHOICES: usize = 24;

/// A user's text in backticks, cut to a length that suits a message and free of control characters.
pub fn quote(text: &str) -> String {
    let shown: String = text.chars().take(MAX_QUOTED_CHARS).collect();
    let cut = if shown.len() < text.len() { "…" } else { "" };
    format!("`{}{cut}`", shown.replace(char::is_control, "\u{fffd}"))
}

/// The remedy for a name that is none of `choices`: the nearest one, or else the list.
pub fn choose_from<'a>(given: &str, choices: impl IntoIterator<Item = &'a str>) -> String {
    let given: String = given.to_lowercase().chars().take(MAX_QUOTED_CHARS).collect();
    let choices: Vec<&str> = choices.into_iter().collect();
    let distances = choices.iter().map(|choice| (strsim::osa_distance(&given, &choice.to_lowercase()), choice));
    match distances.min() {
        None => "there is none to choose from, so remove it or define one".to_owned(),
        Some((distance, nearest)) if distance <= given.len().div_ceil(4) => format!("did you mean {}?", quote(nearest)),
        Some(_) => {
            let listed: Vec<String> = choices.iter().take(MAX_LISTED_CHOICES).map(|choice| quote(choice)).collect();
            format!("use one of {}{}", listed.join(", "), if listed.len() < choices.len() { ", …" } else { "" })
        }
    }
}

/// The problem and the remedy for toml's or serde's `message` about `line`.
pub(super) fn for_toml(message: &str, line: &str) -> (String, String) {
    for (prefix, what) in [("unknown field `", "key"), ("unknown variant `", "value")] {
        if let Some((given, rest)) = message.strip_prefix(prefix).and_then(|rest| rest.split_once("`, ")) {
            return (
                format!("unknown {what} {}", quote(given)),
                choose_from(given, rest.split('`').skip(1).step_by(2)),
            );
        }
    }
    if let Some(key) = message.strip_prefix("missing field ") {
        return (format!("the key {key} is missing"), format!("add {key} to this table"));
    }
    let mismatch = ["invalid type: ", "invalid value: "].iter().find_map(|prefix| message.strip_prefix(prefix));
    if let Some((found, expected)) = mismatch.and_then(|rest| rest.rsplit_once(", expected ")) {
        // The value itself is left to the excerpt, which hides secrets.
        let found = found.split(['`', '"']).next().unwrap_or_default().trim();
        let found = found.replace("sequence", "list").replace("map", "table");
        return (format!("this {found} cannot be used here"), format!("write {}", in_plain_words(expected)));
    }
    if message.contains("cannot recurse further") {
        return (
            "this is nested past the limit of 80 levels".to_owned(),
            "no setting needs that: remove it".to_owned(),
        );
    }
    match message.split_once("; ") {
        Some((problem, remedy)) => (problem.to_owned(), remedy.to_owned()),
        None => (message.to_owned(), for_syntax(message, line).to_owned()),
    }
}

fn in_plain_words(expected: &str) -> &str {
    match expected {
        "u8" => "a whole number from 0 to 255",
        "u16" => "a whole number from 0 to 65535",
        "u32" => "a whole number from 0 to 4294967295",
        "u64" | "usize" => "a whole number, 0 or more",
        "i8" | "i16" | "i32" | "i64" => "a whole number in this key's range",
        "f32" | "f64" => "a number, with no quotes",
        "a boolean" => "true or false, with no quotes",
        "a string" | "path string" => "text in double quotes",
        "a sequence" => "a list in square brackets, or [[double brackets]] round the name of a repeated table",
        _ if expected == "a map" || expected.starts_with("struct ") => "a table, with its name in [single brackets]",
        _ => expected,
    }
}

fn for_syntax(message: &str, line: &str) -> &'static str {
    if line.contains(['“', '”', '„', '‘', '’', '«', '»']) {
        "replace the typographic quotes with plain ones (\")"
    } else if line.contains(['\u{a0}', '\u{202f}', '\u{200b}', '\u{feff}']) {
        "this line holds a no-break space or another invisible character: type it again"
    } else if message.contains("duplicate") {
        "keep one of the two; a table that repeats has its name in [[double brackets]]"
    } else if message.contains("escape") || message.contains("unicode") {
        "put text that holds a backslash in 'single quotes'"
    } else if ["leading zero", "must be quoted", "float", "between digits"].iter().any(|words| message.contains(words))
    {
        "put the value in double quotes, unless it is a plain number"
    } else if message.contains("invalid basic string") || message.contains("invalid literal string") {
        "close the text with its quote, on the same line"
    } else if message.contains("socket address") {
        "write an IP address and a port, such as \"127.0.0.1:5060\""
    } else {
        "correct this line: a setting is `key = value`, with text in double quotes"
    }
}
