//! A short text that needs no allocation.

use std::fmt;

/// ETSI's longest name is 50 characters, and each takes up to two bytes here.
const CAPACITY: usize = 100;

/// A number or a name: at most 100 bytes, with no control characters.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Text {
    bytes: [u8; CAPACITY],
    length: u8,
}

impl Text {
    /// Reads Latin-1, as much as fits. A control character becomes `?`.
    pub(super) fn from_latin1(octets: impl IntoIterator<Item = u8>) -> Self {
        let mut text = Self { bytes: [0; CAPACITY], length: 0 };
        for letter in octets.into_iter().map(char::from).map(|letter| if letter.is_control() { '?' } else { letter }) {
            let Some(room) = text.bytes[usize::from(text.length)..].get_mut(..letter.len_utf8()) else { break };
            text.length += letter.encode_utf8(room).len() as u8;
        }
        text
    }

    /// The text.
    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.bytes[..usize::from(self.length)]).expect("only whole characters are stored")
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self.as_str(), f)
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.as_str(), f)
    }
}
