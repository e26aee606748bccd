//! The network's side of the voice protocol: it selects one talker and broadcasts it (PAS 0001-3-4 5.3.4 and 5.3.6).

use std::collections::BTreeMap;

use super::air::{Block, Party};
use crate::wire::voice_channel::{Lsdu, STANDARD, Selected};

/// Blocks in a superframe.
pub const SUPERFRAME: u64 = 200;
/// The block in which every simulated cell sends SCH_TI.
pub const SCH_TI_BLOCK: u8 = 98;

/// The counts of 5.3.4 and 5.4.1.
#[derive(Clone, Copy)]
pub struct Counts {
    pub n600: u8,
    pub n601: u8,
}

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Free,
    /// With the D_FORCED_LISTENING frames still to send.
    Forced(u8),
    /// `errored` has one bit for each of the talker's last 32 blocks.
    Busy { talker: Party, priority: u8, errored: u32 },
}

#[derive(Default)]
pub struct Selector {
    state: State,
    /// Transparent blocks in a row from each terminal.
    runs: BTreeMap<Party, u8>,
}

impl Selector {
    /// The selected terminal and its priority.
    pub fn talker(&self) -> Option<(Party, u8)> {
        match self.state {
            State::Busy { talker, priority, .. } => Some((talker, priority)),
            State::Free | State::Forced(_) => None,
        }
    }

    pub fn is_free(&self) -> bool {
        matches!(self.state, State::Free)
    }

    /// Takes one block time's uplinks and gives its downlink. `disconnected` says that the talker's base station has
    /// lost its controller.
    pub fn step(&mut self, uplinks: &[(Party, Block)], counts: Counts, disconnected: bool) -> Block {
        if let Some((talker, priority)) =
            self.request(uplinks, counts).filter(|&(_, priority)| self.yields_to(priority))
        {
            self.state = State::Busy { talker, priority, errored: 0 };
            return Lsdu::DownStartSpeech(Selected { num_block: SCH_TI_BLOCK, priority }).into();
        }
        let State::Busy { talker, priority, errored } = self.state else { return self.idle() };
        let block = uplinks.iter().find(|(party, _)| *party == talker).map(|(_, block)| block);
        let passed = block.filter(|block| block.is_transparent());
        let errored = errored << 1 | u32::from(passed.is_none());
        // 5.3.6: the talker ends, or over half of its frames are errored.
        if block.and_then(Block::lsdu).is_some_and(|lsdu| lsdu.ends_speech()) || errored.count_ones() > u32::BITS / 2 {
            self.state = State::Forced(counts.n600);
            return self.idle();
        }
        self.state = State::Busy { talker, priority, errored };
        let stuffing = if disconnected { Lsdu::VoiceStuffing2 } else { Lsdu::VoiceStuffing };
        passed.cloned().unwrap_or_else(|| stuffing(Selected { num_block: SCH_TI_BLOCK, priority }).into())
    }

    /// The strongest request: a U_START_SPEECH, or N601 transparent blocks in a row. Among equals, the first.
    fn request(&mut self, uplinks: &[(Party, Block)], counts: Counts) -> Option<(Party, u8)> {
        let run = |party| self.runs.get(&party).map_or(1, |run| run.saturating_add(1));
        self.runs =
            uplinks.iter().filter(|(_, block)| block.is_transparent()).map(|&(party, _)| (party, run(party))).collect();
        let talker = self.talker().map(|(talker, _)| talker);
        let requests = uplinks.iter().filter(|(party, _)| Some(*party) != talker).filter_map(|(party, block)| {
            match block.lsdu() {
                Some(Lsdu::UpStartSpeech { priority }) => Some((*party, priority)),
                _ => self.runs.get(party).filter(|&&run| run >= counts.n601).map(|_| (*party, STANDARD)),
            }
        });
        requests.rev().max_by_key(|&(_, priority)| priority)
    }

    fn yields_to(&self, request: u8) -> bool {
        match self.state {
            State::Free => true,
            State::Forced(_) => false,
            State::Busy { priority, .. } => request > priority,
        }
    }

    fn idle(&mut self) -> Block {
        let (state, lsdu) = match self.state {
            State::Forced(left @ 1..) => (State::Forced(left - 1), Lsdu::ForcedListening),
            _ => (State::Free, Lsdu::ChannelFree),
        };
        self.state = state;
        lsdu.into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const COUNTS: Counts = Counts { n600: 2, n601: 3 };
    const A: Party = Party::Radio(0);
    const B: Party = Party::Radio(1);

    fn start(party: Party, priority: u8) -> (Party, Block) {
        (party, Lsdu::UpStartSpeech { priority }.into())
    }

    fn voice(party: Party) -> (Party, Block) {
        (party, Block::Voice(Box::new([1; 160])))
    }

    fn step(selector: &mut Selector, uplinks: &[(Party, Block)]) -> &'static str {
        selector.step(uplinks, COUNTS, false).lsdu().map_or("voice", |lsdu| lsdu.name())
    }

    #[test]
    fn only_a_strictly_higher_priority_takes_the_channel() {
        let mut selector = Selector::default();
        assert_eq!(step(&mut selector, &[start(A, 2), start(B, 2)]), "D_START_SPEECH");
        assert_eq!(step(&mut selector, &[voice(A), start(B, 2)]), "voice");
        assert_eq!(selector.talker(), Some((A, 2)));
        assert_eq!(step(&mut selector, &[voice(A), start(B, 3)]), "D_START_SPEECH");
        assert_eq!(selector.talker(), Some((B, 3)));
    }

    #[test]
    fn any_end_frame_brings_n600_forced_listening_frames_and_then_a_free_channel() {
        for end in [Lsdu::EndSpeech1, Lsdu::EndSpeech2, Lsdu::EndSpeech3] {
            let mut selector = Selector::default();
            let sent = [vec![start(A, 1)], vec![(A, end.into())], vec![start(B, 15)], vec![]];
            let expected = ["D_START_SPEECH", "D_FORCED_LISTENING", "D_FORCED_LISTENING", "D_CHANNEL_FREE"];
            assert_eq!(sent.map(|uplinks| step(&mut selector, &uplinks)), expected);
        }
    }

    #[test]
    fn n601_voice_frames_are_a_request_of_standard_priority() {
        let mut selector = Selector::default();
        let sent = [(); 3].map(|()| step(&mut selector, &[voice(A)]));
        assert_eq!(sent, ["D_CHANNEL_FREE", "D_CHANNEL_FREE", "D_START_SPEECH"]);
        assert_eq!(selector.talker(), Some((A, STANDARD)));
    }

    #[test]
    fn errored_frames_are_stuffed_until_over_half_are_errored() {
        let mut selector = Selector::default();
        step(&mut selector, &[start(A, 1)]);
        assert_eq!(selector.step(&[], COUNTS, true).lsdu().unwrap().name(), "D_VOICE_STUFFING_2");
        assert_eq!([(); 15].map(|()| step(&mut selector, &[(A, Block::Data(vec![0; 8]))])), ["D_VOICE_STUFFING"; 15]);
        assert_eq!(step(&mut selector, &[]), "D_FORCED_LISTENING");
    }
}
