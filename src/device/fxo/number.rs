//! A number to dial, and its tones or pulses.

use std::fmt;
use std::time::Duration;

use polgate_dsp::dtmf::Sender;
use polgate_dsp::{Key, RATE};
use serde::Deserialize;

use crate::device::millis;

const MAX_SYMBOLS: usize = 64;
const PAUSE: Duration = Duration::from_secs(2);
const TONE: Duration = millis(100);
const TONE_DBM0: f32 = -6.0;
/// After the last key, until its echo has come back.
const ECHO: Duration = millis(300);
/// Ten pulses a second, at a ratio that exchanges built for 60:40 and for 67:33 both accept.
const BREAK: Duration = millis(62);
const MAKE: Duration = millis(38);
const BETWEEN_DIGITS: Duration = millis(800);
const AFTER_DIGITS: Duration = millis(300);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Dial {
    #[default]
    Tone,
    Pulse,
}

/// Keys and pauses, and so never a modem's command.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Number(Vec<Symbol>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Symbol {
    Key(Key),
    Pause,
}

impl Number {
    /// None if `text` cannot be dialled this way. A comma is a pause.
    pub fn parse(text: &str, dial: Dial) -> Option<Self> {
        let symbol = |label: char| match label {
            ',' => Some(Symbol::Pause),
            _ if dial == Dial::Pulse && !label.is_ascii_digit() => None,
            _ => Key::from_char(label).map(Symbol::Key),
        };
        if !(1..=MAX_SYMBOLS).contains(&text.len()) {
            return None;
        }
        text.chars().map(symbol).collect::<Option<_>>().map(Self)
    }

    pub fn tones(&self) -> Vec<i16> {
        let silence = |length: Duration| vec![0; length.as_millis() as usize * RATE / 1000];
        let sound = |symbol: &Symbol| match *symbol {
            Symbol::Pause => silence(PAUSE),
            Symbol::Key(key) => {
                let mut samples = silence(2 * TONE);
                Sender::new([key], TONE, TONE, TONE_DBM0).mix_into(&mut samples);
                samples
            }
        };
        self.0.iter().flat_map(sound).chain(silence(ECHO)).collect()
    }

    /// Whether the loop is closed, and for how long, step by step.
    pub fn pulses(&self) -> Vec<(bool, Duration)> {
        let mut steps = Vec::new();
        for (index, symbol) in self.0.iter().enumerate() {
            let Symbol::Key(key) = symbol else {
                steps.push((true, PAUSE));
                continue;
            };
            let count = key.as_char().to_digit(10).filter(|&digit| digit > 0).unwrap_or(10);
            steps.extend((0..count).flat_map(|_| [(false, BREAK), (true, MAKE)]));
            steps.push((true, if index + 1 == self.0.len() { AFTER_DIGITS } else { BETWEEN_DIGITS }));
        }
        steps
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|symbol| match symbol {
            Symbol::Key(key) => write!(f, "{key}"),
            Symbol::Pause => f.write_str(","),
        })
    }
}
