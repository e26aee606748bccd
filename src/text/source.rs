//! A file's text: decoding it, reading it as TOML, and finding places in it.

use std::cell::OnceCell;
use std::ops::Range;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};

use super::{Diagnostic, Mistake, bulk, remedy};

/// A longer line is named and not shown.
const MAX_EXCERPT_BYTES: usize = 400;
/// A line that gives a value to a key with one of these in its name is named and not shown.
const SECRET_KEYS: [&str; 5] = ["passw", "secret", "token", "pin", "hash"];

/// A named text whose lines end in `\n`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into() }
    }

    /// Reads UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark, and with any line ends.
    pub fn decode(name: impl Into<String>, bytes: &[u8]) -> Self {
        let (text, ..) = unmarked_encoding(bytes).decode(bytes);
        // Some editors add a second mark, and DOS tools end a file with control-Z.
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
        Self::new(name, text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
    }

    /// A `Deserialize` error of the form "problem; remedy" keeps its own remedy.
    pub fn parse_toml<T: DeserializeOwned>(&self) -> Result<T, Diagnostic> {
        if let Some((at, limit)) = bulk::excess(&self.text) {
            let remedy = "check that it is the right file; many numbers belong in a pattern or a `directory`";
            return Err(self
                .error_at(at..at, format!("this file is over the limit of {limit}"), remedy)
                .without_excerpt());
        }
        toml::from_str(&self.text).map_err(|error| {
            let span = error.span().unwrap_or_default();
            let (problem, remedy) = remedy::for_toml(error.message(), self.line_around(span.start).1);
            self.error_at(span, problem, remedy)
        })
    }

    /// Points at the mistake's key, or at the nearest table above it that the text has.
    pub fn locate(&self, mistake: &Mistake) -> Diagnostic {
        self.locator().locate(mistake)
    }

    /// `span` counts bytes of `text`.
    pub fn error_at(&self, span: Range<usize>, problem: impl Into<String>, remedy: impl Into<String>) -> Diagnostic {
        self.locator().error_at(span, problem, remedy)
    }

    /// For many diagnostics about one text, which it reads only once.
    pub fn locator(&self) -> Locator<'_> {
        Locator { source: self, line_ends: OnceCell::new(), document: OnceCell::new() }
    }

    /// The line that holds byte `at`, and where it starts.
    fn line_around(&self, at: usize) -> (usize, &str) {
        let start = self.text[..self.text.floor_char_boundary(at)].rfind('\n').map_or(0, |end| end + 1);
        (start, self.text[start..].lines().next().unwrap_or_default())
    }
}

/// The encoding to assume if there is no byte-order mark.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(1024)];
    let zeros_from = |first| head.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    if zeros_from(1) > head.len() / 4 {
        UTF_16LE
    } else if zeros_from(0) > head.len() / 4 {
        UTF_16BE
    } else if str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    }
}

/// Finds places in one text.
pub struct Locator<'a> {
    source: &'a Source,
    line_ends: OnceCell<Vec<u32>>,
    document: OnceCell<DeValue<'a>>,
}

impl Locator<'_> {
    pub fn locate(&self, mistake: &Mistake) -> Diagnostic {
        let text = &self.source.text;
        let mut value = self.document.get_or_init(|| DeValue::Table(DeTable::parse_recoverable(text).0.into_inner()));
        let mut span = 0..0;
        for key in &mistake.path {
            let element = || value.get(key.parse::<usize>().ok()?);
            let Some(child) = value.get(key).or_else(element) else { break };
            (value, span) = (child.get_ref(), child.span());
        }
        self.error_at(span, &mistake.problem, &mistake.remedy)
    }

    pub fn error_at(&self, span: Range<usize>, problem: impl Into<String>, remedy: impl Into<String>) -> Diagnostic {
        let Source { name, text } = self.source;
        let line_ends = self.line_ends.get_or_init(|| text.match_indices('\n').map(|(at, _)| at as u32).collect());
        let index = line_ends.partition_point(|&end| (end as usize) < span.start);
        let start = index.checked_sub(1).map_or(0, |before| line_ends[before] as usize + 1);
        let line = &text[start..line_ends.get(index).map_or(text.len(), |&end| end as usize)];
        let column = |at: usize| line.floor_char_boundary(at.saturating_sub(start));
        let excerpt = (line.len() <= MAX_EXCERPT_BYTES && !may_hold_secret(line))
            .then(|| (line.to_owned(), column(span.start)..column(span.end.max(span.start))));
        Diagnostic::in_file(name, problem, remedy).on_line(index + 1, excerpt)
    }
}

fn may_hold_secret(line: &str) -> bool {
    let keys = line.rsplit_once('=').map_or("", |(keys, _)| keys).to_lowercase();
    keys.split(|c: char| !c.is_alphabetic()).any(|word| SECRET_KEYS.iter().any(|key| word.starts_with(key)))
}
