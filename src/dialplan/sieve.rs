//! Matching a number against all wildcard patterns at once.
//!
//! Each pattern is one bit, in winning order. For each position and symbol a row of bits says which
//! patterns take it, so a look-up is one AND a key for every 64 patterns, however they overlap. A
//! walk down a trie would have to follow every overlapping branch.

use arrayvec::ArrayVec;

use super::keys::{KeySet, MAX_KEYS};
use super::pattern::{Pattern, Step};

const SYMBOLS: usize = KeySet::ALL.len() as usize;
const WORD_BITS: usize = u64::BITS as usize;

/// What is asked of a pattern that takes all of a number's keys.
#[derive(Clone, Copy)]
pub enum Ask {
    Matches,
    /// It matches, with no `.` or `!`.
    MatchesClosed,
    MatchesLonger,
}

const ASKS: [Ask; 3] = [Ask::Matches, Ask::MatchesClosed, Ask::MatchesLonger];
/// Each position has a row for each symbol, and then one for each answer to a number of that length.
const ROWS_PER_POSITION: usize = SYMBOLS + ASKS.len();

pub struct Sieve {
    /// All positions from this one on are alike, since only `.` and `!` reach them.
    last_position: usize,
    /// For each 64 patterns, their word of every row.
    blocks: Vec<Box<[u64]>>,
}

impl Sieve {
    pub fn new(patterns: &[&Pattern]) -> Self {
        let last_position = patterns.iter().map(|pattern| pattern.set_count() + 1).max().unwrap_or_default();
        let block = |patterns: &[&Pattern]| {
            let mut words = vec![0; (last_position + 1) * ROWS_PER_POSITION];
            for (bit, pattern) in patterns.iter().enumerate() {
                for (position, words) in words.chunks_mut(ROWS_PER_POSITION).enumerate() {
                    rows_of(pattern, position).for_each(|row| words[row] |= 1 << bit);
                }
            }
            words.into()
        };
        Self { last_position, blocks: patterns.chunks(WORD_BITS).map(block).collect() }
    }

    /// The indices of the patterns that answer yes, best first. `number` is at most [`MAX_KEYS`] symbols.
    pub fn sift(&self, number: &str, ask: Ask) -> impl Iterator<Item = usize> + use<'_> {
        let row = |position: usize, row: usize| (position.min(self.last_position) * ROWS_PER_POSITION + row) as u16;
        let keys = number.char_indices().map(|(position, key)| row(position, KeySet::of(key).lowest_index()));
        let rows: ArrayVec<u16, MAX_KEYS> = keys.collect();
        let answer = usize::from(row(number.len(), SYMBOLS + ask as usize));
        self.blocks.iter().enumerate().flat_map(move |(block, words)| {
            let word = match words[answer] {
                0 => 0,
                word => rows.iter().fold(word, |word, &row| word & words[usize::from(row)]),
            };
            bits(word).map(move |bit| block * WORD_BITS + bit)
        })
    }
}

/// The rows at `position` in which the pattern's bit is set.
fn rows_of(pattern: &Pattern, position: usize) -> impl Iterator<Item = usize> {
    let says_yes = move |ask: &Ask| match ask {
        Ask::Matches => {
            *pattern.lengths().start() == position || (pattern.tail() != Step::End && position > pattern.set_count())
        }
        Ask::MatchesClosed => pattern.tail() == Step::End && position == pattern.set_count(),
        Ask::MatchesLonger => pattern.step(position) != Step::End,
    };
    let symbols = pattern.keys_at(position).members().map(|symbol| KeySet::of(symbol).lowest_index());
    symbols.chain(ASKS.into_iter().filter(says_yes).map(|ask| SYMBOLS + ask as usize))
}

/// The places of a word's set bits, lowest first.
fn bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then_some(word.trailing_zeros() as usize)?;
        word &= word - 1;
        Some(bit)
    })
}
