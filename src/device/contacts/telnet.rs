//! As much of Telnet (RFC 854) as its com port option (RFC 2217) needs.

use arrayvec::ArrayVec;

const IAC: u8 = 255;
pub const DONT: u8 = 254;
pub const DO: u8 = 253;
pub const WONT: u8 = 252;
pub const WILL: u8 = 251;
const SB: u8 = 250;
const SE: u8 = 240;
pub const COM_PORT: u8 = 44;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Message {
    Option {
        verb: u8,
        option: u8,
    },
    /// A com port command with a value of one octet, as all that we use have.
    ComPort {
        command: u8,
        value: u8,
    },
}

impl Message {
    pub fn encode(self) -> Vec<u8> {
        match self {
            Self::Option { verb, option } => vec![IAC, verb, option],
            Self::ComPort { command, value: IAC } => vec![IAC, SB, COM_PORT, command, IAC, IAC, IAC, SE],
            Self::ComPort { command, value } => vec![IAC, SB, COM_PORT, command, value, IAC, SE],
        }
    }
}

/// Finds the messages in a stream, and passes over the port's data and all else.
#[derive(Default)]
pub struct Parser {
    escaped: bool,
    verb: Option<u8>,
    /// The start of a subnegotiation: one octet more than ours have, so that longer ones show.
    body: Option<ArrayVec<u8, 4>>,
}

impl Parser {
    pub fn push(&mut self, byte: u8) -> Option<Message> {
        if let Some(verb) = self.verb.take() {
            return Some(Message::Option { verb, option: byte });
        }
        match (std::mem::take(&mut self.escaped), byte) {
            (false, IAC) => self.escaped = true,
            (false, _) | (true, IAC) => _ = self.body.as_mut().map(|body| body.try_push(byte)),
            (true, WILL..=DONT) => self.verb = Some(byte),
            (true, SB) => self.body = Some(ArrayVec::new()),
            (true, SE) => {
                if let [COM_PORT, command, value] = self.body.take()?[..] {
                    return Some(Message::ComPort { command, value });
                }
            }
            (true, _) => {}
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::text::fuzzing;

    proptest! {
        #![proptest_config(fuzzing())]

        #[test]
        fn fuzz_telnet_finds_a_message_after_any_bytes(noise: Vec<u8>, command in 0..IAC, value: u8) {
            let message = Message::ComPort { command, value };
            let mut parser = Parser::default();
            let stream = noise.into_iter().chain([0, 0]).chain(message.encode());
            prop_assert_eq!(stream.filter_map(|byte| parser.push(byte)).last(), Some(message));
        }
    }
}
