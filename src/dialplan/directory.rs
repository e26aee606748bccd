//! A directory of short numbers in CSV, as a spreadsheet saves it.
//!
//! The separator and the columns are found from the first row that holds a number and an address.
//! Titles, headings and empty rows are passed over, but never a row that looks like an entry.

use std::collections::HashMap;

use csv::{ReaderBuilder, StringRecord};

use super::codes::TX_DEMAND;
use super::keys::{MAX_KEYS, is_symbol, tidy};
use crate::address::Address;
use crate::text::{Diagnostic, Source, quote};

/// In all of a plan's directories together.
const MAX_NUMBERS: usize = 1_000_000;
const MAX_LINE_KIB: usize = 64;
const SEPARATORS: [u8; 4] = *b",;\t|";
/// How far down the first entry may be.
const MAX_HEADING_ROWS: usize = 100;
const LAYOUT: &str = "give each row a number and an address, as in `7001,rfsi:123456789`";

#[derive(Clone, Copy)]
struct Layout {
    separator: u8,
    number: usize,
    address: usize,
}

struct Row {
    /// In bytes of the file.
    start: usize,
    cells: StringRecord,
}

impl Row {
    /// Without the marks that make a spreadsheet keep a number as text: `'007` and `="007"`.
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default().trim().trim_start_matches(['\'', '=']).trim_matches('"')
    }

    fn columns(&self, wanted: impl Fn(&str) -> bool) -> Vec<usize> {
        (0..self.cells.len()).filter(|&column| wanted(self.cell(column))).collect()
    }

    fn error(&self, file: &Source, problem: impl Into<String>, remedy: impl Into<String>) -> Diagnostic {
        // The reader counts the empty lines before a row as its own.
        let rest = file.text.get(self.start..).unwrap_or_default().trim_start_matches('\n');
        file.error_at(file.text.len() - rest.len()..file.text.len(), problem, remedy)
    }
}

fn rows(file: &Source, separator: u8) -> impl Iterator<Item = Row> {
    let reader =
        ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(file.text.as_bytes());
    // Rows of any length, read from valid text in memory, give no error.
    reader.into_records().map_while(Result::ok).map(|cells| {
        let start = cells.position().map_or(0, |position| position.byte() as usize);
        Row { start, cells }
    })
}

fn is_number(cell: &str) -> bool {
    let keys = tidy(cell);
    keys.chars().all(is_symbol) && keys.contains(|key: char| key.is_ascii_digit())
}

/// Whether a cell begins as an address does, be it valid or not.
fn resembles_address(cell: &str) -> bool {
    cell.split_once(':')
        .is_some_and(|(kind, rest)| Address::is_kind(kind) && rest.contains(|c: char| c.is_ascii_digit()))
}

/// Whether a text has an address in it, whatever parts its cells.
fn holds_address(text: &str) -> bool {
    text.split(SEPARATORS.map(char::from)).any(|cell| resembles_address(cell.trim_matches(['"', ' '])))
}

/// Every number with its address, in the file's order. The plan has `before` from other rules' directories.
pub fn read(file: &Source, before: usize) -> Result<Vec<(String, Address)>, Diagnostic> {
    check_lines(file)?;
    let layout = find_layout(file)?;
    let (mut entries, mut places) = (Vec::<(String, Address)>::new(), HashMap::new());
    for row in rows(file, layout.separator) {
        let Some((number, address)) = read_row(file, &row, layout)? else { continue };
        match entries.get(*places.entry(number.clone()).or_insert(entries.len())) {
            None => entries.push((number, address)),
            Some((_, earlier)) if *earlier == address => {}
            Some((_, earlier)) => {
                let remedy = "keep one row; if a spreadsheet dropped leading zeros, format the column as text";
                return Err(row.error(file, format!("{number} is already the number of {earlier}"), remedy));
            }
        }
        if before + entries.len() > MAX_NUMBERS {
            let problem = format!("this is over the limit of {MAX_NUMBERS} numbers in a plan's directories");
            return Err(row.error(file, problem, "use patterns"));
        }
    }
    Ok(entries)
}

fn check_lines(file: &Source) -> Result<(), Diagnostic> {
    let mut start = 0;
    for line in file.text.split_inclusive('\n') {
        if line.len() > MAX_LINE_KIB << 10 {
            return Err(file.error_at(
                start..start,
                format!("this line is over the limit of {MAX_LINE_KIB} KiB"),
                LAYOUT,
            ));
        }
        start += line.len();
    }
    Ok(())
}

fn find_layout(file: &Source) -> Result<Layout, Diagnostic> {
    let is_entry = |row: &Row| !row.columns(resembles_address).is_empty() && !row.columns(is_number).is_empty();
    let first_entries = SEPARATORS.into_iter().filter_map(|separator| {
        let mut head: Vec<Row> = rows(file, separator).take(MAX_HEADING_ROWS + 1).collect();
        head.truncate(head.iter().position(is_entry)? + 1);
        Some((separator, head.pop()?, head))
    });
    let Some((separator, entry, headings)) = first_entries.min_by_key(|(_, entry, _)| entry.start) else {
        let problem =
            format!("this directory has no row with a number and an address, under at most {MAX_HEADING_ROWS} others");
        return Err(file.error_at(0..0, problem, LAYOUT));
    };
    let column = |title: &str, candidates: Vec<usize>| {
        let titled = headings.iter().rev().find_map(|row| row.columns(|cell| cell.eq_ignore_ascii_case(title)).pop());
        titled.or((candidates.len() == 1).then(|| candidates[0])).ok_or_else(|| {
            let remedy = format!("put a row of headings above, with `{title}` over the right column");
            entry.error(file, format!("several columns could hold the {title}"), remedy)
        })
    };
    let number = column("number", entry.columns(is_number))?;
    Ok(Layout { separator, number, address: column("address", entry.columns(resembles_address))? })
}

fn read_row(file: &Source, row: &Row, layout: Layout) -> Result<Option<(String, Address)>, Diagnostic> {
    if row.cells.iter().any(|cell| cell.lines().skip(1).any(holds_address)) {
        return Err(row.error(file, "a quote opens here and takes in the rows below", "close it, or remove it"));
    }
    let (number, address) = (row.cell(layout.number), row.cell(layout.address));
    if row.cell(0).starts_with("# ") || !(is_number(number) || row.cells.iter().any(holds_address)) {
        return Ok(None);
    }
    let keys = tidy(number);
    if !is_number(number) || keys.len() > MAX_KEYS {
        let remedy = format!("write up to {MAX_KEYS} keys in column {}, and format it as text", layout.number + 1);
        return Err(row.error(file, format!("{} is no number to dial", quote(number)), remedy));
    }
    if keys.starts_with(TX_DEMAND) {
        return Err(row.error(file, format!("`{TX_DEMAND}` begins a request to transmit"), "choose another number"));
    }
    if address.is_empty() {
        return Err(row.error(file, format!("{keys} has no address in column {}", layout.address + 1), LAYOUT));
    }
    match address.parse::<Address>() {
        Ok(address) => Ok(Some((keys, address))),
        Err(error) => Err(row.error(file, error.problem, error.remedy)),
    }
}
