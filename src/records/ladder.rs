//! A call's steps as three columns of text.

use crate::terms::{Party, Step};

/// The characters between two columns. A line is then 78 wide.
const GAP: usize = 33;
/// What an arrow leaves of the gap for its words.
const WORDS: usize = GAP - 5;
const TIME: usize = 8;

/// Draws the steps, with their times in seconds. Long words are wrapped, and none is dropped.
pub fn ladder(steps: &[Step]) -> String {
    let mut out = format!("{:>TIME$} {:<left$}{:<GAP$}radio\n", "s", "telephone", "gateway", left = GAP - 2);
    for step in steps {
        let mut time = format!("{}.{:03}", step.at_ms / 1000, step.at_ms % 1000);
        for (index, words) in wrap(&printable(&step.text)).iter().enumerate() {
            let rung = if index == 0 { first_rung(step, words) } else { plain_rung(step, words) };
            out.push_str(&format!("{:>TIME$} {rung}\n", std::mem::take(&mut time)));
        }
    }
    out
}

fn first_rung(step: &Step, words: &str) -> String {
    use Party::{Gateway, Radio, Telephone};
    let blank = " ".repeat(GAP);
    let (rightward, leftward) = (format!("├── {words} "), format!("│◄─ {words} "));
    match (step.from, step.to) {
        (Telephone, Gateway) => format!("{rightward:─<GAP$}►│{blank}│"),
        (Gateway, Telephone) => format!("{leftward:─<GAP$}─┤{blank}│"),
        (Gateway, Radio) => format!("│{blank}{rightward:─<GAP$}►│"),
        (Radio, Gateway) => format!("│{blank}{leftward:─<GAP$}─┤"),
        (Telephone, Radio) => format!("{rightward:─<0$}►│", 2 * GAP + 1),
        (Radio, Telephone) => format!("{leftward:─<0$}─┤", 2 * GAP + 1),
        (Telephone, Telephone) => format!("•   {words:<0$}│{blank}│", GAP - 3),
        (Gateway, Gateway) => format!("│{blank}•   {words:<0$}│", GAP - 3),
        (Radio, Radio) => format!("│{blank}│   {words:<0$}•", GAP - 3),
    }
}

/// The rest of a step's words, under their beginning.
fn plain_rung(step: &Step, words: &str) -> String {
    let (left, right) = if [step.from, step.to].contains(&Party::Telephone) { (words, "") } else { ("", words) };
    format!("│   {left:<0$}│   {right:<0$}│", GAP - 3)
}

fn wrap(text: &str) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in text.split_whitespace() {
        for piece in word.chars().collect::<Vec<_>>().chunks(WORDS) {
            let line = lines.last_mut().expect("there is a line from the start");
            match line.chars().count() {
                0 => line.extend(piece),
                used if used + 1 + piece.len() <= WORDS => line.extend([' '].iter().chain(piece)),
                _ => lines.push(piece.iter().collect()),
            }
        }
    }
    lines
}

/// A caller's text without the characters that steer a terminal or reorder a line.
pub fn printable(text: &str) -> String {
    let steers = |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    text.replace(steers, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrows_notes_and_long_words_keep_the_columns() {
        use Party::{Gateway, Radio, Telephone};
        let steps = [
            (0, Telephone, Gateway, "call from \u{1b}[2J"),
            (20, Gateway, Telephone, "dial tone"),
            (1500, Gateway, Gateway, "rule talkgroups leads to og:33/1/101"),
            (61_005, Gateway, Radio, "PTT_REQUEST"),
            (61_200, Radio, Gateway, "TI_ACT"),
            (62_000, Telephone, Radio, "speech"),
            (63_000, Radio, Telephone, "speech"),
        ]
        .map(|(at_ms, from, to, text)| Step { at_ms, from, to, text: text.into() });
        let expected = "       \
       s telephone                      gateway                          radio
   0.000 ├── call from [2J ───────────────►│                                 │
   0.020 │◄─ dial tone ────────────────────┤                                 │
   1.500 │                                 •   rule talkgroups leads to      │
         │                                 │   og:33/1/101                   │
  61.005 │                                 ├── PTT_REQUEST ─────────────────►│
  61.200 │                                 │◄─ TI_ACT ───────────────────────┤
  62.000 ├── speech ────────────────────────────────────────────────────────►│
  63.000 │◄─ speech ─────────────────────────────────────────────────────────┤
";
        assert_eq!(ladder(&steps), expected);
    }
}
