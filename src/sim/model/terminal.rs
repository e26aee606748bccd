//! A terminal's side of the voice protocol (PAS 0001-3-4 5.3.2 and 5.3.3). Radios and gates both have one.

use std::time::Duration;

use super::air::Block;
use crate::terms::Time;
use crate::wire::voice_channel::Lsdu;

/// How long a press of the PTT waits for the channel (5.3.2).
const REQUEST_TIME: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Debug)]
pub struct TerminalTimers {
    pub t600: Duration,
    pub t640: Duration,
    pub t650: Duration,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum State {
    #[default]
    Listening,
    Requesting {
        priority: u8,
        until: Time,
    },
    Sending {
        t600: Time,
    },
    /// With the count of U_END_SPEECH frames sent, and whether the network ordered the end.
    Ending {
        sent: u8,
        interrupted: bool,
    },
}

/// The link's state, as far as the terminal knows it (5.3.1).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Link {
    Free,
    /// With the selected terminal's priority.
    Busy(u8),
    /// Forced listening, or a talker whose priority has not been heard and so counts as our own.
    #[default]
    Closed,
}

#[derive(Clone, Debug, Default)]
pub struct Terminal {
    state: State,
    link: Link,
    receiving: bool,
    t640: Time,
    t650: Time,
}

impl Terminal {
    /// Ignored while T650 runs.
    pub fn press(&mut self, priority: u8, now: Time) {
        if self.state == State::Listening && now >= self.t650 {
            self.state = State::Requesting { priority, until: now + REQUEST_TIME };
        }
    }

    /// 5.3.3, case 3.
    pub fn release(&mut self) {
        self.stop(false);
    }

    /// 5.3.3, case 1.
    pub fn interrupt(&mut self) {
        self.stop(true);
    }

    fn stop(&mut self, interrupted: bool) {
        match self.state {
            State::Requesting { .. } => self.state = State::Listening,
            State::Sending { .. } => self.state = State::Ending { sent: 0, interrupted },
            State::Listening | State::Ending { .. } => {}
        }
    }

    pub fn is_sending(&self) -> bool {
        matches!(self.state, State::Sending { .. })
    }

    pub fn is_receiving(&self) -> bool {
        self.receiving
    }

    /// A line-connected terminal is told the talker's priority without waiting for a frame that carries it.
    pub fn learn_priority(&mut self, priority: u8) {
        self.link = Link::Busy(priority);
    }

    /// The next uplink block. `payload` is asked for one only while the terminal transmits.
    pub fn uplink(
        &mut self,
        now: Time,
        timers: TerminalTimers,
        payload: impl FnOnce() -> Option<Block>,
    ) -> Option<Block> {
        match self.state {
            State::Listening => None,
            State::Requesting { until, .. } if now >= until => {
                self.state = State::Listening;
                None
            }
            State::Requesting { priority, .. } => self.may_start(priority).then(|| {
                (self.state, self.link, self.receiving) =
                    (State::Sending { t600: now + timers.t600 }, Link::Closed, false);
                Lsdu::UpStartSpeech { priority }.into()
            }),
            State::Sending { t600 } if now < t600 => payload(),
            // 5.3.3, case 2.
            State::Sending { .. } => Some(self.end(0, false, now, timers)),
            State::Ending { sent, interrupted } => Some(self.end(sent, interrupted, now, timers)),
        }
    }

    fn may_start(&self, priority: u8) -> bool {
        match self.link {
            Link::Free => true,
            Link::Busy(selected) => priority > selected,
            Link::Closed => false,
        }
    }

    fn end(&mut self, sent: u8, interrupted: bool, now: Time, timers: TerminalTimers) -> Block {
        self.state = if sent < 2 { State::Ending { sent: sent + 1, interrupted } } else { State::Listening };
        if !interrupted {
            (self.t640, self.t650) = (now + timers.t640, now + timers.t650);
        }
        [Lsdu::EndSpeech1, Lsdu::EndSpeech2, Lsdu::EndSpeech3][usize::from(sent)].into()
    }

    /// Takes a downlink block. False if the user does not hear it: the terminal transmits, or T640 runs.
    pub fn downlink(&mut self, block: &Block, now: Time) -> bool {
        if matches!(self.state, State::Sending { .. } | State::Ending { .. }) {
            return false;
        }
        match block.lsdu() {
            Some(Lsdu::ChannelFree) => (self.link, self.t640, self.receiving) = (Link::Free, Time::ZERO, false),
            Some(Lsdu::ForcedListening) => self.link = Link::Closed,
            Some(Lsdu::DownStartSpeech(selected)) => {
                (self.link, self.t640, self.receiving) = (Link::Busy(selected.priority), Time::ZERO, true);
            }
            Some(Lsdu::VoiceStuffing(selected) | Lsdu::VoiceStuffing2(selected)) => {
                self.link = Link::Busy(selected.priority);
            }
            _ => {
                self.receiving = now >= self.t640;
                self.link = if self.link == Link::Free { Link::Closed } else { self.link };
            }
        }
        now >= self.t640
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::voice_channel::Selected;

    const TIMERS: TerminalTimers = TerminalTimers {
        t600: Duration::from_secs(2),
        t640: Duration::from_millis(1500),
        t650: Duration::from_millis(200),
    };

    fn at(ms: u64) -> Time {
        Time::ZERO + Duration::from_millis(ms)
    }

    fn voice() -> Block {
        Block::Voice(Box::new([1; 160]))
    }

    fn hearing(block: Block) -> Terminal {
        let mut terminal = Terminal::default();
        terminal.downlink(&block, at(0));
        terminal
    }

    fn send(terminal: &mut Terminal, ms: u64) -> &'static str {
        terminal
            .uplink(at(ms), TIMERS, || Some(voice()))
            .map_or("", |block| block.lsdu().map_or("voice", |lsdu| lsdu.name()))
    }

    /// A terminal that has ended a turn at 80 ms.
    fn after_a_turn(stop: fn(&mut Terminal)) -> Terminal {
        let mut terminal = hearing(Lsdu::ChannelFree.into());
        terminal.press(1, at(0));
        assert_eq!([0, 20].map(|ms| send(&mut terminal, ms)), ["U_START_SPEECH", "voice"]);
        stop(&mut terminal);
        let ending = [40, 60, 80, 100].map(|ms| send(&mut terminal, ms));
        assert_eq!(ending, ["U_END_SPEECH_1", "U_END_SPEECH_2", "U_END_SPEECH_3", ""]);
        terminal
    }

    #[test]
    fn a_request_goes_out_only_on_a_free_channel_or_over_a_lower_priority() {
        let selected = |priority| Selected { num_block: 0, priority };
        for (heard, starts) in [
            (Lsdu::ChannelFree.into(), true),
            (Lsdu::ForcedListening.into(), false),
            (Lsdu::DownStartSpeech(selected(2)).into(), true),
            (Lsdu::VoiceStuffing(selected(2)).into(), true),
            (Lsdu::VoiceStuffing2(selected(2)).into(), true),
            (Lsdu::DownStartSpeech(selected(3)).into(), false),
            (voice(), false),
        ] {
            let mut terminal = hearing(heard);
            terminal.press(3, at(0));
            assert_eq!(send(&mut terminal, 0) == "U_START_SPEECH", starts);
        }
    }

    #[test]
    fn a_request_is_lost_after_200_ms() {
        for (freed_ms, sent) in [(180, "U_START_SPEECH"), (200, "")] {
            let mut terminal = hearing(Lsdu::ForcedListening.into());
            terminal.press(1, at(0));
            terminal.downlink(&Lsdu::ChannelFree.into(), at(freed_ms));
            assert_eq!(send(&mut terminal, freed_ms), sent);
        }
    }

    #[test]
    fn t600_ends_a_turn() {
        let mut terminal = hearing(Lsdu::ChannelFree.into());
        terminal.press(1, at(0));
        assert_eq!([0, 1980, 2000].map(|ms| send(&mut terminal, ms)), ["U_START_SPEECH", "voice", "U_END_SPEECH_1"]);
    }

    #[test]
    fn t640_keeps_a_talker_deaf_until_it_expires_or_the_channel_is_free() {
        let mut terminal = after_a_turn(Terminal::release);
        assert_eq!([1560, 1580].map(|ms| terminal.clone().downlink(&voice(), at(ms))), [false, true]);
        terminal.downlink(&Lsdu::ChannelFree.into(), at(120));
        assert!(terminal.downlink(&voice(), at(140)));
        assert!(after_a_turn(Terminal::interrupt).downlink(&voice(), at(120)));
    }

    #[test]
    fn t650_refuses_the_next_press() {
        for (ms, sent) in [(260, ""), (280, "U_START_SPEECH")] {
            let mut terminal = after_a_turn(Terminal::release);
            terminal.downlink(&Lsdu::ChannelFree.into(), at(ms));
            terminal.press(1, at(ms));
            assert_eq!(send(&mut terminal, ms), sent);
        }
    }
}
