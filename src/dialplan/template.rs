//! Text with Asterisk's `${EXTEN:offset:length}` in it.

use std::ops::Range;

use serde::Deserialize;

use crate::text::quote;

const MAX_TEMPLATE_BYTES: usize = 256;
const FORMS: &str = "write `${EXTEN}`, `${EXTEN:2}`, `${EXTEN:2:3}` or `${EXTEN:-4}`";

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct Template(Vec<Part>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Text(String),
    /// A negative offset counts from the end, and a negative length leaves that many keys off the end.
    Keys {
        offset: i32,
        length: Option<i32>,
    },
}

/// Where one character of the result comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Slot {
    Text(char),
    /// The key at this position of the number.
    Key(usize),
}

impl Template {
    /// `${EXTEN}`.
    pub fn whole_number() -> Self {
        Self(vec![Part::Keys { offset: 0, length: None }])
    }

    /// An error reads "problem; remedy".
    pub fn parse(text: &str) -> Result<Self, String> {
        if text.len() > MAX_TEMPLATE_BYTES {
            return Err(format!("this is {} bytes long; the limit is {MAX_TEMPLATE_BYTES}", text.len()));
        }
        let (mut parts, mut rest) = (Vec::new(), text.trim());
        while let Some(at) = rest.find(['$', '{', '}']) {
            let variable = rest[at..].strip_prefix("${").and_then(|variable| variable.split_once('}'));
            let Some((keys, after)) = variable.and_then(|(name, after)| Some((parse_keys(name)?, after))) else {
                return Err(format!("{} is no substitution; {FORMS}", quote(&rest[at..])));
            };
            parts.extend([Part::Text(rest[..at].to_owned()), keys]);
            rest = after;
        }
        parts.push(Part::Text(rest.to_owned()));
        Ok(Self(parts))
    }

    /// `number` is ASCII, as every match is.
    pub fn fill(&self, number: &str) -> String {
        let pieces = self.0.iter().map(|part| match part {
            Part::Text(text) => text.as_str(),
            Part::Keys { offset, length } => number.get(span(*offset, *length, number.len())).unwrap_or_default(),
        });
        pieces.collect()
    }

    /// The result's characters for a number of `count` keys.
    pub fn slots(&self, count: usize) -> Vec<Slot> {
        let mut slots = Vec::new();
        for part in &self.0 {
            match part {
                Part::Text(text) => slots.extend(text.chars().map(Slot::Text)),
                Part::Keys { offset, length } => slots.extend(span(*offset, *length, count).map(Slot::Key)),
            }
        }
        slots
    }

    /// The text before the first substitution.
    pub fn head(&self) -> &str {
        match self.0.first() {
            Some(Part::Text(text)) => text,
            _ => "",
        }
    }

    pub fn is_constant(&self) -> bool {
        matches!(self.0[..], [Part::Text(_)])
    }
}

impl TryFrom<String> for Template {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        Self::parse(&text)
    }
}

fn parse_keys(variable: &str) -> Option<Part> {
    match variable.split(':').collect::<Vec<_>>()[..] {
        ["EXTEN"] => Some(Part::Keys { offset: 0, length: None }),
        ["EXTEN", offset] | ["EXTEN", offset, ""] => Some(Part::Keys { offset: offset.parse().ok()?, length: None }),
        ["EXTEN", offset, length] => {
            Some(Part::Keys { offset: offset.parse().ok()?, length: Some(length.parse().ok()?) })
        }
        _ => None,
    }
}

fn span(offset: i32, length: Option<i32>, count: usize) -> Range<usize> {
    let size = |value: i32| value.unsigned_abs() as usize;
    let start = if offset < 0 { count.saturating_sub(size(offset)) } else { size(offset).min(count) };
    let end = match length {
        None => count,
        Some(length) if length < 0 => count.saturating_sub(size(length)).max(start),
        Some(length) => (start + size(length)).min(count),
    };
    start..end
}
