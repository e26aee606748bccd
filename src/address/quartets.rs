//! The coded forms: quartets that begin with the CNA (5.5.1.2), and the ADDRESS element's octets.

use super::{Address, AddressError, Form, refuse, text};
use crate::text::quote;

/// The CNA, length, NPI and a USI of 120 bits, filled to a whole octet.
const MAX_ELEMENT_OCTETS: usize = 17;

impl Address {
    /// The quartets, in upper-case hexadecimal.
    pub fn to_hex(&self) -> String {
        match &self.0 {
            Form::Rfsi(rfsi) => format!("1{rfsi:09}"),
            Form::Individual { mcc, nc, rfsi } => format!("5{mcc:02X}{nc:X}{rfsi:09}"),
            Form::Group { mcc, nc, gssi } => format!("5{mcc:02X}{nc:X}A{gssi:08X}"),
            Form::Operational { mcc, nc, gssi } => format!("5{mcc:02X}{nc:X}C{gssi:08X}"),
            Form::Federal(gssi) => format!("5000E{gssi:08X}"),
            Form::Functional { mcc, nc, digits } => format!("4{:X}0{mcc:02X}{nc:X}{digits}", digits.len() + 4),
            Form::Pstn(digits) => format!("7A4{digits:F<20}"),
            Form::Tetra { mcc, mnc, ssi } => format!("766{:06X}{ssi:06X}", u32::from(*mcc) << 14 | u32::from(*mnc)),
            Form::Universal { npi, usi } => {
                let octets = usi.len().div_ceil(2);
                format!("7{octets:X}{npi:X}{usi:F<width$}", width = octets * 2)
            }
        }
    }

    /// Reads quartets in either case. An odd count may be filled with one F, as in the ADDRESS element.
    pub fn from_hex(hex: &str) -> Result<Self, AddressError> {
        if hex.is_empty() || !hex.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return refuse(format!("{} is not hexadecimal", quote(hex)), "write the quartets with 0-9 and A-F");
        }
        let hex = hex.to_ascii_uppercase();
        let count = quartet_count(&hex)?;
        if !(hex.len() == count || (count % 2 == 1 && hex.get(count..) == Some("F"))) {
            return wrong_length(&hex, count);
        }
        decode(&hex[..count]).map(Self)
    }

    /// The ADDRESS element: the quartets, filled with F to a whole octet.
    pub fn to_element(&self) -> Vec<u8> {
        let hex = self.to_hex() + "F";
        (0..hex.len() / 2).map(|octet| value(&hex[octet * 2..][..2]) as u8).collect()
    }

    /// Reads the first address of an ADDRESS element. Filling, or a further address, may follow it.
    pub fn from_element(octets: &[u8]) -> Result<Self, AddressError> {
        let Some((first, rest)) = octets.split_first() else {
            return refuse("the ADDRESS element is empty", "give the CNA and the address");
        };
        // Bit 8 says that another address follows.
        let octets = std::iter::once(first & 0x7F).chain(rest.iter().copied()).take(MAX_ELEMENT_OCTETS);
        let hex: String = octets.map(|octet| format!("{octet:02X}")).collect();
        let count = quartet_count(&hex)?;
        hex.get(..count).map_or_else(|| wrong_length(&hex, count), decode).map(Self)
    }
}

/// Up to eight quartets as a number.
fn value(hex: &str) -> u32 {
    hex.chars().filter_map(|quartet| quartet.to_digit(16)).fold(0, |sum, quartet| sum << 4 | quartet)
}

fn wrong_length<T>(hex: &str, count: usize) -> Result<T, AddressError> {
    let problem = format!("the length is wrong: {} quartets, where this address has {count}", hex.len());
    refuse(problem, "check the CNA and any length field, and that no quartet is lost")
}

/// How many quartets the address that begins `hex` has, with its CNA (table 1).
fn quartet_count(hex: &str) -> Result<usize, AddressError> {
    let length = value(hex.get(1..2).unwrap_or_default()) as usize;
    let unsupported = |name: &str| {
        refuse(format!("CNA {} is {name}", &hex[..1]), "use CNA 1 (RFSI), 4 (functional), 5 (long) or 7 (universal)")
    };
    match &hex[..1] {
        "1" => Ok(10),
        "4" if length < 8 => {
            refuse(format!("a functional address's length is {length}"), "it must be 8 to 15 quartets")
        }
        "4" => Ok(2 + length),
        "5" => Ok(13),
        "7" => Ok(3 + 2 * length),
        "0" => unsupported("no address"),
        "2" => unsupported("an X.400 address, which the ISI does not carry"),
        "3" => unsupported("a PABX address, which the ISI does not carry"),
        "6" => unsupported("a binary address, which the ISI does not carry"),
        _ => unsupported("over three bits"),
    }
}

/// `hex` has the length that [`quartet_count`] gave.
fn decode(hex: &str) -> Result<Form, AddressError> {
    match hex.split_at(1) {
        ("1", digits) => text::rfsi(digits).map(Form::Rfsi),
        ("4", fields) => functional(&fields[1..]),
        ("5", fields) => explicit(fields),
        (_, fields) => universal(value(&fields[1..2]) as u8, &fields[2..]),
    }
}

fn network(fields: &str) -> (u8, u8) {
    (value(&fields[..2]) as u8, value(&fields[2..3]) as u8)
}

/// Table 2.
fn functional(fields: &str) -> Result<Form, AddressError> {
    let (prefix, fields) = fields.split_at(1);
    if prefix != "0" {
        return refuse(format!("the functional prefix {prefix} is reserved"), "between systems the prefix is 0");
    }
    let (mcc, nc) = network(fields);
    Ok(Form::Functional { mcc, nc, digits: text::functional(&fields[3..])? })
}

/// Tables 3 to 9.
fn explicit(fields: &str) -> Result<Form, AddressError> {
    let ((mcc, nc), gssi) = (network(fields), value(&fields[4..]));
    match value(&fields[3..4]) {
        0..=9 => Ok(Form::Individual { mcc, nc, rfsi: text::rfsi(&fields[3..])? }),
        0xA => Ok(Form::Group { mcc, nc, gssi }),
        0xC => Ok(Form::Operational { mcc, nc, gssi }),
        0xE if (mcc, nc) == (0, 0) => Ok(Form::Federal(gssi)),
        0xE => refuse(format!("a federal group has MCC {mcc} and NC {nc}"), "set both to 0"),
        ton => refuse(
            format!("TON {ton:X} is reserved"),
            "use 0 to 9 (individual), A (network group), C (operational group) or E (federal group)",
        ),
    }
}

/// Tables 11 and 12.
fn universal(npi: u8, usi: &str) -> Result<Form, AddressError> {
    match (npi, usi.len()) {
        (4, 20) => text::pstn(usi.trim_end_matches('F')),
        (6, 12) => {
            let network = value(&usi[..6]);
            Ok(Form::Tetra { mcc: (network >> 14) as u16, mnc: (network & 0x3FFF) as u16, ssi: value(&usi[6..]) })
        }
        (4 | 6, quartets) => refuse(
            format!("a USI of NPI {npi} has a length of {} octets", quartets / 2),
            "a PSTN number has 10 octets, filled with F, and a TETRA identity has 6",
        ),
        _ => text::universal(npi, usi),
    }
}
