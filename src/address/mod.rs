//! Short and long addresses (PAS 0001-10-1 clause 5.5).

mod fields;
mod quartets;
#[cfg(test)]
mod tests;
mod text;

use std::borrow::Cow;
use std::fmt;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// An address of any type. It is made by parsing, so it is always valid.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address(Form);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Form {
    /// Nine decimal digits, valid in one network.
    Rfsi(u32),
    /// 5.5.3.2.
    Individual { mcc: u8, nc: u8, rfsi: u32 },
    /// 5.5.3.3.
    Group { mcc: u8, nc: u8, gssi: u32 },
    /// 5.5.3.4.
    Operational { mcc: u8, nc: u8, gssi: u32 },
    /// 5.5.3.5.
    Federal(u32),
    /// 5.5.2.
    Functional { mcc: u8, nc: u8, digits: Box<str> },
    /// 5.5.4, NPI 4.
    Pstn(Box<str>),
    /// 5.5.4, NPI 6.
    Tetra { mcc: u16, mnc: u16, ssi: u32 },
    /// 5.5.4, the other plans. The USI is in upper-case hexadecimal.
    Universal { npi: u8, usi: Box<str> },
}

/// Whose numbering an address belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Domain {
    /// A short address: whichever network it is used in.
    Local,
    /// A federal group: every TETRAPOL network.
    Federal,
    Tetrapol {
        mcc: u8,
        nc: u8,
    },
    Tetra {
        mcc: u16,
        mnc: u16,
    },
    Pstn,
    /// Another numbering plan of table 12.
    Other {
        npi: u8,
    },
}

/// Why a text or some quartets are no address.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{problem}; {remedy}")]
pub struct AddressError {
    pub problem: String,
    pub remedy: String,
}

fn refuse<T>(problem: impl Into<String>, remedy: impl Into<String>) -> Result<T, AddressError> {
    Err(AddressError { problem: problem.into(), remedy: remedy.into() })
}

impl Address {
    pub fn is_group(&self) -> bool {
        matches!(self.0, Form::Group { .. } | Form::Operational { .. } | Form::Federal(_))
    }

    pub fn domain(&self) -> Domain {
        match self.0 {
            Form::Rfsi(_) => Domain::Local,
            Form::Federal(_) => Domain::Federal,
            Form::Individual { mcc, nc, .. }
            | Form::Group { mcc, nc, .. }
            | Form::Operational { mcc, nc, .. }
            | Form::Functional { mcc, nc, .. } => Domain::Tetrapol { mcc, nc },
            Form::Pstn(_) => Domain::Pstn,
            Form::Tetra { mcc, mnc, .. } => Domain::Tetra { mcc, mnc },
            Form::Universal { npi, .. } => Domain::Other { npi },
        }
    }

    /// The MCC and NC of the TETRAPOL network that the address names, if it names one.
    pub fn network(&self) -> Option<(u8, u8)> {
        match self.domain() {
            Domain::Tetrapol { mcc, nc } => Some((mcc, nc)),
            _ => None,
        }
    }

    /// The address as it leaves this network: a short one gains the MCC and NC. An NC has four bits.
    pub fn long(&self, mcc: u8, nc: u8) -> Self {
        match self.0 {
            Form::Rfsi(rfsi) => Self(Form::Individual { mcc, nc: nc & 0x0F, rfsi }),
            _ => self.clone(),
        }
    }

    /// The address as this network knows it: one of its own radios loses the MCC and NC.
    pub fn short(&self, mcc: u8, nc: u8) -> Self {
        match self.0 {
            Form::Individual { rfsi, .. } if self.network() == Some((mcc, nc)) => Self(Form::Rfsi(rfsi)),
            _ => self.clone(),
        }
    }

    /// The digits of a `pstn:` address.
    pub fn telephone_number(&self) -> Option<&str> {
        match &self.0 {
            Form::Pstn(digits) => Some(digits),
            _ => None,
        }
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Address {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Address {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

impl JsonSchema for Address {
    fn schema_name() -> Cow<'static, str> {
        "Address".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({ "type": "string", "description": "An address in its text form.", "examples": ["og:33/1/101"] })
    }
}
