//! Samples that are stored one by one.

use std::fmt;
use std::io::{Read, Take};

use dasp::Sample;
use polgate_dsp::g711::Law;

use super::{Decoder, Input, Refusal};

const BLOCK_SAMPLES: usize = 16_384;

/// Widths are in bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Coding {
    Unsigned,
    Signed(usize),
    Float(usize),
    G711(Law),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    Little,
    Big,
}

pub struct Plain {
    input: Take<Input>,
    coding: Coding,
    order: Order,
    channels: usize,
    has_length: bool,
    cut_short: bool,
    bytes: Vec<u8>,
}

impl Plain {
    /// `bytes` is the length that the header gives.
    pub fn new(input: Input, coding: Coding, order: Order, channels: usize, bytes: Option<u64>) -> Self {
        let input = input.take(bytes.unwrap_or(u64::MAX));
        Self { input, coding, order, channels, has_length: bytes.is_some(), cut_short: false, bytes: Vec::new() }
    }
}

impl Decoder for Plain {
    fn read(&mut self, samples: &mut Vec<i16>) -> Result<(), Refusal> {
        let width = self.coding.width();
        let wanted = BLOCK_SAMPLES.next_multiple_of(self.channels) * width;
        self.bytes.clear();
        self.input.by_ref().take(wanted as u64).read_to_end(&mut self.bytes)?;
        self.cut_short |= self.has_length && self.bytes.len() < wanted && self.input.limit() > 0;
        samples.resize(self.bytes.len() / (width * self.channels) * self.channels, 0);
        if self.order == Order::Big {
            self.bytes.chunks_exact_mut(width).for_each(<[u8]>::reverse);
        }
        self.coding.decode(&self.bytes, samples);
        Ok(())
    }

    fn flaw(&self) -> Option<String> {
        self.cut_short.then(|| format!("it ends {} bytes before its header says", self.input.limit()))
    }
}

impl Coding {
    fn width(self) -> usize {
        match self {
            Self::Unsigned | Self::G711(_) => 1,
            Self::Signed(width) | Self::Float(width) => width,
        }
    }

    /// From little-endian bytes.
    fn decode(self, bytes: &[u8], samples: &mut [i16]) {
        match self {
            Self::G711(law) => law.decode_into(bytes, samples),
            Self::Unsigned => convert(bytes, samples, |[byte]| byte.to_sample()),
            Self::Signed(1) => convert(bytes, samples, |byte| i8::from_le_bytes(byte).to_sample()),
            Self::Signed(2) => convert(bytes, samples, i16::from_le_bytes),
            Self::Signed(3) => convert(bytes, samples, |[_, low, high]| i16::from_le_bytes([low, high])),
            Self::Signed(_) => convert(bytes, samples, |word| i32::from_le_bytes(word).to_sample()),
            Self::Float(4) => convert(bytes, samples, |word| f32::from_le_bytes(word).to_sample()),
            Self::Float(_) => convert(bytes, samples, |word| f64::from_le_bytes(word).to_sample()),
        }
    }
}

fn convert<const WIDTH: usize>(bytes: &[u8], samples: &mut [i16], sample: impl Fn([u8; WIDTH]) -> i16) {
    for (to, &from) in samples.iter_mut().zip(bytes.as_chunks().0) {
        *to = sample(from);
    }
}

impl fmt::Display for Coding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unsigned | Self::Signed(_) => write!(f, "{}-bit", 8 * self.width()),
            Self::Float(width) => write!(f, "{}-bit float", 8 * width),
            Self::G711(Law::A) => f.write_str("A-law"),
            Self::G711(Law::Mu) => f.write_str("mu-law"),
        }
    }
}
