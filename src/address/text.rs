//! The text form: a kind, a colon, and fields parted by `/`.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::{Address, AddressError, Form, refuse};
use crate::text::{choose_from, quote};

/// Each kind, with the names of its fields and an example of them.
const KINDS: [(&str, &str, &str); 9] = [
    ("rfsi", "RFSI", "123456789"),
    ("individual", "MCC/NC/RFSI", "33/1/123456789"),
    ("group", "MCC/NC/GSSI", "33/1/4711"),
    ("og", "MCC/NC/GSSI", "33/1/4711"),
    ("federal", "GSSI", "4711"),
    ("functional", "MCC/NC/DIGITS", "33/1/1234"),
    ("pstn", "DIGITS", "33199001234"),
    ("tetra", "MCC/MNC/SSI", "208/1/1234567"),
    ("universal", "NPI/USI", "5/0123456789AB"),
];

impl Address {
    /// Whether an address's text can have this before its colon.
    pub fn is_kind(name: &str) -> bool {
        KINDS.iter().any(|(kind, ..)| kind.eq_ignore_ascii_case(name.trim()))
    }
}

impl FromStr for Address {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let Some((kind, fields)) = text.split_once(':') else {
            let remedy = "begin with its kind, as in `rfsi:123456789` or `og:33/1/101`";
            return refuse(format!("{} is not an address", quote(text)), remedy);
        };
        let fields: Vec<&str> = fields.splitn(4, '/').map(str::trim).collect();
        parse_fields(&kind.trim().to_ascii_lowercase(), &fields).map(Self)
    }
}

fn parse_fields(kind: &str, fields: &[&str]) -> Result<Form, AddressError> {
    let country = |text| number("MCC", text, u8::MAX);
    let network = |text| number("NC", text, 15);
    let group = |text| number("GSSI", text, u32::MAX);
    Ok(match (kind, fields) {
        ("rfsi", [digits]) => Form::Rfsi(rfsi(digits)?),
        ("individual", [mcc, nc, digits]) => {
            Form::Individual { mcc: country(mcc)?, nc: network(nc)?, rfsi: rfsi(digits)? }
        }
        ("group", [mcc, nc, gssi]) => Form::Group { mcc: country(mcc)?, nc: network(nc)?, gssi: group(gssi)? },
        ("og", [mcc, nc, gssi]) => Form::Operational { mcc: country(mcc)?, nc: network(nc)?, gssi: group(gssi)? },
        ("federal", [gssi]) => Form::Federal(group(gssi)?),
        ("functional", [mcc, nc, digits]) => {
            Form::Functional { mcc: country(mcc)?, nc: network(nc)?, digits: functional(digits)? }
        }
        ("pstn", [digits]) => pstn(digits)?,
        ("tetra", [mcc, mnc, ssi]) => Form::Tetra {
            mcc: number("TETRA MCC", mcc, (1 << 10) - 1)?,
            mnc: number("MNC", mnc, (1 << 14) - 1)?,
            ssi: number("SSI", ssi, (1 << 24) - 1)?,
        },
        ("universal", [npi, usi]) => universal(number("NPI", npi, 15)?, usi)?,
        _ => return misshapen(kind),
    })
}

fn misshapen(kind: &str) -> Result<Form, AddressError> {
    match KINDS.iter().find(|(name, ..)| *name == kind) {
        Some((_, fields, example)) => refuse(
            format!("this `{kind}:` address has the wrong number of fields"),
            format!("write `{kind}:{fields}`, as in `{kind}:{example}`"),
        ),
        None => {
            refuse(format!("{} is no kind of address", quote(kind)), choose_from(kind, KINDS.map(|(name, ..)| name)))
        }
    }
}

fn number<T: FromStr + PartialOrd + fmt::Display>(field: &str, text: &str, max: T) -> Result<T, AddressError> {
    match text.parse() {
        Ok(value) if value <= max && !text.starts_with('+') => Ok(value),
        _ => refuse(format!("{} is no {field}", quote(text)), format!("write a decimal number from 0 to {max}")),
    }
}

fn digits<'a>(field: &str, text: &'a str, count: RangeInclusive<usize>) -> Result<&'a str, AddressError> {
    let (min, max) = count.clone().into_inner();
    let remedy = || if min == max { format!("write {max} digits") } else { format!("write {min} to {max} digits") };
    if !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return refuse(
            format!("the {field} {} is not all decimal digits", quote(text)),
            remedy() + " and nothing else",
        );
    }
    if !count.contains(&text.len()) {
        return refuse(format!("the {field} {} has a length of {}", quote(text), text.len()), remedy());
    }
    Ok(text)
}

pub(super) fn rfsi(text: &str) -> Result<u32, AddressError> {
    number("RFSI", digits("RFSI", text, 9..=9)?, u32::MAX)
}

/// Table 2: over 12 bits, and short enough for a 4-bit length to count it with the prefix, MCC and NC.
pub(super) fn functional(text: &str) -> Result<Box<str>, AddressError> {
    digits("functional number", text, 4..=11).map(Box::from)
}

pub(super) fn pstn(text: &str) -> Result<Form, AddressError> {
    digits("telephone number", text, 1..=20).map(|digits| Form::Pstn(digits.into()))
}

/// The plans of table 12 that have no text form of their own.
pub(super) fn universal(npi: u8, usi: &str) -> Result<Form, AddressError> {
    let (lengths, wanted) = match npi {
        0 => (1..=30, "1 to 30"),
        1 => (9..=9, "9"),
        5 => (12..=12, "12"),
        7 => (20..=20, "20"),
        4 => return refuse("NPI 4 has a form of its own", "write `pstn:DIGITS`"),
        6 => return refuse("NPI 6 has a form of its own", "write `tetra:MCC/MNC/SSI`"),
        _ => return refuse(format!("NPI {npi} is reserved"), "use NPI 0, 1, 5 or 7, `pstn:` or `tetra:`"),
    };
    let mut usi = usi.to_ascii_uppercase();
    if npi == 1 && usi.len() == 10 && usi.ends_with('F') {
        usi.pop();
    }
    if !lengths.contains(&usi.len()) || !usi.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return refuse(format!("{} is no USI of NPI {npi}", quote(&usi)), format!("write {wanted} hexadecimal digits"));
    }
    // Where the length is free, the quartets cannot tell a filler from a digit, so the text does not either.
    if npi == 0 && usi.len() % 2 == 1 {
        usi.push('F');
    }
    Ok(Form::Universal { npi, usi: usi.into() })
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match &self.0 {
            Form::Rfsi(rfsi) => format!("rfsi:{rfsi:09}"),
            Form::Individual { mcc, nc, rfsi } => format!("individual:{mcc}/{nc}/{rfsi:09}"),
            Form::Group { mcc, nc, gssi } => format!("group:{mcc}/{nc}/{gssi}"),
            Form::Operational { mcc, nc, gssi } => format!("og:{mcc}/{nc}/{gssi}"),
            Form::Federal(gssi) => format!("federal:{gssi}"),
            Form::Functional { mcc, nc, digits } => format!("functional:{mcc}/{nc}/{digits}"),
            Form::Pstn(digits) => format!("pstn:{digits}"),
            Form::Tetra { mcc, mnc, ssi } => format!("tetra:{mcc}/{mnc}/{ssi}"),
            Form::Universal { npi, usi } => format!("universal:{npi}/{usi}"),
        })
    }
}
