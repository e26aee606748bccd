//! Text as people save it, and errors that point into it.

/// A setting that parses and still cannot be used. Whoever holds the file finds its line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mistake {
    /// The keys that lead to it, from the table that was checked.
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
