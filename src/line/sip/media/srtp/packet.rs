//! Sealing and opening packets (RFC 3711 3), in place, since the frame path may not allocate.

use arrayvec::ArrayVec;
use subtle::ConstantTimeEq;

use super::cipher::{Cipher, Purpose};
use super::{MasterKey, Suite};

/// The sources that one key may have. None is forgotten, or its packets could be replayed.
const MAX_SOURCES: usize = 64;
/// The bit before an SRTCP index that says that the packet is encrypted.
const ENCRYPTED: u32 = 1 << 31;
/// SRTCP has the long tag in both suites (RFC 4568 6.2.2).
const LONG_TAG: usize = 10;

/// Room for the longest packet that is sent, and its trailer.
pub type Sealed = ArrayVec<u8, 512>;

/// What both ends of a direction know.
struct Context {
    cipher: Cipher,
    purpose: Purpose,
    tag_length: usize,
}

impl Context {
    fn new(suite: Suite, key: &MasterKey, purpose: Purpose) -> Self {
        let tag_length = if matches!((suite, purpose), (Suite::Tag32, Purpose::Rtp)) { 4 } else { LONG_TAG };
        Self { cipher: Cipher::new(key, purpose), purpose, tag_length }
    }

    /// The packet's SSRC, and where its secret part begins.
    fn locate(&self, packet: &[u8]) -> Option<(u32, usize)> {
        let word = |at: usize| Some(u32::from_be_bytes(*packet.get(at..)?.first_chunk()?));
        let Purpose::Rtp = self.purpose else { return Some((word(4)?, 8)) };
        let (ssrc, fixed) = (word(8)?, 12 + 4 * usize::from(packet[0] & 0x0F));
        let extension = if packet[0] & 0x10 == 0 { 0 } else { 4 + 4 * usize::from(word(fixed)? as u16) };
        (fixed + extension <= packet.len()).then_some((ssrc, fixed + extension))
    }
}

/// The index with this RTP packet's sequence number that is nearest to `highest` (3.3.1).
fn rtp_index(packet: &[u8], highest: Option<u64>) -> u64 {
    let sequence = u16::from_be_bytes([packet[2], packet[3]]);
    let nearest = |highest: u64| highest.checked_add_signed((sequence.wrapping_sub(highest as u16) as i16).into());
    highest.and_then(nearest).unwrap_or(sequence.into())
}

fn rollovers(index: u64) -> [u8; 4] {
    ((index >> 16) as u32).to_be_bytes()
}

/// Seals the packets of one source, which come in order.
pub struct Sealer {
    context: Context,
    last: Option<u64>,
}

impl Sealer {
    pub fn new(suite: Suite, key: &MasterKey, purpose: Purpose) -> Self {
        Self { context: Context::new(suite, key, purpose), last: None }
    }

    /// None if it is no packet, or too long.
    pub fn seal(&mut self, packet: &[u8]) -> Option<Sealed> {
        let Context { cipher, purpose, tag_length } = &self.context;
        let ((ssrc, secret), mut sealed) = (self.context.locate(packet)?, Sealed::try_from(packet).ok()?);
        let index = match purpose {
            Purpose::Rtp => rtp_index(packet, self.last),
            Purpose::Rtcp => self.last.unwrap_or(0) + 1,
        };
        self.last = Some(index);
        cipher.apply(ssrc, index, &mut sealed[secret..]);
        let trailer = match purpose {
            Purpose::Rtp => rollovers(index),
            Purpose::Rtcp => (ENCRYPTED | index as u32).to_be_bytes(),
        };
        let tag = cipher.tag(&sealed, trailer);
        if let Purpose::Rtcp = purpose {
            sealed.try_extend_from_slice(&trailer).ok()?;
        }
        sealed.try_extend_from_slice(&tag.as_ref()[..*tag_length]).ok()?;
        Some(sealed)
    }
}

/// What has been taken from one source (3.3.2).
struct Source {
    ssrc: u32,
    highest: u64,
    /// Bit n is set if the packet n before the highest has come.
    seen: u128,
}

impl Source {
    /// False if the packet has come before, or is too old to tell.
    fn admit(&mut self, index: u64) -> bool {
        let steps = |distance: u64| u32::try_from(distance).unwrap_or(u32::MAX);
        self.seen = self.seen.unbounded_shl(steps(index.saturating_sub(self.highest)));
        self.highest = self.highest.max(index);
        let unseen = 1u128.unbounded_shl(steps(self.highest - index)) & !self.seen;
        self.seen |= unseen;
        unseen != 0
    }
}

/// Opens the far end's packets. One that is forged changes nothing.
pub struct Opener {
    context: Context,
    sources: ArrayVec<Source, MAX_SOURCES>,
}

impl Opener {
    pub fn new(suite: Suite, key: &MasterKey, purpose: Purpose) -> Self {
        Self { context: Context::new(suite, key, purpose), sources: ArrayVec::new() }
    }

    /// None if the packet is forged or replayed.
    pub fn open<'a>(&mut self, datagram: &'a mut [u8]) -> Option<&'a [u8]> {
        let Context { cipher, purpose, tag_length } = &self.context;
        let (signed, tag) = datagram.split_at_mut(datagram.len().checked_sub(*tag_length)?);
        let (packet, sent_trailer) = match purpose {
            Purpose::Rtp => (signed, None),
            Purpose::Rtcp => signed.split_last_chunk_mut().map(|(packet, trailer)| (packet, Some(*trailer)))?,
        };
        let (ssrc, secret) = self.context.locate(packet)?;
        let known = self.sources.iter().position(|source| source.ssrc == ssrc);
        let (index, encrypted) = match sent_trailer.map(u32::from_be_bytes) {
            None => (rtp_index(packet, known.map(|known| self.sources[known].highest)), true),
            Some(word) => ((word & !ENCRYPTED).into(), word & ENCRYPTED != 0),
        };
        let expected = cipher.tag(packet, sent_trailer.unwrap_or(rollovers(index)));
        bool::from(expected.as_ref()[..*tag_length].ct_eq(tag)).then_some(())?;
        match known {
            Some(known) => self.sources[known].admit(index).then_some(())?,
            None => self.sources.try_push(Source { ssrc, highest: index, seen: 1 }).ok()?,
        }
        if encrypted {
            cipher.apply(ssrc, index, &mut packet[secret..]);
        }
        Some(packet)
    }
}
