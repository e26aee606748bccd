//! What is wrong, where, and what to do about it.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Origin, Renderer, Snippet};

/// A problem or a remedy may repeat a user's text, which can be of any length.
const MAX_MESSAGE_BYTES: usize = 2000;

/// A setting that parses and still cannot be used. Whoever holds the file finds its line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mistake {
    /// The keys that lead to it, from the table that was checked. An array's element is its index, from 0.
    pub path: Vec<String>,
    pub problem: String,
    pub remedy: String,
}

impl Mistake {
    pub fn new(path: &[&str], problem: impl Into<String>, remedy: impl Into<String>) -> Self {
        let path = path.iter().map(|&key| key.to_owned()).collect();
        Self { path, problem: problem.into(), remedy: remedy.into() }
    }

    /// The same mistake, seen from the table that `keys` lead down from.
    pub fn within(mut self, keys: &[&str]) -> Self {
        self.path.splice(0..0, keys.iter().map(|&key| key.to_owned()));
        self
    }
}

/// An error or a warning about a file, ready to print.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(Box<Report>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Report {
    is_warning: bool,
    problem: String,
    remedy: String,
    file: String,
    line: Option<usize>,
    /// The line's text, and the part of it to underline.
    excerpt: Option<(String, Range<usize>)>,
}

impl Diagnostic {
    /// An error about a file as a whole, such as one that cannot be opened.
    pub fn in_file(file: &str, problem: impl Into<String>, remedy: impl Into<String>) -> Self {
        let (problem, remedy, file) = (shortened(problem.into()), shortened(remedy.into()), file.to_owned());
        Self(Box::new(Report { is_warning: false, problem, remedy, file, line: None, excerpt: None }))
    }

    pub(super) fn on_line(mut self, line: usize, excerpt: Option<(String, Range<usize>)>) -> Self {
        (self.0.line, self.0.excerpt) = (Some(line), excerpt);
        self
    }

    pub fn into_warning(mut self) -> Self {
        self.0.is_warning = true;
        self
    }

    /// Leaves the line's text out, where it may hold a secret.
    pub fn without_excerpt(mut self) -> Self {
        self.0.excerpt = None;
        self
    }

    pub fn problem(&self) -> &str {
        &self.0.problem
    }

    pub fn remedy(&self) -> &str {
        &self.0.remedy
    }

    /// From 1. None if the file as a whole is at fault.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }
}

/// Keeps the start and the end.
fn shortened(text: String) -> String {
    if text.len() <= MAX_MESSAGE_BYTES {
        return text;
    }
    let (head, tail) = (text.floor_char_boundary(120), text.floor_char_boundary(text.len() - 120));
    format!("{}…{}", &text[..head], &text[tail..])
}

/// Several lines, as a compiler prints them; `{:#}` gives one line, for a log.
impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Report { is_warning, problem, remedy, file, line, excerpt } = &*self.0;
        if f.alternate() {
            let line = line.map(|line| format!(":{line}")).unwrap_or_default();
            return f.write_str(&format!("{file}{line}: {problem}; {remedy}").replace(char::is_control, " "));
        }
        let title = if *is_warning { Level::WARNING } else { Level::ERROR }.primary_title(problem);
        let group = match (*line, excerpt) {
            (Some(line), Some((text, span))) => title.element(
                Snippet::source(text)
                    .path(file)
                    .line_start(line)
                    .annotation(AnnotationKind::Primary.span(span.clone())),
            ),
            (Some(line), None) => title.element(Origin::path(file).line(line)),
            (None, _) => title.element(Origin::path(file)),
        };
        let help = Level::HELP.message(remedy.replace(char::is_control, " "));
        f.write_str(&Renderer::plain().render(&[group.element(help)]))
    }
}

impl std::error::Error for Diagnostic {}
