//! The symbols of a number, and sets of them.

use std::cmp::{Ordering, Reverse};

/// The most keys in a number, with its modifiers and its `#`.
pub const MAX_KEYS: usize = 64;

/// In ASCII order. `+` is on no keypad, and comes only in the numbers that a line signals.
const SYMBOLS: &str = "#*+0123456789ABCD";

/// A set of symbols. Sets are ordered as in Asterisk: the smaller first, and then by their members.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct KeySet(u32);

impl KeySet {
    pub const ALL: Self = Self((1 << SYMBOLS.len()) - 1);

    /// The set of one symbol, which is empty if `symbol` is none.
    pub fn of(symbol: char) -> Self {
        Self(match symbol {
            '#' => 1,
            '*' => 1 << 1,
            '+' => 1 << 2,
            '0'..='9' => 1 << (3 + symbol as u32 - '0' as u32),
            'A'..='D' => 1 << (13 + symbol as u32 - 'A' as u32),
            _ => 0,
        })
    }

    pub fn range(first: char, last: char) -> Self {
        (first..=last).map(Self::of).fold(Self::default(), Self::union)
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn contains(self, symbol: char) -> bool {
        self.meets(Self::of(symbol))
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Where its first member stands among all symbols.
    pub fn lowest_index(self) -> usize {
        self.0.trailing_zeros() as usize
    }

    pub const fn len(self) -> u32 {
        self.0.count_ones()
    }

    /// The digits from 0, then the letters, then the rest: the order in which they stop suiting an address.
    pub fn members(self) -> impl DoubleEndedIterator<Item = char> {
        SYMBOLS[3..].chars().chain(SYMBOLS[..3].chars()).filter(move |&symbol| self.contains(symbol))
    }
}

impl Ord for KeySet {
    fn cmp(&self, other: &Self) -> Ordering {
        let rank = |set: &Self| (set.len(), Reverse(set.0.reverse_bits()));
        rank(self).cmp(&rank(other))
    }
}

impl PartialOrd for KeySet {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

pub fn is_symbol(symbol: char) -> bool {
    KeySet::ALL.contains(symbol)
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A number of up to 15 symbols as one integer, which no other number shares.
pub fn pack(number: &str) -> Option<u64> {
    let base = SYMBOLS.len() as u64 + 1;
    number
        .chars()
        .try_fold(0_u64, |packed, key| packed.checked_mul(base)?.checked_add(KeySet::of(key).lowest_index() as u64 + 1))
}

/// A number without the spaces and dashes that people write in it.
pub fn tidy(number: &str) -> String {
    number.chars().filter(|&c| c != '-' && !c.is_whitespace()).map(|c| c.to_ascii_uppercase()).collect()
}

/// Whether a `#` after these keys begins a service code (ETS 300 738). Any other `#` ends the number.
pub fn hash_begins_code(before: &str) -> bool {
    matches!(before, "" | "*")
}

/// Where the `#` that ends the number is.
pub fn find_terminator(keys: &str) -> Option<usize> {
    keys.match_indices('#').map(|(at, _)| at).find(|&at| !hash_begins_code(&keys[..at]))
}
