//! `POLGATE__A__B=value` overrides the key `a.b`.
//!
//! The `config` crate collects the variables. They are then read as strictly as the file is, since
//! that crate would take `true` for the number 1.

use config::Source as _;
use toml::{Table, Value};

use super::File;
use crate::text::{Diagnostic, Mistake, Source};

const PREFIX: &str = "POLGATE";

struct Override {
    /// In lower case.
    path: Vec<String>,
    text: String,
}

pub struct Overrides(Vec<Override>);

impl Overrides {
    pub fn from_environment() -> Result<Self, Diagnostic> {
        Self::collect(config::Environment::with_prefix(PREFIX))
    }

    fn collect(environment: config::Environment) -> Result<Self, Diagnostic> {
        let variables = environment.separator("__").collect();
        let variables = variables
            .map_err(|_| Diagnostic::in_file("the environment", "a POLGATE__ variable is not UTF-8", "set it again"))?;
        let parse = |(key, value): (String, config::Value)| Override {
            path: key.split('.').map(Into::into).collect(),
            text: value.to_string(),
        };
        let mut overrides: Vec<_> = variables.into_iter().map(parse).collect();
        overrides.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(Self(overrides))
    }

    /// A value is read as TOML if it can be, and as text if not, or if its key wants text.
    pub fn apply(&self, source: &Source) -> Result<File, Diagnostic> {
        if self.0.is_empty() {
            return source.parse_toml();
        }
        let table: Table = source.parse_toml()?;
        let mut as_text = vec![false; self.0.len()];
        loop {
            let mut merged = table.clone();
            self.0.iter().zip(&as_text).for_each(|(variable, &as_text)| variable.set(&mut merged, as_text));
            let error = match merged.try_into::<File>() {
                Ok(file) => return Ok(file),
                Err(error) => error,
            };
            let culprit = self.0.iter().position(|variable| variable.is_named_in(&error.to_string()));
            match culprit {
                Some(index) if !as_text[index] => as_text[index] = true,
                Some(index) => return Err(self.0[index].error(error.message(), "correct it or unset it")),
                None => {
                    source.parse_toml::<File>()?;
                    let problem = error.to_string().trim_end().replace('\n', " ");
                    return Err(Diagnostic::in_file("the POLGATE__ variables", problem, "correct them or unset them"));
                }
            }
        }
    }

    pub fn locate(&self, mistake: &Mistake) -> Option<Diagnostic> {
        let path: Vec<_> = mistake.path.iter().map(|key| as_variable(key)).collect();
        let variable = self.0.iter().find(|variable| path.starts_with(&variable.path))?;
        Some(variable.error(&mistake.problem, &mistake.remedy))
    }
}

impl Override {
    fn set(&self, mut table: &mut Table, as_text: bool) {
        let value = self.text.parse().ok().filter(|_| !as_text).unwrap_or_else(|| Value::String(self.text.clone()));
        let Some((last, above)) = self.path.split_last() else { return };
        let spelling =
            |table: &Table, key: &String| table.keys().find(|known| as_variable(known) == *key).unwrap_or(key).clone();
        for key in above {
            let entry = table.entry(spelling(table, key)).or_insert_with(|| Table::new().into());
            if !entry.is_table() {
                *entry = Table::new().into();
            }
            table = entry.as_table_mut().expect("it has just been made a table");
        }
        table.insert(spelling(table, last), value);
    }

    fn is_named_in(&self, error: &str) -> bool {
        as_variable(error).contains(&format!("`{}`", self.path.join(".")))
    }

    fn error(&self, problem: &str, remedy: &str) -> Diagnostic {
        Diagnostic::in_file(&format!("{PREFIX}__{}", self.path.join("__").to_uppercase()), problem, remedy)
    }
}

/// A variable's name has no case and no `-`.
fn as_variable(key: &str) -> String {
    key.to_lowercase().replace('-', "_")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn apply(text: &str, variables: &[(&str, &str)]) -> Result<File, String> {
        let variables = variables.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())).collect();
        let overrides = Overrides::collect(config::Environment::with_prefix(PREFIX).source(Some(variables))).unwrap();
        overrides.apply(&Source::new("site.toml", text)).map_err(|error| error.to_string())
    }

    #[test]
    fn a_value_takes_the_type_of_its_key() {
        let variables = [
            ("POLGATE__LIMITS__MAX_CALLS", "7"),
            ("POLGATE__RECORDS", "2024"),
            ("POLGATE__PATCHES__A_B__GATES", "['x/y']"),
        ];
        let file = apply("[patches.A-b]\ngates = []", &variables).unwrap();
        assert_eq!(file.limits.max_calls, 7);
        assert_eq!(file.records.unwrap().to_str(), Some("2024"));
        assert_eq!(file.patches["A-b"].gates, ["x/y"]);
    }

    #[test]
    fn a_mistake_is_blamed_on_the_variable_or_on_the_line() {
        let wrong = apply("", &[("POLGATE__LIMITS__MAX_CALLS", "true")]).unwrap_err();
        assert!(wrong.contains("POLGATE__LIMITS__MAX_CALLS"), "{wrong}");
        let unknown = apply("", &[("POLGATE__LIMITS__MOST", "1")]).unwrap_err();
        assert!(unknown.contains("POLGATE__") && unknown.contains("most"), "{unknown}");
        let in_file = apply("\nrecord = 'x'", &[("POLGATE__LIMITS__MAX_CALLS", "7")]).unwrap_err();
        assert!(in_file.contains("site.toml:2"), "{in_file}");
    }
}
