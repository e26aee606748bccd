//! The plan's own `[[test]]` rows.

use super::dial::Refusal;
use super::file::TestKeys;
use super::keys::tidy;
use super::reader::{Fault, Place};
use super::{Dialler, Origin, Plan};
use crate::address::Address;
use crate::text::{Diagnostic, Mistake, quote};

/// Checks the rows, and puts each `expect` in the form that a result has.
pub fn read(mut rows: Vec<TestKeys>) -> Result<Vec<TestKeys>, Fault> {
    for (index, row) in rows.iter_mut().enumerate() {
        let place = Place::of("test").at(index);
        if row.from.is_some() && (row.line.is_some() || row.caller.is_some() || row.one_step) {
            return place
                .at("from")
                .refuse("a radio's call has no `line`, `caller` or `one_step`", "remove them, or `from`");
        }
        row.expect = match (row.expect.trim(), row.expect.parse::<Address>()) {
            (_, Ok(address)) => address.to_string(),
            (word @ ("invalid" | "barred"), _) => word.to_owned(),
            (text, Err(error)) => match text.strip_prefix("telephone:") {
                Some(number) => format!("telephone:{}", tidy(number)),
                None if text.contains(':') => return place.at("expect").refuse(error.problem, error.remedy),
                None => {
                    let remedy = "write an address, \"telephone:NUMBER\", \"invalid\" or \"barred\"";
                    return place.at("expect").refuse(format!("{} is no result", quote(text)), remedy);
                }
            },
        };
    }
    Ok(rows)
}

impl Plan {
    pub fn test_count(&self) -> usize {
        self.tests.len()
    }

    /// An error for each row that fails.
    pub fn failed_tests(&self) -> Vec<Diagnostic> {
        let locator = self.source.locator();
        let failures =
            self.tests.iter().enumerate().filter_map(|(index, row)| self.run_test(&Place::of("test").at(index), row));
        failures.map(|mistake| locator.locate(&mistake)).collect()
    }

    fn run_test(&self, place: &Place, row: &TestKeys) -> Option<Mistake> {
        let origin = Origin { line: row.line.as_deref().unwrap_or_default(), caller: row.caller.as_deref() };
        let trace = self.follow(Dialler::new(origin, row.one_step, row.from.as_ref()), &row.dial, false);
        let result = match &trace.outcome {
            Ok(choice) => choice.destination.text(),
            Err(Refusal::Barred) => "barred".to_owned(),
            Err(_) => "invalid".to_owned(),
        };
        let winner = trace.matched.first();
        let key = match &row.rule {
            _ if result != row.expect => "expect",
            Some(rule) if Some(rule) != winner => "rule",
            _ => return None,
        };
        let by = winner.map_or("no rule".to_owned(), |name| format!("rule {}", quote(name)));
        let problem = format!("the test fails: {} gives `{result}`, by {by}", quote(&row.dial));
        Some(
            place.at(key).mistake(problem, "correct the rules or this row; `polgate dialplan explain` shows the match"),
        )
    }
}
