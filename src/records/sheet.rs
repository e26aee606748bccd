//! Records as CSV that a spreadsheet opens as written.

use std::io::{self, Write};

use serde_json::Value;

use super::{Entry, printable};

/// Each column's place in the JSON form. Its heading is the last part.
const COLUMNS: &[&str] = &[
    "/id",
    "/start",
    "/end",
    "/direction",
    "/line",
    "/caller",
    "/caller_name",
    "/dialled",
    "/rule",
    "/destination",
    "/gate",
    "/cause",
    "/cause_text",
    "/cleared_by",
    "/connected_ms",
    "/duration_ms",
    "/turns",
    "/radio_turns",
    "/preemptions",
    "/floor_wait_ms",
    "/speech_dropped_ms",
    "/quality/packets",
    "/quality/lost",
    "/quality/jitter_ms",
    "/talkers",
];

pub struct Sheet<W: Write> {
    csv: csv::Writer<W>,
    semicolons: bool,
}

impl<W: Write> Sheet<W> {
    /// Writes the headings. `semicolons` suits a spreadsheet whose decimal mark is the comma.
    pub fn new(mut out: W, semicolons: bool) -> io::Result<Self> {
        // Without the byte-order mark, Excel reads names in the machine's code page.
        out.write_all("\u{FEFF}".as_bytes())?;
        let csv = csv::WriterBuilder::new()
            .delimiter(if semicolons { b';' } else { b',' })
            .terminator(csv::Terminator::CRLF)
            .quote_style(csv::QuoteStyle::Never)
            .from_writer(out);
        let mut sheet = Self { csv, semicolons };
        sheet.row(COLUMNS.iter().filter_map(|column| column.rsplit('/').next()).map(str::to_owned).collect())?;
        Ok(sheet)
    }

    pub fn add(&mut self, entry: &Entry) -> io::Result<()> {
        let object = entry.summary();
        self.row(COLUMNS.iter().map(|&column| self.cell(column, object.pointer(column))).collect())
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.csv.flush()
    }

    fn row(&mut self, cells: Vec<String>) -> io::Result<()> {
        self.csv.write_record(cells).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })
    }

    fn cell(&self, column: &str, value: Option<&Value>) -> String {
        match value {
            Some(Value::String(time)) if matches!(column, "/start" | "/end") => time.clone(),
            Some(Value::String(text)) => text_cell(text),
            Some(Value::Array(items)) => {
                text_cell(&items.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(" "))
            }
            Some(Value::Number(number)) if number.is_f64() => format!("{:.1}", number.as_f64().unwrap_or_default())
                .replace('.', if self.semicolons { "," } else { "." }),
            Some(Value::Number(number)) => number.to_string(),
            _ => String::new(),
        }
    }
}

/// A quoted cell that stays text.
///
/// What could be read as a number or a date gets a tab in front, which does not show. What could be
/// read as a formula gets an apostrophe, which shows but outlasts an import that trims. So does
/// the text after a comma or semicolon, where a spreadsheet set for the other separator would cut.
fn text_cell(text: &str) -> String {
    let text = printable(text);
    let is_number = text.strip_prefix('+').unwrap_or(&text).chars().all(|c| c.is_ascii_digit());
    let mut cell = String::new();
    for part in text.split_inclusive([',', ';']) {
        let first = part.chars().find(|&c| !c.is_whitespace() && c != '"');
        if !is_number && first.is_some_and(|c| "=+-@＝＋－＠".contains(c)) {
            cell.push('\'');
        }
        cell.push_str(part);
    }
    let tab = if cell.starts_with(|c: char| !c.is_alphabetic() && c != '\'') { "\t" } else { "" };
    format!("\"{tab}{}\"", cell.replace('"', "\"\""))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_stay_text_and_formulas_never_run() {
        for (text, cell) in [
            ("0199001234", "\"\t0199001234\""),
            ("+33199001234", "\"\t+33199001234\""),
            ("1/2", "\"\t1/2\""),
            ("=1+1", "\"'=1+1\""),
            ("+1+1", "\"'+1+1\""),
            (" @SUM(A1)", "\"' @SUM(A1)\""),
            ("a;=1+1", "\"a;'=1+1\""),
            ("a\r\n=1", "\"a  =1\""),
            ("Hôpital \"Nord\"", "\"Hôpital \"\"Nord\"\"\""),
            ("", "\"\""),
        ] {
            assert_eq!(text_cell(text), cell);
        }
    }
}
