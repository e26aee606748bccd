//! ITU-T G.711: 16-bit samples to and from A-law and mu-law octets, as they are sent on the line.

/// A companding law.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Law {
    /// A-law: RTP's PCMA.
    A,
    /// Mu-law: RTP's PCMU.
    Mu,
}

const POSITIVE: u8 = 0x80;
/// A-law sends its even bits inverted, and mu-law all but the sign.
const A_INVERTED: u8 = 0x55;
const MU_INVERTED: u8 = 0x7F;
/// Added to a magnitude, this puts mu-law's segments at powers of two.
const MU_BIAS: u16 = 132;

static DECODED: [[i16; 256]; 2] = {
    let mut tables = [[0; 256]; 2];
    let mut octet = 0;
    while octet < 256 {
        tables[Law::A as usize][octet] = expand(Law::A, octet as u8);
        tables[Law::Mu as usize][octet] = expand(Law::Mu, octet as u8);
        octet += 1;
    }
    tables
};

impl Law {
    /// The octet whose interval holds `sample`.
    #[inline]
    pub fn encode(self, sample: i16) -> u8 {
        // The ones' complement keeps the intervals symmetrical, and i16::MIN in range.
        let (sign, magnitude) = if sample < 0 { (0, !sample as u16) } else { (POSITIVE, sample as u16) };
        let (magnitude, inverted) = match self {
            Self::A => (magnitude, A_INVERTED),
            Self::Mu => ((magnitude + MU_BIAS).min(0x7FFF), MU_INVERTED),
        };
        // A float's exponent is the segment and its first four bits the step. Unlike a count of zeros, it vectorises.
        let code = ((f32::from(magnitude).to_bits() >> 19) as u16).wrapping_sub((127 + 7) << 4);
        let code = if self == Self::A && magnitude < 0x100 { magnitude >> 4 } else { code };
        (sign | code as u8) ^ inverted
    }

    /// The middle of the octet's interval.
    #[inline]
    pub fn decode(self, octet: u8) -> i16 {
        DECODED[self as usize][usize::from(octet)]
    }

    /// Encodes as many samples as both slices hold.
    pub fn encode_into(self, samples: &[i16], octets: &mut [u8]) {
        for (octet, &sample) in octets.iter_mut().zip(samples) {
            *octet = self.encode(sample);
        }
    }

    /// Decodes as many octets as both slices hold.
    pub fn decode_into(self, octets: &[u8], samples: &mut [i16]) {
        for (sample, &octet) in samples.iter_mut().zip(octets) {
            *sample = self.decode(octet);
        }
    }
}

const fn expand(law: Law, octet: u8) -> i16 {
    let plain = octet ^ if matches!(law, Law::A) { A_INVERTED } else { MU_INVERTED };
    let (segment, step) = ((plain >> 4) & 7, (plain & 0x0F) as i16);
    let magnitude = match law {
        Law::A if segment == 0 => (2 * step + 1) << 3,
        Law::A => (2 * step + 33) << (segment + 2),
        Law::Mu => ((2 * step + 33) << (segment + 2)) - MU_BIAS as i16,
    };
    if plain & POSITIVE == 0 { -magnitude } else { magnitude }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::level::{dbm0_from_power, mean_power};

    #[test]
    fn silence_and_full_scale_have_their_known_octets() {
        assert_eq!([0, i16::MAX, i16::MIN].map(|sample| Law::A.encode(sample)), [0xD5, 0xAA, 0x2A]);
        assert_eq!([0, i16::MAX, i16::MIN].map(|sample| Law::Mu.encode(sample)), [0xFF, 0x80, 0x00]);
        assert_eq!([0xD5, 0xAA, 0x2A].map(|octet| Law::A.decode(octet)), [8, 32256, -32256]);
        assert_eq!([0xFF, 0x80, 0x00].map(|octet| Law::Mu.decode(octet)), [0, 32124, -32124]);
    }

    #[test]
    fn the_digital_milliwatt_is_0_dbm0() {
        let mut samples = [0; 8];
        Law::A.decode_into(&[0x34, 0x21, 0x21, 0x34, 0xB4, 0xA1, 0xA1, 0xB4], &mut samples);
        assert!(dbm0_from_power(mean_power(&samples)).abs() < 0.03);
    }

    #[test]
    fn every_sample_comes_back_within_half_a_step_and_stays_there() {
        for law in [Law::A, Law::Mu] {
            for sample in i16::MIN..=i16::MAX {
                let once = law.decode(law.encode(sample));
                let error = (i32::from(once) - i32::from(sample)).abs();
                assert!(error <= 9 + i32::from(sample).abs() / 32, "{law:?}: {sample} became {once}");
                assert_eq!(law.decode(law.encode(once)), once);
            }
        }
    }
}
