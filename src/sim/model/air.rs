//! What travels on a voice channel in one 20 ms block.

use polgate_dsp::Frame;

use crate::address::Address;
use crate::wire::voice_channel::{FILLER, Lsdu};

/// Who takes part in a communication, by its place among the radios or the gates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Party {
    Radio(usize),
    Gate(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Block {
    /// Speech is linear here and G.711 on a gate, in place of RP-CELP.
    Voice(Box<Frame>),
    /// A UI_VCH or UI_CD frame, as octets.
    Data(Vec<u8>),
}

impl Block {
    /// None for speech, and for a damaged frame.
    pub fn lsdu(&self) -> Option<Lsdu> {
        match self {
            Self::Voice(_) => None,
            Self::Data(frame) => Lsdu::parse(frame).ok(),
        }
    }

    /// Whether the network passes it on unread (PAS 0001-3-4 4.1).
    pub fn is_transparent(&self) -> bool {
        matches!(self, Self::Voice(_)) || self.lsdu().is_some_and(|lsdu| lsdu.is_end_to_end())
    }
}

impl From<Lsdu> for Block {
    fn from(lsdu: Lsdu) -> Self {
        Self::Data(lsdu.emit())
    }
}

/// `octets` filled to the length of a field. None if they are longer.
pub fn filled<const N: usize>(octets: &[u8]) -> Option<[u8; N]> {
    let mut field = [FILLER; N];
    field.get_mut(..octets.len())?.copy_from_slice(octets);
    Some(field)
}

/// The ADDRESS element at the start of a filled field.
pub fn address_in(field: &[u8]) -> Option<Address> {
    let shortest = field.iter().rposition(|&octet| octet != FILLER)? + 1;
    (shortest..=field.len()).find_map(|length| Address::from_element(&field[..length]).ok())
}
