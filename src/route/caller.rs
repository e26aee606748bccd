//! How a telephone caller is shown to radios: as a universal PSTN address (PAS 0001-10-1 5.5.4).

use crate::address::Address;
use crate::terms::CallerNumber;

/// A shorter number is an extension.
const MIN_PUBLIC_DIGITS: usize = 7;
const MAX_E164_DIGITS: usize = 15;
const NORTH_AMERICA: u16 = 1;
/// Its numbers keep their leading zero abroad.
const ITALY: u16 = 39;

/// The caller's number in E.164 form, or the line's own for an extension or a caller who gives none.
/// Without a country code, a national number is shown as it came.
pub fn present_caller(caller: &CallerNumber, country_code: Option<u16>, line_number: Option<&str>) -> Option<Address> {
    let public = match caller {
        CallerNumber::Known(number) => international(number, country_code),
        _ => None,
    };
    let own =
        || line_number.map(|number| international(number, country_code).unwrap_or_else(|| without_punctuation(number)));
    format!("pstn:{}", public.or_else(own)?).parse().ok()
}

fn without_punctuation(number: &str) -> String {
    number.replace("(0)", "").replace([' ', '-', '.', '(', ')', '/'], "")
}

fn international(number: &str, country_code: Option<u16>) -> Option<String> {
    let number = without_punctuation(number);
    let exit_code = if country_code == Some(NORTH_AMERICA) { "011" } else { "00" };
    let abroad = number.strip_prefix('+').or_else(|| number.strip_prefix(exit_code));
    let digits = abroad.unwrap_or(&number);
    if digits.len() < MIN_PUBLIC_DIGITS || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let full = match country_code.filter(|_| abroad.is_none()) {
        Some(code) if !(digits.len() > longest_national(code) && digits.starts_with(&code.to_string())) => {
            format!("{code}{}", digits.strip_prefix('0').filter(|_| code != ITALY).unwrap_or(digits))
        }
        _ => digits.to_owned(),
    };
    (full.len() <= MAX_E164_DIGITS).then_some(full)
}

/// A longer number that begins with the country's code is already international, and only lacks its `+`.
fn longest_national(country_code: u16) -> usize {
    match country_code {
        55 => 11,
        NORTH_AMERICA | ITALY | 44 | 49 | 52 => 10,
        _ => 9,
    }
}
