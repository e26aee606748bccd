//! The DLE shielding of V.253, which carries events among the modem's text and its audio.

const DLE: u8 = 0x10;
const SUB: u8 = 0x1A;
/// The event that ends the modem's audio.
pub const ETX: u8 = 0x03;
/// Ends full-duplex audio.
pub const END_DUPLEX: [u8; 2] = [DLE, b'^'];
/// Ends whatever an earlier process left running: audio one way, audio both ways, or a command.
pub const END_ANYTHING: [u8; 5] = [DLE, ETX, DLE, b'^', b'\r'];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Item {
    Data(u8),
    Event(u8),
}

#[derive(Default)]
pub struct Unshield {
    escaped: bool,
}

impl Unshield {
    pub fn push(&mut self, byte: u8) -> impl Iterator<Item = Item> + use<> {
        let (item, count) = match (std::mem::take(&mut self.escaped), byte) {
            (false, DLE) => {
                self.escaped = true;
                (Item::Data(DLE), 0)
            }
            (false, _) | (true, DLE) => (Item::Data(byte), 1),
            (true, SUB) => (Item::Data(DLE), 2),
            (true, _) => (Item::Event(byte), 1),
        };
        std::iter::repeat_n(item, count)
    }
}

/// Makes audio safe to send.
///
/// A modem that resets in a call takes the audio that follows for commands. So `AT` and `A/`,
/// with which all commands begin (V.250 5.2), are never sent: the second sample is moved by one
/// step. A modem ignores case and the eighth bit, and may skip spaces and control characters.
#[derive(Default)]
pub struct Shield {
    after_a: bool,
}

impl Shield {
    /// Gives the sample as it was sent.
    pub fn push(&mut self, sample: u8, out: &mut Vec<u8>) -> u8 {
        let letter = (sample & 0x7F).to_ascii_uppercase();
        let sample = if self.after_a && matches!(letter, b'T' | b'/') { sample ^ 1 } else { sample };
        if letter.is_ascii_graphic() {
            self.after_a = letter == b'A';
        }
        out.extend(std::iter::repeat_n(sample, if sample == DLE { 2 } else { 1 }));
        sample
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::text::fuzzing;

    fn unshield(bytes: &[u8]) -> Vec<Item> {
        let mut parser = Unshield::default();
        bytes.iter().flat_map(|&byte| parser.push(byte)).collect()
    }

    #[test]
    fn shielded_codes_are_data_or_events() {
        use Item::{Data, Event};
        let items = unshield(b"a\x10\x10\x10\x1a\x10R\x10\x03");
        assert_eq!(items, [Data(b'a'), Data(DLE), Data(DLE), Data(DLE), Event(b'R'), Event(ETX)]);
    }

    fn awkward_byte() -> impl Strategy<Value = u8> {
        prop_oneof![any::<u8>(), prop::sample::select(&b"ATat/ \r\x10\x03^\xC1\xD4"[..])]
    }

    proptest! {
        #![proptest_config(fuzzing())]

        #[test]
        fn fuzz_audio_passes_within_a_step_and_is_never_an_event_or_a_command(
            audio in prop::collection::vec(awkward_byte(), 0..200),
        ) {
            let (mut shield, mut sent) = (Shield::default(), Vec::new());
            audio.iter().for_each(|&sample| _ = shield.push(sample, &mut sent));
            let items = unshield(&sent);
            prop_assert_eq!(items.len(), audio.len());
            for (item, sample) in items.iter().zip(&audio) {
                prop_assert!(matches!(item, Item::Data(got) if got.abs_diff(*sample) <= 1));
            }
            let text: String = sent.iter().map(|byte| char::from(byte & 0x7F)).filter(char::is_ascii_graphic).collect();
            let text = text.to_uppercase();
            prop_assert!(!text.contains("AT") && !text.contains("A/"));
        }
    }
}
