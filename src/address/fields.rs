//! An address taken apart for a person.

use super::{Address, Form};

/// One field of the coded address.
pub struct Field {
    pub name: &'static str,
    pub quartets: String,
    pub meaning: String,
}

/// A field's name, width in quartets and meaning.
type Part = (&'static str, usize, String);

impl Address {
    /// The type of address, and where it is defined.
    pub fn kind(&self) -> &'static str {
        match self.0 {
            Form::Rfsi(_) => "short individual address, valid in one network",
            Form::Individual { .. } => "long individual address (PAS 0001-10-1 5.5.3.2)",
            Form::Group { .. } => "network group (PAS 0001-10-1 5.5.3.3)",
            Form::Operational { .. } => "regional operational group (PAS 0001-10-1 5.5.3.4)",
            Form::Federal(_) => "federal group, valid in every network (PAS 0001-10-1 5.5.3.5)",
            Form::Functional { .. } => "long functional address (PAS 0001-10-1 5.5.2)",
            Form::Pstn(_) | Form::Tetra { .. } | Form::Universal { .. } => "universal address (PAS 0001-10-1 5.5.4)",
        }
    }

    /// Every field, in the order of its quartets.
    pub fn fields(&self) -> Vec<Field> {
        let mut hex = self.to_hex();
        let field = |(name, width, meaning): Part| Field { name, quartets: hex.drain(..width).collect(), meaning };
        self.parts().into_iter().map(field).collect()
    }

    fn parts(&self) -> Vec<Part> {
        match &self.0 {
            Form::Rfsi(rfsi) => vec![part("CNA", 1, "RFSI"), radio(*rfsi)],
            Form::Individual { mcc, nc, rfsi } => [explicit(*mcc, *nc), vec![radio(*rfsi)]].concat(),
            Form::Group { mcc, nc, gssi } => [explicit(*mcc, *nc), group("network group", *gssi)].concat(),
            Form::Operational { mcc, nc, gssi } => [explicit(*mcc, *nc), group("operational group", *gssi)].concat(),
            Form::Federal(gssi) => {
                let head = vec![part("CNA", 1, "long address"), part("MCC, NC", 3, "not significant")];
                [head, group("federal group", *gssi)].concat()
            }
            Form::Functional { mcc, nc, digits } => vec![
                part("CNA", 1, "functional address"),
                part("Length", 1, format!("{} quartets follow", digits.len() + 4)),
                part("Prefix", 1, "between systems"),
                part("MCC", 2, format!("country {mcc}")),
                part("NC", 1, format!("network {nc}")),
                part("SF", digits.len(), format!("function {digits}")),
            ],
            Form::Pstn(digits) => universal("PSTN or ISDN", 10, format!("telephone number {digits}, filled with F")),
            Form::Tetra { mcc, mnc, ssi } => {
                universal("TETRA", 6, format!("MCC {mcc} (10 bits), MNC {mnc} (14 bits), SSI {ssi} (24 bits)"))
            }
            Form::Universal { npi, usi } => {
                let plan = [(1, "dispatch"), (5, "APCO"), (7, "UPT")].into_iter().find(|(plan, _)| plan == npi);
                universal(plan.map_or("unknown plan", |(_, name)| name), usi.len().div_ceil(2), "subscriber identity")
            }
        }
    }
}

fn part(name: &'static str, width: usize, meaning: impl Into<String>) -> Part {
    (name, width, meaning.into())
}

fn explicit(mcc: u8, nc: u8) -> Vec<Part> {
    vec![
        part("CNA", 1, "long address"),
        part("MCC", 2, format!("country {mcc}")),
        part("NC", 1, format!("network {nc}")),
    ]
}

fn radio(rfsi: u32) -> Part {
    let (region, fleet, sub_fleet, radio) = (rfsi / 1_000_000, rfsi / 100_000 % 10, rfsi / 1000 % 100, rfsi % 1000);
    part("RFSI", 9, format!("region {region:03}, fleet {fleet}, sub-fleet {sub_fleet:02}, individual {radio:03}"))
}

fn group(kind: &str, gssi: u32) -> Vec<Part> {
    vec![part("TON", 1, kind), part("GSSI", 8, format!("group {gssi}"))]
}

fn universal(plan: &str, octets: usize, identity: impl Into<String>) -> Vec<Part> {
    vec![
        part("CNA", 1, "universal address"),
        part("Length", 1, format!("the USI has {octets} octets")),
        part("NPI", 1, plan),
        part("USI", octets * 2, identity),
    ]
}
