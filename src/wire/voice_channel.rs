//! The frames of a voice channel: UI_VCH (PAS 0001-3-4 5.4) and UI_CD (6.4).

use crc::{CRC_16_IBM_SDLC, Crc};

const ALL_TERMINALS: [u8; 2] = [0x7F, 0xFF];
const UI_VCH: u8 = 0xC3;
const UI_CD: u8 = 0xA3;
const FCS: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_SDLC);

/// The TRANSMIT_PRIORITY of an ordinary radio. It runs from 0 to 15, and the higher wins (5.4.3).
pub const STANDARD: u8 = 1;
/// Fills an address to the length of its field.
pub const FILLER: u8 = 0xFF;

/// What one frame carries. Only the low four bits of a 4-bit field are sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lsdu {
    ChannelFree,
    ForcedListening,
    VoiceStuffing(Selected),
    /// Stuffing from a base station that has lost its controller (5.4.2.2).
    VoiceStuffing2(Selected),
    DownStartSpeech(Selected),
    UpStartSpeech {
        priority: u8,
    },
    EndSpeech1,
    EndSpeech2,
    EndSpeech3,
    /// Talking party identification (6.4.2.1, 6.4.2.2).
    Talker {
        form: TalkerForm,
        modifier: u8,
        signature: u8,
        identity: [u8; 9],
    },
    /// Makes a radio transmit for `steps` times 4 s (6.4.2.3). `steps` has three bits.
    AmbienceListening {
        keypad_locked: bool,
        steps: u8,
        priority: u8,
        address: [u8; 5],
    },
}

/// What the downlink tells of the selected terminal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Selected {
    /// The SCH_TI block of its cell.
    pub num_block: u8,
    pub priority: u8,
}

/// The CODOP of a talking party identification.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TalkerForm {
    Address = 1,
    Alias = 2,
    AddressChif = 4,
    AddressInhib = 5,
    AddressChifInhib = 6,
}

impl TalkerForm {
    const ALL: [Self; 5] = [Self::Address, Self::Alias, Self::AddressChif, Self::AddressInhib, Self::AddressChifInhib];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FrameError {
    #[error("the frame is too short")]
    Short,
    #[error("the frame check sequence is wrong")]
    Fcs,
    #[error("only an uplink UI_VCH frame may have an address other than all terminals")]
    Address,
    #[error("command {0:02X} has no LSDU of this CODOP and length")]
    Unknown(u8),
}

impl Lsdu {
    /// The whole frame, addressed to all terminals.
    pub fn emit(&self) -> Vec<u8> {
        let control = |codop: u8, num_block: u8, priority: u8| vec![UI_VCH, codop, num_block, priority & 0x0F];
        let nibbles = |high: u8, low: u8| high << 4 | low & 0x0F;
        let body = match *self {
            Self::ChannelFree => control(0x00, 0, 0),
            Self::ForcedListening => control(0x01, 0, 0),
            Self::VoiceStuffing(selected) => control(0x02, selected.num_block, selected.priority),
            Self::DownStartSpeech(selected) => control(0x03, selected.num_block, selected.priority),
            Self::VoiceStuffing2(selected) => control(0x04, selected.num_block, selected.priority),
            Self::UpStartSpeech { priority } => control(0x10, 0, priority),
            Self::EndSpeech1 => control(0x11, 0, 0),
            Self::EndSpeech2 => control(0x12, 0, 0),
            Self::EndSpeech3 => control(0x13, 0, 0),
            Self::Talker { form, modifier, signature, identity } => {
                [&[UI_CD, form as u8, nibbles(modifier, signature)], &identity[..]].concat()
            }
            Self::AmbienceListening { keypad_locked, steps, priority, address } => {
                let mode = u8::from(keypad_locked) << 3 | steps & 0x07;
                [&[UI_CD, 3, nibbles(mode, priority)], &address[..]].concat()
            }
        };
        let mut frame = [&ALL_TERMINALS[..], &body].concat();
        frame.extend(FCS.checksum(&frame).to_le_bytes());
        frame
    }

    pub fn parse(frame: &[u8]) -> Result<Self, FrameError> {
        let (checked, fcs) = frame.split_last_chunk().ok_or(FrameError::Short)?;
        let [high, low, command, information @ ..] = checked else { return Err(FrameError::Short) };
        if FCS.checksum(checked) != u16::from_le_bytes(*fcs) {
            return Err(FrameError::Fcs);
        }
        let lsdu = match (*command, information) {
            (UI_VCH, &[codop, num_block, priority]) => Self::control(codop, num_block, priority & 0x0F),
            (UI_CD, &[codop, fields, ref identity @ ..]) => Self::end_to_end(codop, fields, identity),
            _ => None,
        };
        let lsdu = lsdu.ok_or(FrameError::Unknown(*command))?;
        // 5.1: an uplink frame may carry its sender's TTI.
        let uplink = lsdu.ends_speech() || matches!(lsdu, Self::UpStartSpeech { .. });
        if uplink || [*high, *low] == ALL_TERMINALS { Ok(lsdu) } else { Err(FrameError::Address) }
    }

    fn control(codop: u8, num_block: u8, priority: u8) -> Option<Self> {
        let selected = Selected { num_block, priority };
        Some(match codop {
            0x00 => Self::ChannelFree,
            0x01 => Self::ForcedListening,
            0x02 => Self::VoiceStuffing(selected),
            0x03 => Self::DownStartSpeech(selected),
            0x04 => Self::VoiceStuffing2(selected),
            0x10 => Self::UpStartSpeech { priority },
            0x11 => Self::EndSpeech1,
            0x12 => Self::EndSpeech2,
            0x13 => Self::EndSpeech3,
            _ => return None,
        })
    }

    fn end_to_end(codop: u8, fields: u8, identity: &[u8]) -> Option<Self> {
        let (first, second) = (fields >> 4, fields & 0x0F);
        if codop == 3 {
            let address = identity.try_into().ok()?;
            return Some(Self::AmbienceListening {
                keypad_locked: first > 7,
                steps: first & 7,
                priority: second,
                address,
            });
        }
        let form = TalkerForm::ALL.into_iter().find(|&form| form as u8 == codop)?;
        Some(Self::Talker { form, modifier: first, signature: second, identity: identity.try_into().ok()? })
    }

    pub fn ends_speech(&self) -> bool {
        matches!(self, Self::EndSpeech1 | Self::EndSpeech2 | Self::EndSpeech3)
    }

    /// Whether it travels from terminal to terminal in place of a voice frame (6.1).
    pub fn is_end_to_end(&self) -> bool {
        matches!(self, Self::Talker { .. } | Self::AmbienceListening { .. })
    }

    /// The specification's name for it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::ChannelFree => "D_CHANNEL_FREE",
            Self::ForcedListening => "D_FORCED_LISTENING",
            Self::VoiceStuffing(_) => "D_VOICE_STUFFING",
            Self::VoiceStuffing2(_) => "D_VOICE_STUFFING_2",
            Self::DownStartSpeech(_) => "D_START_SPEECH",
            Self::UpStartSpeech { .. } => "U_START_SPEECH",
            Self::EndSpeech1 => "U_END_SPEECH_1",
            Self::EndSpeech2 => "U_END_SPEECH_2",
            Self::EndSpeech3 => "U_END_SPEECH_3",
            Self::Talker { form: TalkerForm::Address, .. } => "TP_ADDRESS",
            Self::Talker { form: TalkerForm::Alias, .. } => "TP_ALIAS",
            Self::Talker { form: TalkerForm::AddressChif, .. } => "TP_ADDRESS_CHIF",
            Self::Talker { form: TalkerForm::AddressInhib, .. } => "TP_ADDRESS_INHIB",
            Self::Talker { form: TalkerForm::AddressChifInhib, .. } => "TP_ADDRESS_CHIF_INHIB",
            Self::AmbienceListening { .. } => "AMBIENCE_LISTENING",
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const IDENTITY: [u8; 9] = [0x10, 0, 0, 0x02, 0x09, FILLER, FILLER, FILLER, FILLER];

    fn talker(form: TalkerForm) -> Lsdu {
        Lsdu::Talker { form, modifier: 0xF, signature: 0, identity: IDENTITY }
    }

    fn sealed(checked: &[u8]) -> Vec<u8> {
        [checked, &FCS.checksum(checked).to_le_bytes()].concat()
    }

    #[test]
    fn known_frames_are_reproduced_octet_for_octet() {
        assert_eq!(Lsdu::UpStartSpeech { priority: STANDARD }.emit(), b"\x7F\xFF\xC3\x10\x00\x01\x55\x70");
        assert_eq!(Lsdu::EndSpeech1.emit(), b"\x7F\xFF\xC3\x11\x00\x00\x00\x3B");
        assert_eq!(
            talker(TalkerForm::Address).emit(),
            b"\x7F\xFF\xA3\x01\xF0\x10\x00\x00\x02\x09\xFF\xFF\xFF\xFF\x7B\xF6"
        );
    }

    #[test]
    fn every_lsdu_has_its_codop_and_fields() {
        let selected = Selected { num_block: 98, priority: 3 };
        let ambience = Lsdu::AmbienceListening { keypad_locked: true, steps: 2, priority: 5, address: [1, 2, 3, 4, 5] };
        let cases: [(Lsdu, &[u8]); 15] = [
            (Lsdu::ChannelFree, &[0xC3, 0x00, 0, 0]),
            (Lsdu::ForcedListening, &[0xC3, 0x01, 0, 0]),
            (Lsdu::VoiceStuffing(selected), &[0xC3, 0x02, 98, 3]),
            (Lsdu::DownStartSpeech(selected), &[0xC3, 0x03, 98, 3]),
            (Lsdu::VoiceStuffing2(selected), &[0xC3, 0x04, 98, 3]),
            (Lsdu::UpStartSpeech { priority: 15 }, &[0xC3, 0x10, 0, 15]),
            (Lsdu::EndSpeech1, &[0xC3, 0x11, 0, 0]),
            (Lsdu::EndSpeech2, &[0xC3, 0x12, 0, 0]),
            (Lsdu::EndSpeech3, &[0xC3, 0x13, 0, 0]),
            (talker(TalkerForm::Address), &[0xA3, 1, 0xF0, 0x10]),
            (talker(TalkerForm::Alias), &[0xA3, 2, 0xF0, 0x10]),
            (ambience, &[0xA3, 3, 0xA5, 1, 2, 3, 4, 5]),
            (talker(TalkerForm::AddressChif), &[0xA3, 4, 0xF0, 0x10]),
            (talker(TalkerForm::AddressInhib), &[0xA3, 5, 0xF0, 0x10]),
            (talker(TalkerForm::AddressChifInhib), &[0xA3, 6, 0xF0, 0x10]),
        ];
        for (lsdu, octets) in cases {
            assert!(lsdu.emit()[2..].starts_with(octets), "{}", lsdu.name());
            assert_eq!(Lsdu::parse(&lsdu.emit()), Ok(lsdu));
        }
    }

    #[test]
    fn damaged_and_misaddressed_frames_are_refused() {
        assert_eq!(Lsdu::parse(b"\x7F\xFF\xC3\x10\x00\x03\x55\x70"), Err(FrameError::Fcs));
        assert_eq!(Lsdu::parse(&sealed(b"\x12\x34\xC3\x11\x00\x00")), Ok(Lsdu::EndSpeech1));
        assert_eq!(Lsdu::parse(&sealed(b"\x12\x34\xC3\x00\x00\x00")), Err(FrameError::Address));
        assert_eq!(Lsdu::parse(&sealed(b"\x7F\xFF\xC3\x05\x00\x00")), Err(FrameError::Unknown(0xC3)));
    }

    proptest! {
        #![proptest_config(crate::text::fuzzing())]

        #[test]
        fn fuzz_voice_channel_frames(
            command in prop::sample::select(vec![UI_VCH, UI_CD, 0]),
            codop in 0u8..0x15,
            rest in prop::sample::select(vec![0usize, 2, 6, 10, 70]).prop_flat_map(|n| prop::collection::vec(any::<u8>(), n)),
        ) {
            Lsdu::parse(&rest).ok();
            if let Ok(lsdu) = Lsdu::parse(&sealed(&[&[0x7F, 0xFF, command, codop], &rest[..]].concat())) {
                prop_assert_eq!(Lsdu::parse(&lsdu.emit()), Ok(lsdu));
            }
        }
    }
}
