//! The AT dialogue and the audio stream with one modem, from its opening to its first failure.
//! A pure machine: it is given bytes and the time.

use std::collections::VecDeque;
use std::time::Duration;

use polgate_dsp::Key;

use super::caller::Field;
use super::coding::Coding;
use super::script::{self, Step};
use super::stream::{END_ANYTHING, END_DUPLEX, ETX, Item, Shield, Unshield};
use super::vigil::Vigil;
use crate::device::fxo::Number;
use crate::terms::{LegEvent, Time};

const PROBE_EVERY: Duration = Duration::from_secs(2);
/// A command could spoil the caller ID that comes between two rings.
const PROBE_AFTER_RING: Duration = Duration::from_secs(7);
/// A modem that has sent nothing for this long has ended its audio, though it did not say so.
const QUIET: Duration = Duration::from_millis(500);
const MAX_DRAIN: Duration = Duration::from_secs(3);
const MAX_LINE: usize = 160;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// The modem is set up, and on-hook.
    Ready,
    /// It had forgotten its settings, and is being set up again.
    WasReset,
    NoCallerId,
    /// The dialogue is over: the port is to be closed.
    Failed(String),
    Ring,
    Caller(Field),
    /// A key heard while on-hook, which may be part of a caller ID.
    OnHookKey(Key),
    /// Audio now passes both ways.
    Streaming,
    Underrun,
    Signal(LegEvent),
}

#[derive(Debug)]
enum Phase {
    /// Audio may still be arriving. It can spell anything, so only `OK` after its end is believed.
    Draining {
        quiet_at: Time,
        give_up_at: Time,
        ended: bool,
    },
    Asking {
        step: Step,
        until: Time,
    },
    Idle {
        probe_at: Time,
    },
    Streaming(Vigil),
    Failed,
}

/// A key's report is repeated between the marks of its start and its end.
#[derive(Clone, Copy, PartialEq)]
enum Press {
    None,
    Begun,
    Reported(Key),
}

pub struct Dialogue {
    init: Vec<String>,
    phase: Phase,
    steps: VecDeque<Step>,
    coding: Option<Coding>,
    in_voice_mode: bool,
    press: Press,
    unshield: Unshield,
    shield: Shield,
    text: Vec<u8>,
    pub events: VecDeque<Event>,
    /// Samples from the line, for the caller to take.
    pub heard: Vec<i16>,
    /// Bytes for the modem, for the caller to take.
    pub output: Vec<u8>,
}

impl Dialogue {
    pub fn new(now: Time, init: &[String]) -> Self {
        Self {
            init: init.to_vec(),
            phase: draining(now),
            steps: [Step::Reset].into_iter().chain(script::set_up(init)).collect(),
            coding: None,
            in_voice_mode: false,
            press: Press::None,
            unshield: Unshield::default(),
            shield: Shield::default(),
            text: Vec::new(),
            events: VecDeque::new(),
            heard: Vec::new(),
            output: END_ANYTHING.to_vec(),
        }
    }

    pub fn off_hook(&mut self, now: Time) {
        self.request(now, script::pick_up());
    }

    pub fn on_hook(&mut self, now: Time) {
        self.steps.retain(|step| !step.belongs_to_call());
        if let Phase::Asking { step: step @ Step::Pulse(_), .. } = &mut self.phase {
            // Any character ends dialling (V.250 5.6.1), with one result or another.
            *step = Step::Optional("ATD");
            self.output.push(b'\r');
        }
        self.request(now, script::hang_up());
    }

    /// The modem pulses the line itself, which it can do only while no audio passes.
    pub fn pulse(&mut self, now: Time, number: Number) {
        self.request(now, [Step::Pulse(number), Step::Duplex]);
    }

    /// Sends audio. It is dropped unless the modem is taking audio.
    pub fn say(&mut self, samples: impl Iterator<Item = i16>) {
        if let (Phase::Streaming(vigil), Some(Coding { format, .. })) = (&mut self.phase, self.coding) {
            samples.for_each(|sample| vigil.sent(self.shield.push(format.encode(sample), &mut self.output)));
        }
    }

    pub fn receive(&mut self, now: Time, bytes: &[u8]) {
        if let Phase::Draining { quiet_at, .. } = &mut self.phase {
            *quiet_at = now + QUIET;
        }
        for &byte in bytes {
            for item in self.unshield.push(byte) {
                match item {
                    Item::Data(byte) => self.data(now, byte),
                    Item::Event(code) => self.shielded(now, code),
                }
            }
        }
    }

    /// Whether a command or the end of the audio is awaited.
    pub fn is_busy(&self) -> bool {
        matches!(self.phase, Phase::Draining { .. } | Phase::Asking { .. })
    }

    pub fn deadline(&self) -> Option<Time> {
        match self.phase {
            Phase::Draining { quiet_at, give_up_at, .. } => Some(quiet_at.min(give_up_at)),
            Phase::Asking { until: at, .. } | Phase::Idle { probe_at: at } => Some(at),
            Phase::Streaming(ref vigil) => Some(vigil.deadline()),
            Phase::Failed => None,
        }
    }

    pub fn advance(&mut self, now: Time) {
        if self.deadline().is_none_or(|deadline| now < deadline) {
            return;
        }
        match &self.phase {
            Phase::Draining { quiet_at, .. } if now < *quiet_at => self.fail("it will not stop sending".into()),
            Phase::Draining { .. } | Phase::Asking { step: Step::Reset, .. } => self.next(now),
            Phase::Asking { step, .. } => self.fail(format!("it does not answer {}", self.name(step))),
            Phase::Idle { .. } => self.request(now, [Step::Probe]),
            Phase::Streaming(_) => self.fail("its audio has stopped".into()),
            Phase::Failed => {}
        }
    }

    fn request(&mut self, now: Time, steps: impl IntoIterator<Item = Step>) {
        self.steps.extend(steps);
        match self.phase {
            Phase::Idle { .. } => self.next(now),
            Phase::Streaming(_) => self.end_audio(now),
            _ => {}
        }
    }

    fn end_audio(&mut self, now: Time) {
        self.output.extend(END_DUPLEX);
        self.phase = draining(now);
    }

    fn next(&mut self, now: Time) {
        if matches!(self.phase, Phase::Draining { .. }) {
            self.text.clear();
        }
        let Some(step) = self.steps.pop_front() else {
            self.phase = Phase::Idle { probe_at: now + PROBE_EVERY };
            return self.events.push_back(Event::Ready);
        };
        match step {
            Step::Probe => self.in_voice_mode = false,
            Step::ListCodings => self.coding = None,
            _ => {}
        }
        self.output.extend(step.command(self.coding).bytes().chain([b'\r']));
        self.phase = Phase::Asking { until: now + step.patience(), step };
    }

    fn fail(&mut self, reason: String) {
        self.phase = Phase::Failed;
        self.output.clear();
        self.events.push_back(Event::Failed(reason));
    }

    /// A step as an alarm names it, which is without the number dialled.
    fn name(&self, step: &Step) -> String {
        if matches!(step, Step::Pulse(_)) { "ATDP".into() } else { step.command(self.coding) }
    }

    fn data(&mut self, now: Time, byte: u8) {
        match (&mut self.phase, self.coding) {
            (Phase::Streaming(vigil), Some(Coding { format, .. })) => match vigil.heard(now, byte) {
                true => self.heard.push(format.decode(byte)),
                false => self.fail("it echoes our audio, as after a reset".into()),
            },
            _ if byte == b'\n' => {
                let line: String = self.text.drain(..).map(char::from).collect();
                self.line(now, line.trim());
            }
            _ if self.text.len() < MAX_LINE => self.text.push(byte),
            _ => {}
        }
    }

    fn line(&mut self, now: Time, line: &str) {
        match (&self.phase, line) {
            (Phase::Draining { ended: true, .. }, "OK") => self.next(now),
            (Phase::Draining { .. } | Phase::Failed, _) => {}
            (Phase::Asking { step, .. }, "OK" | "VCON") => self.result(now, step.clone(), None),
            (Phase::Asking { step, .. }, "ERROR" | "BUSY" | "NO CARRIER" | "NO DIALTONE" | "NO ANSWER") => {
                self.result(now, step.clone(), Some(line));
            }
            (Phase::Asking { step: Step::Duplex, .. }, _) if line.starts_with("CONNECT") => self.connect(now),
            (Phase::Asking { step: Step::Probe, .. }, "8" | "8.0" | "+FCLASS: 8" | "+FCLASS=8") => {
                self.in_voice_mode = true
            }
            (phase, "RING") => {
                // Voice mode has a shielded ring, so this may be a reset that caller ID is about to meet.
                if matches!(phase, Phase::Idle { .. }) {
                    self.request(now, [Step::Probe]);
                }
                self.events.push_back(Event::Ring);
            }
            (phase, _) => match (phase, Coding::parse(line)) {
                (Phase::Asking { step: Step::ListCodings, .. }, Some(offered)) => {
                    self.coding = Some(self.coding.map_or(offered, |best| best.better(offered)));
                }
                _ => self.events.extend(Field::parse(line).map(Event::Caller)),
            },
        }
    }

    fn result(&mut self, now: Time, step: Step, error: Option<&str>) {
        match (&step, error) {
            (Step::Reset | Step::Optional(_), _) => {}
            (Step::CallerId, Some(_)) => self.events.push_back(Event::NoCallerId),
            (Step::Probe, _) if !self.in_voice_mode => {
                self.events.push_back(Event::WasReset);
                script::set_up(&self.init).into_iter().rev().for_each(|step| self.steps.push_front(step));
            }
            (Step::Duplex, _) => return self.fail("it has no full-duplex audio (AT+VTR)".into()),
            (_, Some(error)) => return self.fail(format!("it answers {} with {error}", self.name(&step))),
            (Step::ListCodings, None) if self.coding.is_none() => {
                return self.fail("it offers neither G.711 nor 8-bit PCM at 8 kHz (AT+VSM=?)".into());
            }
            (_, None) => {}
        }
        self.next(now);
    }

    fn connect(&mut self, now: Time) {
        if self.steps.is_empty() {
            self.phase = Phase::Streaming(Vigil::new(now));
            self.events.push_back(Event::Streaming);
        } else {
            self.end_audio(now);
        }
    }

    /// The modem's reports of tones and silence are passed over: our own detectors hear the same
    /// audio, and know the country's tones.
    fn shielded(&mut self, now: Time, code: u8) {
        match (code, &mut self.phase) {
            (_, Phase::Failed) => {}
            (ETX, Phase::Draining { ended, .. }) => {
                *ended = true;
                self.text.clear();
            }
            (ETX, Phase::Streaming(_)) => self.fail("it ended the audio by itself".into()),
            (b'R', phase) => {
                if let Phase::Idle { probe_at } = phase {
                    *probe_at = now + PROBE_AFTER_RING;
                }
                self.events.push_back(Event::Ring);
            }
            (b'l', _) => self.events.push_back(Event::Signal(LegEvent::LoopBreak)),
            (b'L', _) => self.events.push_back(Event::Signal(LegEvent::PolarityReversal)),
            (b'u', Phase::Streaming(_)) => self.events.push_back(Event::Underrun),
            (b'/', _) => self.press = Press::Begun,
            (b'~', _) => self.press = Press::None,
            // Small letters are other events: `b` is busy tone, and `B` a key.
            (b'0'..=b'9' | b'A'..=b'D' | b'*' | b'#', _) => {
                Key::from_char(code.into()).into_iter().for_each(|key| self.key(key))
            }
            _ => {}
        }
    }

    fn key(&mut self, key: Key) {
        match self.press {
            Press::Reported(held) if held == key => return,
            Press::Begun | Press::Reported(_) => self.press = Press::Reported(key),
            Press::None => {}
        }
        let streaming = matches!(self.phase, Phase::Streaming(_) | Phase::Draining { .. });
        self.events.push_back(if streaming { Event::Signal(LegEvent::Key(key)) } else { Event::OnHookKey(key) });
    }
}

fn draining(now: Time) -> Phase {
    Phase::Draining { quiet_at: now + QUIET, give_up_at: now + MAX_DRAIN, ended: false }
}

#[cfg(test)]
#[path = "dialogue_tests.rs"]
mod tests;
