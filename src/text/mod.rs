//! Text as people save it, and errors that point into it.

mod bulk;
mod diagnostic;
mod remedy;
mod source;
#[cfg(test)]
mod tests;

pub use diagnostic::{Diagnostic, Mistake};
pub use remedy::{choose_from, quote};
pub use source::Source;

/// Property tests' settings: a fixed seed and no files. `PROPTEST_CASES` makes a run longer.
#[cfg(test)]
pub fn fuzzing() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
