//! The sixteen keys of a telephone keypad (ITU-T Q.23).

use std::fmt;

const KEYPAD: &[u8; 16] = b"123A456B789C*0#D";

/// One of `0`-`9`, `*`, `#` and `A`-`D`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key(u8);

impl Key {
    /// The key with this label, in either case.
    pub fn from_char(label: char) -> Option<Self> {
        let label = label.to_ascii_uppercase();
        (0..16).map(Self).find(|key| key.as_char() == label)
    }

    /// The key's label.
    pub fn as_char(self) -> char {
        char::from(KEYPAD[usize::from(self.0)])
    }

    /// The row's and the column's frequency, in hertz.
    pub fn frequencies(self) -> (f32, f32) {
        const ROWS: [f32; 4] = [697.0, 770.0, 852.0, 941.0];
        const COLUMNS: [f32; 4] = [1209.0, 1336.0, 1477.0, 1633.0];
        (ROWS[usize::from(self.0 / 4)], COLUMNS[usize::from(self.0 % 4)])
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_char().fmt(f)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
