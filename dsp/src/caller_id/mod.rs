//! Caller ID as an exchange sends it on an analogue line.
//!
//! - **FSK** at 1200 baud: V.23 (ETSI EN 300 659) and Bell 202, in the multiple-data and the
//!   single-data format. From -42 dBm0 up, after at least 35 ms of mark.
//! - **DTMF**: `A<number>C`, `D<number>C`, either ended by `#`, or `<number>#` at a machine's pace;
//!   `B00C` for unavailable and `B10C` for withheld.

mod fsk;
mod keyed;
mod message;
#[cfg(test)]
mod tests;
mod text;

pub use text::Text;

/// How an exchange sends caller ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signalling {
    /// V.23 or Bell 202.
    Fsk,
    /// Keys.
    Dtmf,
    /// Either.
    Any,
}

/// Who is calling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CallerId {
    /// The number, or why there is none.
    pub number: Number,
    /// The name, if one was sent. It is the caller's own text.
    pub name: Option<Text>,
}

/// The caller's number, or why there is none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    /// Digits, and perhaps `+`, `*` or `#`.
    Known(Text),
    /// The caller keeps it private.
    Withheld,
    /// The exchange does not have it.
    Unavailable,
    /// A message came, and was cut short or failed its checks.
    Corrupt,
}

impl Number {
    /// Reads a whole DTMF message that something else has detected, such as `A0199001234C`.
    /// `None` if the keys are not caller ID.
    pub fn from_keys(keys: &str) -> Option<Self> {
        keyed::parse(keys.as_bytes())
    }
}

impl From<Number> for CallerId {
    fn from(number: Number) -> Self {
        Self { number, name: None }
    }
}

/// Listens for caller ID, before the first ring or between rings.
#[derive(Clone)]
pub struct Receiver {
    fsk: Option<fsk::Receiver>,
    keyed: Option<keyed::Receiver>,
}

impl Receiver {
    /// A receiver that has heard nothing.
    pub fn new(signalling: Signalling) -> Self {
        Self {
            fsk: (signalling != Signalling::Dtmf).then(fsk::Receiver::new),
            keyed: (signalling != Signalling::Fsk).then(keyed::Receiver::new),
        }
    }

    /// Takes the next samples, and reports each message as it ends.
    pub fn push(&mut self, samples: &[i16], mut report: impl FnMut(CallerId)) {
        if let Some(fsk) = &mut self.fsk {
            fsk.push(samples, &mut report);
        }
        if let Some(keyed) = &mut self.keyed {
            keyed.push(samples, &mut report);
        }
    }

    /// Takes note that the next `samples` never came. An FSK message that they cut is corrupt.
    pub fn lost(&mut self, samples: usize, mut report: impl FnMut(CallerId)) {
        if let Some(fsk) = &mut self.fsk {
            fsk.lost(samples, &mut report);
        }
        if let Some(keyed) = &mut self.keyed {
            keyed.lost(samples, &mut report);
        }
    }
}
