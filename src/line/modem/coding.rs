//! The choice of an audio coding from a modem's answer to `AT+VSM=?`.
//!
//! Makers number their codings as they please, so the choice goes by name. Only 8 bits at 8 kHz
//! are used: 16 would not fit through 115 200 bit/s.

use polgate_dsp::g711::Law;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    G711(Law),
    Unsigned,
    Signed,
}

impl Format {
    pub fn decode(self, byte: u8) -> i16 {
        match self {
            Self::G711(law) => law.decode(byte),
            Self::Unsigned => Self::Signed.decode(byte ^ 0x80),
            Self::Signed => i16::from_be_bytes([byte, 0]),
        }
    }

    pub fn encode(self, sample: i16) -> u8 {
        match self {
            Self::G711(law) => law.encode(sample),
            Self::Unsigned => Self::Signed.encode(sample) ^ 0x80,
            Self::Signed => sample.saturating_add(128).to_be_bytes()[0],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Coding {
    /// The modem's number for it.
    pub number: u8,
    pub format: Format,
}

impl Coding {
    /// Reads a line such as `131,"Mu-Law",8,0,(8000),(0),(0)` or `128,"8-BIT LINEAR",(7200,8000)`.
    pub fn parse(line: &str) -> Option<Self> {
        let mut parts = line.trim_start_matches("+VSM:").splitn(3, '"');
        let number = parts.next()?.trim().strip_suffix(',')?.parse().ok()?;
        let name: String = parts.next()?.chars().filter(char::is_ascii_alphanumeric).collect();
        let figures: Vec<&str> = parts.next()?.split([',', '(', ')', ' ']).filter(|text| !text.is_empty()).collect();
        let bits = figures.first()?.parse().ok().filter(|bits| *bits <= 32).unwrap_or(8);
        let format = format_named(&name.to_ascii_uppercase())?;
        (bits == 8 && figures.iter().any(|figure| allows_8_khz(figure))).then_some(Self { number, format })
    }

    /// The better of two. G.711 keeps a quiet voice that 8 linear bits would lose.
    pub fn better(self, other: Self) -> Self {
        let is_g711 = |coding: Self| matches!(coding.format, Format::G711(_));
        if is_g711(other) && !is_g711(self) { other } else { self }
    }
}

fn format_named(name: &str) -> Option<Format> {
    match name {
        _ if name.contains("ULAW") || name == "G711U" => Some(Format::G711(Law::Mu)),
        _ if name.contains("ALAW") || name == "G711A" => Some(Format::G711(Law::A)),
        "UNSIGNEDPCM" | "8BITLINEAR" => Some(Format::Unsigned),
        "SIGNEDPCM" => Some(Format::Signed),
        _ => None,
    }
}

fn allows_8_khz(figure: &str) -> bool {
    let (low, high) = figure.split_once('-').unwrap_or((figure, figure));
    matches!((low.parse::<u32>(), high.parse::<u32>()), (Ok(..=8000), Ok(8000..)))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::text::fuzzing;

    fn choice(lines: &[&str]) -> Option<(u8, Format)> {
        let best = lines.iter().filter_map(|line| Coding::parse(line)).reduce(Coding::better);
        best.map(|coding| (coding.number, coding.format))
    }

    #[test]
    fn the_coding_is_chosen_by_name_in_each_makers_form() {
        let (mu, a) = (Format::G711(Law::Mu), Format::G711(Law::A));
        let list =
            [r#"1,"UNSIGNED PCM",8,0,8000,0,0"#, r#"129,"IMA ADPCM",4,0,8000,0,0"#, r#"131,"Mu-Law",8,0,8000,0,0"#];
        assert_eq!(choice(&list), Some((131, mu)));
        assert_eq!(choice(&list[..2]), Some((1, Format::Unsigned)));
        assert_eq!(choice(&[r#"+VSM: 5,"G.711A",8,0,(7200-11025),(0),(0)"#]), Some((5, a)));
        assert_eq!(choice(&[r#"128,"8-BIT LINEAR",(7200,8000,11025)"#]), Some((128, Format::Unsigned)));
        assert_eq!(choice(&[r#"0,"SIGNED PCM",8,0,(8000),(0),(0)"#]), Some((0, Format::Signed)));
        assert_eq!(choice(&[r#"0,"SIGNED PCM",16,0,(8000),(0),(0)"#, r#"4,"ULAW",8,0,(7200),(0),(0)"#]), None);
    }

    #[test]
    fn linear_codings_round_to_the_nearest_step() {
        assert_eq!([-32768, -129, -1, 0, 128, 32767].map(|s| Format::Unsigned.encode(s)), [0, 127, 128, 128, 129, 255]);
        for format in [Format::Signed, Format::Unsigned] {
            assert!((0..=255).all(|byte| format.encode(format.decode(byte)) == byte));
        }
    }

    proptest! {
        #![proptest_config(fuzzing())]

        #[test]
        fn fuzz_a_coding_has_the_number_that_its_line_gave(number: u8, rest in r#""(ULAW|.{0,9})"[-0-9,() ]{0,20}(8000)?"#) {
            let line = format!("{number},{rest}");
            prop_assert!(Coding::parse(&line).is_none_or(|coding| coding.number == number));
        }
    }
}
